//! A sweep as Slurm job arrays with a dependent merge.

mod client;
mod options;
mod script;
mod shell;
mod submission;

pub use client::require_sbatch;
pub use options::SbatchOptions;
pub use script::Task;
pub use shell::quote;
pub use submission::Submission;
