// The field of a step, and Krotov's update of it.

// How one control may change.
struct UpdateRule {
    // 1 / lambda_a, in the device's units.
    rate: Real,
    implicit: bool,
    lowest: Real,
    highest: Real,
    // Turns the device's values into a unit that all controls share.
    unit: Real,
    // Offset into `samples`.
    shape: u32,
}

struct Sample {
    value: Real,
    shape: Real,
}

fn update_rule(control: u32) -> UpdateRule {
    return UpdateRule(
        setting(RATE, control),
        setting(IMPLICIT, 0u) != 0.0,
        setting(LOWEST, control),
        setting(HIGHEST, control),
        setting(COMMON_UNIT, control),
        indices[run.envelopes + control],
    );
}

fn read_sample(control: u32, rule: UpdateRule, at_step: u32) -> Sample {
    var sample = Sample();
    if has_step(at_step) {
        sample.value = samples[run.field + control * run.steps + at_step];
        if has(UPDATE) {
            sample.shape = samples[rule.shape + at_step];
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
    var change = rate * slope.x;
    if rule.implicit {
        change /= 1.0 + 0.5 * max(rate * slope.y, 0.0);
    }
    // Unlike `clamp`, comparisons let a NaN through.
    var value = old.value + change;
    value = select(value, rule.lowest, value < rule.lowest);
    value = select(value, rule.highest, value > rule.highest);
    return select(value, old.value, rate == 0.0);
}

// The new values of a control and the next, projected on the disc that bounds their modulus. The
// reciprocal radii are 0 where there is none.
fn within_disc(control: u32, old: Sample, values: vec2<Real>) -> vec2<Real> {
    {% if discs %}
    let reciprocals = vec2(setting(DISC, control), setting(DISC + 1u, control));
    let excess = polar(values * reciprocals).modulus;
    if excess > 1.0 && old.shape != 0.0 {
        return values / excess;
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
