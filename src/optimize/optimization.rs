//! One run's progress: its phases, its history, and the rules that end it.

use std::sync::Arc;

use super::adaptive::Adaptive;
use super::lbfgs::Lbfgs;
use super::position::{Position, cost, sense};
use super::rounding::allowance;
use super::search::{Answer, Request, Search, Stall, Verdict};
use super::{IterationRow, Snapshot, Status, curvature, hint};
use crate::engine::{Figures, Precision};
use crate::problem::{Field, LambdaA, Method, Run};

/// The optimisation of one run, which [`advance`](super::advance) drives.
#[derive(Clone, Debug)]
pub struct Optimization {
    run: Run,
    progress: Progress,
}

/// All that changes as a run goes on. None of it depends on how many iterations are allowed,
/// so a run that has used them up can go on as if it had had more from the start.
#[derive(Clone, Debug, PartialEq)]
pub struct Progress {
    /// The field of the last row.
    pub field: Arc<Field>,
    pub history: Vec<IterationRow>,
    pub monotonic: bool,
    pub ending: Option<Ending>,
    pub seconds: f64,
    /// The lowest precision in which any row was computed.
    pub precision: Precision,
    pub search: Search,
}

impl Progress {
    pub fn starting_from(field: Arc<Field>) -> Self {
        Self {
            field,
            history: Vec::new(),
            monotonic: true,
            ending: None,
            seconds: 0.0,
            precision: Precision::F64,
            search: Search::Fixed,
        }
    }
}

/// Why a run stopped, other than for lack of iterations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Converged,
    SmallChange,
    Stalled(Stall),
    TimedOut,
    NotFinite,
}

impl Optimization {
    pub fn new(run: Run) -> Self {
        let progress = Progress::starting_from(run.guess.clone());
        Self { run, progress }
    }

    /// Goes on from a snapshot of the same run, which may now have more iterations or more time.
    pub fn resume(run: Run, snapshot: Snapshot) -> Self {
        let mut progress = snapshot.progress;
        let has_time = run.settings.stop_seconds.is_none_or(|limit| progress.seconds < limit);
        progress.ending.take_if(|ending| *ending == Ending::TimedOut && has_time);
        Self { run, progress }
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot { progress: self.progress.clone(), status: self.status() }
    }

    /// The most bytes that the optimisation of `run` holds in fields and its method's memory.
    pub fn memory(run: &Run) -> u64 {
        // The guess, the shape, the field, its successor, and what is computed from them.
        const WORKING_FIELDS: usize = 8;
        let remembered = match run.settings.method {
            Method::Krotov => 0,
            Method::Lbfgs => 2 * curvature::PAIRS,
        };
        let field = size_of::<f64>() * run.problem.controls.len() * run.problem.time.steps;
        field as u64 * (WORKING_FIELDS + remembered) as u64
    }

    pub fn run(&self) -> &Run {
        &self.run
    }

    /// The field of the last row. It is finite even if the run has diverged.
    pub fn field(&self) -> &Arc<Field> {
        &self.progress.field
    }

    /// Row 0 is the guess. An iteration whose values were not finite leaves no row.
    pub fn history(&self) -> &[IterationRow] {
        &self.progress.history
    }

    pub fn monotonic(&self) -> bool {
        self.progress.monotonic
    }

    /// `None` while the run goes on.
    pub fn status(&self) -> Option<Status> {
        let status = match self.progress.ending {
            None if self.history().len() <= self.run.settings.iterations => return None,
            None => Status::Completed,
            Some(Ending::Converged) => Status::Converged,
            Some(Ending::SmallChange | Ending::Stalled(_)) => Status::Stalled,
            Some(Ending::TimedOut) => Status::TimedOut,
            Some(Ending::NotFinite) => Status::Diverged,
        };
        Some(if self.ended_worse() { Status::Diverged } else { status })
    }

    /// What went wrong and what to try, for a finished run that diverged, rose or ended far from
    /// its target. Runs with the same trouble get the same words.
    pub fn hint(&self) -> Option<String> {
        hint::hint(&self.run, &self.progress, self.status()?)
    }

    /// The last row, had its field given these figures: those of a propagation in f64, say.
    pub fn last_row_with(&self, figures: &Figures) -> IterationRow {
        let last = self.history().last();
        let (iteration, j_a) = last.map_or((0, 0.0), |row| (row.iteration, row.j_a));
        let lambda_a = last.map(|row| row.lambda_a.clone()).unwrap_or_default();
        let lambda_b = lambda_b_in(&self.run, iteration);
        IterationRow::new(&self.run.problem, iteration, figures, lambda_b, j_a, lambda_a)
    }

    pub(super) fn request(&self) -> Request {
        let Progress { field, history, precision, search, .. } = &self.progress;
        let at = position(&self.run, field, history, *precision);
        if history.is_empty() {
            Request::Propagate(at.job(field.clone()))
        } else {
            search.request(&at)
        }
    }

    pub(super) fn receive(&mut self, answer: Answer, precision: Precision, seconds: f64) {
        if precision == Precision::F32 {
            self.progress.precision = precision;
        }
        self.progress.seconds += seconds;
        let ending =
            if self.history().is_empty() { self.take_guess(answer) } else { self.take(answer) };
        let settings = &self.run.settings;
        let out_of_time = self.history().len() <= settings.iterations
            && settings.stop_seconds.is_some_and(|limit| self.progress.seconds >= limit);
        self.progress.ending = ending.or(out_of_time.then_some(Ending::TimedOut));
    }

    fn take_guess(&mut self, answer: Answer) -> Option<Ending> {
        self.record(&answer.outcome.figures, 0.0, Vec::new());
        if answer.is_finite() { self.stop_rule() } else { Some(Ending::NotFinite) }
    }

    fn take(&mut self, answer: Answer) -> Option<Ending> {
        let Progress { field, history, precision, search, .. } = &mut self.progress;
        let at = position(&self.run, field, history, *precision);
        let (figures, in_warm_start) = (at.figures, history.len() <= self.run.settings.warm_start);
        let lambda_a = search.lambda_a(&at);
        match search.judge(&at, answer) {
            Verdict::Accept(answer) => {
                self.progress.field = answer.field;
                self.record(&answer.outcome.figures, answer.j_a, lambda_a);
                self.stop_rule()
            }
            Verdict::Keep => {
                self.record(&figures, 0.0, lambda_a);
                self.has_converged().then_some(Ending::Converged)
            }
            Verdict::Stall(stall) => {
                // Another λ_b or another method may yet move the field.
                let more_to_try = in_warm_start && changes_after_warm_start(&self.run);
                self.record(&figures, 0.0, lambda_a);
                let converged = self.has_converged().then_some(Ending::Converged);
                converged.or((!more_to_try).then_some(Ending::Stalled(stall)))
            }
            Verdict::Retry => None,
            Verdict::NotFinite => {
                self.progress.monotonic = false;
                Some(Ending::NotFinite)
            }
        }
    }

    /// Ends an iteration, and sets up the method of the next.
    fn record(&mut self, figures: &Figures, j_a: f64, lambda_a: Vec<f64>) {
        let (Run { problem, settings, .. }, progress) = (&self.run, &mut self.progress);
        let iteration = progress.history.len();
        let lambda_b = lambda_b_in(&self.run, iteration);
        let row = IterationRow::new(problem, iteration, figures, lambda_b, j_a, lambda_a);
        if let Some(previous) = progress.history.last() {
            let rise = sense(problem) * row.j - cost(problem, lambda_b, &previous.figures());
            progress.monotonic &= rise <= allowance(progress.precision, row.j);
        }
        progress.history.push(row);

        if iteration == 0 && settings.lambda_a.contains(&LambdaA::Auto) {
            progress.search = Search::Adaptive(Adaptive::default());
        }
        if iteration == settings.warm_start && changes_after_warm_start(&self.run) {
            match (settings.method, &mut progress.search) {
                (Method::Lbfgs, search) => *search = Search::Lbfgs(Lbfgs::default()),
                (Method::Krotov, Search::Adaptive(adaptive)) => adaptive.restart(),
                (Method::Krotov, _) => {}
            }
        }
    }

    fn stop_rule(&self) -> Option<Ending> {
        if self.has_converged() {
            return Some(Ending::Converged);
        }
        let ([.., before, last], problem) = (self.history(), &self.run.problem) else {
            return None;
        };
        let lambda_b = problem.constraint.lambda_b;
        let j_before = sense(problem) * cost(problem, lambda_b, &before.figures()) + before.j_a;
        let is_small = (last.j - j_before).abs() <= self.run.settings.stop_change?;
        (is_small && !is_warm_start(&self.run, last.iteration)).then_some(Ending::SmallChange)
    }

    fn has_converged(&self) -> bool {
        let limit = self.run.settings.stop_infidelity;
        self.history().last().zip(limit).is_some_and(|(row, limit)| {
            !is_warm_start(&self.run, row.iteration) && 1.0 - row.fidelity <= limit
        })
    }

    /// Whether J_0 + J_b is worse than when the run's own λ_b came into force.
    fn ended_worse(&self) -> bool {
        let (problem, history) = (&self.run.problem, self.history());
        let cost = |row: &IterationRow| cost(problem, problem.constraint.lambda_b, &row.figures());
        let ends = history.get(own_lambda_b_from(&self.run)).zip(history.last());
        ends.is_some_and(|(first, last)| {
            cost(last) > cost(first) + allowance(self.progress.precision, cost(first))
        })
    }
}

fn position<'a>(
    run: &'a Run,
    field: &'a Arc<Field>,
    history: &[IterationRow],
    precision: Precision,
) -> Position<'a> {
    Position {
        run,
        field,
        figures: history.last().map(IterationRow::figures).unwrap_or_default(),
        lambda_b: lambda_b_in(run, history.len()),
        precision,
        is_first: [1, own_lambda_b_from(run) + 1].contains(&history.len()),
    }
}

/// The guess belongs to the warm start, if there is one.
fn is_warm_start(run: &Run, iteration: usize) -> bool {
    iteration.max(1) <= run.settings.warm_start
}

fn lambda_b_in(run: &Run, iteration: usize) -> f64 {
    if is_warm_start(run, iteration) { 0.0 } else { run.problem.constraint.lambda_b }
}

/// The row from whose field the first iteration under the run's own λ_b starts.
fn own_lambda_b_from(run: &Run) -> usize {
    if run.problem.constraint.lambda_b == 0.0 { 0 } else { run.settings.warm_start }
}

fn changes_after_warm_start(run: &Run) -> bool {
    run.problem.constraint.lambda_b != 0.0 || run.settings.method != Method::Krotov
}
