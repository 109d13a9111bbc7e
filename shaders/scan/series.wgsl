// The kick of equation (3), or the whole step of equation (4), by substeps of a Taylor series.

fn step_cost() -> u32 {
    return ((trajectory.order + 2u) << trajectory.halvings) + 2u;
}

// Returns the forbidden population after the step.
fn take_step(step: u32) -> Real {
{{ read_field() }}
    // The controls' entries on and above the diagonal.
    {% for coupling in series.couplings %}
    let coupling_{{ loop.index0 }} =
        {% for term in coupling.terms %}
        {% set imaginary = real(term.value + 1) if complex else "0.0" %}
        angle_{{ term.source }} * Complex({{ real(term.value) }}, {{ imaginary }}){{ ";" if loop.last else " +" }}
        {% endfor %}
    {% endfor %}

    let scale = Real(bitcast<f32>((127u - trajectory.halvings) << 23u));
    var changes = array<Complex, LEVELS>();
    for (var substep = 0u; substep < 1u << trajectory.halvings; substep++) {
        {% for level in range(levels) %}
        state[{{ level }}] += changes[{{ level }}];
        changes[{{ level }}] = Complex();
        {% endfor %}
        // (exp(scale A) - 1) state, in Horner's form.
        for (var k = trajectory.order; k > 0u; k--) {
            {% for level in range(levels) %}
            let factor_{{ level }} = state[{{ level }}] + changes[{{ level }}];
            var sum_{{ level }} = Complex();
            {% endfor %}
            {% for coupling in series.couplings %}
            {% set value = "coupling_" ~ loop.index0 %}
            {% set up = "times_minus_i(factor_" ~ coupling.column ~ ")" %}
            {% set down = "times_minus_i(factor_" ~ coupling.row ~ ")" %}
            {% if complex %}
            sum_{{ coupling.row }} += times({{ value }}, {{ up }});
            {% else %}
            sum_{{ coupling.row }} += {{ value }}.x * {{ up }};
            {% endif %}
            {% if coupling.row != coupling.column and complex %}
            sum_{{ coupling.column }} += overlap({{ value }}, {{ down }});
            {% elif coupling.row != coupling.column %}
            sum_{{ coupling.column }} += {{ value }}.x * {{ down }};
            {% endif %}
            {% endfor %}
            {% if not split %}
            {% for row, column in drift %}
            sum_{{ row }} += times(step_row(DRIFT_ROWS + {{ loop.index0 }}u), factor_{{ column }});
            {% endfor %}
            {% endif %}
            let weight = scale * reciprocal(k, step);
            {% for level in range(levels) %}
            changes[{{ level }}] = weight * sum_{{ level }};
            {% endfor %}
        }
    }

    var population = Real();
    {% for level in range(levels) %}
    {{ advance(level, "changes[" ~ level ~ "]") }}
    {% endfor %}
    return population;
}
