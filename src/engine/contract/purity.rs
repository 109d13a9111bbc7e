//! The promises that hold to the bit: nothing but the job may show in a result.

use std::sync::Arc;

use super::members::Variation;
use super::{AMPLE_MEMORY, Answers, Breach, Case, answers, plain, require};
use crate::engine::{Engine, Job, KrotovJob};
use crate::problem::Field;

/// `found` holds the answers of a fresh worker with ample memory to the whole case.
pub fn check(engine: &dyn Engine, case: &Case, found: &Answers) -> Result<(), Breach> {
    passes_agree(engine, case, found)?;
    any_batch(engine, case, found)?;
    beside_diverging_jobs(engine, case, found)
}

/// One job of every case in a single batch, which thus mixes systems, schemes and targets.
pub fn mixed(engine: &dyn Engine, cases: &[&Case]) -> Result<(), Breach> {
    let jobs: Vec<KrotovJob> = cases.iter().map(|case| case.jobs[0].clone()).collect();
    let points = [Variation::default()];
    let mut worker = engine.worker(AMPLE_MEMORY);
    let together = answers(&mut *worker, &jobs, &points)?;
    for (index, case) in cases.iter().enumerate() {
        let alone = answers(&mut *worker, &jobs[index..=index], &points)?;
        same(&alone, &together.select(&[index]), &format!("{} among other systems", case.name))?;
    }
    answers(&mut *worker, &[], &points).map(drop)
}

/// Each pass reports what `propagate` does, and a warm worker what a fresh one does.
fn passes_agree(engine: &dyn Engine, case: &Case, found: &Answers) -> Result<(), Breach> {
    let outcomes = found.gradients.iter().map(|gradient| &gradient.outcome);
    require(outcomes.eq(&found.outcomes), || "gradient and propagate differ in outcome".into())?;

    let mut warm = engine.worker(AMPLE_MEMORY);
    let first = warm.iterate(&case.jobs)?;
    require(first == found.improved, || "iterate depends on the passes before it".into())?;
    let mut next = case.jobs.clone();
    for (KrotovJob { job, lambda_a }, improved) in next.iter_mut().zip(&first) {
        // As at the end of a warm start, or after a change of the automatic λ_a.
        job.lambda_b = job.problem.constraint.lambda_b;
        job.field = improved.field.clone();
        lambda_a.iter_mut().for_each(|lambda| *lambda *= 2.0);
    }
    let second = warm.iterate(&next)?;
    let mut fresh = engine.worker(AMPLE_MEMORY);
    require(second == fresh.iterate(&next)?, || "a warm and a fresh worker differ".into())?;
    require(warm.iterate(&next)? == second, || "a repeated iteration differs".into())?;
    let outcomes = fresh.propagate(&plain(&next))?;
    require(first.iter().map(|improved| &improved.outcome).eq(&outcomes), || {
        "iterate and propagate differ in the outcome of the new field".into()
    })
}

fn any_batch(engine: &dyn Engine, case: &Case, found: &Answers) -> Result<(), Breach> {
    let (last, point) = (case.jobs.len() - 1, case.points.len() - 1);
    let alone =
        answers(&mut *engine.worker(AMPLE_MEMORY), &case.jobs[last..], &case.points[point..])?;
    let mut expected = found.select(&[last]);
    expected.replayed[0].drain(..point);
    same(&alone, &expected, "a lone job at a lone point")?;

    let fits =
        |memory: &u64| case.jobs.iter().all(|k| engine.capacity(&k.job.problem, *memory).is_ok());
    let budgets = std::iter::successors(Some(AMPLE_MEMORY), |memory| Some(memory / 2));
    let least = budgets.take_while(|&memory| memory > 0).take_while(fits).last();
    let least = least.ok_or_else(|| Breach("capacity refuses the case".into()))?;
    for KrotovJob { job, .. } in &case.jobs {
        let capacity = engine.capacity(&job.problem, least)?;
        require(capacity.runs > 0 && capacity.points > 0, || "a capacity is 0".into())?;
    }
    let order: Vec<usize> = (0..=last).rev().collect();
    let reversed: Vec<KrotovJob> = case.jobs.iter().rev().cloned().collect();
    let cramped = answers(&mut *engine.worker(least), &reversed, &case.points)?;
    same(&cramped, &found.select(&order), &format!("the reversed batch within {least} bytes"))
}

fn beside_diverging_jobs(engine: &dyn Engine, case: &Case, found: &Answers) -> Result<(), Breach> {
    let healthy = &case.jobs[0];
    let spoiled = |value: f64| {
        let mut field = Field::clone(&healthy.job.field);
        field.controls[0][healthy.job.problem.time.steps / 2] = value;
        KrotovJob { job: Job { field: Arc::new(field), ..healthy.job.clone() }, ..healthy.clone() }
    };
    let lambda_a = healthy.lambda_a.iter().map(|lambda| lambda * 1e-30).collect();
    let runaway = KrotovJob { lambda_a, ..healthy.clone() };
    let jobs = [spoiled(f64::NAN), healthy.clone(), spoiled(f64::INFINITY), spoiled(1e30), runaway];
    let mut worker = engine.worker(AMPLE_MEMORY);
    let mixed = answers(&mut *worker, &jobs, &case.points[..1])?;
    for index in [0, 2] {
        let outcomes = [&mixed.outcomes[index], &mixed.gradients[index].outcome];
        let fidelities = outcomes.map(|outcome| outcome.figures.fidelity);
        let mut fidelities = fidelities.into_iter().chain([mixed.replayed[index][0].fidelity]);
        require(fidelities.all(|fidelity| !fidelity.is_finite()), || {
            "a field that is not finite gave a finite fidelity".into()
        })?;
    }
    let mut expected = found.select(&[0]);
    expected.replayed[0].truncate(1);
    same(&mixed.select(&[1]), &expected, "a job beside diverging ones")?;
    let after = answers(&mut *worker, &case.jobs[..1], &case.points[..1])?;
    same(&after, &expected, "a job after diverging ones")
}

fn same(found: &Answers, expected: &Answers, what: &str) -> Result<(), Breach> {
    let differs = |pass: &str| format!("{pass} gives other bits for {what}");
    require(found.outcomes == expected.outcomes, || differs("propagate"))?;
    require(found.improved == expected.improved, || differs("iterate"))?;
    require(found.gradients == expected.gradients, || differs("gradient"))?;
    require(found.replayed == expected.replayed, || differs("replay"))
}

impl Answers {
    fn select(&self, jobs: &[usize]) -> Self {
        fn pick<T: Clone>(all: &[T], jobs: &[usize]) -> Vec<T> {
            jobs.iter().map(|&job| all[job].clone()).collect()
        }
        Self {
            outcomes: pick(&self.outcomes, jobs),
            improved: pick(&self.improved, jobs),
            gradients: pick(&self.gradients, jobs),
            replayed: pick(&self.replayed, jobs),
        }
    }
}
