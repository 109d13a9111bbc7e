//! The time grid. States live on its nodes, fields on the midpoints between them.

/// How one step is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scheme {
    /// Half a drift step, the controls' kick, and half a drift step.
    Split,
    /// The exponential of the whole Hamiltonian, for a piecewise-constant field.
    Exact,
}

impl Scheme {
    pub fn name(self) -> &'static str {
        match self {
            Self::Split => "split",
            Self::Exact => "exact",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeGrid {
    pub duration: f64,
    /// At least 1.
    pub steps: usize,
    pub scheme: Scheme,
}

impl TimeGrid {
    pub fn dt(&self) -> f64 {
        self.duration / self.steps as f64
    }

    pub fn node(&self, node: usize) -> f64 {
        node as f64 * self.dt()
    }

    pub fn midpoint(&self, step: usize) -> f64 {
        (step as f64 + 0.5) * self.dt()
    }

    /// The trapezoidal weight w_n of a node.
    pub fn weight(&self, node: usize) -> f64 {
        if node == 0 || node == self.steps { 0.5 } else { 1.0 }
    }
}

/// Rounds up to 4, 5, 6 or 7 times a power of two. Small changes to a sweep then leave its number
/// of steps as it is, so that its stored fields stay usable.
pub fn round_steps_up(steps: f64) -> f64 {
    let rung = (steps.log2().floor() - 2.0).max(0.0).exp2();
    if steps.is_finite() { (steps / rung - 1e-9).ceil() * rung } else { f64::INFINITY }
}
