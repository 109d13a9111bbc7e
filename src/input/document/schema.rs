//! The keys of each table, and the error for one that is not among them.

use super::error::{InputError, Result};
use super::node::{Entry, Node};
use crate::formula::nearest;

pub type Keys = &'static [&'static str];

pub const ROOT: Keys = &[
    "variables",
    "model",
    "time",
    "control",
    "target",
    "constraint",
    "optimize",
    "grid",
    "ensemble",
    "scan",
    "output",
    "rotating_frame",
];
pub const MODEL: Keys = &[
    "preset",
    "reduced_mass",
    "manifold",
    "coupling",
    "energies",
    "drift",
    "jump",
    "subsystem",
    "labels",
    "lossy",
    "lifetime",
    "detuned",
    "detuning",
    "field_scale",
    "term",
];
pub const TIME: Keys = &["duration", "steps", "step", "scheme"];
pub const CONTROL: Keys = &[
    "name",
    "operator",
    "complex",
    "guess",
    "shape",
    "lambda_a",
    "bounds",
    "max_amplitude",
    "band",
    "fluence_cost",
];
pub const TARGET: Keys = &[
    "initial",
    "final",
    "subspace",
    "observable",
    "gate",
    "register",
    "dressed",
    "free_phases",
    "functional",
    "lambda_0",
];
pub const CONSTRAINT: Keys = &["forbidden", "allowed", "lambda_b", "lambda_b_T", "term"];
pub const OPTIMIZE: Keys = &[
    "iterations",
    "warm_start",
    "update",
    "method",
    "stop_infidelity",
    "stop_change",
    "stop_seconds",
    "stop_gain",
];
pub const ROTATING_FRAME: Keys = &["carrier", "photons", "steps", "step", "polish", "scan"];
pub const OUTPUT: Keys = &["populations", "best_of"];

const TABLES: [(&str, Keys); 8] = [
    ("[model]", MODEL),
    ("[time]", TIME),
    ("[[control]]", CONTROL),
    ("[target]", TARGET),
    ("[constraint]", CONSTRAINT),
    ("[optimize]", OPTIMIZE),
    ("[output]", OUTPUT),
    ("[rotating_frame]", ROTATING_FRAME),
];

impl Node {
    /// Checks that this is a table with no keys but these.
    pub fn check_keys(&self, known: &[&str]) -> Result<()> {
        match self.entries()?.iter().find(|entry| !known.contains(&entry.name.as_str())) {
            Some(entry) => Err(unknown_key(entry, known)),
            None => Ok(()),
        }
    }
}

fn unknown_key(entry: &Entry, known: &[&str]) -> InputError {
    let name = entry.name.as_str();
    let remedy = match TABLES.iter().find(|(_, keys)| keys.contains(&name)) {
        Some((table, _)) => format!("move it to {table}; the keys here are {}", known.join(", ")),
        None => suggestion(name, known, "keys"),
    };
    entry.name_place.error(format!("unknown key `{name}`"), remedy)
}

/// The known name that was probably meant, or else all of them.
pub fn suggestion(name: &str, known: &[&str], what: &str) -> String {
    match nearest(name, known.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("the {what} here are {}", known.join(", ")),
    }
}
