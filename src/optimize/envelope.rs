//! A run's twin in the rotating frame, and the way back to the lab frame.

use std::sync::{Arc, LazyLock};

use super::progress::FrameProgress;
use crate::problem::frame::RotatingFrame;
use crate::problem::{Field, FrameSettings, Method, Run, Settings};

/// The automatic polish. Krotov's method repairs most of the frame's error in its first iteration.
/// L-BFGS spends its first pass on the gradient.
const KROTOV_POLISH: usize = 3;
const LBFGS_POLISH: usize = 6;

/// A lab-frame field that is made when it is first needed.
pub type LabField = Arc<LazyLock<Arc<Field>, Box<dyn FnOnce() -> Arc<Field> + Send>>>;

pub fn known(field: Arc<Field>) -> LabField {
    Arc::new(LazyLock::new(Box::new(|| field)))
}

#[derive(Debug)]
pub struct Envelope {
    pub frame: RotatingFrame,
    /// The run that optimises the envelope.
    pub run: Run,
    lab: Run,
}

impl Envelope {
    /// In the frame that the run has `begun` in, if it has. `None` if the run has no frame, which
    /// leaves it in the lab frame; a sweep that asks for one in vain is refused when it is read.
    pub fn of(lab: &Run, begun: Option<&FrameProgress>) -> Option<Self> {
        let given = lab.settings.frame.clone()?;
        let given = FrameSettings {
            carrier: begun.map(|frame| frame.carrier).or(given.carrier),
            steps: begun.map(|frame| frame.steps).or(given.steps),
            ..given
        };
        let frame = RotatingFrame::new(&lab.problem, &lab.guess, &given).ok()?;
        Some(Self { run: frame.run(lab).ok()?, frame, lab: lab.clone() })
    }

    pub fn lab_field(self: &Arc<Self>, envelope: &Arc<Field>) -> LabField {
        let (own, envelope) = (self.clone(), envelope.clone());
        let make = move || Arc::new(own.frame.lab_field(&own.lab, &own.run.guess, &envelope));
        Arc::new(LazyLock::new(Box::new(make)))
    }
}

/// How many of the iterations come last, in the lab frame.
pub fn polish(settings: &Settings) -> usize {
    let automatic = match settings.method {
        Method::Krotov => KROTOV_POLISH,
        Method::Lbfgs => LBFGS_POLISH,
    };
    let given = settings.frame.as_ref().and_then(|frame| frame.polish);
    given.unwrap_or(automatic.min(settings.iterations.div_ceil(4))).min(settings.iterations)
}

/// The lab frame's λ_a that have the effect of these, which are one for each quadrature.
pub fn lab_lambda_a(of_quadratures: &[f64]) -> Vec<f64> {
    of_quadratures.iter().step_by(2).map(|lambda_a| 2.0 * lambda_a).collect()
}
