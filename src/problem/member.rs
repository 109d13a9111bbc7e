//! A system with its target.

use std::sync::Arc;

use super::{System, Target};

/// One system with its target: a member of an ensemble, or a point of a scan.
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    pub system: System,
    pub target: Arc<Target>,
}

impl Member {
    /// Whether it needs density matrices: some rate is not zero, or some state is mixed.
    pub fn is_open(&self) -> bool {
        !self.target.mixed.is_empty() || self.system.active_jumps().next().is_some()
    }
}
