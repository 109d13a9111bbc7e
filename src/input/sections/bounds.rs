//! A control's `bounds` and `max_amplitude`, and whether its guess keeps to them.

use crate::formula::{Dimension, Scope, Unit};
use crate::input::document::{InputError, Node, Place, Result, Value, Warnings, brief};
use crate::input::values::{
    Cache, Dependence, Number, Point, Quantity, Range, Reader, Role, Signal, Summaries,
    amplitude_kinds,
};
use crate::problem::{Control, Profile, TimeGrid};

/// By how much of its peak rounding may carry a guess beyond a bound.
const ROUNDING: f64 = 1e-12;
/// The same for a table, which may have been printed to six digits.
const PRINTED: f64 = 1e-5;
/// Where the bounds cut this share of its peak from an interpolated table, that draws a warning.
const NOTABLE_CUT: f64 = 0.1;
/// The share of its peak by which an interpolated table may pass a bound that depends on time.
const TIMED_CUT: f64 = 0.02;

#[derive(Debug)]
pub struct Bound {
    form: Form,
    pub place: Place,
    pub dimension: Dimension,
    /// For messages: its own, or else that of another bound or of the guess.
    unit: Option<Unit>,
    varies: Dependence,
}

#[derive(Debug)]
enum Form {
    Constant(Number),
    OfTime(Signal, Cache<Profile>),
}

impl Bound {
    fn read(reader: &mut Reader, node: &Node) -> Result<Self> {
        let is_of_time = matches!(node.value, Value::List(_) | Value::Table(_))
            || reader.variables.compile(node, Scope::Numbers).is_err();
        if is_of_time {
            let signal = Signal::of(reader, node, Role::Bound, None)?;
            let (place, dimension, varies) = (node.place.clone(), signal.dimension, signal.varies);
            return Ok(Self {
                form: Form::OfTime(signal, Cache::default()),
                place,
                dimension,
                unit: dimension.unit(),
                varies,
            });
        }
        let quantity = Quantity::of(amplitude_kinds(reader.is_molecule), Range::Real);
        let number = reader.number(node, quantity)?;
        let (place, dimension, varies) = (number.place.clone(), number.dimension, number.varies);
        Ok(Self { form: Form::Constant(number), place, dimension, unit: dimension.unit(), varies })
    }

    pub fn signal(&self) -> Option<&Signal> {
        match &self.form {
            Form::Constant(_) => None,
            Form::OfTime(signal, _) => Some(signal),
        }
    }

    fn at(&self, point: &Point, time: &TimeGrid) -> Result<Profile> {
        match &self.form {
            Form::Constant(number) => number.at(point).map(Profile::Constant),
            Form::OfTime(signal, cache) => {
                let sample = || Ok(Profile::Sampled(signal.sample(point, time)?.into()));
                cache.get(signal.key(point, time), size_of::<f64>() * time.steps, sample)
            }
        }
    }

    fn typed(&self, value: f64) -> String {
        match self.unit {
            Some(unit) => format!("{} {}", brief(value / unit.to_atomic()), unit.name()),
            None => brief(value),
        }
    }

    /// The error for a guess whose `value` lies beyond this bound at a step.
    fn passed(&self, value: f64, bound: f64, step: usize, time: &TimeGrid) -> InputError {
        let (value, bound, moment) = (self.typed(value), self.typed(bound), moment(step, time));
        let message =
            format!("the guess is outside the bounds: {value} at {moment}, beyond {bound}");
        self.place.error(message, "weaken the guess, or widen the bounds")
    }
}

fn moment(step: usize, time: &TimeGrid) -> String {
    format!("t = {} T", brief(time.midpoint(step) / time.duration))
}

#[derive(Debug)]
pub struct Bounds {
    low_and_high: Option<[Bound; 2]>,
    max_amplitude: Option<Bound>,
    is_complex: bool,
}

impl Bounds {
    /// `guess` is the dimension of the control's guess.
    pub fn read(
        reader: &mut Reader,
        table: &Node,
        guess: Dimension,
        is_complex: bool,
    ) -> Result<Self> {
        let low_and_high = match table.get("bounds") {
            Some(node) if is_complex => {
                let remedy = "bound its modulus with `max_amplitude`, or give two real controls";
                return Err(node.error("a complex control cannot have `bounds`", remedy));
            }
            Some(node) => {
                let [low, high] = node.pair("bounds = [low, high], with \"inf\" for no bound")?;
                Some([Bound::read(reader, low)?, Bound::read(reader, high)?])
            }
            None => None,
        };
        let max_amplitude = table.get("max_amplitude").map(|node| Bound::read(reader, node));
        let mut bounds =
            Self { low_and_high, max_amplitude: max_amplitude.transpose()?, is_complex };
        let shared = bounds.each().find_map(|bound| bound.unit).or(guess.unit());
        for bound in bounds.low_and_high.iter_mut().flatten().chain(&mut bounds.max_amplitude) {
            bound.unit = bound.unit.or(shared);
        }
        for bound in bounds.each() {
            let Some(both) = guess.alongside(bound.dimension) else {
                let (guess, this) = (guess.name(), bound.dimension.name());
                let message = format!("the bound is {this}, but the guess is {guess}");
                return Err(bound.place.error(message, "give both in units of one kind"));
            };
            if both.has_bare_term() && bound.dimension.is_bare() {
                let text = "the guess has a unit but a bound has none, and so is in atomic units";
                reader.warnings.add(&bound.place, "bare", text);
            }
        }
        Ok(bounds)
    }

    pub fn each(&self) -> impl Iterator<Item = &Bound> {
        self.low_and_high.iter().flatten().chain(&self.max_amplitude)
    }

    pub fn varies(&self) -> Dependence {
        Dependence::union(self.each().map(|bound| bound.varies))
    }

    /// Gives these bounds to a field's first real control.
    pub fn apply(&self, control: &mut Control, point: &Point, time: &TimeGrid) -> Result<()> {
        if let Some([low, high]) = &self.low_and_high {
            control.bounds = [low.at(point, time)?, high.at(point, time)?];
            check_room(control, low, "write bounds = [low, high]", time)?;
        }
        let Some(typed) = &self.max_amplitude else { return Ok(()) };
        let limit = typed.at(point, time)?;
        let peak = limit.values().iter().copied().fold(0.0, f64::max);
        let is_negative =
            |&value: &f64| value < 0.0 && (!limit.is_sampled() || value < -ROUNDING * peak);
        if let Some(step) = limit.values().iter().position(is_negative) {
            let when = if limit.is_sampled() {
                format!(" at {}", moment(step, time))
            } else {
                String::new()
            };
            let message =
                format!("the bound on the modulus is {}{when}", typed.typed(limit.at(step)));
            return Err(typed.place.error(message, "give zero or more at all times"));
        }
        let has_noise = limit.values().iter().any(|&value| value < 0.0);
        let limit = if has_noise { limit.with(&Profile::Constant(0.0), f64::max) } else { limit };
        if self.is_complex {
            control.max_amplitude = Some(limit).filter(|limit| limit.at(0).is_finite());
            return Ok(());
        }
        let [low, high] = &control.bounds;
        control.bounds =
            [low.with(&limit, |low, limit| low.max(-limit)), high.with(&limit, f64::min)];
        check_room(control, typed, "raise it, or widen `bounds`", time)
    }

    /// `guess` has a signal for each real control of the field.
    pub fn check_guess(
        &self,
        guess: &[Signal],
        point: &Point,
        time: &TimeGrid,
        summaries: &mut Summaries,
        warnings: &mut Warnings,
    ) -> Result<()> {
        // Only a constant bound on a real guess can be checked without its samples.
        let summary = summaries.of(&guess[0], point, time)?;
        let samples =
            || guess.iter().map(|part| part.sample(point, time)).collect::<Result<Vec<_>>>();
        let sides = self.low_and_high.iter().flat_map(|[low, high]| [(low, -1.0), (high, 1.0)]);
        for (bound, side) in sides.chain(self.max_amplitude.iter().map(|bound| (bound, 0.0))) {
            // A lower bound is an upper one on the negative guess. Side 0 stands for the modulus.
            let (profile, sign) = (bound.at(point, time)?, if side < 0.0 { -1.0 } else { 1.0 });
            let size = |[re, im]: [f64; 2]| if side == 0.0 { re.hypot(im) } else { side * re };
            let (candidates, peak): (Vec<(f64, usize)>, f64) = if profile.is_sampled()
                || self.is_complex
            {
                let parts = samples()?;
                let value = |step: usize| [parts[0][step], parts.get(1).map_or(0.0, |im| im[step])];
                let peak =
                    (0..time.steps).map(value).fold(0.0, |peak, [re, im]| re.hypot(im).max(peak));
                ((0..time.steps).map(|step| (size(value(step)), step)).collect(), peak)
            } else {
                let ends = [summary.lowest, summary.highest];
                (ends.map(|(value, step)| (size([value, 0.0]), step)).into(), summary.peak())
            };
            let beyond = |&(size, step): &(f64, usize)| size - sign * profile.at(step);
            let worst = candidates.iter().max_by(|a, b| beyond(a).total_cmp(&beyond(b)));
            let Some(worst) = worst.filter(|worst| beyond(worst) > ROUNDING * peak) else {
                continue;
            };
            // A table within a bound is meant to stay there, whatever lies between its samples.
            let is_meant = match (guess[0].tabulated_range(time), &profile) {
                (None, _) => {
                    guess[0].is_table()
                        && (self.is_complex || profile.is_sampled())
                        && beyond(worst) <= PRINTED * peak
                }
                (Some(_), Profile::Sampled(_)) => beyond(worst) <= TIMED_CUT * peak,
                (Some(range), Profile::Constant(limit)) => {
                    let largest = match guess {
                        [re, im] => re.tabulated_modulus(im),
                        _ => size([range[0], 0.0]).max(size([range[1], 0.0])),
                    };
                    largest <= sign * limit + PRINTED * peak
                }
            };
            if !is_meant {
                return Err(bound.passed(sign * worst.0, profile.at(worst.1), worst.1, time));
            }
            if beyond(worst) > NOTABLE_CUT * peak {
                let text = format!(
                    "between its samples the table passes a bound by {:.0}% of its peak, and is \
                     cut there; if it holds constant pieces, add interpolate = \"hold\"",
                    100.0 * beyond(worst) / peak
                );
                warnings.add(&guess[0].place, "cut", text);
            }
        }
        Ok(())
    }
}

/// Ends that meet, such as those of an envelope, may cross by rounding, and are then made equal.
fn check_room(control: &mut Control, blamed: &Bound, remedy: &str, time: &TimeGrid) -> Result<()> {
    let [low, high] = &control.bounds;
    let is_sampled = low.is_sampled() || high.is_sampled();
    let finite = low.values().iter().chain(high.values()).filter(|value| value.is_finite());
    let slack = if is_sampled {
        ROUNDING * finite.fold(0.0, |peak, value| value.abs().max(peak))
    } else {
        0.0
    };
    let mut crosses = false;
    for step in 0..if is_sampled { time.steps } else { 1 } {
        let [low, high] = control.bounds_at(step);
        if low > high + slack || low == f64::INFINITY || high == f64::NEG_INFINITY {
            let when =
                if is_sampled { format!(" at {}", moment(step, time)) } else { String::new() };
            let (low, high) = (blamed.typed(low), blamed.typed(high));
            return Err(blamed
                .place
                .error(format!("no value lies between {low} and {high}{when}"), remedy));
        }
        crosses |= low > high;
    }
    if crosses {
        control.bounds[0] = low.with(high, f64::min);
    }
    Ok(())
}
