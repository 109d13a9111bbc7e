//! A control's `band`.

use std::f64::consts::{PI, TAU};

use rustfft::FftDirection;

use crate::formula::Kind;
use crate::input::document::{Node, Place, Result, Value, Warnings, brief};
use crate::input::values::{Dependence, Number, Point, Quantity, Range, Reader};
use crate::problem::frame::transform;
use crate::problem::{Band, Complex, TimeGrid};

const EXAMPLE: &str = "band = [low, high], or a list of such pairs";
const MOST_PAIRS: usize = 1000;
/// A guess with more than this share of its power outside the band draws a warning.
const NOTABLE_POWER: f64 = 0.05;
/// The lines beside a band over which a smooth shape spreads it.
const SPREAD: i64 = 2;

#[derive(Debug)]
pub struct TypedBand {
    pub pairs: Vec<[Number; 2]>,
    /// The band of a real field covers both signs.
    is_mirrored: bool,
    place: Place,
}

impl TypedBand {
    pub fn read(reader: &mut Reader, node: &Node, is_complex: bool) -> Result<Self> {
        let is_nested = node.list(EXAMPLE)?.iter().any(|item| matches!(item.value, Value::List(_)));
        let pairs = match is_nested {
            true => node.some_items("bands", MOST_PAIRS)?,
            false => std::slice::from_ref(node),
        };
        let quantity = Quantity::measured(&[Kind::Energy], Range::Real);
        let pairs = pairs.iter().map(|pair| {
            let [low, high] = pair.pair(EXAMPLE)?;
            Ok([reader.number(low, quantity)?, reader.number(high, quantity)?])
        });
        let pairs = pairs.collect::<Result<_>>()?;
        Ok(Self { pairs, is_mirrored: !is_complex, place: node.place.clone() })
    }

    pub fn varies(&self) -> Dependence {
        Dependence::union(self.pairs.iter().flatten().map(|edge| edge.varies))
    }

    /// The size of its fastest edge that is finite.
    pub fn fastest(&self, point: &Point) -> Result<f64> {
        self.pairs.iter().flatten().try_fold(0.0, |fastest: f64, edge| {
            edge.at(point)
                .map(|edge| if edge.is_finite() { fastest.max(edge.abs()) } else { fastest })
        })
    }

    pub fn at(&self, point: &Point, time: &TimeGrid) -> Result<Band> {
        let mut edges = Vec::new();
        for pair in &self.pairs {
            let [low, high] = checked(pair, point, time)?;
            edges.push([low, high]);
            edges.extend(self.is_mirrored.then_some([-high, -low]));
        }
        Ok(Band::new(&edges, time).expect("each pair holds a line"))
    }

    /// Warns if the guess has much power outside the band, since no iteration removes that.
    pub fn review(&self, band: &Band, mut guess: Vec<Complex>, warnings: &mut Warnings) {
        let (steps, peak) = (guess.len(), guess.iter().map(Complex::l1_norm).fold(0.0, f64::max));
        guess.iter_mut().for_each(|value| *value /= peak);
        transform(&mut guess, FftDirection::Inverse);
        let power = |amplitudes: &[Complex]| amplitudes.iter().map(Complex::norm_sqr).sum::<f64>();
        let total = power(&guess);
        for line in band.lines().flat_map(|line| line - SPREAD..=line + SPREAD) {
            guess[line.rem_euclid(steps as i64) as usize] = Complex::ZERO;
        }
        let share = power(&guess) / total;
        if share > NOTABLE_POWER {
            let sign = if self.is_mirrored { "" } else { ", where ω means exp(-i*ω*t)" };
            let text = format!(
                "{:.0}% of the guess's power lies outside the band, and stays in the field; give \
                 a guess within it{sign}",
                100.0 * share
            );
            warnings.add(&self.place, "outside", text);
        }
    }
}

/// The two edges, if the time grid holds them and a line between them.
fn checked(pair: &[Number; 2], point: &Point, time: &TimeGrid) -> Result<[f64; 2]> {
    let [low, high] = [pair[0].at(point)?, pair[1].at(point)?];
    let unit = pair[1].dimension.unit().or(pair[0].dimension.unit());
    let typed = |value: f64| match unit {
        Some(unit) => format!("{} {}", brief(value / unit.to_atomic()), unit.name()),
        None => brief(value),
    };
    let empty = format!("the band from {} to {} is empty", typed(low), typed(high));
    if low > high || low == f64::INFINITY || high == f64::NEG_INFINITY {
        return Err(pair[0].place.error(empty, "write band = [low, high]"));
    }
    let highest = PI / time.dt();
    for (edge, value) in pair.iter().zip([low, high]) {
        if value.is_finite() && value.abs() > highest * (1.0 + 1e-9) {
            let message = format!(
                "the band reaches {}, beyond the time grid: {} steps hold no more than {}",
                typed(value),
                time.steps,
                typed(highest)
            );
            let needed = brief((value.abs() * time.duration / PI).ceil());
            let remedy = format!(
                "narrow the band, write \"inf\" for an open end, or take well over {needed} steps"
            );
            return Err(edge.place.error(message, remedy));
        }
    }
    if Band::new(&[[low, high]], time).is_none() {
        let spacing = typed(TAU / time.duration);
        let message = format!("{empty}: it holds no multiple of 2π/T = {spacing}");
        return Err(pair[0].place.error(message, "widen it, or lengthen the duration"));
    }
    Ok([low, high])
}
