// How an exponential exp(A) is taken, in pieces that are each short enough for any dispatch.
//
// A is halved until its norm is at most 1. A few halvings are undone by substeps of a Taylor
// series. Many are undone by squaring the matrix exp - 1, whose cost grows only as log |A|.
{% include "halving.wgsl" %}

{% if derivative %}
// An amplitude, followed by its derivative with respect to one control.
alias Wave = vec4<Real>;
{% else %}
alias Wave = Complex;
{% endif %}

fn wave_of(value: Complex, slope: Complex) -> Wave {
    return {{ "Wave(value, slope)" if derivative else "value" }};
}

fn wave_product(a: Wave, b: Wave) -> Wave {
    return wave_of(times(a.xy, b.xy), {{ "times(a.xy, b.zw) + times(a.zw, b.xy)" if derivative else "Complex()" }});
}

// The scratch space has rows with a wave for each place of a tile.
fn load_scratch(row: u32, at_place: u32) -> Wave {
    {% if derivative %}
    let index = run.scratch + 2u * row * TILE_SIZE + at_place;
    return Wave(states[index], states[index + TILE_SIZE]);
    {% else %}
    return states[run.scratch + row * TILE_SIZE + at_place];
    {% endif %}
}

fn store_scratch(row: u32, at_place: u32, value: Wave) {
    if has_step(0u) {
        {% if derivative %}
        let index = run.scratch + 2u * row * TILE_SIZE + at_place;
        states[index] = value.xy;
        states[index + TILE_SIZE] = value.zw;
        {% else %}
        states[run.scratch + row * TILE_SIZE + at_place] = value;
        {% endif %}
    }
}

// The rows of the scratch space: a suspended wave, the rows of A, and two matrices.
const WIDTH = {{ series.rows.width }}u;
const SUSPENDED_ROW = 0u;
const GENERATOR_ROWS = 1u;
const MATRIX_ROWS = GENERATOR_ROWS + WIDTH;

// The row of the scratch space that holds the first column of a round's matrix.
fn matrix_row(round: u32) -> u32 {
    return MATRIX_ROWS + (round & 1u) * LEVELS;
}

const MOST_SUBSTEPS = {{ 2 ** series.most_halvings_by_substeps }}u;
// A derivative converges one term later.
const LOWEST_ORDER = {{ 2 if derivative else 1 }}u;
const HIGHEST_ORDER = LOWEST_ORDER + {{ reaches | length }}u;

// A piece is a substep; or one column of the first matrix or of a square; or the action of the
// last matrix.
struct Plan {
    halvings: u32,
    // 2^-halvings
    scale: Real,
    order: u32,
    squaring: bool,
    pieces: u32,
}

fn has_diverged(norm: f32) -> bool {
    return exponent_of(norm) > 127u + {{ series.most_halvings }}u;
}

fn plan_for(norm: f32) -> Plan {
    if has_diverged(norm) {
        return Plan(0u, Real(dispatch.not_a_number), 1u, false, 1u);
    }
    let halvings = halvings_for(norm);
    let scale = halved(halvings);
    let order = order_for(norm * scale) + LOWEST_ORDER - 1u;
    let squaring = halvings > {{ series.most_halvings_by_substeps }}u;
    let pieces = select(1u << (halvings & 31u), (halvings + 1u) * LEVELS + 1u, squaring);
    return Plan(halvings, Real(scale), order, squaring, pieces);
}
