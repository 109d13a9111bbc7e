{% from "run/macros.wgsl" import each_entry, column %}
// The modes of the first control, in whose basis its kick in equation (3) or (22) is a set of
// independent rotations.
//
// Lane m of a trajectory holds mode m as well as level m. Lanes beyond the modes may take over
// a part of a long sum, as that mode's mate. The table has each lane's strength, then the rows that
// lead to the modes, then the rows that lead back.

// The member's indices begin with five rows: each lane's mate, its partner, the partner's mate, and
// the photon numbers of the lane's level and of the levels in its sum.
const LEADING_ROWS = 5u;

var<private> strength: Real;
// A lane that has no mate is its own.
var<private> mate: u32;
// The mode that the control turns this one into.
var<private> partner: u32;
var<private> partners_mate: u32;

{% macro change_of_basis(name, rows, rows_before) %}
{% set columns = "kick_columns + (LEADING_ROWS + " ~ rows_before ~ "u) * LEVELS" %}
{% set value = "tables[kick_table + cell(" ~ (rows_before + 1) ~ "u + entry)]" %}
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

{% for vector in ["first", "second"] %}
fn {{ vector }}_{{ name }}(start: u32) -> Complex {
    var sum = Complex();
    {% call each_entry(rows) %}
    {% if rows.unrolled %}
    let value = {{ name }}_values[entry];
    let other = shared_{{ vector }}[start + {{ name }}_columns[entry]];
    {% else %}
    let value = {{ value }};
    let other = shared_{{ vector }}[start + {{ column(rows, columns) }}];
    {% endif %}
    sum += {{ "value.x * other" if modes.real else "times(value, other)" }};
    {% endcall %}
    return sum;
}
{% endfor %}
{% endmacro %}
{{ change_of_basis("to_modes", modes.inward, 0) }}
{{ change_of_basis("to_levels", modes.outward, modes.inward.width) }}

fn hold_basis() {
    strength = tables[kick_table + level].x;
    mate = indices[kick_columns + cell(0u)];
    partner = indices[kick_columns + cell(1u)];
    partners_mate = indices[kick_columns + cell(2u)];
    hold_to_modes();
    hold_to_levels();
}

// The amplitudes of this lane's mode and of its partner.
struct ModePair {
    own: Complex,
    other: Complex,
}

{% for vector in ["first", "second"] %}
// Puts the modes of a shared vector together from their parts, of which this lane has `part`.
fn {{ vector }}_modes(start: u32, part: Complex) -> ModePair {
    var pair = ModePair(part, shared_{{ vector }}[start + partner]);
    {% if modes.mates %}
    if mate != level {
        pair.own += shared_{{ vector }}[start + mate];
    }
    if partners_mate != partner {
        pair.other += shared_{{ vector }}[start + partners_mate];
    }
    {% endif %}
    return pair;
}
{% endfor %}

// What the kick adds to each mode of the pair, given (cos - 1, sin) of its angle. Adding only this
// change keeps the rounding of the basis out of the state.
fn rotation_change(pair: ModePair, rotation: vec2<Real>) -> ModePair {
    return ModePair(
        rotation.x * pair.own + rotation.y * times_minus_i(pair.other),
        rotation.x * pair.other + rotation.y * times_minus_i(pair.own),
    );
}

// The records and samples are read a step ahead, since a step is shorter than the wait for memory.
var<private> rules: array<UpdateRule, CONTROLS>;
var<private> next_record: Complex;
var<private> next_samples: array<Sample, CONTROLS>;

fn hold_rules() {
    {% for control in range(controls) %}
    rules[{{ control }}] = update_rule({{ control }}u);
    {% endfor %}
}

fn look_ahead(next_step: u32) {
    {% if tiles == 1 %}
    next_record = read_record(0u, next_step);
    {% endif %}
    {% for control in range(controls) %}
    next_samples[{{ control }}] = read_sample({{ control }}u, rules[{{ control }}], next_step);
    {% endfor %}
}

fn take_step() {
    let recorded = next_record;
    let old = next_samples;
    look_ahead(step_after(min(cursor.done + 1u, segment.steps - 1u)));
    {{ "differentiate" if derivative else "propagate" }}(recorded, old);
    fuel -= {{ cost.step }};
    cursor.done += 1u;
}

// A lone tile's record was read ahead.
fn record_of(tile: u32, read_ahead: Complex) -> Complex {
    return {{ "read_ahead" if tiles == 1 else "read_record(tile, step)" }};
}
