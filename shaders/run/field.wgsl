// The field of a step, and Krotov's update of it. Lane 0 alone reads and writes the field.

// What the other lanes see of it.
var<workgroup> pulse: array<Real, CONTROLS>;

// How one control may change.
struct Steering {
    rate: Real,
    lowest: Real,
    highest: Real,
    // Offset into `samples`.
    shape: u32,
}

struct Sample {
    value: Real,
    shape: Real,
}

fn steering_of(control: u32) -> Steering {
    return Steering(
        setting(RATE, control),
        setting(LOWEST, control),
        setting(HIGHEST, control),
        indices[run.envelopes + control],
    );
}

fn read_sample(control: u32, steering: Steering, at_step: u32) -> Sample {
    var sample = Sample(samples[run.field + control * run.steps + at_step], 0.0);
    if has(UPDATE) {
        sample.shape = samples[steering.shape + at_step];
    }
    return sample;
}

// Stores and returns the control's new value.
fn update(control: u32, steering: Steering, old: Sample) -> Real {
    let rate = steering.rate * old.shape;
    let slope = slopes[control];
    var change = rate * slope.x;
    if has(IMPLICIT) {
        change /= 1.0 + 0.5 * max(rate * slope.y, 0.0);
    }
    // Unlike `clamp`, comparisons let a NaN through.
    var value = old.value + change;
    value = select(value, steering.lowest, value < steering.lowest);
    value = select(value, steering.highest, value > steering.highest);
    value = select(value, old.value, rate == 0.0);
    samples[run.field + control * run.steps + step] = value;
    return value;
}
