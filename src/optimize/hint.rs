//! Why a run fell short, and what to try.

use super::convergence::aims_at_one;
use super::dialogue::Stall;
use super::progress::{Ending, Progress};
use super::row::Status;
use crate::problem::{Control, Field, Functional, Goal, LambdaA, Method, Run, Scheme, Update};

/// A fidelity below this is far from the target.
const FAR: f64 = 0.9;
/// A fidelity below this has not left the saddle at 0.
const SADDLE: f64 = 0.05;

pub fn hint(run: &Run, progress: &Progress, status: Status) -> Option<String> {
    let not_finite = progress.ending == Some(Ending::NotFinite);
    if not_finite && progress.monotonic {
        return Some(
            "the guess gives values that are not finite; check its size and units, and that the \
             drift does not amplify states"
                .into(),
        );
    }
    if status == Status::Diverged || !progress.monotonic {
        let symptom = match status {
            _ if not_finite => "the field ran away, and the last finite one was kept",
            Status::Diverged => "J_0 + J_b ended worse than it began",
            _ => "J got worse in some iterations",
        };
        return Some(format!("{symptom}; {}", cure_for_rise(run)));
    }
    let (last, stuck_at_once) = (progress.history.last()?, progress.field == run.guess);
    let is_far = if aims_at_one(&run.problem) { last.fidelity < FAR } else { stuck_at_once };
    (is_far && last.iteration > 0 && progress.ending != Some(Ending::Converged))
        .then(|| cure_for_distance(run, progress, last.fidelity).into())
}

fn presses_against_bounds(field: &Field, controls: &[Control]) -> bool {
    controls.iter().enumerate().any(|(index, control)| {
        field.controls[index].iter().enumerate().any(|(step, value)| match &control.max_amplitude {
            Some(limit) => value.hypot(field.controls[index + 1][step]) > 0.9999 * limit.at(step),
            None => control.bounds_at(step).contains(value),
        })
    })
}

fn cure_for_rise(run: &Run) -> String {
    let problem = &run.problem;
    let mut cure = if problem.constraint.lambda_b * problem.target().lambda_0 < 0.0 {
        "convergence is not assured where lambda_b and lambda_0 differ in sign, so give lambda_b \
         the sign of lambda_0, or set lambda_a = \"auto\""
    } else {
        "lambda_a is probably too small, so raise its size or set lambda_a = \"auto\""
    }
    .to_owned();
    if problem.update == Update::Explicit {
        cure += "; update = \"implicit\" is more stable";
    }
    if run.settings.frame.is_some() {
        cure += "; the envelope may need more `steps` in [rotating_frame]";
    }
    if problem.time.scheme == Scheme::Exact {
        cure += "; on a coarse `exact` grid only \"auto\", \"lbfgs\" or more steps help";
    }
    cure
}

fn cure_for_distance(run: &Run, progress: &Progress, fidelity: f64) -> &'static str {
    let Run { problem, settings, .. } = run;
    let zero_update = progress.ending == Some(Ending::Stalled(Stall::ZeroUpdate));
    let stalled = matches!(progress.ending, Some(Ending::Stalled(_)));
    let on_saddle = fidelity < SADDLE && problem.constraint.lambda_b != 0.0;
    let counts_phase =
        matches!(problem.target().goal, Goal::States { functional: Functional::RealPart, .. });
    let controls = || problem.controls.iter().zip(&progress.field.controls);
    let at_bounds = presses_against_bounds(&progress.field, &problem.controls);
    let is_fixed = settings.method == Method::Krotov && !settings.lambda_a.contains(&LambdaA::Auto);

    if controls().all(|(control, _)| control.shape.iter().all(|&shape| shape == 0.0)) {
        "the shape is 0 throughout, so the field cannot change; give a shape that is positive"
    } else if stalled && problem.layout.peak(&progress.field) == 0.0 {
        if counts_phase {
            "the field is zero and has no gradient; give a guess that is not zero, and note that \
             functional = \"sm\" frees the global phase"
        } else {
            "the field is zero and has no gradient; give a guess that is not zero and drives the \
             states towards the target"
        }
    } else if counts_phase && (stalled || fidelity < SADDLE) {
        "functional = \"re\" asks for the target's global phase too, which a traceless \
         Hamiltonian cannot change; functional = \"sm\" frees the global phase"
    } else if progress.ending == Some(Ending::TimedOut) {
        "time ran out far from the target; start anew with more stop_seconds, from this \
         run's exported field"
    } else if on_saddle && settings.warm_start == 0 {
        "the constraint holds the run on the saddle where the guess sits; set warm_start, to 15 say"
    } else if progress.ending == Some(Ending::SmallChange) {
        "stop_change was met far from the target, as happens on a saddle; lower it, or give a \
         stronger guess"
    } else if progress.ending == Some(Ending::SmallGain) {
        "stop_gain was met far from the target; lower it, or try a longer duration or another guess"
    } else if on_saddle {
        "the run is still on the saddle where the guess sits; raise warm_start, or weaken lambda_b"
    } else if problem.controls.iter().any(|control| control.fluence_cost > 0.0) && !at_bounds {
        "the run ended far from its target, which fluence_cost may outweigh; lower it, or raise \
         iterations"
    } else if problem.controls.iter().any(|control| control.band.is_some()) && !at_bounds {
        "the run ended far from its target; check that the band holds the transitions' \
         frequencies, widen it, or raise iterations"
    } else if at_bounds {
        "the field presses against its bounds far from the target; widen them, or lengthen the \
         duration"
    } else if zero_update && is_fixed {
        "the update is zero to rounding; try another guess or a smaller lambda_a, and check that \
         the controls connect the initial states to the target"
    } else if stalled {
        "no step improves the field; try another guess or a longer duration, and check that the \
         controls connect the initial states to the target"
    } else if progress.history.last().is_some_and(|row| row.survival < FAR) {
        "decay takes much of the population; shorten the duration, or constrain the lossy levels"
    } else if is_fixed {
        "the run ended far from its target; raise iterations, or lower the size of lambda_a or \
         set it to \"auto\""
    } else {
        "the run ended far from its target; raise iterations, or try a longer duration or \
         another guess"
    }
}
