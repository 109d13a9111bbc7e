{% from "run/macros.wgsl" import each %}
// Density matrices, and the sparse operators of equation (24) that act on them.
//
// All matrices are Hermitian, so only their upper triangles are kept, column after column. A
// *stack* holds one matrix for each density of each member. For a gradient, a further *layer* of
// the stack follows for each control, with the derivatives by that control.

// The sizes of a run. They are read at run time, so that all models share a few shaders.
struct Shape {
    levels: u32,
    states: u32,
    densities: u32,
    members: u32,
    terms: u32,
    // How the drift acts; one of the constants that begin with `DRIFT_AS`.
    drift: u32,
    shifted: u32,
    // The entries that each lane takes between two looks at the fuel, and the trips of one.
    strides: u32,
    trips: u32,
}

var<private> shape: Shape;

// The entries of one matrix.
fn triangle() -> u32 {
    return shape.levels * (shape.levels + 1u) / 2u;
}

// The entries of one layer of the run's states.
fn stack_size() -> u32 {
    return shape.members * shape.densities * triangle();
}

// The entry of a stack on which a lane works.
struct Entry {
    // Within its layer, and within its matrix.
    index: u32,
    cell: u32,
    row: u32,
    column: u32,
    layer: u32,
    member: u32,
    // Among the member's matrices.
    density: u32,
}

fn cell_of(row: u32, column: u32) -> u32 {
    let far = max(row, column);
    return far * (far + 1u) / 2u + min(row, column);
}

// The entry with number `item`, in a stack with so many matrices for each member.
fn entry_at(item: u32, matrices: u32) -> Entry {
    let matrix = item / triangle();
    let cell = item - matrix * triangle();
    // The root may be too large by one, but never too small.
    var column = u32(sqrt(f32(2u * cell + 1u)));
    column -= u32(cell_of(0u, column) > cell);
    let owner = matrix / matrices;
    let layer = owner / shape.members;
    let index = item - layer * shape.members * matrices * triangle();
    let member = owner - layer * shape.members;
    return Entry(index, cell, cell - cell_of(0u, column), column, layer, member, matrix - owner * matrices);
}

fn conjugate(value: Complex) -> Complex {
    return Complex(value.x, -value.y);
}

// The share of an entry and its mirror image in Tr X Y.
fn trace_share(at: Entry, first: Complex, second: Complex) -> Real {
    return Real(1u + u32(at.row != at.column)) * dot(first, second);
}

// Where a matrix begins, in `records` or in `states`.
struct Operand {
    start: u32,
    is_recorded: bool,
}

// The matrix of a layer in `states` to which an entry belongs.
fn matrix_in(layer: u32, at: Entry) -> Operand {
    return Operand(layer + at.index - at.cell, false);
}

fn element(matrix: Operand, row: u32, column: u32) -> Complex {
    let index = matrix.start + cell_of(row, column);
    var value: Complex;
    if matrix.is_recorded {
        value = records[index];
    } else {
        value = states[index];
    }
    return select(value, conjugate(value), row > column);
}

// A sparse matrix in `indices` begins with the distance from its columns to their values in
// `tables`, and its number of rows. Then follows where the columns of each row begin.
struct Row {
    first: u32,
    end: u32,
    values: u32,
}

fn row_of(sparse: u32, row: u32) -> Row {
    return Row(indices[sparse + 2u + row], indices[sparse + 3u + row], indices[sparse]);
}

fn row_product(row: Row, matrix: Operand, column: u32) -> Complex {
    var sum = Complex();
    {% call each("entry", "row.first", "row.end") %}
        sum += times(tables[row.values + entry], element(matrix, indices[entry], column));
    {% endcall %}
    return sum;
}

// An entry of A rho + rho A^dagger, for the A that begins at a row of a sparse matrix.
fn two_sided(sparse: u32, first_row: u32, matrix: Operand, at: Entry) -> Complex {
    let left = row_product(row_of(sparse, first_row + at.row), matrix, at.column);
    return left + conjugate(row_product(row_of(sparse, first_row + at.column), matrix, at.row));
}

// One of a member's sparse matrices: `CONTROL_ROWS`, `DRIFT_MAP` or one that follows it.
fn sparse_of(at: Entry, which: u32) -> u32 {
    return indices[run.operators + SHAPE_WORDS + at.member * SPARSE_MATRICES + which];
}

// A member's table has the gains of each control, and then the S of equation (21) of each level.
fn member_cell(at: Entry, cell: u32) -> Complex {
    return tables[run.members + at.member * (CONTROLS + shape.levels) + cell];
}

// An entry of -i dt [H_l, rho], for a field of 1.
fn commutator(control: u32, matrix: Operand, at: Entry) -> Complex {
    let rows = sparse_of(at, CONTROL_ROWS);
    return member_cell(at, control).x * two_sided(rows, control * shape.levels, matrix, at);
}

// An entry of a map applied to rho. The map has a row for each entry of rho, with the entries that
// feed it. It may go on with the rows of -i K, the drift's couplings, and with those of each jump L
// that has many entries.
fn image(map: u32, matrix: Operand, at: Entry) -> Complex {
    var sum = Complex();
    let feeds = row_of(map, at.cell);
    {% call each("entry", "feeds.first", "feeds.end") %}
        let place = indices[entry];
        sum += times(tables[feeds.values + entry], element(matrix, place >> 16u, place & 0xffffu));
    {% endcall %}
    let rows = indices[map + 1u];
    if rows > triangle() {
        sum += two_sided(map, triangle(), matrix, at);
    }
    {% call each("jump", "triangle() + shape.levels", "rows", "shape.levels") %}
        let left = row_of(map, jump + at.row);
        let right = row_of(map, jump + at.column);
        {% call each("entry", "left.first", "left.end") %}
            sum += overlap(row_product(right, matrix, indices[entry]), tables[left.values + entry]);
        {% endcall %}
    {% endcall %}
    return sum;
}

// The map going forward, or its adjoint going backward.
fn map_of(at: Entry, which: u32) -> u32 {
    return sparse_of(at, which + select(0u, ADJOINT, has(BACKWARD)));
}

// Rounding must not leave an imaginary part on the diagonal.
fn hermitian(at: Entry, value: Complex) -> Complex {
    return select(value, Complex(value.x, 0.0), at.row == at.column);
}

// An entry of the state plus its change. What rounding takes from the sum is kept behind the state,
// and added the next time. A population does not turn, so a slow decay would otherwise be rounded
// away at every step.
fn changed(at: Entry, old: Complex, change: Complex) -> Complex {
    let remainder = run.work + stack_size() + at.index;
    let due = opaque(hermitian(at, change) + states[remainder]);
    let sum = opaque(old + due);
    states[remainder] = due - opaque(sum - old);
    return sum;
}
