//! Which release's rules turn a sweep's text and files into numbers.

use serde::{Deserialize, Serialize};

/// A result folder keeps the edition that it was started under, so that its old and new runs
/// solve one problem. Code that gives other numbers than an earlier edition did, or refuses what
/// that accepted, must keep the earlier behaviour under that edition.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Edition {
    /// The rules of folders of format 1, which name no edition.
    #[default]
    #[serde(rename = "first")]
    First,
    #[serde(rename = "second")]
    Current,
}
