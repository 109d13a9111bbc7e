//! The choice of the next λ_a from how the last ones fared.
//!
//! An iteration gains at least 2 J_a. That grows as 1/λ_a while the update is timid, and shrinks
//! again once the update spends itself in the first steps of the pulse. To find the peak between,
//! iterations alternate between two values of λ_a, and the pair drifts towards the one with the
//! larger J_a. Second differences take out the run's own convergence, which is far steeper.

/// λ_a at the start, in its natural unit.
const FIRST: f64 = 0.03;
const LEAST: f64 = 1e-9;
/// Octaves between the two values of the pair.
const SPREAD: f64 = 2.0;
/// Octaves by which the pair drifts for each unit of d ln J_a / d ln λ_a, and at most.
const DRIFT: f64 = 2.0;
const MOST_DRIFT: f64 = 1.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Damping {
    /// λ_a in the unit at which an iteration turns the states by about a radian at most.
    pub value: f64,
    /// Whether `value` is the smaller of the pair.
    pub is_bold: bool,
    /// log₂ of the value and of J_a in the last few iterations, oldest first.
    pub recent: Vec<[f64; 2]>,
}

/// Limits on the drift after an iteration.
#[derive(Clone, Copy, PartialEq)]
pub enum Advice {
    Free,
    NoBolder,
    Retreat,
}

impl Default for Damping {
    fn default() -> Self {
        Self { value: FIRST, is_bold: false, recent: Vec::new() }
    }
}

impl Damping {
    /// For another cost or another kind of update, of which the past says little.
    pub fn restart(&mut self) {
        *self = Self { value: self.value.min(FIRST), ..Self::default() };
    }

    pub fn scale(&mut self, factor: f64) {
        self.value = (self.value * factor).max(LEAST);
    }

    /// Moves on from a Krotov iteration that used `value`.
    pub fn alternate(&mut self, j_a: f64, advice: Advice) {
        self.recent.push([self.value.log2(), j_a.log2()]);
        let mut drift = 0.0;
        if let [first, second, third] = self.recent[..] {
            let [of_value, of_j_a] = [0, 1].map(|at| first[at] - 2.0 * second[at] + third[at]);
            let slope = of_j_a / of_value;
            if slope.is_finite() {
                drift = (DRIFT * slope).clamp(-MOST_DRIFT, MOST_DRIFT);
            }
            self.recent.remove(0);
        }
        let drift = match advice {
            Advice::Free => drift,
            Advice::NoBolder => drift.max(0.0),
            Advice::Retreat => MOST_DRIFT,
        };
        self.scale((drift + if self.is_bold { SPREAD } else { -SPREAD }).exp2());
        self.is_bold = !self.is_bold;
    }

    /// Moves on from a step along the exact gradient that left this share of the slope.
    ///
    /// On a parabola J, which includes J_a, falls for steps up to the minimum and no further, so
    /// the next one aims a little short of it.
    pub fn follow_slope(&mut self, remaining: f64) {
        if !remaining.is_nan() {
            self.scale((1.25 * (1.0 - remaining)).clamp(0.25, 4.0));
        }
    }
}
