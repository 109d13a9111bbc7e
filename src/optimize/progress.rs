//! All that changes as a run goes on.

use std::sync::Arc;

use super::dialogue::Stall;
use super::row::IterationRow;
use super::score::Score;
use super::search::Search;
use crate::engine::Precision;
use crate::problem::Field;

/// None of it depends on how many iterations are allowed, so a run that has used them up can go
/// on as if it had had more from the start. The polish of a rotating frame is undone for that.
#[derive(Clone, Debug, PartialEq)]
pub struct Progress {
    /// The field of the last row, as the method sees it: an envelope where `holds_envelope`.
    pub field: Arc<Field>,
    /// Those of that field, once a run with bands has left its guess.
    pub variables: Option<Arc<Field>>,
    pub history: Vec<IterationRow>,
    pub monotonic: bool,
    pub ending: Option<Ending>,
    pub seconds: f64,
    /// The lowest precision in which any row was computed.
    pub precision: Precision,
    pub search: Search,
    pub frame: Option<FrameProgress>,
}

/// Why a run stopped, other than for lack of iterations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Converged,
    SmallChange,
    SmallGain,
    Stalled(Stall),
    TimedOut,
    NotFinite,
}

/// The rotating frame of a run. It is kept, so that a resumed run goes on in the same one.
#[derive(Clone, Debug, PartialEq)]
pub struct FrameProgress {
    pub carrier: f64,
    pub steps: usize,
    /// The first row that was computed on so many steps.
    pub since: usize,
    /// Present once the run has entered the lab frame.
    pub entry: Option<Arc<LabEntry>>,
}

#[derive(Debug, PartialEq)]
pub struct LabEntry {
    /// How many rows of the history are of the rotating frame.
    pub rows: usize,
    /// Of the last of those rows' field, in the lab frame.
    pub score: Score,
    /// Whether the method goes on moving the envelope, though by the lab frame's gradient.
    pub keeps_envelope: bool,
    /// Where the run stood in the rotating frame, without its history.
    pub before: Progress,
}

impl Progress {
    pub fn starting_from(field: Arc<Field>) -> Self {
        Self {
            field,
            variables: None,
            history: Vec::new(),
            monotonic: true,
            ending: None,
            seconds: 0.0,
            precision: Precision::F64,
            search: Search::Fixed,
            frame: None,
        }
    }

    pub fn entry(&self) -> Option<&LabEntry> {
        self.frame.as_ref()?.entry.as_deref()
    }

    pub fn is_rotating(&self) -> bool {
        self.frame.is_some() && self.entry().is_none()
    }

    pub fn holds_envelope(&self) -> bool {
        self.frame.is_some() && self.entry().is_none_or(|entry| entry.keeps_envelope)
    }

    /// The score of the field that a row ended with, in the frame of the row after it.
    pub fn score_after(&self, row: usize) -> Score {
        match self.entry() {
            Some(entry) if entry.rows == row + 1 => entry.score,
            _ => self.history[row].score(),
        }
    }

    /// The score of the current field, from which the next iteration starts.
    pub fn score(&self) -> Score {
        self.history.len().checked_sub(1).map(|last| self.score_after(last)).unwrap_or_default()
    }

    /// The progress as it was just before the run entered the lab frame, if it has.
    pub fn before_entry(&self) -> Option<Self> {
        let (frame, entry) = self.frame.as_ref().zip(self.entry())?;
        Some(Self {
            history: self.history.get(..entry.rows)?.to_vec(),
            frame: Some(FrameProgress { entry: None, ..*frame }),
            ..entry.before.clone()
        })
    }
}
