{% from "run/macros.wgsl" import each %}
// What a step does to one entry, besides its exponentials.
//
// The state is rho going forward, and the bracket of equation (28) going backward.

// Only the first matrices of a member have populations and a running cost.
fn is_population(at: Entry) -> bool {
    return at.density < shape.states;
}

// On the diagonal, whether the level is forbidden, and its entry in a diagonal P.
fn membership(at: Entry) -> vec2<Real> {
    return select(vec2<Real>(), tables[run.constraint + at.row], at.row == at.column);
}

// An entry of the P(t) of equation (8), at the node where the step begins.
fn penalty(at: Entry) -> Complex {
    var sum = Complex(select(Real(0.0), membership(at).y, shape.terms == 0u), 0.0);
    {% call each("term", "0u", "shape.terms") %}
        let weight = samples[indices[run.envelopes + CONTROLS + term] + step];
        sum += weight * tables[run.constraint + shape.levels + term * triangle() + at.cell];
    {% endcall %}
    return sum;
}

// Takes an entry from the node to the middle of the step or, if `closing`, on to the next node.
//
// Both ways apply B if the host has worked it out, as by equation (29). Closing a step also adds
// the source of equation (28) and, once in a block, what rounding the drift has cost. Returns the
// entry's share of the populations.
fn pass_edge(at: Entry, closing: bool) -> vec2<Real> {
    let origin = select(run.work, middle(), closing);
    let old = states[origin + at.index];
    var change = Complex();
    let corrects = {{ "false" if double else "closing && step % BLOCK == BLOCK - 1u" }};
    let first_map = select(LOST_MAP, DRIFT_MAP, shape.drift == DRIFT_AS_INCREMENT);
    {% call each("map", "first_map", "LOST_MAP + u32(corrects)") %}
        change += image(map_of(at, map), matrix_in(origin, at), at);
    {% endcall %}
    var shares = vec2<Real>();
    if is_population(at) && select(has(TALLY), has(BACKWARD), closing) {
        let observed = penalty(at);
        let strength = setting(SOURCE_STRENGTH, 0u);
        if closing && strength != 0.0 {
            change -= (0.5 * strength) * observed;
        }
        shares.x = membership(at).x * old.x;
        let allowed = select(Real(0.0), old.x - shares.x, at.row == at.column);
        shares.y = select(trace_share(at, observed, old), allowed, shape.terms == 0u);
    }
    states[select(middle(), run.work, closing) + at.index] = changed(at, old, change);
    {% call each("layer", "1u", "select(layers(), 0u, closing)") %}
        states[middle() + layer * stack_size() + at.index] = Complex();
    {% endcall %}
    return shares;
}

fn record_index(at: Entry) -> u32 {
    return run.record + (step - segment.first_step) * stack_size() + at.index;
}

// The share of g and q, equations (11) and (12) with the commutator in the place of H_l.
fn overlaps(control: u32, at: Entry) -> vec2<Real> {
    let of_state = commutator(control, matrix_in(middle(), at), at);
    var of_costate = Complex();
    if has(UPDATE) {
        of_costate = commutator(control, Operand(record_index(at) - at.cell, true), at);
    }
    return vec2(trace_share(at, records[record_index(at)], of_state), trace_share(at, of_costate, of_state));
}

// Only the two quadratures of one field have the Bloch-Siegert shift of equation (21).
fn is_shifted() -> bool {
    return CONTROLS == 2u && shape.shifted != 0u;
}

// The Bloch-Siegert factor of an entry, less 1, and its derivative by a control.
struct Shift {
    change: Complex,
    slope: Complex,
}

// From the D of equation (21) on both sides of rho.
fn shift_of(at: Entry, control: u32) -> Shift {
    let gains = vec2(member_cell(at, 0u).y, member_cell(at, CONTROLS - 1u).y);
    let roots = gains * vec2(pulse[0u], pulse[CONTROLS - 1u]);
    let shifts = vec2(member_cell(at, CONTROLS + at.row).x, member_cell(at, CONTROLS + at.column).x);
    let phases = shifts * dot(roots, roots);
    let left = shift_factor(phases.x);
    let right = shift_factor(phases.y);
    let one = Complex(1.0, 0.0);
    let by_exposure = shifts.x * overlap(one + right, shift_slope(phases.x))
        + shifts.y * overlap(shift_slope(phases.y), one + left);
    let by_field = 2.0 * select(gains.x * roots.x, gains.y * roots.y, control == 1u);
    return Shift(left + conjugate(right) + overlap(right, left), by_field * by_exposure);
}

fn pass_shift(at: Entry) {
    let change = shift_of(at, 0u).change;
    let factor = select(change, conjugate(change), has(BACKWARD));
    add_to_middle(at, times(factor, states[middle() + at.index]));
}

// The share of equation (17). It is taken after the kick, so the bracket was recorded before D.
fn slope(control: u32, at: Entry) -> Real {
    var derivative = states[middle() + (1u + control) * stack_size() + at.index];
    if is_shifted() {
        let shift = shift_of(at, control);
        derivative += times(shift.change, derivative) + times(shift.slope, states[middle() + at.index]);
    }
    return trace_share(at, records[record_index(at)], derivative);
}
