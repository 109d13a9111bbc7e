{% include "numbers.wgsl" %}
// The run kernel: one workgroup follows one run's legs, forward and backward.
//
// Plain passes, Krotov updates and recomputed segments all go through this one body, so they
// give the same bits.

{% include "dispatch.wgsl" %}
{% include "run/data.wgsl" %}
{% include "run/lanes.wgsl" %}
{% include "run/drift.wgsl" %}
{% include "run/step.wgsl" %}
{% include "run/field.wgsl" %}
{% include "run/modes.wgsl" if modes else "run/series.wgsl" %}

fn copy_tiles(origin: u32, destination: u32) {
    for (var index = lane; index < TILES * LANES; index += LANES) {
        states[destination + index] = states[origin + index];
    }
}

fn follow_leg() {
    if run.cursor.done == 0u && run.cursor.task == 0u && run.cursor.piece == 0u {
        copy_tiles(leg.origin, run.work);
    }
    step = step_after(run.cursor.done);
    look_ahead(step);
    if lane == 0u && has(TALLY) {
        resume_tally();
    }
    {% if tiles == 1 %}
    load_tile(0u);
    {% endif %}
    while run.cursor.done < leg.steps && fuel > 0 {
        step = step_after(run.cursor.done);
        take_step();
    }
    {% if tiles == 1 %}
    store_tile(0u);
    {% endif %}
    if run.cursor.done == leg.steps {
        copy_tiles(run.work, leg.destination);
        run.cursor.leg += 1u;
        run.cursor.done = 0u;
    }
    fuel -= {{ cost.leg }};
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    lane = index;
    level = index % LEVELS;
    fuel = dispatch.fuel;
    run = runs[group.x];
    membership = tables[run.constraint + level];
    source_strength = setting(SOURCE_STRENGTH, 0u);
    let was_finished = run.cursor.leg == run.cursor.end_leg;

    resume_kick();
    while run.cursor.leg < run.cursor.end_leg && fuel > 0 {
        leg = legs[run.cursor.leg];
        // The other variant of this kernel takes over.
        if (leg.duties & DIFFERENTIATE) {{ "==" if derivative else "!=" }} 0u {
            break;
        }
        follow_leg();
    }
    suspend_kick();

    // All lanes have read the cursor before it changes.
    storageBarrier();
    if lane == 0u {
        runs[group.x].cursor = run.cursor;
        sign_off(!was_finished && run.cursor.leg == run.cursor.end_leg);
    }
}
