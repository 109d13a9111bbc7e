//! Why a pass can fail.

/// A pass that failed yields no numbers at all.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum EngineError {
    /// No adapter, or a problem beyond the adapter's limits. Retrying cannot help.
    #[error("{0}")]
    Unsupported(String),
    /// One job needs more memory than its worker may use. Retrying cannot help.
    #[error("{0}")]
    OverBudget(String),
    #[error("the device ran out of memory: {0}")]
    OutOfMemory(String),
    #[error("the device was lost: {0}")]
    DeviceLost(String),
    #[error("the device did not complete its work: {0}")]
    Incomplete(String),
}
