{% include "numbers.wgsl" %}
// The scan kernel: one invocation takes one trajectory forward by equation (2), with all levels in
// registers.
//
// Every product is written out, entry by entry. An array indexed in a loop would go to memory.

{% include "dispatch.wgsl" %}

struct Trajectory {
    done: u32,
    steps: u32,
    // Offset into `samples`.
    field: u32,
    // The order of the exponential series, if the kick is one.
    order: u32,
    halvings: u32,
}

@group(0) @binding(2) var<storage, read_write> trajectories: array<Trajectory>;
// The model of each invocation if points have operators of their own, else of each workgroup.
@group(0) @binding(3) var<storage, read> model_indices: array<u32>;
@group(0) @binding(4) var<storage, read> samples: array<Real>;
@group(0) @binding(5) var<storage, read> tables: array<Complex>;
@group(0) @binding(6) var<storage, read_write> states: array<Complex>;
alias Model = array<vec4<Real>, {{ model_cells }}>;
{% if shared_models %}
@group(0) @binding(7) var<uniform> models: array<Model, {{ shared_models }}>;
{% else %}
@group(0) @binding(7) var<storage, read> models: array<Model>;
{% endif %}

const GROUP = {{ group }}u;
const LEVELS = {{ levels }}u;
// The rows of `tables`: each control's gains, the forbidden levels' weights, the drift and its
// residual.
const WEIGHT_ROWS = {{ controls }}u;
const DRIFT_ROWS = WEIGHT_ROWS + {{ forbidden | length }}u;
const RESIDUAL_ROWS = DRIFT_ROWS + {{ drift | length }}u;
const TABLE_ROWS = RESIDUAL_ROWS + {{ drift | length }}u;
// The rows of `states`: the levels, then the sum of the forbidden population.
const STATE_ROWS = LEVELS + 1u;

var<private> lane: u32;
var<private> trajectory: Trajectory;
var<private> model: u32;
{% if model_held %}
var<private> held_model: Model;
{% endif %}
var<private> table_start: u32;
var<private> state: array<Complex, LEVELS>;
var<private> held_rows: array<Complex, {{ "RESIDUAL_ROWS" if held else "WEIGHT_ROWS" }}>;
{% if not held %}
var<private> onward: Real = 1.0;
{% endif %}

// Rows run across a workgroup, so that neighbouring invocations read neighbouring cells.
fn table_row(row: u32) -> Complex {
    return tables[table_start + row * GROUP];
}

// A row that every step needs.
fn step_row(row: u32) -> Complex {
    return {{ "held_rows[row]" if held else "table_row(row)" }};
}

{# The angle of each control in this step, and the factor of S in the phase of equation (21). #}
{% macro read_field() -%}
{% for control in range(controls) %}
    let value_{{ control }} = samples[trajectory.field + {{ control }}u * trajectory.steps + step];
    let angle_{{ control }} = held_rows[{{ control }}].x * value_{{ control }};
{% endfor %}
{% if shifts is not none %}
    let roots = vec2(held_rows[0].y * value_0, held_rows[1].y * value_1);
    let exposure = dot(roots, roots);
{% endif %}
{%- endmacro %}

{# The model's values lie in the order of their use, as one or two reals each. #}
{% macro real(index) -%}
{{ "held_model" if model_held else "models[model]" }}[{{ index // 4 }}][{{ index % 4 }}]
{%- endmacro %}
{% macro scaled(index, amplitude) -%}
{% if complex -%}
times(Complex({{ real(index) }}, {{ real(index + 1) }}), {{ amplitude }})
{%- else -%}
{{ real(index) }} * {{ amplitude }}
{%- endif %}
{%- endmacro %}
{# Ends a level's step of equation (2), given what the kick adds, and adds to the forbidden
   `population`.

   Under `split` the state is B phi, and takes the last half drift of this step together with the
   first of the next, as B B - 1. The weights make up for the B that `kicked` lacks. The state is
   rounded only once, and beside a change that is not tiny: a weak kick added on its own would be
   rounded away, step after step. #}
{% macro advance(level, change) -%}
{
    var change = {{ change }};
    {% if shifts is not none %}
    change += times(shift_factor(exposure * {{ real(shifts + level) }}), state[{{ level }}] + change);
    {% endif %}
    let kicked = state[{{ level }}] + change;
    {% for other in forbidden %}
    {% if other == level %}
    population += step_row(WEIGHT_ROWS + {{ loop.index0 }}u).x * dot(kicked, kicked);
    {% endif %}
    {% endfor %}
    {% if split %}
    let drift = {{ "" if held else "onward * " }}step_row(DRIFT_ROWS + {{ level }}u);
    change = change + drift.x * kicked - drift.y * times_minus_i(kicked);
    {% endif %}
    state[{{ level }}] += opaque(change);
}
{%- endmacro %}
{% include "scan/series.wgsl" if series else "scan/modes.wgsl" %}

// The host takes the last half drift, which could not be undone if a level has decayed.
fn stop_drifting() {
    {% if split and held %}
    {% for level in range(levels) %}
    held_rows[DRIFT_ROWS + {{ level }}u] = Complex();
    {% endfor %}
    {% elif split %}
    onward = 0.0;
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
        let is_last = step + 1u == trajectory.steps;
        if is_last {
            stop_drifting();
        }
        let population = take_step(step);
        sum += select(population, 0.5 * population, is_last);
    }
    if end % BLOCK == 0u {
        correct();
    }
    trajectory.done = end;
    fuel -= i32(BLOCK * step_cost()) + 2;
    return sum;
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) index: u32) {
    lane = index;
    let state_start = group.x * STATE_ROWS * GROUP + lane;
    table_start = group.x * TABLE_ROWS * GROUP + lane;
    fuel = dispatch.fuel;
    trajectory = trajectories[group.x * GROUP + lane];
    model = model_indices[{{ "group.x" if shared_models else "group.x * GROUP + lane" }}];
    {% if model_held %}
    held_model = models[{{ "0" if shared_models == 1 else "model" }}];
    {% endif %}
    {% for row in range(controls + (forbidden | length + drift | length if held else 0)) %}
    held_rows[{{ row }}] = table_row({{ row }}u);
    {% endfor %}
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

    // A compiler that knew these addresses would keep each of them in a register meanwhile.
    let state_end = state_start ^ dispatch.zero;
    {% for level in range(levels) %}
    states[state_end + {{ level }}u * GROUP] = state[{{ level }}];
    {% endfor %}
    states[state_end + LEVELS * GROUP] = sums;
    trajectories[group.x * GROUP + lane].done = trajectory.done;
    sign_off(!was_finished && trajectory.done == trajectory.steps);
}
