// The field of a step with any number of controls. One lane of each run looks after it.

var<workgroup> pulse: array<Real, SEATS * CONTROLS>;

// Updates the run's field, which is then in the output.
fn update_field() {
    for (var control = 0u; control < CONTROLS; control++) {
        let rule = update_rule(control);
        let old = read_sample(control, rule, step);
        pulse[control_index(control)] = updated(rule, old, control_slopes(control));
    }
    for (var control = 0u; control < CONTROLS; control++) {
        let rule = update_rule(control);
        let old = read_sample(control, rule, step);
        let index = control_index(control);
        {% if discs %}
        if control + 1u < CONTROLS {
            let pair = within_disc(control, old, vec2(pulse[index], pulse[index + 1u]));
            pulse[index] = pair.x;
            pulse[index + 1u] = pair.y;
        }
        {% endif %}
        commit(control, rule, old, pulse[index]);
    }
}

// Publishes the run's field in this step. Returns a bound on the norm of the step's exponent.
fn publish_field(drift_norm: Real) -> Real {
    let field = select(run.field, run.output, has(UPDATE));
    var norm = drift_norm;
    for (var control = 0u; control < CONTROLS; control++) {
        let value = samples[field + control * run.steps + step];
        pulse[control_index(control)] = value;
        norm += abs(value) * setting(CONTROL_NORM, control);
    }
    return norm;
}
