//! How close to the reference an engine must come.

use super::{Answers, Breach, require};
use crate::engine::{Figures, Improved, Job, KrotovJob, Outcome, Precision, Replayed};
use crate::problem::{Field, Matrix};

/// Updates and gradients are sums of products of two propagated vectors that mostly cancel, and
/// are compared relative to what is left.
const CANCELLATION: f64 = 10.0;

pub fn check(
    jobs: &[KrotovJob],
    found: &Answers,
    expected: &Answers,
    precision: Precision,
) -> Result<(), Breach> {
    for (index, krotov) in jobs.iter().enumerate() {
        let tolerance = tolerance(&krotov.job, precision);
        let judge = |pass| Judge { index, pass, tolerance };
        judge("propagate").outcome(&found.outcomes[index], &expected.outcomes[index])?;
        judge("replay").points(&found.replayed[index], &expected.replayed[index])?;
        let (ours, theirs) = (&found.gradients[index], &expected.gradients[index]);
        judge("gradient").field(&ours.gradient, &theirs.gradient, theirs.gradient.peak())?;
        judge("iterate").iteration(krotov, &found.improved[index], &expected.improved[index])?;
    }
    Ok(())
}

/// The documented accuracy, unless the job turns its states by so large an angle that rounding
/// the Hamiltonian alone costs more. An offset of all energies and fast decay earn no allowance.
fn tolerance(job: &Job, precision: Precision) -> f64 {
    let (documented, epsilon): (f64, f64) = match precision {
        Precision::F64 => (1e-10, f64::EPSILON),
        Precision::F32 => (5e-5, f32::EPSILON.into()),
    };
    let (system, time) = (&job.problem.nominal.system, &job.problem.time);
    let size = |h: &Matrix| h.column_iter().map(|column| column.norm()).fold(0.0, f64::max);
    let kicks = system.operators.controls.iter().zip(&job.field.controls);
    let kick: f64 =
        kicks.map(|(h, field)| size(h) * field.iter().map(|x| x.abs()).sum::<f64>()).sum();
    let energies = system.drift().diagonal().map(|energy| energy.re);
    let angle = kick * time.dt() + (energies.max() - energies.min()) * time.duration;
    documented.max(epsilon * angle)
}

struct Judge {
    index: usize,
    pass: &'static str,
    tolerance: f64,
}

impl Judge {
    fn close(&self, what: &str, error: f64, scale: f64) -> Result<(), Breach> {
        let (Self { index, pass, .. }, allowed) = (self, self.tolerance * scale);
        require(error <= allowed, || {
            format!("job {index}, {pass}: {what} is off by {error:.2e}, above {allowed:.2e}")
        })
    }

    fn figure(&self, what: &str, found: f64, expected: f64) -> Result<(), Breach> {
        self.close(what, (found - expected).abs(), expected.abs().max(1.0))
    }

    fn points(&self, found: &[Replayed], expected: &[Replayed]) -> Result<(), Breach> {
        self.close("the number of points", found.len().abs_diff(expected.len()) as f64, 0.0)?;
        found.iter().zip(expected).enumerate().try_for_each(|(point, (found, expected))| {
            let figure = |name, a, b| self.figure(&format!("{name} at point {point}"), a, b);
            figure("fidelity", found.fidelity, expected.fidelity)?;
            figure("survival", found.survival, expected.survival)?;
            figure("forbidden_mean", found.forbidden_mean, expected.forbidden_mean)
        })
    }

    fn outcome(&self, found: &Outcome, expected: &Outcome) -> Result<(), Breach> {
        let missing = found.states.len().abs_diff(expected.states.len());
        self.close("the number of states", missing as f64, 0.0)?;
        for (state, (found, expected)) in found.states.iter().zip(&expected.states).enumerate() {
            self.close(&format!("final state {state}"), (found - expected).norm(), 1.0)?;
        }
        let Figures { fidelity, survival, forbidden_mean, forbidden_peak, i_p } = found.figures;
        let expected = expected.figures;
        self.figure("fidelity", fidelity, expected.fidelity)?;
        self.figure("survival", survival, expected.survival)?;
        self.figure("forbidden_mean", forbidden_mean, expected.forbidden_mean)?;
        self.figure("forbidden_peak", forbidden_peak, expected.forbidden_peak)?;
        self.figure("i_p", i_p, expected.i_p)
    }

    fn field(&self, found: &Field, expected: &Field, size: f64) -> Result<(), Breach> {
        let lengths = |field: &Field| field.controls.iter().map(Vec::len).collect::<Vec<_>>();
        require(lengths(found) == lengths(expected), || "a field has the wrong size".into())?;
        let steps = expected.controls[0].len();
        found.values().zip(expected.values()).enumerate().try_for_each(|(at, (found, expected))| {
            let what = format!("control {} at step {}", at / steps, at % steps);
            self.close(&what, (found - expected).abs(), CANCELLATION * size)
        })
    }

    fn iteration(
        &self,
        krotov: &KrotovJob,
        found: &Improved,
        expected: &Improved,
    ) -> Result<(), Breach> {
        let KrotovJob { job, lambda_a } = krotov;
        let changes = expected.field.values().zip(job.field.values());
        let change = changes.map(|(new, old)| (new - old).abs()).fold(0.0, f64::max);
        // The stored field may be rounded, however small its change.
        let size = change + 1e-3 * job.field.peak();
        self.field(&found.field, &expected.field, size)?;
        let j_a_size = if change > 0.0 { expected.j_a.abs() * size / change } else { 0.0 };
        // J_a is a square. Where the update is mere rounding, that of the field's error is left.
        let weight = job.problem.time.duration * lambda_a.iter().map(|a| a.abs()).sum::<f64>();
        let of_error = weight * self.tolerance * (CANCELLATION * size).powi(2);
        self.close("j_a", (found.j_a - expected.j_a).abs(), CANCELLATION * j_a_size + of_error)?;
        self.outcome(&found.outcome, &expected.outcome)?;

        let first = &job.problem.controls[0];
        if let (Some(limit), [re, im, ..]) = (&first.max_amplitude, &found.field.controls[..]) {
            for step in (0..re.len()).filter(|&step| first.shape[step] > 0.0) {
                let modulus = re[step].hypot(im[step]);
                require(modulus <= limit.at(step), || format!("{modulus} exceeds max_amplitude"))?;
            }
        }
        let fields = found.field.controls.iter().zip(&job.field.controls);
        for (control, (new, old)) in job.problem.controls.iter().zip(fields) {
            for (step, (new, old)) in new.iter().zip(old).enumerate() {
                let ([low, high], shape) = (control.bounds_at(step), control.shape[step]);
                require((low..=high).contains(new), || format!("{new} is out of bounds"))?;
                require(shape > 0.0 || new == old, || {
                    "the field moved where its shape is 0".into()
                })?;
            }
        }
        Ok(())
    }
}
