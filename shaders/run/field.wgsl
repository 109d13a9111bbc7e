// The field of a step, and Krotov's update of it: equations (13) to (16), with (32) and (33).

// How one control may change.
struct UpdateRule {
    // 1 / lambda_a, in the device's units.
    rate: Real,
    implicit: bool,
    lowest: Real,
    highest: Real,
    // The cost of the fluence over |lambda_a|.
    pull: Real,
    // Turns the device's values into a unit that all controls share.
    unit: Real,
    // Offset into `samples`.
    shape: u32,
}

struct Sample {
    value: Real,
    shape: Real,
    {% if profiles %}
    // The lowest and the highest value, and the radius of the disc.
    limits: vec3<Real>,
    {% endif %}
}

fn update_rule(control: u32) -> UpdateRule {
    return UpdateRule(
        setting(RATE, control),
        setting(IMPLICIT, 0u) != 0.0,
        setting(LOWEST, control),
        setting(HIGHEST, control),
        setting(PULL, control),
        setting(COMMON_UNIT, control),
        indices[run.envelopes + control],
    );
}

{% if profiles %}
// One of a control's three limits at a step, or `constant` if it is the same at all steps.
fn limit(control: u32, which: u32, at_step: u32, constant: Real) -> Real {
    let offset = indices[run.envelopes - 3u * (CONTROLS - control) + which];
    if offset == NO_PROFILE {
        return constant;
    }
    return samples[offset + at_step];
}
{% endif %}

fn read_sample(control: u32, rule: UpdateRule, at_step: u32) -> Sample {
    var sample = Sample();
    if has_step(at_step) {
        sample.value = samples[run.field + control * run.steps + at_step];
        if has(UPDATE) {
            sample.shape = samples[rule.shape + at_step];
            {% if profiles %}
            sample.limits = vec3(
                limit(control, 0u, at_step, rule.lowest),
                limit(control, 1u, at_step, rule.highest),
                limit(control, 2u, at_step, 1.0),
            );
            {% endif %}
        }
    }
    return sample;
}

fn output_index(control: u32) -> u32 {
    return run.output + control * run.steps + step;
}

// Equation (13) or (14), clipped to the bounds. `slope` holds g and q.
fn updated(rule: UpdateRule, old: Sample, slope: vec2<Real>) -> Real {
    let rate = rule.rate * old.shape;
    let pull = rule.pull * old.shape;
    let damping = select(Real(0.0), 0.5 * max(rate * slope.y, 0.0), rule.implicit);
    let change = (rate * slope.x - pull * old.value) / (1.0 + damping + pull);
    {% if profiles %}
    let bounds = old.limits.xy;
    {% else %}
    let bounds = vec2(rule.lowest, rule.highest);
    {% endif %}
    // Unlike `clamp`, comparisons let a NaN through.
    var value = old.value + change;
    value = select(value, bounds.x, value < bounds.x);
    value = select(value, bounds.y, value > bounds.y);
    return select(value, old.value, rate == 0.0);
}

// The new values of a control and the next, projected on the disc that bounds their modulus. The
// reciprocal radii are 0 where there is none.
fn within_disc(control: u32, old: Sample, values: vec2<Real>) -> vec2<Real> {
    {% if discs %}
    let reciprocals = vec2(setting(DISC, control), setting(DISC + 1u, control));
    let modulus = polar(values * reciprocals).modulus;
    let radius = {{ "old.limits.z" if profiles else "Real(1.0)" }};
    if modulus > radius && old.shape != 0.0 {
        return values * (radius / modulus);
    }
    {% endif %}
    return values;
}

// Stores a control's new value, and adds its change to the tally.
fn commit(control: u32, rule: UpdateRule, old: Sample, value: Real) {
    samples[output_index(control)] = value;
    let rate = rule.rate * old.shape;
    let change = value - old.value;
    let parts = rule.unit * vec2(change, old.value);
    change_sums += vec2(select(change * (change / rate), 0.0, rate == 0.0), parts.x * parts.x);
    field_sum += parts.y * parts.y;
    peaks.y = max(peaks.y, abs(change));
}
