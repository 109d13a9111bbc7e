{% from "run/macros.wgsl" import each_entry, each_tile, column %}
// The kick of a single control under `split`, as independent rotations of the control's modes.
//
// Lane m of a trajectory holds mode m as well as level m. The table has each mode's strength,
// then the rows that lead to the modes, then the rows that lead back.

const PAIRS = {{ modes.pairs }}u;
const MODES = {{ modes.count }}u;

var<private> strength: Real;

{% macro change_of_basis(name, rows, rows_before) %}
{% set columns = "run.kick_columns + " ~ rows_before ~ "u * LEVELS" %}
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
    hold_to_modes();
    hold_to_levels();
}

fn suspend_kick() {}

// The mode that the control turns this one into.
fn partner() -> u32 {
    return select(select(level, level - PAIRS, level < 2u * PAIRS), level + PAIRS, level < PAIRS);
}

fn mode_amplitude(start: u32) -> Complex {
    var amplitude = Complex();
    if level < MODES {
        amplitude = to_modes(start);
    }
    return amplitude;
}

fn take_step() {
    var recorded: Complex;
    var amplitude: Complex;
    {% call each_tile(tiles) %}
    recorded = read_record(tile);
    let shares = open_tile(tile);
    if TILES == 1u || has(MEASURE | TALLY) {
        // Going forward, the record is xi in the basis of the modes.
        let start = share_pair(state, recorded);
        amplitude = mode_amplitude(start);
        if has(MEASURE | TALLY) {
            let coupling = gain * strength;
            let g = coupling * overlap(shared_second[start + partner()], amplitude).y;
            let q = coupling * coupling * dot(recorded, amplitude);
            collect(tile, 0u, vec2(g, q), shares);
        }
    }
    {% endcall %}

    if lane == 0u {
        if has(TALLY) {
            tally_node();
        }
        if has(MEASURE) && !has(UPDATE) {
            samples[run.gradient + step] = slopes[0].x;
        }
        settle_control(0u, true);
    }

    {% call each_tile(tiles) %}
    {% if tiles > 1 %}
    recorded = read_record(tile);
    amplitude = mode_amplitude(share(state));
    {% endif %}
    let start = share(amplitude);
    let angle = gain * pulse[0] * strength;
    let rotation = turn(select(angle, -angle, has(BACKWARD)));
    // Adding only the change keeps the rounding of the basis out of the state.
    let change = rotation.x * amplitude
        + rotation.y * times_minus_i(shared_first[start + partner()]);
    state += to_levels(share(change));
    close_tile(tile, recorded, amplitude + change);
    {% endcall %}

    fuel -= {{ cost.step }};
    run.cursor.done += 1u;
}
