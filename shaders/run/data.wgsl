// What the host hands to the run kernel, the lane kernel and the open kernel.

const CONTROLS = {{ controls }}u;
{% if open %}
const SEATS = 1u;
{% else %}
const LEVELS = {{ levels }}u;
const STATES = {{ states }}u;
const MEMBERS = {{ members }}u;
// A tile holds as many of a run's trajectories as are worked on side by side.
const SLOTS = {{ slots }}u;
const TILES = {{ tiles }}u;
const TILE_SIZE = SLOTS * LEVELS;
// The runs of a group, which go through the same segments together.
const SEATS = {{ seats }}u;
{% endif %}

// A stretch of steps in one direction. A pass is a list of segments.
struct Segment {
    flags: u32,
    first_step: u32,
    steps: u32,
    // The sets of vectors with which the segment begins and ends.
    origin: u32,
    destination: u32,
}

{% for name, value in constants %}
const {{ name }} = {{ value }}u;
{% endfor %}

// How far a group has come.
struct Cursor {
    segment: u32,
    end_segment: u32,
    // Steps of the segment that are done.
    done: u32,
    // The place within a step that is too long for one dispatch.
    task: u32,
    piece: u32,
    chunk: u32,
}

struct Run {
    // The first run of a group keeps the cursor of all.
    cursor: Cursor,
    // 0 for a seat (a place for a run in the group) that is empty, or whose run skips this pass.
    steps: u32,
    // Offsets into `indices`. `operators` lists the table and the columns of each member's
    // operators. `envelopes` lists where each shape, then each term's weight, is in `samples`.
    // Where bounds depend on time, the places of each control's three profiles stand before it.
    // The open kernel finds the run's shape and each member's sparse matrices at `operators`.
    operators: u32,
    drift_columns: u32,
    term_columns: u32,
    envelopes: u32,
    // Offsets into `tables`.
    members: u32,
    constraint: u32,
    // Offsets into `samples`. The output is the new field or the gradient.
    field: u32,
    output: u32,
    settings: u32,
    // Offsets into `states`.
    initial_states: u32,
    final_states: u32,
    final_costates: u32,
    work: u32,
    scratch: u32,
    tally: u32,
    // Offset into `records`.
    record: u32,
}

@group(0) @binding(2) var<storage, read_write> runs: array<Run>;
@group(0) @binding(3) var<storage, read> segments: array<Segment>;
@group(0) @binding(4) var<storage, read> indices: array<u32>;
@group(0) @binding(5) var<storage, read> tables: array<Complex>;
@group(0) @binding(6) var<storage, read_write> samples: array<Real>;
@group(0) @binding(7) var<storage, read_write> states: array<Complex>;
// For each step of a segment: phi after a forward one, and xi after a backward one.
@group(0) @binding(8) var<storage, read_write> records: array<Complex>;

{% if not open %}
// A member's table holds a cell for each control, then the drift and its residual, then their
// adjoints. Under `exact` the drift is -i dt H_d. Under `split` it is B - 1.
const DRIFT_CELLS = {{ drift.width if drift else 1 }}u * LEVELS;
const MEMBER_CELLS = CONTROLS + 4u * DRIFT_CELLS;
{% endif %}

// What is seldom needed of the run is read through its index, so that it takes no register.
var<private> run_index: u32;
var<private> run: Run;
var<private> cursor: Cursor;
var<private> segment: Segment;
var<private> step: u32;

// A run's settings begin with those of the whole run, and go on control by control.
fn setting(name: u32, control: u32) -> Real {
    return samples[run.settings + name + SETTINGS_PER_CONTROL * control];
}

// Whether the segment has any of these flags. What a variant of the kernel knows in advance
// lets the compiler drop code.
fn has(flags: u32) -> bool {
    {% if open %}
    return (segment.flags & flags) != 0u;
    {% elif derivative %}
    return (((segment.flags & SOURCE) | BACKWARD | GRADIENT) & flags) != 0u;
    {% else %}
    return (segment.flags & flags & ~GRADIENT) != 0u;
    {% endif %}
}

// The step to take after `done` steps of the segment.
fn step_after(done: u32) -> u32 {
    return segment.first_step + select(done, segment.steps - 1u - done, has(BACKWARD));
}

// A run that is shorter than others of its group stands still during their further steps.
fn has_step(at_step: u32) -> bool {
    return SEATS == 1u || at_step < run.steps;
}

// Where a set of vectors lies in `states`. The checkpoints follow the working set.
fn vectors(which: u32) -> u32 {
    var start = run.work + (which - WORKING_SET) * {{ "2u * stack_size()" if open else "TILES * TILE_SIZE" }};
    start = select(start, runs[run_index].initial_states, which == INITIAL_STATES);
    start = select(start, runs[run_index].final_states, which == FINAL_STATES);
    return select(start, runs[run_index].final_costates, which == FINAL_COSTATES);
}

{% if not open %}
fn record_start(tile: u32, at_step: u32) -> u32 {
    return run.record + ((at_step - segment.first_step) * TILES + tile) * TILE_SIZE;
}
{% endif %}
