// The kick of a single control under `split`, as independent rotations of the control's modes.

fn step_cost() -> u32 {
    return 1u;
}

// Returns the forbidden population after the step.
fn take_step(step: u32) -> Real {
    var population = Real();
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
        {% set is_last = loop.last %}
        {% for level in stage.levels %}
        var sum_{{ level.target }} = Complex();
        {% for term in level.terms %}
        sum_{{ level.target }} {{ "=" if loop.first else "+=" }} {{ scaled(term.value, "change_" ~ term.source) }};
        {% endfor %}
        {% if is_last %}
        {{ advance(level.target, "sum_" ~ level.target) }}
        {% elif level.terms %}
        state[{{ level.target }}] += sum_{{ level.target }};
        {% endif %}
        {% endfor %}
    }
    {% endfor %}
    return population;
}
