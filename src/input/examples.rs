//! The files of `sweeps/`, built into the program.

#[derive(Clone, Copy, Debug)]
pub struct Example {
    pub name: &'static str,
    /// What it does, in one line.
    pub summary: &'static str,
    pub text: &'static str,
}

macro_rules! example {
    ($name:literal, $summary:literal) => {
        Example {
            name: $name,
            summary: $summary,
            text: include_str!(concat!("../../sweeps/", $name, ".toml")),
        }
    };
}

pub const EXAMPLES: &[Example] = &[
    example!("rb2_transfer", "Rb2 Raman transfer over constraints and pulse lengths, under decay"),
    example!("rb2_gate", "A Fourier gate on four Rb2 levels, with and without the constraint"),
    example!(
        "rb2_lifetimes",
        "Rb2 fields replayed over a dense map of lifetime and field strength"
    ),
    example!(
        "rb2_robustness_map",
        "A map of robustness over constraint, pulse length and lifetime"
    ),
    example!("rb2_emission", "The paper's lifetime study, with emission beside pure loss"),
    example!("paper_transfer", "The paper's two Rb2 transfers, with its parameters"),
    example!("paper_gate", "The paper's two Fourier gates, with its parameters"),
    example!("lambda_system", "Three levels: a transfer that avoids the decaying middle one"),
    example!("transmon_gate", "A fast X gate on a transmon that avoids leakage"),
    example!(
        "robust_ensemble",
        "A pulse that tolerates amplitude and detuning errors, beside a plain one"
    ),
    example!("transmon_cnot", "A band-limited CNOT on two coupled transmons, replayed with noise"),
    example!(
        "rydberg_cz",
        "The fastest CZ gate of two Rydberg atoms, as the best of random starts"
    ),
    example!("monte_carlo", "A transmon gate, optimised for and tried on random imperfect devices"),
];
