{% include "numbers.wgsl" %}
// The scan kernel: one invocation takes one trajectory forward, with all levels in registers.
//
// Every product is written out, entry by entry. An array indexed in a loop would go to memory.

{% include "dispatch.wgsl" %}

struct Trajectory {
    done: u32,
    steps: u32,
    // Offset into `samples`.
    field: u32,
    // Of the exponential series, where there is one.
    order: u32,
    halvings: u32,
}

@group(0) @binding(2) var<storage, read_write> trajectories: array<Trajectory>;
// The model that all invocations of a workgroup share.
@group(0) @binding(3) var<storage, read> group_models: array<u32>;
@group(0) @binding(4) var<storage, read> samples: array<Real>;
@group(0) @binding(5) var<storage, read> tables: array<Complex>;
@group(0) @binding(6) var<storage, read_write> states: array<Complex>;
@group(0) @binding(7) var<uniform> models: array<array<vec4<Real>, {{ model_cells }}>, {{ models }}>;

const GROUP = {{ group }}u;
const LEVELS = {{ levels }}u;
// The rows of `tables`: the gain, the forbidden levels' weights, the drift and its residual.
const WEIGHT_ROWS = 1u;
const DRIFT_ROWS = WEIGHT_ROWS + {{ forbidden | length }}u;
const RESIDUAL_ROWS = DRIFT_ROWS + {{ drift | length }}u;
const TABLE_ROWS = RESIDUAL_ROWS + {{ drift | length }}u;
// The rows of `states`: the levels, then the sum of the forbidden population.
const STATE_ROWS = LEVELS + 1u;

var<private> trajectory: Trajectory;
var<private> model: u32;
var<private> table_start: u32;
var<private> state: array<Complex, LEVELS>;
var<private> gain: Real;
{% if held %}
var<private> held_rows: array<Complex, RESIDUAL_ROWS>;
{% endif %}

// Rows run across a workgroup, so that neighbouring invocations read neighbouring cells.
fn table_row(row: u32) -> Complex {
    return tables[table_start + row * GROUP];
}

// A row that every step needs.
fn step_row(row: u32) -> Complex {
    return {{ "held_rows[row]" if held else "table_row(row)" }};
}

fn angle_of(control: u32, step: u32) -> Real {
    return gain * samples[trajectory.field + control * trajectory.steps + step];
}

{# The model's values lie in the order of their use, as one or two reals each. #}
{% macro real(index) -%}
models[model][{{ index // 4 }}][{{ index % 4 }}]
{%- endmacro %}
{% macro scaled(index, amplitude) -%}
{% if complex -%}
times(Complex({{ real(index) }}, {{ real(index + 1) }}), {{ amplitude }})
{%- else -%}
{{ real(index) }} * {{ amplitude }}
{%- endif %}
{%- endmacro %}
{% include "scan/series.wgsl" if series else "scan/modes.wgsl" %}

// Under `split` the state lacks the step's closing B, which the weights make up for.
fn forbidden_population() -> Real {
    var sum = Real();
    {% for level in forbidden %}
    sum += step_row(WEIGHT_ROWS + {{ loop.index0 }}u).x * dot(state[{{ level }}], state[{{ level }}]);
    {% endfor %}
    return sum;
}

// Two half drifts at once: the last of one step and the first of the next.
fn drift() {
    {% if split %}
    {% for level in range(levels) %}
    state[{{ level }}] = times(step_row(DRIFT_ROWS + {{ level }}u), state[{{ level }}]);
    {% endfor %}
    {% endif %}
}

// Adds what rounding the drift has cost over one block.
fn correct() {
    {% if not double %}
    {% for row, column in drift %}
    state[{{ row }}] += times(table_row(RESIDUAL_ROWS + {{ loop.index0 }}u), state[{{ column }}]);
    {% endfor %}
    {% endif %}
}

// Returns the block's sum of the forbidden population.
fn take_block() -> Real {
    let end = min(trajectory.done + BLOCK, trajectory.steps);
    var sum = Real();
    for (var step = trajectory.done; step < end; step++) {
        if step > 0u {
            drift();
        }
        kick(step);
        let population = forbidden_population();
        sum += select(population, 0.5 * population, step + 1u == trajectory.steps);
    }
    if end % BLOCK == 0u {
        correct();
    }
    trajectory.done = end;
    fuel -= i32(BLOCK * step_cost()) + 2;
    return sum;
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let state_start = group.x * STATE_ROWS * GROUP + lane;
    table_start = group.x * TABLE_ROWS * GROUP + lane;
    fuel = dispatch.fuel;
    trajectory = trajectories[group.x * GROUP + lane];
    model = {{ "group_models[group.x]" if models > 1 else "0u" }};
    gain = table_row(0u).x;
    {% if held %}
    {% for row in range(1, 1 + forbidden | length + drift | length) %}
    held_rows[{{ row }}] = table_row({{ row }}u);
    {% endfor %}
    {% endif %}
    {% for level in range(levels) %}
    state[{{ level }}] = states[state_start + {{ level }}u * GROUP];
    {% endfor %}
    // The sum over recent blocks, and over all earlier ones.
    var sums = states[state_start + LEVELS * GROUP];
    let was_finished = trajectory.done == trajectory.steps;

    while trajectory.done < trajectory.steps && fuel > 0 {
        sums.x += take_block();
        if trajectory.done % (BLOCK * BLOCK) == 0u {
            sums = vec2(0.0, sums.x + sums.y);
        }
    }

    {% for level in range(levels) %}
    states[state_start + {{ level }}u * GROUP] = state[{{ level }}];
    {% endfor %}
    states[state_start + LEVELS * GROUP] = sums;
    trajectories[group.x * GROUP + lane].done = trajectory.done;
    sign_off(!was_finished && trajectory.done == trajectory.steps);
}
