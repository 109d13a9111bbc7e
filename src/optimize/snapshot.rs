//! An optimisation between two passes, and its stored form.
//!
//! The stored form is a sequence of 8-byte little-endian words, in the order of `to_bytes`. A list
//! is its length and then its items; an optional value is a list of at most one. Checkpoints
//! outlive the program, so the layout and the tables of codes below change only with `VERSION`.

use std::sync::Arc;

use super::adaptive::Adaptive;
use super::banded_lbfgs::BandedLbfgs;
use super::bytes::{Reader, SnapshotError, Writer};
use super::curvature::{Curvature, Pair};
use super::damping::Damping;
use super::dialogue::Stall;
use super::envelope::{self, LabField};
use super::lbfgs::Lbfgs;
use super::progress::{Ending, FrameProgress, LabEntry, Progress};
use super::row::{IterationRow, Status};
use super::score::Score;
use super::search::Search;
use crate::engine::{Figures, Precision};
use crate::problem::Field;
use crate::problem::frame::Frame;

/// Version 1 ends after the method's memory.
const VERSION: u64 = 2;
const FLAGS: [bool; 2] = [false, true];
const PRECISIONS: [Precision; 2] = [Precision::F64, Precision::F32];
const ENDINGS: [Ending; 7] = [
    Ending::Converged,
    Ending::SmallChange,
    Ending::Stalled(Stall::ZeroUpdate),
    Ending::Stalled(Stall::NoDescent),
    Ending::TimedOut,
    Ending::NotFinite,
    Ending::SmallGain,
];

#[derive(Clone, Debug)]
pub struct Snapshot {
    pub(super) progress: Progress,
    pub(super) status: Option<Status>,
    pub(super) lab_field: LabField,
}

impl PartialEq for Snapshot {
    fn eq(&self, other: &Self) -> bool {
        (&self.progress, self.status, self.field())
            == (&other.progress, other.status, other.field())
    }
}

impl Snapshot {
    /// What the tables keep of a run. It lacks the memory of its method, and must not be resumed.
    pub fn of_ended_run(field: Field, history: Vec<IterationRow>, status: Status) -> Self {
        let progress = Progress { history, ..Progress::starting_from(Arc::new(field)) };
        Self { lab_field: envelope::known(progress.field.clone()), progress, status: Some(status) }
    }

    /// In the lab frame.
    pub fn field(&self) -> &Arc<Field> {
        &self.lab_field
    }

    pub fn history(&self) -> &[IterationRow] {
        &self.progress.history
    }

    /// Under the number of iterations that the run had when the snapshot was taken.
    pub fn status(&self) -> Option<Status> {
        self.status
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let (progress, mut out) = (&self.progress, Writer::default());
        out.count(VERSION);
        out.list(self.status.iter(), |out, status| out.choice(status, &Status::ALL));
        write_progress(&mut out, progress, self.field());
        out.count(progress.history.partition_point(|row| row.frame == Frame::Rotating) as u64);
        out.list(progress.frame.iter(), write_frame);
        if progress.holds_envelope() {
            write_field(&mut out, &progress.field);
        }
        out.0
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, SnapshotError> {
        let input = &mut Reader(bytes);
        let version = match input.count()? {
            0 => return Err(SnapshotError::Damaged),
            version @ 1..=VERSION => version,
            newer => return Err(SnapshotError::Newer(newer)),
        };
        let status = input.option(|input| input.choice(&Status::ALL))?;
        let mut progress = read_progress(input, version)?;
        let lab_field = envelope::known(progress.field.clone());
        if version > 1 {
            let rows = progress.history.get_mut(..input.count()? as usize);
            rows.ok_or(SnapshotError::Damaged)?
                .iter_mut()
                .for_each(|row| row.frame = Frame::Rotating);
            progress.frame = input.option(read_frame)?;
        }
        if progress.holds_envelope() {
            progress.field = read_field(input)?;
        }
        let is_whole = input.0.is_empty()
            && progress
                .entry()
                .is_none_or(|entry| (1..=progress.history.len()).contains(&entry.rows));
        if is_whole {
            Ok(Self { progress, status, lab_field })
        } else {
            Err(SnapshotError::Damaged)
        }
    }
}

fn write_field(out: &mut Writer, field: &Field) {
    out.list(field.controls.iter(), |out, values| out.numbers(values));
}

fn read_field(input: &mut Reader) -> Result<Arc<Field>, SnapshotError> {
    Ok(Arc::new(Field { controls: input.list(Reader::numbers)? }))
}

/// All but the frame, and with `field` in the place of its own.
fn write_progress(out: &mut Writer, progress: &Progress, field: &Field) {
    let Progress { history, monotonic, ending, seconds, precision, search, .. } = progress;
    write_field(out, field);
    out.list(history.iter(), write_row);
    out.choice(monotonic, &FLAGS);
    out.list(ending.iter(), |out, ending| out.choice(ending, &ENDINGS));
    out.number(*seconds);
    out.choice(precision, &PRECISIONS);
    write_search(out, search);
    let has_cost = history.iter().any(|row| row.j_f != 0.0);
    out.list(history.iter().take(if has_cost { usize::MAX } else { 0 }), |out, row| {
        out.number(row.j_f)
    });
    out.list(progress.variables.iter(), |out, variables| write_field(out, variables));
}

fn read_progress(input: &mut Reader, version: u64) -> Result<Progress, SnapshotError> {
    let mut iterations = 0..;
    let mut progress = Progress {
        field: read_field(input)?,
        variables: None,
        history: input.list(|input| read_row(input, iterations.next().unwrap_or_default()))?,
        monotonic: input.choice(&FLAGS)?,
        ending: input.option(|input| input.choice(&ENDINGS))?,
        seconds: input.number()?,
        precision: input.choice(&PRECISIONS)?,
        search: read_search(input)?,
        frame: None,
    };
    if version > 1 {
        progress.history.iter_mut().zip(input.numbers()?).for_each(|(row, j_f)| row.j_f = j_f);
        progress.variables = input.option(read_field)?;
    }
    Ok(progress)
}

fn write_score(out: &mut Writer, Score { figures, j_f }: &Score) {
    let Figures { fidelity, survival, forbidden_mean, forbidden_peak, i_p } = *figures;
    for number in [fidelity, survival, forbidden_mean, forbidden_peak, i_p, *j_f] {
        out.number(number);
    }
}

fn read_score(input: &mut Reader) -> Result<Score, SnapshotError> {
    let figures = Figures {
        fidelity: input.number()?,
        survival: input.number()?,
        forbidden_mean: input.number()?,
        forbidden_peak: input.number()?,
        i_p: input.number()?,
    };
    Ok(Score { figures, j_f: input.number()? })
}

fn write_frame(out: &mut Writer, frame: &FrameProgress) {
    out.number(frame.carrier);
    out.count(frame.steps as u64);
    out.count(frame.since as u64);
    out.list(frame.entry.iter(), |out, entry| {
        out.count(entry.rows as u64);
        write_score(out, &entry.score);
        out.choice(&entry.keeps_envelope, &FLAGS);
        write_progress(out, &entry.before, &entry.before.field);
    });
}

fn read_frame(input: &mut Reader) -> Result<FrameProgress, SnapshotError> {
    let entry = |input: &mut Reader| {
        Ok(Arc::new(LabEntry {
            rows: input.count()? as usize,
            score: read_score(input)?,
            keeps_envelope: input.choice(&FLAGS)?,
            before: read_progress(input, VERSION)?,
        }))
    };
    let (carrier, steps, since) =
        (input.number()?, input.count()? as usize, input.count()? as usize);
    Ok(FrameProgress { carrier, steps, since, entry: input.option(entry)? })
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
        j_f: 0.0,
        j: input.number()?,
        i_p: input.number()?,
        forbidden_mean: input.number()?,
        survival: input.number()?,
        j_norm: input.option(Reader::number)?,
        lambda_a: input.numbers()?,
        frame: Frame::Lab,
    })
}

fn write_search(out: &mut Writer, search: &Search) {
    match search {
        Search::Fixed => out.count(0),
        Search::Adaptive(Adaptive {
            damping,
            caution,
            discarded,
            idle,
            lowest,
            gradient,
            banded_try,
        }) => {
            out.count(if banded_try.is_some() { 3 } else { 1 });
            out.number(damping.value);
            out.choice(&damping.is_bold, &FLAGS);
            out.list(damping.recent.iter(), |out, pair| pair.iter().for_each(|&x| out.number(x)));
            out.number(*caution);
            out.count(*discarded);
            out.count(*idle);
            out.number(*lowest);
            out.list(gradient.iter(), |out, gradient| out.numbers(gradient));
            banded_try.iter().for_each(|variables| write_field(out, variables));
        }
        Search::Lbfgs(lbfgs) => {
            out.count(2);
            write_lbfgs(out, lbfgs);
        }
        Search::BandedLbfgs(BandedLbfgs { lbfgs, reached, cushion }) => {
            out.count(4);
            write_lbfgs(out, lbfgs);
            out.list(reached.iter(), |out, (variables, score)| {
                write_field(out, variables);
                write_score(out, score);
            });
            out.number(*cushion);
        }
    }
}

fn write_lbfgs(out: &mut Writer, lbfgs: &Lbfgs) {
    let Lbfgs { gradient, curvature, direction, length, failures, lowest } = lbfgs;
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

fn read_lbfgs(input: &mut Reader) -> Result<Lbfgs, SnapshotError> {
    let pair = |input: &mut Reader| Ok(Arc::new(Pair::new(input.numbers()?, input.numbers()?)));
    Ok(Lbfgs {
        gradient: input.numbers()?,
        curvature: Curvature { pairs: input.list(pair)?.into() },
        direction: input.numbers()?,
        length: input.number()?,
        failures: input.count()?,
        lowest: input.number()?,
    })
}

fn read_search(input: &mut Reader) -> Result<Search, SnapshotError> {
    match input.count()? {
        0 => Ok(Search::Fixed),
        code @ (1 | 3) => Ok(Search::Adaptive(Adaptive {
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
            banded_try: (code == 3).then(|| read_field(input)).transpose()?,
        })),
        2 => read_lbfgs(input).map(Search::Lbfgs),
        4 => Ok(Search::BandedLbfgs(BandedLbfgs {
            lbfgs: read_lbfgs(input)?,
            reached: input.option(|input| Ok((read_field(input)?, read_score(input)?)))?,
            cushion: input.number()?,
        })),
        _ => Err(SnapshotError::Damaged),
    }
}
