//! What the end of a run shows of its own accuracy.

use serde::{Deserialize, Serialize};

use super::limits::Limits;
use super::{sawtooth, step_error};
use crate::engine::{Figures, Job, Precision, Replayed};
use crate::optimize::IterationRow;

const IMPOSSIBLE: &str = "rounding gave impossible figures";
const SAWTOOTH: &str = "the field alternates from step to step";

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Assessment {
    /// How far `fidelity`, `survival` or `forbidden_mean` lies from its value at a vanishing
    /// step. None for a run that diverged, and under `exact` where the nodes surely suffice.
    pub step_error: Option<f64>,
    /// Whether the final figures or those of an iteration were impossible.
    pub has_impossible_figures: bool,
    pub has_sawtooth: bool,
}

impl Assessment {
    /// Also replaces the final `figures` by NaN if they are impossible. The `history` was
    /// computed in `precision`, and `finer` holds the steps and the figures of the `finer_job`.
    pub fn of(
        job: &Job,
        figures: &mut Figures,
        history: &[IterationRow],
        precision: Precision,
        finer: Option<(usize, Figures)>,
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
        let own = (job.problem.time.steps, (*figures).into());
        let step_error = finer.map(|(steps, fine)| step_error::estimate(own, (steps, fine.into())));
        Self {
            step_error: step_error.filter(|error| error.is_finite()),
            has_impossible_figures: is_impossible || history.iter().any(row_is_impossible),
            has_sawtooth: figures.fidelity.is_finite() && sawtooth::is_in(job),
        }
    }

    /// The same again from the columns of `runs.parquet`.
    pub fn from_columns(step_error: Option<f64>, hint: Option<&str>) -> Self {
        let says = |text| hint.is_some_and(|hint| hint.contains(text));
        Self { step_error, has_impossible_figures: says(IMPOSSIBLE), has_sawtooth: says(SAWTOOTH) }
    }

    /// The optimiser's hint, after what was found here.
    pub fn with_hint(&self, hint: Option<String>) -> Option<String> {
        let found = [(self.has_impossible_figures, IMPOSSIBLE), (self.has_sawtooth, SAWTOOTH)];
        let found = found.into_iter().filter(|(applies, _)| *applies);
        let parts: Vec<&str> = found.map(|(_, text)| text).chain(hint.as_deref()).collect();
        (!parts.is_empty()).then(|| parts.join("; "))
    }
}
