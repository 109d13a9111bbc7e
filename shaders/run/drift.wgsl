{% from "run/macros.wgsl" import each_entry, column %}
// A tile's trajectories, and the drift of the member to which each belongs.
//
// A member's table holds its gain, then the drift and its residual, then their adjoints. Under
// `exact` the drift is -i dt H_d. Under `split` it is B - 1.

const DRIFT_CELLS = {{ drift.width if drift else 1 }}u * LEVELS;

// This lane's amplitude: of phi going forward, and of chi less the source going backward.
var<private> state: Complex;
// What the step's first half drift adds to it.
var<private> opening: Complex;
// Turns the field into an angle.
var<private> gain: Real;
var<private> drift_table: u32;
var<private> drift_diagonal: Complex;

fn load_tile(tile: u32) {
    // Spare slots of the last tile hold zeros.
    let member = min((tile * SLOTS + lane / LEVELS) / STATES, MEMBERS - 1u);
    let table = run.members + member * (1u + 4u * DRIFT_CELLS);
    gain = tables[table].x;
    drift_table = table + 1u + select(0u, 2u * DRIFT_CELLS, has(BACKWARD));
    {% if not drift %}
    drift_diagonal = tables[drift_table + level];
    {% endif %}
    state = states[run.work + tile * LANES + lane];
}

fn store_tile(tile: u32) {
    states[run.work + tile * LANES + lane] = state;
}

fn drift_product(table: u32, amplitude: Complex) -> Complex {
    {% if drift %}
    let start = share(amplitude);
    var sum = Complex();
    {% call each_entry(drift) %}
    let other = shared_first[start + {{ column(drift, "run.drift_columns") }}];
    sum += times(tables[table + cell(entry)], other);
    {% endcall %}
    return sum;
    {% else %}
    return times(tables[table + level], amplitude);
    {% endif %}
}

// What B, or its adjoint going backward, adds to an amplitude.
fn half_drift_change(amplitude: Complex) -> Complex {
    {% if not split %}
    return Complex();
    {% elif drift %}
    return drift_product(drift_table, amplitude);
    {% else %}
    return times(drift_diagonal, amplitude);
    {% endif %}
}

fn open_drift() {
    opening = half_drift_change(state);
}

// The amplitude that meets the kick.
fn opened() -> Complex {
    return {{ "state + opening" if split else "state" }};
}

// All that the step adds to the state, given what the kick adds. Once in a block this includes
// what rounding the drift has cost.
//
// The state is rounded only once a step, and beside a change that is not tiny. A weak kick added
// on its own would be rounded away, step after step.
fn step_change(kick: Complex) -> Complex {
    let kicked = opened() + kick;
    var change = kick;
    {% if not double %}
    if step % BLOCK == BLOCK - 1u {
        change += drift_product(drift_table + DRIFT_CELLS, kicked);
    }
    {% endif %}
    {% if split %}
    change = (change + opening) + half_drift_change(kicked);
    {% endif %}
    return change;
}
