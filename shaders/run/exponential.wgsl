{% from "run/macros.wgsl" import each_entry, column %}
// exp(A) on one tile, piece by piece. A is the exponent in equation (3) or (4).
//
// The runs of a group must meet at every barrier. So each goes through the pieces and terms that
// the most demanding of them needs, and discards those beyond its own plan.
{% include "run/plan.wgsl" %}

fn share_wave(value: Wave) -> u32 {
    return {{ "share_pair(value.xy, value.zw)" if derivative else "share(value)" }};
}

fn shared_wave(index: u32) -> Wave {
    return wave_of(shared_first[index], {{ "shared_second[index]" if derivative else "Complex()" }});
}

// What the pieces so far have added to the state.
var<private> wave: Wave;
{% if series.rows.unrolled %}
var<private> generator_columns: array<u32, WIDTH>;
var<private> generator: array<Wave, WIDTH>;
{% endif %}

// Bounds on the plans of all runs of the group.
struct Extent {
    order: u32,
    squaring: bool,
    // The pieces in which a run may sum a series. They come first.
    series_pieces: u32,
    pieces: u32,
}

fn extent_for(largest_norm: f32) -> Extent {
    let plan = plan_for(largest_norm);
    let series_pieces = select(plan.pieces, LEVELS, plan.squaring);
    var extent = Extent(plan.order, plan.squaring, series_pieces, plan.pieces);
    {% if seats > 1 %}
    if plan.halvings > 0u {
        extent.order = HIGHEST_ORDER;
    }
    if plan.squaring {
        extent.series_pieces = max(LEVELS, MOST_SUBSTEPS);
        extent.pieces = max(plan.pieces, MOST_SUBSTEPS);
    }
    {% endif %}
    return extent;
}

fn generator_product(factor: Wave) -> Wave {
    let start = share_wave(factor);
    var sum = Wave();
    {% call each_entry(series.rows) %}
    {% if series.rows.unrolled %}
    sum += wave_product(generator[entry], shared_wave(start + generator_columns[entry]));
    {% else %}
    let other = shared_wave(start + {{ column(series.rows, "kick_columns") }});
    sum += wave_product(load_scratch(GENERATOR_ROWS + entry, place), other);
    {% endif %}
    {% endcall %}
    {% if not split and not drift %}
    sum += wave_product(wave_of(drift_diagonal, Complex()), factor);
    {% endif %}
    return sum;
}

// (exp(scale A) - 1) `start`, in Horner's form.
fn series_change(plan: Plan, extent: Extent, start: Wave) -> Wave {
    var change = Wave();
    for (var k = extent.order; k > 0u; k--) {
        let term = (plan.scale * reciprocal(k, step)) * generator_product(start + change);
        change = select(change, term, SEATS == 1u || k <= plan.order);
    }
    return change;
}

// Each trajectory builds a matrix of its own, of which each lane keeps a row.
fn matrix_product(round: u32, factor: Wave) -> Wave {
    let start = share_wave(factor);
    var sum = Wave();
    for (var entry = 0u; entry < LEVELS; entry++) {
        let value = load_scratch(matrix_row(round) + entry, place);
        sum += wave_product(value, shared_wave(start + entry));
    }
    return sum;
}

// Takes one piece of the exponential's action on `start`.
fn take_piece(plan: Plan, extent: Extent, piece: u32, start: Wave) {
    let round = piece / LEVELS;
    let column = piece % LEVELS;
    let builds_matrix = plan.squaring && round <= plan.halvings;
    let current = start + wave;
    var change = Wave();
    if piece < extent.series_pieces {
        let unit = wave_of(Complex(Real(u32(level == column)), 0.0), Complex());
        change = series_change(plan, extent, select(current, unit, builds_matrix));
        fuel -= i32(extent.order) * {{ cost.product }};
    }
    if extent.squaring && round > 0u {
        let old = load_scratch(matrix_row(round - 1u) + column, place);
        let product = matrix_product(round - 1u, select(current, old, builds_matrix));
        change = select(change, product + select(Wave(), 2.0 * old, builds_matrix), plan.squaring);
        fuel -= i32(LEVELS);
    }
    if builds_matrix {
        store_scratch(matrix_row(round) + column, place, change);
    } else if piece < plan.pieces {
        wave += change;
    }
    fuel -= {{ cost.piece }};
}
