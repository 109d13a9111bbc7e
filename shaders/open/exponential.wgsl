{% from "run/macros.wgsl" import each %}
// The exponentials of equation (25), each of a generator G, in pieces that sweep once over a stack.
//
// G is halved until its norm is at most 1, and substeps of a Taylor series undo that. A small model
// whose drift is stiff instead takes the series on every unit matrix, and squares the map exp - 1.
{% include "halving.wgsl" %}

struct Plan {
    halvings: u32,
    // 2^-halvings
    scale: Real,
    order: u32,
}

fn squares() -> bool {
    return shape.drift == DRIFT_AS_SQUARES;
}

// The order is at least 2, so that the last term can change the stack that the first one reads.
fn plan_for(norm: f32) -> Plan {
    if exponent_of(norm) > 126u + select(MOST_SUBSTEP_HALVINGS, MOST_SQUARINGS, squares()) {
        return Plan(0u, Real(dispatch.not_a_number), 2u);
    }
    let halvings = halvings_for(norm);
    let scale = halved(halvings);
    return Plan(halvings, Real(scale), max(order_for(norm * scale), 2u));
}

fn terms_of(plan: Plan) -> u32 {
    return plan.order << select(plan.halvings, 0u, squares());
}

// Whether the kick commutes with its one control, so that g of equation (11) is the exact slope.
fn has_slope_in_g() -> bool {
    return CONTROLS == 1u && is_split();
}

fn is_split() -> bool {
    return shape.drift >= DRIFT_AS_INCREMENT;
}

fn layers() -> u32 {
    return select(1u, 1u + CONTROLS, has(GRADIENT) && !has(BACKWARD) && !has_slope_in_g());
}

// How many matrices of each member go through a series. To build a map for squaring, it takes a
// unit matrix for the real and for the imaginary part of each entry.
fn series_matrices() -> u32 {
    return select(shape.densities, 2u * triangle(), squares());
}

fn series_size() -> u32 {
    return shape.members * series_matrices() * triangle();
}

// The scratch space has a sum for each control, the states between two nodes, and two stacks that
// the pieces write in turn.
fn middle() -> u32 {
    return run.scratch + CONTROLS;
}

fn stack_of(round: u32) -> u32 {
    return middle() + layers() * (stack_size() + (round & 1u) * series_size());
}

fn unit_matrix(at: Entry) -> Complex {
    let part = select(2u, at.density - 2u * at.cell, at.layer == 0u);
    return Complex(Real(u32(part == 0u)), Real(u32(part == 1u)));
}

fn add_to_middle(at: Entry, change: Complex) {
    let index = middle() + at.layer * stack_size() + at.index;
    if at.layer == 0u {
        states[index] = changed(at, states[index], change);
    } else {
        states[index] += hermitian(at, change);
    }
}

// An entry of G times a stack. G is the exponent of equation (25) in the kick, and else that of B.
fn generated(stack: u32, at: Entry, is_kick: bool) -> Complex {
    let matrix = matrix_in(stack + at.layer * series_size(), at);
    var sum = Complex();
    if is_kick != is_split() {
        sum = image(map_of(at, DRIFT_MAP), matrix, at);
    }
    // A derivative has one more summand, by the product rule.
    let summands = select(0u, CONTROLS + u32(at.layer > 0u), is_kick);
    {% call each("summand", "0u", "summands") %}
        let is_own = summand < CONTROLS;
        let control = select(at.layer - 1u, summand, is_own);
        let operand = Operand(select(matrix_in(stack, at).start, matrix.start, is_own), false);
        let field = select(pulse[control], -pulse[control], has(BACKWARD));
        sum += select(Real(1.0), field, is_own) * commutator(control, operand, at);
    {% endcall %}
    return sum;
}

// Where an entry lies in the stack that a round writes.
fn written(round: u32, at: Entry) -> u32 {
    return stack_of(round) + at.layer * series_size() + at.index;
}

// One round of Horner's scheme, counted from 1.
fn take_term(plan: Plan, round: u32, at: Entry, is_kick: bool) {
    let input = select(stack_of(round - 1u), middle(), round == 1u && !squares());
    let change = (plan.scale * reciprocal(plan.order + 1u - round, step)) * generated(input, at, is_kick);
    let is_last = round == plan.order;
    if is_last && !squares() {
        add_to_middle(at, change);
    } else {
        var start = select(unit_matrix(at), Complex(), is_last);
        if !squares() {
            start = states[middle() + at.layer * stack_size() + at.index];
        }
        states[written(round, at)] = start + hermitian(at, change);
    }
}

// An entry of the image of a matrix, under its member's map in a layer of a stack.
fn dense_image(layer: u32, matrix: Operand, at: Entry) -> Complex {
    var sum = Complex();
    {% call each("cell", "0u", "triangle()") %}
        let images = layer + 2u * (at.member * triangle() + cell) * triangle() + at.cell;
        let value = states[matrix.start + cell];
        sum += value.x * states[images] + value.y * states[images + triangle()];
    {% endcall %}
    return sum;
}

// Squares the map, or in the last round lets it act on the states at the node.
fn take_square(round: u32, at: Entry, is_last: bool) {
    let old = stack_of(round - 1u);
    let own = old + at.layer * series_size();
    var change = dense_image(own, matrix_in(select(old, run.work, is_last), at), at);
    if is_last {
        add_to_middle(at, change);
    } else {
        if at.layer > 0u {
            change += dense_image(old, matrix_in(own, at), at);
        }
        states[written(round, at)] = 2.0 * states[own + at.index] + change;
    }
}
