//! A run's twin in the rotating frame, and the way back to the lab frame.

use std::sync::{Arc, LazyLock};

use super::band::Bands;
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
    /// Those of that run, and those of the lab frame.
    pub bands: Option<[Bands; 2]>,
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
        let run = frame.run(lab).ok()?;
        let bands = Bands::of(&run).zip(Bands::of(lab)).map(Into::into);
        Some(Self { run, frame, bands, lab: lab.clone() })
    }

    /// The lab frame's variables, from those of the envelope. None where there are no bands.
    pub fn lab_variables(&self, variables: Option<&Arc<Field>>) -> Option<Arc<Field>> {
        let ([own, lab], variables) = self.bands.as_ref().zip(variables)?;
        Some(lab.admitted(self.frame.lab_field(&lab.free, &own.free.guess, variables)))
    }

    /// With bands it is made from the `variables`, so that it keeps to them exactly.
    pub fn lab_field(
        self: &Arc<Self>,
        envelope: &Arc<Field>,
        variables: Option<&Arc<Field>>,
    ) -> LabField {
        let (own, envelope, variables) = (self.clone(), envelope.clone(), variables.cloned());
        let make = move || match own.bands.as_ref().zip(own.lab_variables(variables.as_ref())) {
            Some(([_, lab], variables)) => lab.field(&variables),
            None => Arc::new(own.frame.lab_field(&own.lab, &own.run.guess, &envelope)),
        };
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
