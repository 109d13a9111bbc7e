//! The methods behind one interface.

use super::adaptive::Adaptive;
use super::banded_lbfgs::BandedLbfgs;
use super::dialogue::{Answer, Request, Stall, Verdict};
use super::lbfgs::Lbfgs;
use super::position::Position;
use crate::engine::KrotovJob;
use crate::problem::LambdaA;

const HAS_BANDS: &str = "only a run with bands takes this method";

/// A method, with all that it remembers between passes.
#[derive(Clone, Debug, PartialEq)]
pub enum Search {
    /// Krotov's method with the λ_a that were given.
    Fixed,
    Adaptive(Adaptive),
    Lbfgs(Lbfgs),
    BandedLbfgs(BandedLbfgs),
}

impl Search {
    /// The λ_a of the next try.
    pub fn lambda_a(&self, at: &Position) -> Vec<f64> {
        let given = at.run.settings.lambda_a.iter().filter_map(|lambda| match lambda {
            LambdaA::Fixed(value) => Some(*value),
            LambdaA::Auto => None,
        });
        match self {
            Self::Fixed => given.collect(),
            Self::Adaptive(adaptive) => adaptive.lambda_a(at),
            Self::Lbfgs(_) | Self::BandedLbfgs(_) => Vec::new(),
        }
    }

    /// Forgets what held only in the rotating frame. Returns whether the method goes on moving the
    /// envelope, which L-BFGS does so as to keep the curvature that it has learned.
    pub fn enter_lab(&mut self) -> bool {
        match self {
            Self::Fixed => false,
            Self::Adaptive(adaptive) => {
                adaptive.restart();
                // The automatic λ_a goes with ‖H_l‖², which is four times as large here, and
                // should only double.
                adaptive.damping.scale(0.5);
                false
            }
            Self::Lbfgs(lbfgs) => {
                *lbfgs = Lbfgs { curvature: lbfgs.curvature.clone(), ..Lbfgs::default() };
                !lbfgs.curvature.pairs.is_empty()
            }
            Self::BandedLbfgs(banded) => {
                *banded = BandedLbfgs::default();
                false
            }
        }
    }

    /// Whether the next request is for Krotov's iteration.
    pub fn iterates(&self) -> bool {
        matches!(self, Self::Fixed | Self::Adaptive(Adaptive { gradient: None, .. }))
    }

    pub fn request(&self, at: &Position) -> Request {
        match self {
            Self::Fixed => {
                let job = at.job(at.field.clone());
                Request::Iterate(KrotovJob { job, lambda_a: self.lambda_a(at) })
            }
            Self::Adaptive(adaptive) => adaptive.request(at),
            Self::Lbfgs(lbfgs) => lbfgs.request(at),
            Self::BandedLbfgs(banded) => banded.request(at, at.bands.expect(HAS_BANDS)),
        }
    }

    pub fn judge(&mut self, at: &Position, answer: Answer) -> Verdict {
        match self {
            Self::Fixed if !answer.is_finite() => Verdict::NotFinite,
            Self::Fixed if answer.is_zero_update(at, &self.lambda_a(at)) => {
                Verdict::Stall(Stall::ZeroUpdate)
            }
            Self::Fixed => Verdict::Accept(answer),
            Self::Adaptive(adaptive) => adaptive.judge(at, answer),
            Self::Lbfgs(lbfgs) => lbfgs.judge(at, answer),
            Self::BandedLbfgs(banded) => banded.judge(at, at.bands.expect(HAS_BANDS), answer),
        }
    }
}
