// The kick of equation (3) as independent rotations of the first control's modes. Two quadratures
// add the phases of equation (22), counted from the middle photon number.

{% if parked %}
// To save registers, the change of each pair's second mode waits here while the levels of the first
// modes are finished. It is read back through an opaque index, or the compiler would keep it.
var<workgroup> parking: array<Complex, {{ parked }}u * GROUP>;

{% endif %}
fn step_cost() -> u32 {
    return 1u;
}

{# Declares `name` as a sum of parts, each of which has its own power of exp(i theta). #}
{% macro sum_of(name, sum, before, after) -%}
var {{ name }} = Complex();
{% for part in sum.parts %}
        {
            {% for term in part.terms %}
            {{ "var part =" if loop.first else "part +=" }} {{ scaled(term.value, before ~ term.source ~ after) }};
            {% endfor %}
            {% if part.power != 0 %}
            part = {{ "times" if part.power > 0 else "overlap" }}(phase_{{ part.power | abs }}, part);
            {% endif %}
            {{ name }} {{ "=" if loop.first else "+=" }} part;
        }
{% endfor %}
{%- endmacro %}

// Returns the forbidden population after the step.
fn take_step(step: u32) -> Real {
    var population = Real();
{{ read_field() }}
    {% if controls == 2 %}
    let drive = polar(Complex(angle_0, angle_1));
    let angle = drive.modulus;
    let phase_1 = drive.phase;
    {% for power in range(2, highest_power + 1) %}
    let phase_{{ power }} = renormalised(times(phase_{{ power - 1 }}, phase_1));
    {% endfor %}
    {% else %}
    let angle = angle_0;
    {% endif %}
    {% for stage in stages %}
    {
        {% for rotation in stage.rotations %}
        {% for mode in rotation.modes %}
        {{ sum_of("mode_" ~ mode.target, mode, "state[", "]") }}
        {% endfor %}
        let turn_{{ loop.index }} = turn(angle * {{ real(rotation.strength) }});
        {% set turn = "turn_" ~ loop.index %}
        {% for mode in rotation.modes %}
        {% set partner = rotation.modes[loop.revindex0] %}
        let change_{{ mode.target }} = {{ turn }}.x * mode_{{ mode.target }} + {{ turn }}.y * times_minus_i(mode_{{ partner.target }});
        {% if parked and not loop.first %}
        parking[{{ mode.target - parked }}u * GROUP + lane] = change_{{ mode.target }};
        {% endif %}
        {% endfor %}
        {% endfor %}

        // Adding only the change keeps the rounding of the basis out of the state.
        {% set is_last = loop.last %}
        {% for was_parked in [false, true] %}
        {% for pair in range(parked if was_parked else 0) %}
        let parked_{{ parked + pair }} = parking[{{ pair }}u * GROUP + (lane ^ dispatch.zero)];
        {% endfor %}
        {% for level in stage.levels %}
        {% set source = level.parts[0].terms[0].source if level.parts else 0 %}
        {% if was_parked == (source >= parked and source < 2 * parked) %}
        {{ sum_of("sum_" ~ level.target, level, "parked_" if was_parked else "change_", "") }}
        {% if is_last %}
        {{ advance(level.target, "sum_" ~ level.target) }}
        {% elif level.parts %}
        state[{{ level.target }}] += sum_{{ level.target }};
        {% endif %}
        {% endif %}
        {% endfor %}
        {% endfor %}
    }
    {% endfor %}
    return population;
}
