//! The comparison of a fast engine's figures with double precision.

use serde::{Deserialize, Serialize};

use crate::engine::{EngineKind, Identity, Precision, Replayed};
use crate::optimize::{IterationRow, Status};
use crate::problem::frame::Frame;
use crate::store::records::payload::RunRecord;

/// How far a GPU or single precision lay from double precision on the CPU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SpotCheck {
    /// How many scan points were replayed again.
    pub points: usize,
    /// How many runs had their last iteration compared with their final figures.
    pub runs: usize,
    /// The largest difference in fidelity, survival or forbidden_mean.
    pub deviation: f64,
    /// Whether a difference was beyond what rounding explains.
    pub suspect: bool,
}

impl SpotCheck {
    pub fn applies_to(engine: &Identity) -> bool {
        engine.kind == EngineKind::Gpu || engine.precision != Precision::F64
    }

    /// For messages, in which a figure that was not a number is infinitely far off.
    pub(crate) fn shown_deviation(&self) -> f64 {
        if self.deviation == f64::MAX { f64::INFINITY } else { self.deviation }
    }

    /// Holds the last iteration of a run that has ended against its final figures.
    pub fn compare_run(&mut self, record: &RunRecord) {
        let checked = record.engines.iter().any(Self::applies_to);
        let (Some(row), Some(ending)) = (record.snapshot.history().last(), &record.ending) else {
            return;
        };
        // A last row of the rotating frame differs from the final figures by `frame_error`.
        if checked && row.frame == Frame::Lab && record.status() != Some(Status::Diverged) {
            let single = record.engines.iter().any(|engine| engine.precision == Precision::F32);
            let precision = if single { Precision::F32 } else { Precision::F64 };
            let IterationRow { fidelity, survival, forbidden_mean, .. } = *row;
            let found = Replayed { fidelity, survival, forbidden_mean };
            self.compare(precision, found, ending.figures.into());
            self.runs += 1;
        }
    }

    pub fn compare_point(&mut self, precision: Precision, found: Replayed, exact: Replayed) {
        self.compare(precision, found, exact);
        self.points += 1;
    }

    fn compare(&mut self, precision: Precision, found: Replayed, exact: Replayed) {
        let figures = |point: Replayed| [point.fidelity, point.survival, point.forbidden_mean];
        let (found, exact) = (figures(found), figures(exact));
        let tolerance = match precision {
            Precision::F64 => 1e-7,
            Precision::F32 => 2e-4,
        };
        for (found, exact) in found.into_iter().zip(exact).filter(|(_, exact)| exact.is_finite()) {
            // `min` turns NaN, which JSON lacks, into the largest number.
            let deviation = ((found - exact).abs() / exact.abs().max(1.0)).min(f64::MAX);
            self.deviation = self.deviation.max(deviation);
            self.suspect |= deviation > tolerance;
        }
    }
}
