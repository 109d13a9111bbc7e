//! Tests of whole sweep files. Most start from one of two small sweeps, and change it by overrides.

mod automatic_step;
mod fingerprints;
mod fuzz;
mod grids;
mod members;
mod problems;
mod random;
mod refusals;
mod warnings;

use std::path::Path;

use super::{InputError, Sweep};

const FS: f64 = 41.341373335182;

const QUTRIT: &str = r#"
[variables]
g = 0.5

[model]
energies = [0, 1, 1.9]

[time]
duration = 10
steps = 100

[[control]]
operator = [[0, "g", 0], ["g", 0, 0.7], [0, 0.7, 0]]
guess = "0.1 * sin(pi*t/T)"
lambda_a = 5

[target]
initial = 0
final = 1

[constraint]
forbidden = [2]

[optimize]
iterations = 3
"#;

const MOLECULE: &str = r#"
[model]
reduced_mass = "10 u"

[[model.manifold]]
name = "X"
v = [0, 2]
morse = { te = 0, we = "300 cm-1", wexe = "1 cm-1", re = "2 angstrom" }

[[model.manifold]]
name = "B"
v = [1, 2]
morse = { te = "1 eV", we = "250 cm-1", wexe = "1 cm-1", re = "2.1 angstrom" }

[[model.coupling]]
between = ["X", "B"]
dipole = 1

[time]
duration = "100 fs"
steps = 400

[[control]]
guess = "1e-3 * cos(1 eV * t)"

[target]
initial = "X:0"
final = "X:1"

[constraint]
forbidden = ["B"]
"#;

/// `overrides` are separated by ` & `.
fn try_in(folder: &Path, text: &str, overrides: &str) -> Result<Sweep, InputError> {
    let overrides = overrides.split(" & ").filter(|flag| !flag.is_empty());
    Sweep::from_text("sweep.toml", text, folder, &overrides.map(String::from).collect::<Vec<_>>())
}

fn try_load(text: &str, overrides: &str) -> Result<Sweep, InputError> {
    try_in(Path::new(""), text, overrides)
}

#[track_caller]
fn load(text: &str, overrides: &str) -> Sweep {
    try_load(text, overrides).unwrap_or_else(|error| panic!("{overrides}\n{error}"))
}

/// The text without the lines that set these keys.
fn without(text: &str, keys: &[&str]) -> String {
    let is_kept = |line: &&str| !keys.iter().any(|key| line.starts_with(&format!("{key} =")));
    text.lines().filter(is_kept).collect::<Vec<_>>().join("\n")
}

fn folder_with(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

#[track_caller]
fn assert_close(value: f64, expected: f64) {
    assert!((value - expected).abs() <= 1e-12 * expected.abs(), "{value} is not {expected}");
}
