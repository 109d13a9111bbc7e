{% from "run/macros.wgsl" import each_level %}
{% include "numbers.wgsl" %}
// The lane kernel: one invocation takes one run of a small model through its segments, with all
// levels in registers. It reads the buffers of the run kernel, and needs no barriers.

{% include "dispatch.wgsl" %}
{% include "run/data.wgsl" %}
{% include "run/tally.wgsl" %}
{% include "run/field.wgsl" %}
{% include "lane/exponential.wgsl" %}
{% include "lane/step.wgsl" %}

fn copy_vectors(origin: u32, destination: u32) {
    let source = vectors(origin);
    let sink = vectors(destination);
    for (var tile = 0u; tile < TILES; tile++) {
        {% call each_level(levels) %}
        states[sink + tile * LEVELS + level] = states[source + tile * LEVELS + level];
        {% endcall %}
    }
}

fn follow_segment() {
    if cursor.done == 0u {
        copy_vectors(segment.origin, WORKING_SET);
    }
    if has(TALLY) {
        resume_tally();
    }
    {% if tiles == 1 %}
    load_tile(0u);
    {% endif %}
    while cursor.done < segment.steps && fuel > 0 {
        step = step_after(cursor.done);
        take_step();
        cursor.done += 1u;
        fuel -= {{ cost.step }};
    }
    {% if tiles == 1 %}
    store_tile(0u);
    {% endif %}
    if has(TALLY) {
        suspend_tally();
    }
    if cursor.done == segment.steps {
        copy_vectors(WORKING_SET, segment.destination);
        cursor.segment += 1u;
        cursor.done = 0u;
    }
    fuel -= {{ cost.segment }};
}

@compute @workgroup_size({{ workgroup }})
fn main(@builtin(global_invocation_id) invocation: vec3<u32>) {
    fuel = dispatch.fuel;
    run_index = invocation.x;
    run = runs[run_index];
    cursor = run.cursor;
    let was_finished = cursor.segment == cursor.end_segment;

    while cursor.segment < cursor.end_segment && fuel > 0 {
        segment = segments[cursor.segment];
        follow_segment();
    }

    runs[run_index].cursor = cursor;
    sign_off(!was_finished && cursor.segment == cursor.end_segment);
}
