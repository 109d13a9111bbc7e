//! What makes two sweeps the same, so that stored results can be matched to them.

pub mod fingerprint;
mod outline;

pub use outline::Outline;
