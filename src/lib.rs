//! Sweeps of quantum optimal control by Krotov's method with a state-dependent constraint.

#[doc(hidden)]
pub mod cli;
mod engine;
mod formula;
mod input;
mod molecule;
mod optimize;
mod problem;
mod report;
mod store;
mod sweep;
