{% include "numbers.wgsl" %}
// The run kernel: one workgroup takes a group of runs through their segments.
//
// Plain passes, Krotov updates and recomputed segments all go through this one body, so they
// give the same bits. A variant of it takes the backward segments that find the gradient.

{% include "dispatch.wgsl" %}
{% include "run/data.wgsl" %}
{% include "run/lanes.wgsl" %}
{% include "run/drift.wgsl" %}
{% include "run/step.wgsl" %}
{% include "run/tally.wgsl" %}
{% include "run/field.wgsl" %}
{% include "run/graded.wgsl" if graded else "run/modes.wgsl" if modes else "run/series.wgsl" %}

fn copy_vectors(origin: u32, destination: u32) {
    if has_step(0u) {
        let source = vectors(origin);
        let sink = vectors(destination);
        for (var index = place; index < TILES * TILE_SIZE; index += TILE_SIZE) {
            states[sink + index] = states[source + index];
        }
    }
}

fn follow_segment() {
    if cursor.done == 0u && cursor.task == 0u && cursor.piece == 0u {
        copy_vectors(segment.origin, WORKING_SET);
    }
    look_ahead(step_after(cursor.done));
    let tallies = has(TALLY) && place == 0u && has_step(0u);
    if tallies {
        resume_tally();
    }
    {% if tiles == 1 %}
    load_tile(0u);
    {% endif %}
    while cursor.done < segment.steps && fuel > 0 {
        step = step_after(cursor.done);
        take_step();
    }
    {% if tiles == 1 %}
    store_tile(0u);
    {% endif %}
    if tallies {
        suspend_tally();
    }
    if cursor.done == segment.steps {
        copy_vectors(WORKING_SET, segment.destination);
        cursor.segment += 1u;
        cursor.done = 0u;
    }
    fuel -= {{ cost.segment }};
}

// The cursor decides which barriers are met. Direct3D's older compiler accepts that only of a
// value that provably is the same in all lanes, which one from a writable buffer is not.
var<workgroup> shared_cursor: Cursor;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    lane = index;
    place = index % TILE_SIZE;
    level = index % LEVELS;
    fuel = dispatch.fuel;
    run_index = group.x * SEATS + {{ "seat()" if seats > 1 else "0u" }};
    run = runs[run_index];
    if lane == 0u {
        shared_cursor = run.cursor;
    }
    cursor = workgroupUniformLoad(&shared_cursor);
    membership = tables[run.constraint + level];
    source_strength = setting(SOURCE_STRENGTH, 0u);
    let was_finished = cursor.segment == cursor.end_segment;

    load_operators(0u);
    hold_rules();
    while cursor.segment < cursor.end_segment && fuel > 0 {
        segment = segments[cursor.segment];
        follow_segment();
    }

    if lane == 0u {
        runs[run_index].cursor = cursor;
        sign_off(!was_finished && cursor.segment == cursor.end_segment);
    }
}
