// How a workgroup goes through a step.
//
// A step is a list of *tasks*. Each *piece* of a task sweeps once over a stack of matrices, with
// the lanes side by side on its entries, and ends in a barrier. A long sweep is cut into *chunks*,
// and a dispatch may end after any of them.

const LANES = {{ lanes }}u;
const ADDERS = 8u;

// The tasks, in their order. A segment begins with the first and ends with the last.
{% for name in [
    "LOAD", "OPEN", "OPENING_SERIES", "OVERLAPS", "FIELD", "KEEP_BRACKET", "SHIFT_BACK", "UNITS",
    "KICK", "SQUARES", "KEEP_COSTATE", "SLOPES", "SHIFT", "CLOSING_SERIES", "CLOSE", "STORE",
] %}
const {{ name }} = {{ loop.index0 }}u;
{% endfor %}

var<private> lane: u32;
var<workgroup> shared_sums: array<vec2<Real>, LANES>;

fn bit_if(task: u32, is_taken: bool) -> u32 {
    return u32(is_taken) << task;
}

// A bit for each task that the steps of this segment take.
fn tasks() -> u32 {
    let series = shape.drift == DRIFT_AS_SERIES;
    let shifted = is_shifted();
    let needs_bracket = has(GRADIENT) && !has_slope_in_g();
    var bits = bit_if(OPENING_SERIES, series) | bit_if(CLOSING_SERIES, series);
    bits |= bit_if(UNITS, squares()) | bit_if(SQUARES, squares());
    if has(BACKWARD) {
        bits |= bit_if(select(KEEP_COSTATE, KEEP_BRACKET, needs_bracket), has(RECORD));
        bits |= bit_if(SHIFT_BACK, shifted);
    } else {
        bits |= bit_if(select(OVERLAPS, SLOPES, needs_bracket), has(UPDATE | GRADIENT));
        bits |= bit_if(SHIFT, shifted);
    }
    return bits | (1u << FIELD) | (1u << KICK) | (1u << CLOSE);
}

fn next_task() {
    if cursor.task == STORE {
        cursor = Cursor(cursor.segment + 1u, cursor.end_segment, 0u, LOAD, 0u, 0u);
    } else if cursor.task == LOAD || cursor.task == CLOSE {
        cursor.done += u32(cursor.task == CLOSE);
        cursor.task = select(OPEN, STORE, cursor.done == segment.steps);
    } else {
        cursor.task += 1u + countTrailingZeros(tasks() >> (cursor.task + 1u));
    }
}

fn is_either(first: u32, second: u32) -> bool {
    return cursor.task == first || cursor.task == second;
}

// Items of a sweep.
struct Chunk {
    first: u32,
    end: u32,
    is_last: bool,
}

// The current chunk of a sweep over so many matrices for each member.
fn chunk_of(matrices: u32) -> Chunk {
    let items = shape.members * matrices * triangle();
    let first = cursor.chunk * shape.strides * LANES;
    let end = min(first + shape.strides * LANES, items);
    return Chunk(first, end, end == items);
}

fn end_chunk(chunk: Chunk, pieces: u32) {
    storageBarrier();
    fuel -= i32((chunk.end - chunk.first + LANES - 1u) / LANES * shape.trips);
    cursor.chunk = select(cursor.chunk + 1u, 0u, chunk.is_last);
    cursor.piece += u32(chunk.is_last);
    if cursor.piece == pieces {
        cursor.piece = 0u;
        next_task();
    }
}

// Adds the lanes' shares to the sweep's sums in a fixed order, and hands those on after its last
// chunk.
fn collect(shares: vec2<Real>, is_last: bool) {
    shared_sums[lane] = shares;
    workgroupBarrier();
    {% if lanes > 8 %}
    if lane < ADDERS {
        {% for start in range(8, lanes, 8) %}
        shared_sums[lane] += shared_sums[lane + {{ start }}u];
        {% endfor %}
    }
    workgroupBarrier();
    {% endif %}
    if lane == 0u {
        var sums = select(states[run.scratch + cursor.piece], vec2<Real>(), cursor.chunk == 0u);
        {% for adder in range(8) %}
        sums += shared_sums[{{ adder }}u];
        {% endfor %}
        states[run.scratch + cursor.piece] = sums;
        if is_last && cursor.task == OPEN {
            tally_node(sums);
        } else if is_last && has(GRADIENT) {
            samples[output_index(cursor.piece)] = sums.x;
        }
    }
}
