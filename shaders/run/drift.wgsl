{% from "run/macros.wgsl" import each_entry, column %}
// A tile's trajectories, the members to which they belong, and the half drifts B of equation (3).

// This lane's amplitude: of phi going forward, and of the bracket of equation (9) going backward.
var<private> state: Complex;
// What the step adds to `state` before the kick.
var<private> opening: Complex;
var<private> member_table: u32;
var<private> drift_diagonal: Complex;
// Where the member's operators are in `tables` and `indices`.
var<private> kick_table: u32;
var<private> kick_columns: u32;
{% if shifted %}
// This level's S of equation (21), and its phase in this step.
var<private> shift: Real;
var<private> shift_phase: Real;
// Going backward, the amplitude that meets D.
var<private> unshifted: Complex;
{% endif %}

// Spare slots of the last tile hold zeros, and count as the last member.
fn member_of(tile: u32) -> u32 {
    return min((tile * SLOTS + place / LEVELS) / STATES, MEMBERS - 1u);
}

fn load_operators(tile: u32) {
    kick_table = indices[run.operators + 2u * member_of(tile)];
    kick_columns = indices[run.operators + 2u * member_of(tile) + 1u];
    {% if shifted %}
    shift = tables[kick_table + level].y;
    {% endif %}
    hold_operators();
}

// The drift going forward, or its adjoint.
fn drift_table(adjoint: bool) -> u32 {
    return member_table + CONTROLS + select(0u, 2u * DRIFT_CELLS, adjoint);
}

fn load_tile(tile: u32) {
    member_table = run.members + member_of(tile) * MEMBER_CELLS;
    {% if not drift %}
    drift_diagonal = tables[drift_table(has(BACKWARD)) + level];
    {% endif %}
    {% if own_operators %}
    load_operators(tile);
    {% endif %}
    hold_gains();
    state = states[run.work + tile * TILE_SIZE + place];
}

fn store_tile(tile: u32) {
    if has_step(0u) {
        states[run.work + tile * TILE_SIZE + place] = state;
    }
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
    return drift_product(drift_table(has(BACKWARD)), amplitude);
    {% else %}
    return times(drift_diagonal, amplitude);
    {% endif %}
}

// psi = B phi, for the gradient, which is taken going backward.
fn before_kick(recorded: Complex) -> Complex {
    {% if not split %}
    return recorded;
    {% elif drift %}
    return recorded + drift_product(drift_table(false), recorded);
    {% else %}
    return recorded + overlap(drift_diagonal, recorded);
    {% endif %}
}

fn open_drift() {
    opening = half_drift_change(state);
    {% if shifted %}
    if has(BACKWARD) {
        unshifted = state + opening;
        opening += overlap(shift_factor(shift_phase), unshifted);
    }
    {% endif %}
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
    var change = kick;
    {% if shifted %}
    if !has(BACKWARD) {
        change += times(shift_factor(shift_phase), opened() + kick);
    }
    {% endif %}
    let kicked = opened() + change;
    {% if not double %}
    if step % BLOCK == BLOCK - 1u {
        change += drift_product(drift_table(has(BACKWARD)) + DRIFT_CELLS, kicked);
    }
    {% endif %}
    {% if split %}
    change = (change + opening) + half_drift_change(kicked);
    {% endif %}
    return change;
}
