//! How far a run's figures can be trusted: the time step's error, figures that cannot be, and
//! fields that the grid cannot hold.

mod limits;
mod resample;
mod sawtooth;
mod step_error;

use serde::{Deserialize, Serialize};

use crate::engine::{Figures, Job, Precision, Replayed};
use crate::optimize::IterationRow;
use limits::Limits;
pub use limits::discard_impossible;
pub use resample::resampled;
pub use step_error::{
    NOTABLE_STEP_ERROR, extrapolated_steps, finer_job, on_grid, sufficient_steps,
};

/// What the end of a run showed of its own accuracy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Assessment {
    /// How far `fidelity`, `survival` or `forbidden_mean` lies from its value at a vanishing
    /// step. None under `exact`, and for a run that diverged.
    pub step_error: Option<f64>,
    /// Whether the final figures or those of an iteration were impossible.
    pub has_impossible_figures: bool,
    pub has_sawtooth: bool,
}

impl Assessment {
    /// Also replaces the final `figures` by NaN if they are impossible. The `history` was
    /// computed in `precision`, and `finer` holds the `finer_job` with its figures.
    pub fn of(
        job: &Job,
        figures: &mut Figures,
        history: &[IterationRow],
        precision: Precision,
        finer: Option<(&Job, Figures)>,
    ) -> Self {
        let limits = Limits::of_ensemble(&job.problem);
        let is_impossible = limits.exclude((*figures).into(), Precision::F64);
        if is_impossible {
            let [fidelity, survival, forbidden_mean, forbidden_peak, i_p] = [f64::NAN; 5];
            *figures = Figures { fidelity, survival, forbidden_mean, forbidden_peak, i_p };
        }
        let row_is_impossible = |&IterationRow { fidelity, survival, forbidden_mean, .. }: &_| {
            limits.exclude(Replayed { fidelity, survival, forbidden_mean }, precision)
        };
        let step_error = finer.map(|(finer, found)| {
            step_error::estimate(
                (job.problem.time.steps, *figures),
                (finer.problem.time.steps, found),
            )
        });
        Self {
            step_error: step_error.filter(|error| error.is_finite()),
            has_impossible_figures: is_impossible || history.iter().any(row_is_impossible),
            has_sawtooth: figures.fidelity.is_finite() && sawtooth::is_in(job),
        }
    }

    /// The optimiser's hint, after what was found here.
    pub fn with_hint(&self, hint: Option<String>) -> Option<String> {
        let found = [
            (self.has_impossible_figures, "rounding gave impossible figures"),
            (self.has_sawtooth, "the field alternates from step to step"),
        ];
        let found = found.into_iter().filter(|(applies, _)| *applies);
        let parts: Vec<&str> = found.map(|(_, text)| text).chain(hint.as_deref()).collect();
        (!parts.is_empty()).then(|| parts.join("; "))
    }
}
