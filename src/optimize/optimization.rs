//! One run's progress: its phases, its history, and the rules that end it.

use std::sync::{Arc, OnceLock};

use super::adaptive::Adaptive;
use super::band::Bands;
use super::banded_lbfgs::BandedLbfgs;
use super::convergence::{self, Convergence, TOLERABLE_FRAME_ERROR};
use super::dialogue::{Answer, Request, Verdict};
use super::envelope::{self, Envelope, LabField};
use super::ideal::Ideal;
use super::lbfgs::Lbfgs;
use super::position::Position;
use super::progress::{Ending, FrameProgress, LabEntry, Progress};
use super::rounding::allowance;
use super::row::{IterationRow, Status};
use super::score::{Score, cost, j_f, sense};
use super::search::Search;
use super::sizes::Sizes;
use super::snapshot::Snapshot;
use super::{curvature, hint, refinement};
use crate::engine::{Figures, Job, Lambdas, Precision};
use crate::problem::frame::Frame;
use crate::problem::{Field, LambdaA, Method, Run};

/// The optimisation of one run, which [`advance`](super::advance) drives.
#[derive(Clone, Debug)]
pub struct Optimization {
    run: Run,
    envelope: Option<Arc<Envelope>>,
    /// Those of the lab frame.
    bands: Option<Arc<Bands>>,
    progress: Progress,
    /// The field of the last row in the lab frame.
    lab_field: LabField,
    ideal: OnceLock<Ideal>,
    /// Those of the lab frame's problem, and of the envelope's.
    sizes: [OnceLock<Sizes>; 2],
}

impl Optimization {
    pub fn new(run: Run) -> Self {
        let envelope = Envelope::of(&run, None);
        let guess = envelope.as_ref().map_or(&run.guess, |envelope| &envelope.run.guess);
        let mut progress = Progress::starting_from(guess.clone());
        progress.frame = envelope.as_ref().map(|Envelope { frame, .. }| FrameProgress {
            carrier: frame.carrier,
            steps: frame.time.steps,
            since: 0,
            entry: None,
        });
        let lab_field = envelope::known(run.guess.clone());
        Self {
            bands: Bands::of(&run).map(Arc::new),
            run,
            envelope: envelope.map(Arc::new),
            progress,
            lab_field,
            ideal: OnceLock::new(),
            sizes: Default::default(),
        }
    }

    /// Goes on from a snapshot of the same run, which may now have more iterations or more time.
    pub fn resume(run: Run, snapshot: Snapshot) -> Self {
        let Snapshot { progress, lab_field, .. } = snapshot;
        let envelope = progress.frame.as_ref().map(|begun| {
            Arc::new(Envelope::of(&run, Some(begun)).expect("the run has begun in this frame"))
        });
        let lift_time_out = |mut progress: Progress| {
            let has_time = run.settings.stop_seconds.is_none_or(|limit| progress.seconds < limit);
            progress.ending.take_if(|ending| *ending == Ending::TimedOut && has_time);
            progress
        };
        let unpolished = progress.before_entry().map(lift_time_out);
        let unpolished = unpolished.filter(|progress| !is_due_in_lab(&run, progress));
        let goes_back = unpolished.is_some();
        let progress = unpolished.unwrap_or_else(|| lift_time_out(progress));
        let mut resumed = Self {
            bands: Bands::of(&run).map(Arc::new),
            run,
            envelope,
            progress,
            lab_field,
            ideal: OnceLock::new(),
            sizes: Default::default(),
        };
        if goes_back {
            resumed.set_field(resumed.progress.field.clone());
        }
        resumed
    }

    pub fn snapshot(&self) -> Snapshot {
        let lab_field = self.lab_field.clone();
        Snapshot { progress: self.progress.clone(), status: self.status(), lab_field }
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
        // Bands add their variables, and the complex signals of their filters.
        let has_band = run.problem.controls.iter().any(|control| control.band.is_some());
        field as u64 * (WORKING_FIELDS * if has_band { 3 } else { 1 } + remembered) as u64
    }

    pub fn run(&self) -> &Run {
        &self.run
    }

    /// The field of the last row, in the lab frame. It is finite even if the run has diverged.
    pub fn field(&self) -> &Arc<Field> {
        &self.lab_field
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
            _ if self.progress.is_rotating() => return None,
            None if self.history().len() <= self.run.settings.iterations => return None,
            None => Status::Completed,
            Some(Ending::Converged | Ending::SmallGain) => Status::Converged,
            Some(Ending::SmallChange | Ending::Stalled(_)) => Status::Stalled,
            Some(Ending::TimedOut) => Status::TimedOut,
            Some(Ending::NotFinite) => Status::Diverged,
        };
        Some(if self.ended_worse() { Status::Diverged } else { status })
    }

    /// What went wrong and what to try, for a finished run that diverged, rose or ended far from
    /// its target. Runs with the same trouble get the same words.
    pub fn hint(&self) -> Option<String> {
        let in_lab = Progress { field: self.field().clone(), ..self.progress.clone() };
        hint::hint(&self.run, &in_lab, self.status()?)
    }

    pub fn convergence(&self) -> Convergence {
        Convergence {
            recent_gain: convergence::recent_gain(&self.run, self.history()),
            frame_steps: self.progress.frame.as_ref().map(|frame| frame.steps),
            frame_error: self.frame_error(),
        }
    }

    /// The last row, had its field given these figures: those of a propagation in f64, say.
    pub fn last_row_with(&self, figures: &Figures) -> IterationRow {
        let last = self.history().last();
        let (iteration, j_a) = last.map_or((0, 0.0), |row| (row.iteration, row.j_a));
        let lambda_a = last.map(|row| row.lambda_a.clone()).unwrap_or_default();
        let lambda_b = lambda_b_in(&self.run, iteration);
        let score = Score { figures: *figures, j_f: j_f(&self.run.problem, self.field()) };
        IterationRow::new(&self.run.problem, iteration, &score, lambda_b, j_a, lambda_a)
    }

    pub(super) fn request(&self) -> Request {
        let in_lab = |field: &Arc<Field>, lambda_b| Job {
            problem: self.run.problem.clone(),
            field: field.clone(),
            lambda_b,
        };
        if is_due_in_lab(&self.run, &self.progress) {
            return Request::Propagate(in_lab(self.field(), 0.0));
        }
        if let Some(finer) = refinement::due_envelope(&self.run, &self.progress) {
            let field =
                refinement::finer_field(&self.progress.field, self.position().run, &finer.run);
            return Request::Propagate(Job { problem: finer.run.problem, field, lambda_b: 0.0 });
        }
        match (self.method_request(), self.polished_envelope()) {
            (Request::Gradient(job), Some(envelope)) => {
                Request::Gradient(in_lab(&envelope.lab_field(&job.field, None), job.lambda_b))
            }
            (request, _) => request,
        }
    }

    /// The pass that the method asks for, in terms of the field as it sees it.
    fn method_request(&self) -> Request {
        let at = self.position();
        if self.history().is_empty() {
            Request::Propagate(at.job(at.field.clone()))
        } else {
            self.progress.search.request(&at)
        }
    }

    /// The weights of the next pass, if that is a Krotov iteration. It needs no look at the field.
    pub(super) fn lambdas(&self) -> Option<Lambdas> {
        let (at, search) = (self.position(), &self.progress.search);
        let goes_on = self.status().is_none() && !is_due_in_lab(&self.run, &self.progress);
        (goes_on && search.iterates())
            .then(|| Lambdas { lambda_a: search.lambda_a(&at), lambda_b: at.lambda_b })
    }

    pub(super) fn position(&self) -> Position<'_> {
        let (run, bands) = match self.envelope.as_ref().filter(|_| self.progress.holds_envelope()) {
            Some(envelope) => (&envelope.run, envelope.bands.as_ref().map(|[own, _]| own)),
            None => (&self.run, self.bands.as_deref()),
        };
        let Progress { field, variables, history, precision, .. } = &self.progress;
        let sizes = &self.sizes[usize::from(self.progress.holds_envelope())];
        let of_guess = bands.map(|bands| &bands.free.guess);
        Position {
            run,
            sizes: sizes.get_or_init(|| Sizes::of(&run.problem)),
            field,
            score: self.progress.score(),
            bands,
            variables: variables.as_ref().or(of_guess).unwrap_or(field),
            lambda_b: lambda_b_in(run, history.len()),
            precision: *precision,
            is_first: [1, own_lambda_b_from(run) + 1].contains(&history.len()),
        }
    }

    /// Present while the method moves the envelope by the lab frame's gradient.
    fn polished_envelope(&self) -> Option<&Arc<Envelope>> {
        self.progress.entry().filter(|entry| entry.keeps_envelope).and(self.envelope.as_ref())
    }

    pub(super) fn set_field(&mut self, field: Arc<Field>) {
        self.lab_field = match self.envelope.as_ref().filter(|_| self.progress.holds_envelope()) {
            Some(envelope) => envelope.lab_field(&field, self.progress.variables.as_ref()),
            None => envelope::known(field.clone()),
        };
        self.progress.field = field;
    }

    pub(super) fn receive(&mut self, mut answer: Answer, precision: Precision, seconds: f64) {
        if is_due_in_lab(&self.run, &self.progress) {
            return self.enter_lab(answer);
        }
        if let Some(envelope) = self.polished_envelope()
            && let Request::Gradient(tried) = self.method_request()
        {
            answer.gradient = envelope.frame.envelope_gradient(&self.run.problem, answer.gradient);
            answer.field = tried.field;
        }
        if precision == Precision::F32 {
            self.progress.precision = precision;
        }
        self.progress.seconds += seconds;
        let ending = match refinement::due_envelope(&self.run, &self.progress) {
            Some(finer) => self.take_finer(finer, answer),
            None if self.history().is_empty() => self.take_guess(answer),
            None => self.take(answer),
        };
        let settings = &self.run.settings;
        let out_of_time = self.history().len() <= settings.iterations
            && settings.stop_seconds.is_some_and(|limit| self.progress.seconds >= limit);
        self.progress.ending = ending.or(out_of_time.then_some(Ending::TimedOut));
    }

    /// Takes the lab-frame figures of the envelope's field, which add no row. What stopped the run
    /// in the rotating frame is judged anew, unless it was time or an overflow.
    fn enter_lab(&mut self, answer: Answer) {
        let progress = &mut self.progress;
        let before = Progress { history: Vec::new(), frame: None, ..progress.clone() };
        let keeps_envelope = progress.search.enter_lab();
        let (rows, score) = (progress.history.len(), answer.score());
        if let Some(frame) = &mut progress.frame {
            frame.entry = Some(Arc::new(LabEntry { rows, score, keeps_envelope, before }));
        }
        let is_finite = answer.is_finite();
        if !keeps_envelope {
            progress.field = answer.field;
            let of_envelope = progress.variables.take();
            progress.variables =
                self.envelope.as_ref().and_then(|it| it.lab_variables(of_envelope.as_ref()));
        }
        self.progress.ending = match self.progress.ending {
            _ if !is_finite => Some(Ending::NotFinite),
            Some(Ending::NotFinite) => Some(Ending::NotFinite),
            _ if self.has_converged() => Some(Ending::Converged),
            Some(Ending::TimedOut) => Some(Ending::TimedOut),
            _ => None,
        };
    }

    fn take_guess(&mut self, answer: Answer) -> Option<Ending> {
        self.record(&answer.score(), 0.0, Vec::new());
        if answer.is_finite() { self.stop_rule() } else { Some(Ending::NotFinite) }
    }

    /// Ends the pass that tried a finer grid, and goes on with that grid if it is needed. The step
    /// in J is then the coarse grid's error, and no fault of the method.
    fn take_finer(&mut self, finer: Envelope, answer: Answer) -> Option<Ending> {
        let (mut score, monotonic) = (self.progress.score(), self.progress.monotonic);
        let Progress { frame, search, history, .. } = &mut self.progress;
        if let (Some(frame), Search::Lbfgs(lbfgs)) = (frame, search)
            && answer.is_finite()
            && refinement::is_needed(score.figures.fidelity, answer.outcome.figures.fidelity)
        {
            let curvature = refinement::finer_curvature(&lbfgs.curvature, frame.steps);
            *lbfgs = Lbfgs { curvature, ..Lbfgs::default() };
            (frame.steps, frame.since) = (finer.frame.time.steps, history.len());
            (self.envelope, self.sizes) = (Some(Arc::new(finer)), Default::default());
            score = answer.score();
            self.set_field(answer.field);
        }
        self.record(&score, 0.0, Vec::new());
        self.progress.monotonic = monotonic;
        None
    }

    fn take(&mut self, answer: Answer) -> Option<Ending> {
        // The method is taken out, since it changes while it looks at the rest of the progress.
        let mut search = std::mem::replace(&mut self.progress.search, Search::Fixed);
        let at = self.position();
        let (score, lambda_a) = (at.score, search.lambda_a(&at));
        let verdict = search.judge(&at, answer);
        self.progress.search = search;
        let in_warm_start = self.history().len() <= self.run.settings.warm_start;
        match verdict {
            Verdict::Accept(answer) => {
                let score = answer.score();
                self.progress.variables = answer.variables;
                self.set_field(answer.field);
                self.record(&score, answer.j_a, lambda_a);
                self.stop_rule()
            }
            Verdict::Keep => {
                self.record(&score, 0.0, lambda_a);
                self.has_converged().then_some(Ending::Converged)
            }
            Verdict::Stall(stall) => {
                // Another λ_b or another method may yet move the field.
                let more_to_try = in_warm_start && changes_after_warm_start(&self.run);
                self.record(&score, 0.0, lambda_a);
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
    fn record(&mut self, score: &Score, j_a: f64, lambda_a: Vec<f64>) {
        let (Run { problem, settings, .. }, progress) = (&self.run, &mut self.progress);
        let iteration = progress.history.len();
        let lambda_b = lambda_b_in(&self.run, iteration);
        let envelope = self.envelope.as_ref().filter(|_| progress.is_rotating());
        let lambda_a = match envelope.map(Arc::as_ref) {
            Some(Envelope { frame, run, .. }) => {
                frame.lab_lambda_a(&run.problem.layout.per_field(&lambda_a))
            }
            None => problem.layout.per_field(&lambda_a),
        };
        let mut row = IterationRow::new(problem, iteration, score, lambda_b, j_a, lambda_a);
        if progress.is_rotating() {
            row.frame = Frame::Rotating;
        }
        if iteration > 0 {
            let rise = sense(problem) * row.j - cost(problem, lambda_b, &progress.score());
            progress.monotonic &= rise <= allowance(progress.precision, row.j);
        }
        progress.history.push(row);

        let has_bands = self.bands.is_some();
        if iteration == 0 && (has_bands || settings.lambda_a.contains(&LambdaA::Auto)) {
            progress.search = Search::Adaptive(Adaptive::default());
        }
        if iteration == settings.warm_start && changes_after_warm_start(&self.run) {
            match (settings.method, &mut progress.search) {
                (Method::Lbfgs, search) if has_bands => {
                    *search = Search::BandedLbfgs(BandedLbfgs::default())
                }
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
        if self.history().len() >= self.rows_to_judge_the_gain()
            && !is_warm_start(&self.run, self.history().len() - 1)
            && convergence::has_small_gain(&self.run, self.history())
        {
            return Some(Ending::SmallGain);
        }
        let ([.., before, last], problem) = (self.history(), &self.run.problem) else {
            return None;
        };
        let lambda_b = problem.constraint.lambda_b;
        let score = self.progress.score_after(before.iteration);
        let j_before = sense(problem) * cost(problem, lambda_b, &score) + before.j_a;
        let is_small = (last.j - j_before).abs() <= self.run.settings.stop_change?;
        (is_small && !is_warm_start(&self.run, last.iteration)).then_some(Ending::SmallChange)
    }

    /// A run that has entered the lab frame gets its polish first. After a large step in J, as on
    /// a change of grid, the last fifth of its rows must lie behind that step.
    fn rows_to_judge_the_gain(&self) -> usize {
        let behind = |row: usize| row * 5 / 4 + 1;
        let Some(frame) = &self.progress.frame else { return 0 };
        let Some(entry) = &frame.entry else { return behind(frame.since) };
        let has_failed = self.frame_error().is_some_and(|error| error > TOLERABLE_FRAME_ERROR);
        let polished = entry.rows + envelope::polish(&self.run.settings);
        polished.max(behind(if has_failed { entry.rows } else { frame.since }))
    }

    fn frame_error(&self) -> Option<f64> {
        let entry = self.progress.entry()?;
        let error = (entry.score.figures.fidelity - self.history()[entry.rows - 1].fidelity).abs();
        error.is_finite().then_some(error)
    }

    fn has_converged(&self) -> bool {
        let limit = self.run.settings.stop_infidelity;
        self.history().last().zip(limit).is_some_and(|(row, limit)| {
            let ideal = self.ideal.get_or_init(|| Ideal::of(&self.run.problem));
            !is_warm_start(&self.run, row.iteration)
                && ideal.is_within(limit, self.progress.score().figures.fidelity)
        })
    }

    /// Whether the cost is worse than when the run's own λ_b came into force. The step between
    /// the two frames is no part of that; `frame_error` tells of it.
    fn ended_worse(&self) -> bool {
        let (problem, history) = (&self.run.problem, self.history());
        let cost = |score: &Score| cost(problem, problem.constraint.lambda_b, score);
        history.get(own_lambda_b_from(&self.run)).is_some_and(|first| {
            let entry = self.progress.entry().filter(|entry| entry.rows > first.iteration);
            let step = entry
                .map_or(0.0, |entry| cost(&entry.score) - cost(&history[entry.rows - 1].score()));
            let first = cost(&first.score());
            cost(&self.progress.score()) - step > first + allowance(self.progress.precision, first)
        })
    }
}

/// Whether the run has done its share in the rotating frame, and has yet to leave it.
fn is_due_in_lab(run: &Run, progress: &Progress) -> bool {
    let share = run.settings.iterations - envelope::polish(&run.settings);
    progress.is_rotating() && (progress.ending.is_some() || progress.history.len() > share)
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
