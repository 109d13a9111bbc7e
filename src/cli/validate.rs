//! `ksweep validate`

use std::num::NonZeroUsize;

use super::options::{MachineArgs, SweepArgs};
use super::{Failure, output, words};
use crate::engine::{EngineError, EngineKind, Precision};
use crate::problem::Scheme;
use crate::sweep::{EngineChoice, Options, require_room_for_samples, with_advice};
use crate::validate::{Contenders, SampleError, StepError, Validation, contenders, describe};

const EXAMPLE: &str = "\
Under `--engine auto` it tries the CPU and every adapter, in both precisions.

Example:
  ksweep validate rb2_transfer.toml --runs 5";

/// Hold the fast engines against the reference on a sample of a sweep, and check its time step
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    #[command(flatten)]
    sweep: SweepArgs,

    /// How many runs to sample, evenly from the first to the last
    #[arg(long, value_name = "N", default_value = "3")]
    runs: NonZeroUsize,

    /// Compare under the field after at most so many of a run's iterations
    #[arg(long, value_name = "N", default_value_t = 20)]
    iterations: usize,

    #[command(flatten)]
    machine: MachineArgs,
}

impl From<SampleError> for Failure {
    fn from(error: SampleError) -> Self {
        match error {
            SampleError::Input(error) => Self::bad_input(error),
            SampleError::Engine(error) => Self::failed(error),
        }
    }
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let options = args.machine.options();
    options.check()?;
    if options.engine == EngineChoice::Reference {
        return Err(Failure::bad_input("the reference is the judge; name auto, cpu or gpu"));
    }
    let sweep = args.sweep.load()?;
    require_room_for_samples(&sweep, &options)?;
    let contenders = contenders(&options).map_err(Failure::failed)?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.thread_count()).build();
    output::note("Computing the reference's results, which is slow");
    let validation = pool.map_err(Failure::failed)?.install(|| {
        Validation::new(&sweep, args.runs.get(), args.iterations, options.memory_budget())
    })?;

    let step_errors = validation.step_errors(&sweep)?;
    output::print(sample_table(&validation, &step_errors))?;
    let verdict = judge_all(&validation, contenders, &options);
    output::print(step_advice(&step_errors))?;
    let tried = words::count(verdict?, "engine");
    output::print(if step_errors.iter().any(StepError::spoils_figures) {
        format!("Verdict: the time step is too long, though with {tried} the reference agrees.\n")
    } else {
        format!("Verdict: passed, with {tried} held against the reference.\n")
    })
}

fn sample_table(validation: &Validation, step_errors: &[StepError]) -> String {
    let heading = ["run", "iterations", "steps", "step error: states", "figures"];
    let mut rows = vec![heading.map(String::from).to_vec()];
    let mut notes = String::new();
    for (case, error) in validation.cases.iter().zip(step_errors) {
        let run = case.sample.run;
        let counts = [run, case.sample.iterations, error.time.steps].map(|count| count.to_string());
        rows.push(
            [&counts[..], &[error.states, error.figures].map(|e| format!("{e:.1e}"))].concat(),
        );
        if case.diverges() {
            notes += &format!("Run {run} diverges on the reference: its iteration is left out.\n");
        }
    }
    output::table(&rows) + &notes
}

/// Prints a table for each engine. Gives their number, or an error if any disagrees.
fn judge_all(
    validation: &Validation,
    Contenders { engines, left_out }: Contenders,
    options: &Options,
) -> Result<usize, Failure> {
    left_out.iter().for_each(|reason| output::note(format_args!("Left out {reason}")));
    let (mut agreeing, mut faults) = (0, Vec::new());
    for engine in engines {
        let identity = engine.identity();
        let name = describe(&identity);
        let findings = match validation.judge(engine.as_ref()) {
            Ok(findings) => findings,
            // `run` would take the CPU instead.
            Err(EngineError::Unsupported(reason) | EngineError::OverBudget(reason))
                if identity.kind == EngineKind::Gpu && options.engine == EngineChoice::Auto =>
            {
                output::note(format_args!("Left out {name}: {reason}"));
                continue;
            }
            Err(error) => {
                faults.push(format!("{name} failed: {}", with_advice(&error)));
                continue;
            }
        };
        let heading = ["check", "worst run", "deviation", "tolerance", "verdict"];
        let mut rows = vec![heading.map(String::from).to_vec()];
        rows.extend(findings.iter().map(|finding| {
            vec![
                finding.check.name().to_owned(),
                finding.run.to_string(),
                format!("{:.1e}", finding.deviation),
                format!("{:.0e}", finding.tolerance),
                if finding.agrees() { "agrees" } else { "DISAGREES" }.to_owned(),
            ]
        }));
        output::print(format_args!("\n{name}\n{}", output::table(&rows)))?;
        if findings.iter().all(|finding| finding.agrees()) {
            agreeing += 1;
        } else {
            faults.push(match identity.precision {
                Precision::F32 => format!("{name} disagrees; run this sweep with --precision f64"),
                Precision::F64 => format!("{name} disagrees; do not use it, and report this"),
            });
        }
    }
    if faults.is_empty() {
        Ok(agreeing)
    } else {
        Err(Failure::failed(format!("the validation failed:\n  {}", faults.join("\n  "))))
    }
}

fn step_advice(errors: &[StepError]) -> String {
    let Some(worst) = errors.iter().max_by(|a, b| a.states.total_cmp(&b.states)) else {
        return String::new();
    };
    let size =
        format!("{:.0e} in the states and {:.0e} in the figures", worst.states, worst.figures);
    let finding = match worst.time.scheme {
        _ if worst.resolving_steps.is_some() => {
            format!("The steps miss a jump or a narrow feature of the guess, which costs {size}.")
        }
        Scheme::Split => format!("The time step costs about {size}."),
        Scheme::Exact => format!(
            "A field of constant pieces has no step error in its states. A smooth pulse through\n\
             its values, seen at more nodes, would differ by about {size}."
        ),
    };
    let advised = errors.iter().filter_map(|error| Some((error.advised_steps()?, error)));
    let advice = match advised.max_by_key(|(steps, _)| *steps) {
        Some((steps, error)) if error.resolving_steps.is_some() => {
            format!("\nThat is coarse; try steps = {steps}.")
        }
        Some((steps, error)) => {
            let factor = steps.div_ceil(error.time.steps);
            format!("\nThat is coarse; try {factor} times as many steps.")
        }
        None => String::new(),
    };
    format!("\n{finding}{advice}\n")
}
