{% include "numbers.wgsl" %}
{% from "run/macros.wgsl" import each %}
// The open kernel, equations (24) to (29): one workgroup takes the density matrices of one run
// through its segments.

{% include "dispatch.wgsl" %}
{% include "run/data.wgsl" %}
{% include "run/tally.wgsl" %}
{% include "run/field.wgsl" %}
{% include "run/controls.wgsl" %}
{% include "open/matrices.wgsl" %}
{% include "open/exponential.wgsl" %}
{% include "open/step.wgsl" %}
{% include "open/tasks.wgsl" %}

{# If the task is due, takes its pieces while the fuel lasts. The body works on the entry `at`, and
   adds to `shares` if the sweep `sums`. #}
{% macro task(is_due, pieces="1u", stacks="1u", matrices="shape.densities", sums=none) %}
    {% set body = caller() %}
    if {{ is_due }} && fuel > 0 {
        loop {
            let chunk = chunk_of({{ stacks }} * {{ matrices }});
            var shares = vec2<Real>();
            {% call each("item", "chunk.first + lane", "chunk.end", "LANES") %}
            let at = entry_at(item, {{ matrices }});
            {{ body | trim }}
            {% endcall %}
            {% if sums %}
            if {{ sums }} {
                collect(shares, chunk.is_last);
            }
            {% endif %}
            end_chunk(chunk, {{ pieces }});
            if (cursor.piece == 0u && cursor.chunk == 0u) || fuel <= 0 {
                break;
            }
        }
    }
{% endmacro %}

// Bounds on the exponents of the kick in this step, and of B.
var<private> norms: vec2<f32>;

// Values that decide whether a barrier is met are read from here, so that the compiler can prove
// them equal in all lanes.
var<workgroup> shared_cursor: Cursor;
var<workgroup> shared_shape: Shape;
var<workgroup> shared_norms: vec2<f32>;

fn control_index(control: u32) -> u32 {
    return control;
}

fn control_slopes(control: u32) -> vec2<Real> {
    return states[run.scratch + control];
}

// Takes the tasks that are due, in the order in which most steps need them. A dispatch may begin in
// the middle of a step, and must then read its field again.
fn take_tasks(is_resuming: bool) {
    // A set of vectors has the states, and then their remainders.
    {% call task("is_either(LOAD, STORE)", stacks="2u") %}
    let origin = vectors(select(WORKING_SET, segment.origin, cursor.task == LOAD));
    let destination = vectors(select(segment.destination, WORKING_SET, cursor.task == LOAD));
    states[destination + item] = states[origin + item];
    {% endcall %}
    {% call task("cursor.task == OPEN", sums="has(TALLY)") %}
    shares += pass_edge(at, false);
    {% endcall %}
    {% call task("cursor.task == OVERLAPS", pieces="CONTROLS", sums="true") %}
    shares += overlaps(cursor.piece, at);
    {% endcall %}

    if is_resuming || cursor.task == FIELD {
        if lane == 0u {
            if cursor.task == FIELD && has(UPDATE) {
                update_field();
            }
            let drift = setting(DRIFT_NORM, 0u);
            let kick = publish_field(select(drift, Real(0.0), is_split()));
            shared_norms = vec2(f32(kick), f32(drift));
        }
        norms = workgroupUniformLoad(&shared_norms);
        if cursor.task == FIELD {
            next_task();
        }
    }

    {% call task("cursor.task == UNITS", stacks="layers()", matrices="series_matrices()") %}
    states[written(0u, at)] = unit_matrix(at);
    {% endcall %}
    let is_kick = cursor.task == KICK;
    let plan = plan_for(select(norms.y, norms.x, is_kick || squares()));
    {% call task(
        "(is_kick || is_either(OPENING_SERIES, CLOSING_SERIES))", pieces="terms_of(plan)",
        stacks="select(1u, layers(), is_kick)", matrices="series_matrices()"
    ) %}
    take_term(plan, cursor.piece % plan.order + 1u, at, is_kick);
    {% endcall %}
    {% call task(
        "cursor.task == SQUARES", pieces="plan.halvings + 1u", stacks="layers()",
        matrices="select(series_matrices(), shape.densities, cursor.piece == plan.halvings)"
    ) %}
    take_square(plan.order + 1u + cursor.piece, at, cursor.piece == plan.halvings);
    {% endcall %}

    {% call task("is_either(KEEP_BRACKET, KEEP_COSTATE)") %}
    records[record_index(at)] = states[middle() + item];
    {% endcall %}
    {% call task("cursor.task == SLOPES", pieces="CONTROLS", sums="true") %}
    shares.x += slope(cursor.piece, at);
    {% endcall %}
    {% if controls == 2 %}
    {% call task("is_either(SHIFT_BACK, SHIFT)") %}
    pass_shift(at);
    {% endcall %}
    {% endif %}
    {% call task("cursor.task == CLOSE") %}
    pass_edge(at, true);
    {% endcall %}
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    lane = index;
    fuel = dispatch.fuel;
    run_index = group.x;
    run = runs[run_index];
    if lane == 0u {
        shared_cursor = run.cursor;
        shared_shape = Shape(
            {% for word in range(9) %}
            indices[run.operators + {{ word }}u],
            {% endfor %}
        );
        resume_tally();
    }
    cursor = workgroupUniformLoad(&shared_cursor);
    shape = workgroupUniformLoad(&shared_shape);
    let was_finished = cursor.segment == cursor.end_segment;

    var is_resuming = true;
    while cursor.segment < cursor.end_segment && fuel > 0 {
        segment = segments[cursor.segment];
        step = min(step_after(cursor.done), run.steps - 1u);
        take_tasks(is_resuming);
        is_resuming = false;
        // Mesa counts a trip for each loop of a task that is not due.
        fuel -= {{ 80 + 3 * controls }};
    }

    if lane == 0u {
        suspend_tally();
        runs[run_index].cursor = cursor;
        sign_off(!was_finished && cursor.segment == cursor.end_segment);
    }
}
