//! Complex controls, fixed terms, bounds of time, bands and the cost of fluence.

mod bands;
mod controls;
mod examples;
mod frames;
mod refusals;

use std::f64::consts::{PI, TAU};

use num_complex::Complex64 as Complex;

use crate::support::{Finished, Scratch};

/// Without a drift, a real field's fidelity is sin² of half its area.
const QUBIT: &str = r#"
model = { energies = [0, 0] }
time = { duration = 4, steps = 40 }
target = { initial = 0, final = 1 }

[[control]]
operator = [[0, 0.5], [0.5, 0]]
guess = "0.3 * sin(pi*t/T)"
lambda_a = 1
"#;

/// An X gate beside a level that it must not reach.
const QUTRIT: &str = r#"
model = { energies = [0, 0.1, -1.5] }
time = { duration = 12, steps = 48 }
target = { gate = [[0, 1], [1, 0]], register = [0, 1] }
optimize = { iterations = 6 }

[[control]]
name = "drive"
complex = true
operator = [[0, 0, 0], [0.5, 0, 0], [0, "sqrt(0.5)", 0]]
guess = "0.3 * sin(pi*t/T)^2 * exp(-0.1i*t)"
shape = "sin(pi*t/T)^2"
lambda_a = 8
"#;

/// Krotov's method with a fixed and with an automatic λ_a, and L-BFGS.
const METHODS: [&str; 3] =
    ["optimize.method=krotov", "control.lambda_a=auto", "optimize.method=lbfgs"];

/// Runs a command on the sweep, with these `--set` flags.
fn command(scratch: &Scratch, sweep: &str, command: &[&str], overrides: &[&str]) -> Finished {
    scratch.write("sweep.toml", sweep);
    let flags = overrides.iter().flat_map(|flag| ["--set", flag]);
    scratch.ksweep(&command.iter().copied().chain(["sweep.toml"]).chain(flags).collect::<Vec<_>>())
}

const RUN: [&str; 5] = ["run", "--engine", "cpu", "--out", "out"];

/// The folder of a sweep that has run.
struct Done(Scratch);

#[track_caller]
fn run(sweep: &str, overrides: &[&str]) -> Done {
    let scratch = Scratch::new();
    command(&scratch, sweep, &RUN, overrides).succeeds();
    Done(scratch)
}

impl Done {
    fn column(&self, table: &str, name: &str) -> Vec<f64> {
        self.0.table(&format!("out/{table}.parquet")).numbers(name)
    }

    /// Of the first run.
    fn figure(&self, name: &str) -> f64 {
        self.column("runs", name)[0]
    }

    fn field(&self, row: usize) -> Vec<Complex> {
        let fields = self.0.table("out/fields.parquet");
        let mut im = fields.list("values_im", row).into_iter();
        let value = |re| Complex::new(re, im.next().unwrap_or(0.0));
        fields.list("values", row).into_iter().map(value).collect()
    }

    /// Asserts that J of a sweep's only run, which is minimised, never rose within one frame.
    #[track_caller]
    fn assert_falls(&self) {
        let [j, j_a] = ["j", "j_a"].map(|name| self.column("iterations", name));
        let frames = self.0.table("out/iterations.parquet").texts("frame");
        for row in (1..j.len()).filter(|&row| frames[row] == frames[row - 1]) {
            assert!(j[row] <= j[row - 1] - j_a[row - 1] + 1e-10, "row {row} of {j:?}");
        }
        assert_eq!(self.figure("monotonic"), 1.0);
    }
}

fn sine(step: usize, steps: usize) -> f64 {
    (PI * (step as f64 + 0.5) / steps as f64).sin()
}

/// The share of the power at the frequencies ω that are not `inside`, where ω means exp(−iωt).
/// There are `padding` of them for each line of the signal's own spectrum.
fn power_outside(
    signal: &[Complex],
    duration: f64,
    padding: usize,
    inside: impl Fn(f64) -> bool,
) -> f64 {
    let count = (padding * signal.len()) as i64;
    let frequency = |line: i64| TAU * line as f64 / (padding as f64 * duration);
    let power = |line: i64| {
        let turn = Complex::cis(TAU * line as f64 / count as f64);
        signal.iter().rev().fold(Complex::ZERO, |sum, value| sum * turn + value).norm_sqr()
    };
    let outside = (-count / 2..count - count / 2).filter(|&line| !inside(frequency(line)));
    let total = count as f64 * signal.iter().map(Complex::norm_sqr).sum::<f64>();
    outside.map(power).sum::<f64>() / total
}

/// The u of field = guess + sin²(πt/T) × u.
fn unshaped_change(field: &[Complex], guess: &[Complex]) -> Vec<Complex> {
    let change = |step: usize| (field[step] - guess[step]) / sine(step, field.len()).powi(2);
    (0..field.len()).map(change).collect()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected}");
}

#[track_caller]
fn assert_same_field(found: &[Complex], expected: &[Complex], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    found.iter().zip(expected).for_each(|(a, b)| assert_close((a - b).norm(), 0.0, tolerance));
}
