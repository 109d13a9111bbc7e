//! The contract that every engine, precision and vector level is held to: agreement with the
//! reference in all four passes, and results that are pure functions of their jobs, to the bit.
//!
//! `KSWEEP_CASES=ladder,qutrit` keeps only the small cases whose names contain one of those words.

mod agreement;
mod answers;
mod cases;
pub mod members;
pub mod open_cases;
mod purity;
pub mod random;
pub mod sketch;
mod tests;

use std::borrow::Borrow;
use std::sync::{Arc, LazyLock};

use super::Engine;
use crate::problem::Problem;
pub use answers::AMPLE_MEMORY;
use answers::{Answers, Breach, Case, answers, plain, require};
use sketch::Sketch;

/// Panics unless `engine` keeps the contract on the small cases, which cover every structure.
pub fn hold(engine: &dyn Engine) {
    static CASES: LazyLock<Vec<Case>> = LazyLock::new(cases::small);
    hold_to(engine, &CASES);
}

/// The same for open systems.
pub fn hold_open(engine: &dyn Engine) {
    static CASES: LazyLock<Vec<Case>> = LazyLock::new(open_cases::small);
    hold_to(engine, &CASES);
}

/// The same for one batch of an engine's own choice, which reaches a path that is special to it.
pub fn hold_batch(engine: &dyn Engine, name: &str, jobs: impl IntoIterator<Item = Sketch>) {
    report(engine, &breaches(engine, &[&cases::case(name, jobs, 2)]));
}

fn hold_to(engine: &dyn Engine, cases: &[Case]) {
    let cases = selected(cases);
    let mut breaches = breaches(engine, &cases);
    breaches.extend(purity::mixed(engine, &cases).err().map(|text| format!("mixed: {}", text.0)));
    report(engine, &breaches);
}

/// Panics unless each engine agrees with the reference on models of that many levels.
pub fn hold_large(engines: &[&dyn Engine], levels: usize) {
    agree(engines, &cases::large(levels));
}

/// Panics unless each engine agrees with the reference on the random problem of each seed.
pub fn hold_random(engines: &[&dyn Engine], seeds: std::ops::Range<u64>) {
    agree(engines, &seeds.map(cases::random).collect::<Vec<_>>());
}

/// A problem of each of the small cases.
pub fn small_problems() -> Vec<Arc<Problem>> {
    cases::small().iter().map(|case| case.jobs[0].job.problem.clone()).collect()
}

impl Case {
    fn agreed_answers(&self, engine: &dyn Engine) -> Result<Answers, Breach> {
        let found = answers(&mut *engine.worker(AMPLE_MEMORY), &self.jobs, &self.points)?;
        agreement::check(&self.jobs, &found, self.expected(), engine.identity().precision)?;
        Ok(found)
    }
}

fn selected(cases: &[Case]) -> Vec<&Case> {
    let words = std::env::var("KSWEEP_CASES").unwrap_or_default();
    for word in words.split(',') {
        let names: Vec<_> = cases.iter().map(|case| case.name.as_str()).collect();
        let is_known = names.iter().any(|name| name.contains(word));
        assert!(is_known, "KSWEEP_CASES: no case is named like `{word}`; there are {names:?}");
    }
    cases.iter().filter(|case| words.split(',').any(|word| case.name.contains(word))).collect()
}

/// The first breach of each case.
fn breaches(engine: &dyn Engine, cases: &[&Case]) -> Vec<String> {
    let breach = |case: &&Case| {
        let kept =
            case.agreed_answers(engine).and_then(|found| purity::check(engine, case, &found));
        kept.err().map(|Breach(text)| format!("{}: {text}", case.name))
    };
    cases.iter().filter_map(breach).collect()
}

fn agree(engines: &[&dyn Engine], cases: &[impl Borrow<Case>]) {
    for &engine in engines {
        let breach = |case: &Case| {
            case.agreed_answers(engine).err().map(|Breach(text)| format!("{}: {text}", case.name))
        };
        report(engine, &cases.iter().map(Borrow::borrow).filter_map(breach).collect::<Vec<_>>());
    }
}

fn report(engine: &dyn Engine, breaches: &[String]) {
    assert!(
        breaches.is_empty(),
        "{:?} breaks the contract:\n{}",
        engine.identity(),
        breaches.join("\n")
    );
}
