//! One sample with the reference's answers, and an engine's deviations from them.

use std::slice;
use std::sync::Arc;

use super::deviation::{self, Check, worst};
use super::sample::Sample;
use crate::engine::reference::Reference;
use crate::engine::{
    Engine, EngineError, Figures, Improved, Job, KrotovJob, Outcome, Replay, Replayed, Worker,
};
use crate::problem::{Complex, Field, Functional, Goal, Problem, Vector};

/// How far the initial states are moved to see how strongly a result depends on them.
const NUDGE: f64 = 1e-7;

/// An update counts as at least this share of the field, to which it is added with rounding.
const SMALLEST_UPDATE: f64 = 1e-2;

/// A pass whose final states the nudge moves further than this has run away, and any rounding
/// gives it another result.
const ERRATIC: f64 = 1e-2;

pub struct Case {
    pub sample: Sample,
    forward: Outcome,
    points: Vec<Outcome>,
    /// `None` where the sweep takes no such pass, or the reference's runs away.
    update: Option<Expected>,
    gradient: Option<Expected>,
}

/// An updated field or a gradient, and the size against which an error in it is held.
///
/// On a saddle or near an optimum, such a result is a small remainder that magnifies the
/// rounding of the states. So the scale includes its response to a change of the initial states,
/// and a deviation means what it means for a state. A strong constraint magnifies it further: the
/// costates then consist mostly of a multiple of the states, which rounds but moves nothing.
struct Expected {
    field: Field,
    scale: f64,
}

impl Expected {
    /// `pass` computes the result for a job, and `size` gives that of a result.
    fn new(
        sample: &Sample,
        figures: &Figures,
        pass: impl Fn(Job) -> Result<(Field, Outcome), EngineError>,
        size: impl Fn(&Field) -> f64,
    ) -> Result<Option<Self>, EngineError> {
        let nudged = sample.job_with(|problem| {
            problem.change_members(|member| {
                let target = Arc::make_mut(&mut member.target);
                for (index, state) in target.initial.iter_mut().enumerate() {
                    let generic = generic_state(state.len(), index);
                    *state += generic.scale(NUDGE);
                    if let Some(density) = target.mixed.get_mut(index) {
                        *density += (&generic * generic.adjoint()).scale(NUDGE);
                    }
                }
            })
        });
        let ((field, end), (moved, moved_end)) = (pass(sample.job.clone())?, pass(nudged)?);
        if deviation::of_states(&moved_end.states, &end.states) > ERRATIC {
            return Ok(None);
        }
        let Job { problem, lambda_b, .. } = &sample.job;
        let j_b = problem.running_cost(*lambda_b, figures.i_p, figures.forbidden_mean);
        let costates = 1.0 + (j_b / problem.target().scale()).abs();
        let scale = size(&field) + costates * deviation::of_fields(&moved, &field) / NUDGE;
        Ok(scale.is_finite().then_some(Self { field, scale }))
    }

    fn deviation(&self, found: &Field) -> f64 {
        deviation::of_fields(found, &self.field) / self.scale.max(f64::MIN_POSITIVE)
    }
}

impl Case {
    pub fn new(sample: Sample, memory: u64) -> Result<Self, EngineError> {
        let reference = || Reference.worker(memory);
        let forward = reference().propagate(slice::from_ref(&sample.job))?.remove(0);
        let points = reference().propagate(&sample.jobs_at_points())?;
        let mut case = Self { sample, forward, points, update: None, gradient: None };
        let (sample, figures) = (&case.sample, &case.forward.figures);
        if let Some(lambda_a) = &sample.lambda_a {
            let iterate = |job| {
                let job = KrotovJob { job, lambda_a: lambda_a.clone() };
                let Improved { field, outcome, .. } = reference().iterate(&[job])?.remove(0);
                Ok((Arc::unwrap_or_clone(field), outcome))
            };
            let old = &sample.job.field;
            let size = |new: &Field| {
                deviation::of_fields(new, old)
                    + SMALLEST_UPDATE * sample.job.problem.layout.peak(old)
            };
            case.update = Expected::new(sample, figures, iterate, size)?;
        }
        if sample.uses_gradient {
            let gradient = |job| {
                let found = reference().gradient(&[job])?.remove(0);
                Ok((found.gradient, found.outcome))
            };
            case.gradient = Expected::new(sample, figures, gradient, Field::peak)?;
        }
        Ok(case)
    }

    /// Whether an iteration was due but cannot be judged, since the reference's runs away.
    pub fn diverges(&self) -> bool {
        self.sample.lambda_a.is_some() && self.update.is_none()
    }

    pub fn deviations(&self, worker: &mut dyn Worker) -> Result<Vec<(Check, f64)>, EngineError> {
        let job = slice::from_ref(&self.sample.job);
        let forward = worker.propagate(job)?.remove(0);
        let mut found = vec![
            (Check::States, deviation::of_states(&forward.states, &self.forward.states)),
            (Check::Figures, deviation::of_figures(&forward, &self.forward)),
        ];
        for replay in [self.replay(self.sample.job.problem.clone()), self.probing_replay()] {
            let replayed = worker.replay(slice::from_ref(&replay))?.remove(0);
            found.push((Check::Replay, self.replay_deviation(&replay, &replayed)));
        }
        if let Some(iteration) = self.iteration() {
            let improved = worker.iterate(slice::from_ref(&iteration))?.remove(0);
            found.push((Check::Iteration, self.update_deviation(&improved)));
            found.push((Check::Iteration, inconsistency(worker, &iteration, &improved)?));
        }
        if let Some(expected) = &self.gradient {
            let gradient = worker.gradient(job)?.remove(0).gradient;
            found.push((Check::Gradient, expected.deviation(&gradient)));
        }
        Ok(found)
    }

    fn replay(&self, problem: Arc<Problem>) -> Replay {
        let Sample { job, points, .. } = &self.sample;
        Replay { problem, field: job.field.clone(), points: points.clone() }
    }

    /// A replay yields no states, and a fidelity of 1e-10 or of 1 hides any error in them. This
    /// one's fidelity is their overlap with generic states, which is linear in every amplitude.
    pub fn probing_replay(&self) -> Replay {
        let mut replay = self.replay(self.sample.job.problem.clone());
        let (levels, states) = (replay.problem.levels(), replay.problem.target().states());
        for point in &mut replay.points {
            let finals = (0..states).map(|index| generic_state(levels, index)).collect();
            // Any functional is linear in a density matrix. This one keeps their number.
            let functional = match (point.is_open(), point.target.densities() > states) {
                (false, _) => Functional::RealPart,
                (true, true) => Functional::SquareModulus,
                (true, false) => Functional::StateToState,
            };
            let goal = Goal::States { finals, functional };
            Arc::make_mut(&mut point.target).goal = goal;
        }
        replay
    }

    /// For a replay of the sample's points, which it may repeat in turn.
    pub fn replay_deviation(&self, replay: &Replay, found: &[Replayed]) -> f64 {
        let expected = self.points.iter().zip(&replay.points).map(|(outcome, point)| Replayed {
            fidelity: match point.is_open() {
                true => point.target.density_fidelity(&outcome.states),
                false => point.target.fidelity(&outcome.states),
            },
            ..outcome.figures.into()
        });
        worst(found.iter().zip(expected.cycle()).map(|(&a, b)| deviation::of_replays(a, b)))
    }

    /// The iteration that can be judged, if there is one.
    pub fn iteration(&self) -> Option<KrotovJob> {
        let lambda_a = self.update.as_ref().and(self.sample.lambda_a.clone())?;
        Some(KrotovJob { job: self.sample.job.clone(), lambda_a })
    }

    pub fn update_deviation(&self, improved: &Improved) -> f64 {
        worst(self.update.as_ref().map(|expected| expected.deviation(&improved.field)))
    }
}

/// How far what an iteration reports is from what its own new field gives.
fn inconsistency(
    worker: &mut dyn Worker,
    KrotovJob { job, lambda_a }: &KrotovJob,
    improved: &Improved,
) -> Result<f64, EngineError> {
    let again = worker.propagate(&[Job { field: improved.field.clone(), ..job.clone() }])?;
    let mut j_a = 0.0;
    for (index, control) in job.problem.controls.iter().enumerate() {
        let steps = job.field.controls[index].iter().zip(&improved.field.controls[index]);
        let moved = steps.zip(control.shape.iter()).filter(|&(_, &shape)| shape > 0.0);
        let sum: f64 = moved.map(|((old, new), shape)| (new - old).powi(2) / shape).sum();
        j_a += job.problem.time.dt() * lambda_a[index] * sum;
    }
    let scale = job.problem.target().scale();
    Ok(worst([
        deviation::of_states(&improved.outcome.states, &again[0].states),
        deviation::of_figures(&improved.outcome, &again[0]),
        deviation::of_numbers(improved.j_a / scale, j_a / scale),
    ]))
}

/// A unit vector with equal weight on all levels, and phases that follow no symmetry.
fn generic_state(levels: usize, index: usize) -> Vector {
    let phase = |level: usize| ((1 + level + index * levels) as f64).powi(2);
    Vector::from_fn(levels, |level, _| Complex::cis(phase(level))).normalize()
}
