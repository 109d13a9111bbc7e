{% from "run/macros.wgsl" import each_entry, each_tile, column %}
// The kick of a single control under `split`, as independent rotations of the control's modes.
//
// Lane m of a trajectory holds mode m as well as level m. Lanes beyond the modes may take over
// half of a long sum, as that mode's mate. The table has each lane's strength, then the rows that
// lead to the modes, then the rows that lead back.

const MODE_LANES = {{ modes.lanes }}u;
// The rows of columns that come first: the mate, the partner, and the partner's mate.
const NEIGHBOUR_ROWS = 3u;

var<private> strength: Real;
// A lane that has no mate is its own.
var<private> mate: u32;
// The mode that the control turns this one into.
var<private> partner: u32;
var<private> partners_mate: u32;
var<private> steering: Steering;
// Read a step ahead, since a step is shorter than the wait for memory.
var<private> next_record: Complex;
var<private> next_sample: Sample;

{% macro change_of_basis(name, rows, rows_before) %}
{% set columns = "run.kick_columns + (NEIGHBOUR_ROWS + " ~ rows_before ~ "u) * LEVELS" %}
{% set value = "tables[run.kick + cell(" ~ (rows_before + 1) ~ "u + entry)]" %}
{% if rows.unrolled %}
var<private> {{ name }}_columns: array<u32, {{ rows.width }}>;
var<private> {{ name }}_values: array<Complex, {{ rows.width }}>;
{% endif %}

// Short rows stay in registers.
fn hold_{{ name }}() {
    {% if rows.unrolled %}
    {% call each_entry(rows) %}
    {{ name }}_columns[entry] = {{ column(rows, columns) }};
    {{ name }}_values[entry] = {{ value }};
    {% endcall %}
    {% endif %}
}

fn {{ name }}(start: u32) -> Complex {
    var sum = Complex();
    {% call each_entry(rows) %}
    {% if rows.unrolled %}
    let value = {{ name }}_values[entry];
    let other = shared_first[start + {{ name }}_columns[entry]];
    {% else %}
    let value = {{ value }};
    let other = shared_first[start + {{ column(rows, columns) }}];
    {% endif %}
    sum += {{ "value.x * other" if modes.real else "times(value, other)" }};
    {% endcall %}
    return sum;
}
{% endmacro %}
{{ change_of_basis("to_modes", modes.inward, 0) }}
{{ change_of_basis("to_levels", modes.outward, modes.inward.width) }}

fn resume_kick() {
    strength = tables[run.kick + level].x;
    mate = indices[run.kick_columns + cell(0u)];
    partner = indices[run.kick_columns + cell(1u)];
    partners_mate = indices[run.kick_columns + cell(2u)];
    steering = steering_of(0u);
    hold_to_modes();
    hold_to_levels();
}

fn suspend_kick() {}

fn look_ahead(next_step: u32) {
    {% if tiles == 1 %}
    next_record = read_record(0u, next_step);
    {% endif %}
    if lane == 0u {
        next_sample = read_sample(0u, steering, next_step);
    }
}

// This lane's part of its mode's amplitude.
fn mode_part(start: u32) -> Complex {
    var part = Complex();
    if level < MODE_LANES {
        part = to_modes(start);
    }
    return part;
}

// Adds the part of the mate, if there is one.
fn whole_mode(start: u32, part: Complex, its_lane: u32, its_mate: u32) -> Complex {
    {% if modes.lanes > modes.count %}
    if its_mate != its_lane {
        return part + shared_first[start + its_mate];
    }
    {% endif %}
    return part;
}

fn take_step() {
    var recorded = next_record;
    let sample = next_sample;
    look_ahead(step_after(min(run.cursor.done + 1u, leg.steps - 1u)));

    var part: Complex;
    {% call each_tile(tiles) %}
    {% if tiles > 1 %}
    recorded = read_record(tile, step);
    {% endif %}
    let shares = open_tile(tile);
    if TILES == 1u || has(MEASURE | TALLY) {
        // Going forward, the record is xi in the basis of the modes.
        let start = share_pair(opened(), recorded);
        part = mode_part(start);
        if has(MEASURE | TALLY) {
            let coupling = gain * strength;
            let g = coupling * overlap(shared_second[start + partner], part).y;
            let q = coupling * coupling * dot(recorded, part);
            collect(tile, 0u, vec2(g, q), shares);
        }
    }
    {% endcall %}

    if lane == 0u {
        var value = sample.value;
        if has(TALLY) {
            tally_node();
        }
        if has(UPDATE) {
            value = update(0u, steering, sample);
        } else if has(MEASURE) {
            samples[run.gradient + step] = slopes[0].x;
        }
        pulse[0] = value;
    }

    {% call each_tile(tiles) %}
    {% if tiles > 1 %}
    recorded = read_record(tile, step);
    open_drift();
    part = mode_part(share(opened()));
    {% endif %}
    let start = share(part);
    let own = whole_mode(start, part, level, mate);
    let other = whole_mode(start, shared_first[start + partner], partner, partners_mate);
    let angle = gain * pulse[0] * strength;
    let rotation = turn(select(angle, -angle, has(BACKWARD)));
    // Adding only the change keeps the rounding of the basis out of the state.
    let change = rotation.x * own + rotation.y * times_minus_i(other);
    close_tile(tile, to_levels(share(change)), recorded, own + change);
    {% endcall %}

    fuel -= {{ cost.step }};
    run.cursor.done += 1u;
}
