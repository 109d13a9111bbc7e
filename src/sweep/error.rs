//! Why a sweep did not finish.

use crate::engine::EngineError;
use crate::input::InputError;
use crate::store::StoreError;

#[derive(Debug, thiserror::Error)]
pub enum SweepError {
    #[error(transparent)]
    Input(#[from] InputError),
    /// The options contradict each other, or the sweep cannot be run under them.
    #[error("{0}")]
    Options(String),
    /// The machine lacks what the options ask for.
    #[error("{0}")]
    Machine(String),
    #[error("{}", with_advice(.0))]
    Engine(#[from] EngineError),
    #[error(transparent)]
    Store(StoreError),
    #[error("interrupted")]
    Interrupted,
}

/// An engine's message, with the option that helps. Engines know nothing of options.
pub fn with_advice(error: &EngineError) -> String {
    match error {
        EngineError::OverBudget(_) => {
            format!("{error}; lower --threads, or {}", super::memory::remedy())
        }
        _ => error.to_string(),
    }
}

impl From<StoreError> for SweepError {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Interrupted => Self::Interrupted,
            other => Self::Store(other),
        }
    }
}

impl SweepError {
    /// Whether the user must change a file or an option, as opposed to the machine having failed.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Input(_) | Self::Options(_) => true,
            Self::Store(error) => error.is_bad_input(),
            Self::Machine(_) | Self::Engine(_) | Self::Interrupted => false,
        }
    }
}
