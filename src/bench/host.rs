//! What the CPU does for each run, whichever engine optimises it.

use serde::Serialize;

use super::clock::timed;
use crate::accuracy::finer_job;
use crate::engine::cpu::Cpu;
use crate::engine::{Engine, Job, Precision};
use crate::input::Sweep;
use crate::optimize::{self, Optimization};
use crate::spread;
use crate::store::{self, Claim, Folder, Journal, Role, RunRecord};
use crate::sweep::SweepError;

/// So many runs are timed, evenly from the sweep's first to its last.
const SAMPLE: usize = 8;

/// The processor time for one run of the whole length.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct HostWork {
    pub sampling_seconds: f64,
    /// With the propagation on a finer grid that gives the step's error.
    pub final_figures_seconds: f64,
    /// Recording the field, reading it back, and writing it into the tables.
    pub storing_seconds: f64,
}

impl HostWork {
    pub fn measure(sweep: &Sweep, memory: u64) -> Result<Self, SweepError> {
        // The first run has been sampled, so its model is not built again.
        let indices = spread::indices(sweep.runs(), SAMPLE);
        let (runs, sampling) =
            timed(|| indices.iter().map(|&run| sweep.run(run)).collect::<Result<Vec<_>, _>>());
        let runs = runs?;

        // The guess's pass is the same work as that of the final field.
        let cpu = Cpu::double();
        let batch = cpu.capacity(&runs[0].problem, memory)?.runs.max(runs.len());
        let mut runs: Vec<_> =
            runs.into_iter().map(Optimization::new).cycle().take(batch).collect();
        let mut worker = cpu.worker(memory);
        let (advanced, figures) =
            timed(|| optimize::advance(&mut *worker, Precision::F64, &mut runs));
        advanced?;
        let (checked, step_error) = timed(|| {
            let guess = |run: &Optimization| Job {
                problem: run.run().problem.clone(),
                field: run.run().guess.clone(),
                lambda_b: 0.0,
            };
            let finer: Vec<_> = runs.iter().map(guess).filter_map(|job| finer_job(&job)).collect();
            worker.propagate(&finer)
        });
        checked?;

        let record = |(&index, run): (&usize, &Optimization)| {
            let engines = vec![cpu.identity()];
            (index, RunRecord { snapshot: run.snapshot(), engines, ending: None })
        };
        let storing =
            storing_seconds(sweep, &indices.iter().zip(&runs).map(record).collect::<Vec<_>>())?;
        Ok(Self {
            sampling_seconds: sampling / indices.len() as f64,
            final_figures_seconds: (figures + step_error) / batch as f64,
            storing_seconds: storing / indices.len() as f64,
        })
    }

    pub fn seconds(&self) -> f64 {
        self.sampling_seconds + self.final_figures_seconds + self.storing_seconds
    }
}

/// What the records add to the time of writing empty tables, in a temporary folder.
fn storing_seconds(sweep: &Sweep, records: &[(usize, RunRecord)]) -> Result<f64, SweepError> {
    let dir = tempfile::tempdir()
        .map_err(|error| SweepError::Machine(format!("cannot make a temporary folder: {error}")))?;
    let claim = Claim { sweep, role: Role::Whole, overwrite: false, engine: None, insist: false };
    let folder = Folder::claim(dir.path(), claim)?;
    let journal = Journal::open(&folder, sweep, |_| true)?;
    let store = |records: &[(usize, RunRecord)]| {
        let (stored, seconds) = timed(|| {
            records.iter().try_for_each(|(run, record)| journal.add_ended(*run, record))?;
            store::write_partial_tables(&folder, &journal, &|| false)
        });
        stored.map(|()| seconds)
    };
    let empty = store(&[])?.min(store(&[])?);
    Ok((store(records)? - empty).max(0.0))
}
