{% from "run/macros.wgsl" import each_entry, column %}
// exp(A) on one tile, in pieces that are each short enough for any dispatch.
//
// A is halved until its norm is at most 1. A few halvings are undone by substeps of a Taylor
// series. Many are undone by squaring the matrix exp - 1, whose cost grows only as log |A|.

{% if derivative %}
// An amplitude, followed by its derivative with respect to one control.
alias Wave = vec4<Real>;

fn wave_of(value: Complex, slope: Complex) -> Wave {
    return Wave(value, slope);
}

fn wave_product(a: Wave, b: Wave) -> Wave {
    return Wave(times(a.xy, b.xy), times(a.xy, b.zw) + times(a.zw, b.xy));
}

fn share_wave(value: Wave) -> u32 {
    return share_pair(value.xy, value.zw);
}

fn shared_wave(index: u32) -> Wave {
    return Wave(shared_first[index], shared_second[index]);
}

fn load_scratch(row: u32) -> Wave {
    let index = run.scratch + 2u * row * LANES + lane;
    return Wave(states[index], states[index + LANES]);
}

fn store_scratch(row: u32, value: Wave) {
    let index = run.scratch + 2u * row * LANES + lane;
    states[index] = value.xy;
    states[index + LANES] = value.zw;
}
{% else %}
alias Wave = Complex;

fn wave_of(value: Complex, slope: Complex) -> Wave {
    return value;
}

fn wave_product(a: Wave, b: Wave) -> Wave {
    return times(a, b);
}

fn share_wave(value: Wave) -> u32 {
    return share(value);
}

fn shared_wave(index: u32) -> Wave {
    return shared_first[index];
}

fn load_scratch(row: u32) -> Wave {
    return states[run.scratch + row * LANES + lane];
}

fn store_scratch(row: u32, value: Wave) {
    states[run.scratch + row * LANES + lane] = value;
}
{% endif %}

// The rows of the scratch space: a suspended wave, this lane's row of A, and two matrices.
const WIDTH = {{ series.rows.width }}u;
const SUSPENDED_ROW = 0u;
const GENERATOR_ROWS = 1u;
const MATRIX_ROWS = GENERATOR_ROWS + WIDTH;

// What the pieces so far have added to the state.
var<private> wave: Wave;
{% if series.rows.unrolled %}
var<private> generator_columns: array<u32, WIDTH>;
var<private> generator: array<Wave, WIDTH>;
{% endif %}

struct Plan {
    halvings: u32,
    // 2^-halvings
    scale: Real,
    order: u32,
    squaring: bool,
    pieces: u32,
}

fn plan_for(norm: f32) -> Plan {
    // Bits are compared, since a compiler may assume that floats are never NaN.
    let exponent = (bitcast<u32>(norm) >> 23u) & 0xffu;
    if exponent > 127u + {{ series.most_halvings }}u {
        return Plan(0u, Real(dispatch.not_a_number), 1u, false, 1u);
    }
    let halvings = max(exponent, 126u) - 126u;
    let scale = bitcast<f32>((127u - halvings) << 23u);
    // A derivative converges one term later.
    var order = {{ 2 if derivative else 1 }}u;
    {% for reach in reaches %}
    order += u32(norm * scale > {{ reach }}f);
    {% endfor %}
    let squaring = halvings > {{ series.most_halvings_by_substeps }}u;
    let pieces = select(1u << (halvings & 31u), (halvings + 1u) * LEVELS + 1u, squaring);
    return Plan(halvings, Real(scale), order, squaring, pieces);
}

fn generator_product(factor: Wave) -> Wave {
    let start = share_wave(factor);
    var sum = Wave();
    {% call each_entry(series.rows) %}
    {% if series.rows.unrolled %}
    sum += wave_product(generator[entry], shared_wave(start + generator_columns[entry]));
    {% else %}
    let other = shared_wave(start + {{ column(series.rows, "run.kick_columns") }});
    sum += wave_product(load_scratch(GENERATOR_ROWS + entry), other);
    {% endif %}
    {% endcall %}
    {% if not split and not drift %}
    sum += wave_product(wave_of(drift_diagonal, Complex()), factor);
    {% endif %}
    return sum;
}

// (exp(scale A) - 1) `start`, in Horner's form.
fn series_change(plan: Plan, start: Wave) -> Wave {
    var change = Wave();
    for (var k = plan.order; k > 0u; k--) {
        change = (plan.scale * reciprocal(k, step)) * generator_product(start + change);
    }
    return change;
}

// Each trajectory builds a matrix of its own, of which each lane keeps a row.
fn matrix_row(round: u32) -> u32 {
    return MATRIX_ROWS + (round & 1u) * LEVELS;
}

fn matrix_product(round: u32, factor: Wave) -> Wave {
    let start = share_wave(factor);
    var sum = Wave();
    for (var entry = 0u; entry < LEVELS; entry++) {
        sum += wave_product(load_scratch(matrix_row(round) + entry), shared_wave(start + entry));
    }
    return sum;
}

// A substep; or one column of the first matrix or of a square; or the last matrix's action.
fn take_piece(plan: Plan, piece: u32) {
    let round = piece / LEVELS;
    let column = piece % LEVELS;
    let builds_matrix = plan.squaring && round <= plan.halvings;
    let current = wave_of(opened(), Complex()) + wave;
    var change: Wave;
    if !plan.squaring || round == 0u {
        let unit = wave_of(Complex(Real(u32(level == column)), 0.0), Complex());
        change = series_change(plan, select(current, unit, builds_matrix));
        fuel -= i32(plan.order) * {{ cost.product }};
    } else {
        let old = load_scratch(matrix_row(round - 1u) + column);
        change = matrix_product(round - 1u, select(current, old, builds_matrix));
        change += select(Wave(), 2.0 * old, builds_matrix);
        fuel -= i32(LEVELS);
    }
    if builds_matrix {
        store_scratch(matrix_row(round) + column, change);
    } else {
        wave += change;
    }
    fuel -= {{ cost.piece }};
}
