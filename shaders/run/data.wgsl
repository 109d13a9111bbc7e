// What the host hands to the run kernel.

const LEVELS = {{ levels }}u;
const CONTROLS = {{ controls }}u;
const STATES = {{ states }}u;
const MEMBERS = {{ members }}u;
// A tile holds as many trajectories as fit side by side, one level to a lane.
const SLOTS = {{ slots }}u;
const TILES = {{ tiles }}u;
const LANES = SLOTS * LEVELS;

// A stretch of steps in one direction. A pass is a list of legs.
struct Leg {
    duties: u32,
    first_step: u32,
    steps: u32,
    // Where in `states` the leg takes its vectors from, and leaves them.
    origin: u32,
    destination: u32,
}

{% for name, bit in duties %}
const {{ name }} = {{ bit }}u;
{% endfor %}

struct Cursor {
    leg: u32,
    end_leg: u32,
    // Steps of the leg that are done.
    done: u32,
    // The place within a step that is too long for one dispatch.
    task: u32,
    piece: u32,
}

struct Run {
    cursor: Cursor,
    steps: u32,
    // Offsets into `indices`. The last lists where each shape, then each weight, is in `samples`.
    kick_columns: u32,
    drift_columns: u32,
    term_columns: u32,
    envelopes: u32,
    // Offsets into `tables`.
    kick: u32,
    members: u32,
    constraint: u32,
    // Offsets into `samples`.
    field: u32,
    gradient: u32,
    settings: u32,
    // Offsets into `states`.
    tallies: u32,
    work: u32,
    scratch: u32,
    // Offset into `records`.
    record: u32,
}

@group(0) @binding(2) var<storage, read_write> runs: array<Run>;
@group(0) @binding(3) var<storage, read> legs: array<Leg>;
@group(0) @binding(4) var<storage, read> indices: array<u32>;
@group(0) @binding(5) var<storage, read> tables: array<Complex>;
@group(0) @binding(6) var<storage, read_write> samples: array<Real>;
@group(0) @binding(7) var<storage, read_write> states: array<Complex>;
// For each step of a segment: P phi after a forward leg, and xi after a backward one.
@group(0) @binding(8) var<storage, read_write> records: array<Complex>;

// A run's settings: these two, then four for each control.
const SOURCE_STRENGTH = 0u;
const DRIFT_NORM = 1u;
const RATE = 2u;
const LOWEST = 3u;
const HIGHEST = 4u;
const CONTROL_NORM = 5u;

var<private> run: Run;
var<private> leg: Leg;
var<private> step: u32;

fn setting(name: u32, control: u32) -> Real {
    return samples[run.settings + name + 4u * control];
}

// Whether the leg has any of these duties. The mask lets the compiler drop unused code.
fn has(duties: u32) -> bool {
    return (leg.duties & duties & {{ "" if derivative else "~" }}DIFFERENTIATE) != 0u;
}

// The step that follows once so many of the leg's are done.
fn step_after(done: u32) -> u32 {
    return leg.first_step + select(done, leg.steps - 1u - done, has(BACKWARD));
}
