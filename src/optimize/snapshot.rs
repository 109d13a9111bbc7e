//! An optimisation between two passes, and its stored form.
//!
//! The stored form is a sequence of 8-byte little-endian words, in the order of `to_bytes`. A list
//! is its length and then its items; an optional value is a list of at most one. Checkpoints
//! outlive the program, so the layout and the tables of codes below change only with `VERSION`.

use std::sync::Arc;

use super::adaptive::Adaptive;
use super::bytes::{Reader, Writer};
use super::curvature::{Curvature, Pair};
use super::damping::Damping;
use super::lbfgs::Lbfgs;
use super::optimization::{Ending, Progress};
use super::search::{Search, Stall};
use super::{IterationRow, Status};
use crate::engine::Precision;
use crate::problem::Field;

const VERSION: u64 = 1;
const FLAGS: [bool; 2] = [false, true];
const PRECISIONS: [Precision; 2] = [Precision::F64, Precision::F32];
const ENDINGS: [Ending; 6] = [
    Ending::Converged,
    Ending::SmallChange,
    Ending::Stalled(Stall::ZeroUpdate),
    Ending::Stalled(Stall::NoDescent),
    Ending::TimedOut,
    Ending::NotFinite,
];

#[derive(Clone, Debug, PartialEq)]
pub struct Snapshot {
    pub(super) progress: Progress,
    pub(super) status: Option<Status>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SnapshotError {
    #[error("the checkpoint is damaged")]
    Damaged,
    #[error("the checkpoint has version {0}, which needs a newer ksweep")]
    Newer(u64),
}

impl Snapshot {
    /// What the tables keep of a run. It lacks the memory of its method, and must not be resumed.
    pub fn of_ended_run(field: Field, history: Vec<IterationRow>, status: Status) -> Self {
        let progress = Progress { history, ..Progress::starting_from(Arc::new(field)) };
        Self { progress, status: Some(status) }
    }

    pub fn field(&self) -> &Arc<Field> {
        &self.progress.field
    }

    pub fn history(&self) -> &[IterationRow] {
        &self.progress.history
    }

    /// Under the number of iterations that the run had when the snapshot was taken.
    pub fn status(&self) -> Option<Status> {
        self.status
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let Progress { field, history, monotonic, ending, seconds, precision, search } =
            &self.progress;
        let mut out = Writer::default();
        out.count(VERSION);
        out.list(self.status.iter(), |out, status| out.choice(status, &Status::ALL));
        out.list(field.controls.iter(), |out, values| out.numbers(values));
        out.list(history.iter(), write_row);
        out.choice(monotonic, &FLAGS);
        out.list(ending.iter(), |out, ending| out.choice(ending, &ENDINGS));
        out.number(*seconds);
        out.choice(precision, &PRECISIONS);
        write_search(&mut out, search);
        out.0
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, SnapshotError> {
        let input = &mut Reader(bytes);
        match input.count()? {
            VERSION => {}
            0 => return Err(SnapshotError::Damaged),
            newer => return Err(SnapshotError::Newer(newer)),
        }
        let status = input.option(|input| input.choice(&Status::ALL))?;
        let mut iterations = 0..;
        let progress = Progress {
            field: Arc::new(Field { controls: input.list(Reader::numbers)? }),
            history: input.list(|input| read_row(input, iterations.next().unwrap_or_default()))?,
            monotonic: input.choice(&FLAGS)?,
            ending: input.option(|input| input.choice(&ENDINGS))?,
            seconds: input.number()?,
            precision: input.choice(&PRECISIONS)?,
            search: read_search(input)?,
        };
        if input.0.is_empty() { Ok(Self { progress, status }) } else { Err(SnapshotError::Damaged) }
    }
}

fn write_row(out: &mut Writer, row: &IterationRow) {
    let IterationRow { fidelity, j_0, j_a, j_b, j, i_p, forbidden_mean, survival, .. } = *row;
    for number in [fidelity, j_0, j_a, j_b, j, i_p, forbidden_mean, survival] {
        out.number(number);
    }
    out.list(row.j_norm.into_iter(), Writer::number);
    out.numbers(&row.lambda_a);
}

fn read_row(input: &mut Reader, iteration: usize) -> Result<IterationRow, SnapshotError> {
    Ok(IterationRow {
        iteration,
        fidelity: input.number()?,
        j_0: input.number()?,
        j_a: input.number()?,
        j_b: input.number()?,
        j: input.number()?,
        i_p: input.number()?,
        forbidden_mean: input.number()?,
        survival: input.number()?,
        j_norm: input.option(Reader::number)?,
        lambda_a: input.numbers()?,
    })
}

fn write_search(out: &mut Writer, search: &Search) {
    match search {
        Search::Fixed => out.count(0),
        Search::Adaptive(Adaptive { damping, caution, discarded, idle, lowest, gradient }) => {
            out.count(1);
            out.number(damping.value);
            out.choice(&damping.is_bold, &FLAGS);
            out.list(damping.recent.iter(), |out, pair| pair.iter().for_each(|&x| out.number(x)));
            out.number(*caution);
            out.count(*discarded);
            out.count(*idle);
            out.number(*lowest);
            out.list(gradient.iter(), |out, gradient| out.numbers(gradient));
        }
        Search::Lbfgs(Lbfgs { gradient, curvature, direction, length, failures, lowest }) => {
            out.count(2);
            out.numbers(gradient);
            out.list(curvature.pairs.iter(), |out, pair| {
                out.numbers(&pair.step);
                out.numbers(&pair.turn);
            });
            out.numbers(direction);
            out.number(*length);
            out.count(*failures);
            out.number(*lowest);
        }
    }
}

fn read_search(input: &mut Reader) -> Result<Search, SnapshotError> {
    let pair = |input: &mut Reader| Ok(Arc::new(Pair::new(input.numbers()?, input.numbers()?)));
    match input.count()? {
        0 => Ok(Search::Fixed),
        1 => Ok(Search::Adaptive(Adaptive {
            damping: Damping {
                value: input.number()?,
                is_bold: input.choice(&FLAGS)?,
                recent: input.list(|input| Ok([input.number()?, input.number()?]))?,
            },
            caution: input.number()?,
            discarded: input.count()?,
            idle: input.count()?,
            lowest: input.number()?,
            gradient: input.option(Reader::numbers)?,
        })),
        2 => Ok(Search::Lbfgs(Lbfgs {
            gradient: input.numbers()?,
            curvature: Curvature { pairs: input.list(pair)?.into() },
            direction: input.numbers()?,
            length: input.number()?,
            failures: input.count()?,
            lowest: input.number()?,
        })),
        _ => Err(SnapshotError::Damaged),
    }
}
