//! Optimises a qubit's inversion with and without an ensemble of field strengths, and compares how
//! well the two pulses bear an error in the field.
//!
//!     cargo run --release --example robust_pulse [-- FOLDER]

use std::error::Error;
use std::path::PathBuf;

use ksweep::{Options, Sweep};

const QUBIT: &str = r#"
[model]
energies = [0, 0]

[time]
duration = 10
steps = 200

[[control]]
operator = [[0, 0.5], [0.5, 0]]
guess = "sin(pi*t/T)"

[[control]]
operator = [[0, "-0.5i"], ["0.5i", 0]]
guess = "sin(2*pi*t/T)"

[target]
initial = 0
final = 1

[optimize]
method = "lbfgs"
iterations = 100

[scan]
field_scale = { from = 0.8, to = 1.2, count = 9 }
"#;

const ENSEMBLE: &str = "
[ensemble]
field_scale = [0.8, 0.9, 1, 1.1, 1.2]
";

fn main() -> Result<(), Box<dyn Error>> {
    let folder = std::env::args_os().nth(1).map_or("results/robust_pulse".into(), PathBuf::from);
    let run = |name: &str, text: &str| {
        Sweep::from_toml(text, ".")?.run(folder.join(name), &Options::default())
    };
    let plain = run("plain", QUBIT)?;
    let robust = run("robust", &format!("{QUBIT}{ENSEMBLE}"))?;
    for warning in plain.warnings().iter().chain(robust.warnings()) {
        eprintln!("warning: {warning}");
    }

    println!("field scale  infidelity: plain   robust");
    // Without a [grid], each sweep has the one run 0.
    for (first, second) in plain.scan(0)?.iter().zip(robust.scan(0)?) {
        let scale = plain.scan_value("field_scale", first.point).ok_or("no such point")?;
        println!("{scale:11.2} {:18.1e} {:8.1e}", 1.0 - first.fidelity, 1.0 - second.fidelity);
    }
    println!("For figures: ksweep report {}", folder.join("robust").display());
    Ok(())
}
