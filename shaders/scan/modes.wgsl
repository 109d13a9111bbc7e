// The kick of a single control under `split`, as independent rotations of the control's modes.

fn step_cost() -> u32 {
    return 1u;
}

fn kick(step: u32) {
    let angle = angle_of(0u, step);
    {% for stage in stages %}
    {
        {% for rotation in stage.rotations %}
        {% for mode in rotation.modes %}
        var mode_{{ mode.target }} = {{ scaled(mode.terms[0].value, "state[" ~ mode.terms[0].source ~ "]") }};
        {% for term in mode.terms[1:] %}
        mode_{{ mode.target }} += {{ scaled(term.value, "state[" ~ term.source ~ "]") }};
        {% endfor %}
        {% endfor %}
        let turn_{{ loop.index }} = turn(angle * {{ real(rotation.strength) }});
        {% set turn = "turn_" ~ loop.index %}
        {% for mode in rotation.modes %}
        {% set partner = rotation.modes[loop.revindex0] %}
        let change_{{ mode.target }} = {{ turn }}.x * mode_{{ mode.target }} + {{ turn }}.y * times_minus_i(mode_{{ partner.target }});
        {% endfor %}
        {% endfor %}

        // Adding only the change keeps the rounding of the basis out of the state.
        {% for level in stage.levels %}
        state[{{ level.target }}] +=
            {% for term in level.terms %}
            {{ scaled(term.value, "change_" ~ term.source) }}{{ ";" if loop.last else " +" }}
            {% endfor %}
        {% endfor %}
    }
    {% endfor %}
}
