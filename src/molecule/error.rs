//! Why a molecule cannot be solved, and which part of it is to blame.

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}; {remedy}")]
pub struct MoleculeError {
    pub culprit: Culprit,
    pub message: String,
    pub remedy: String,
}

/// The part of a molecule that an error is about, by index of manifold or coupling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Culprit {
    ReducedMass,
    Potential(usize),
    /// The range of v.
    Levels(usize),
    Coupling(usize),
}

impl Culprit {
    pub(super) fn error(
        self,
        message: impl Into<String>,
        remedy: impl Into<String>,
    ) -> MoleculeError {
        MoleculeError { culprit: self, message: message.into(), remedy: remedy.into() }
    }
}
