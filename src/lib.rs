//! Sweeps of quantum optimal control by Krotov's method with a state-dependent constraint.
//!
//! The library does what the `ksweep` command does: load a [`Sweep`], run it into a folder, and
//! read its [`Results`]. Running it again into the same folder goes on where it stopped.
//!
//! ```
//! use ksweep::{Options, Status, Sweep};
//!
//! let text = r#"
//!     [model]
//!     energies = [0, 0]
//!
//!     [time]
//!     duration = 10
//!     steps = 100
//!
//!     [[control]]
//!     operator = [[0, 0.5], [0.5, 0]]
//!     guess = 0.1
//!     lambda_a = 2
//!
//!     [target]
//!     initial = 0
//!     final = 1
//!
//!     [optimize]
//!     iterations = 20
//!
//!     [scan]
//!     field_scale = [0.5, 1]
//! "#;
//! let folder = tempfile::tempdir()?;
//! let results = Sweep::from_toml(text, ".")?.run(folder.path(), &Options::default())?;
//!
//! let run = &results.runs()[0];
//! assert_ne!(run.status, Status::Diverged);
//! assert!(run.fidelity > 0.9999);
//!
//! // The optimised field is a π pulse, so half of it transfers half of the population.
//! let field = results.field(0)?;
//! let area = field.dt * field.controls[0].iter().sum::<f64>();
//! assert!((area - std::f64::consts::PI).abs() < 0.01);
//! assert_eq!(results.scan_value("field_scale", 0), Some(0.5));
//! assert!((results.scan(0)?[0].fidelity - 0.5).abs() < 0.01);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod accuracy;
mod bench;
#[doc(hidden)]
pub mod cli;
mod engine;
mod formula;
mod input;
mod library;
mod molecule;
mod optimize;
mod problem;
mod report;
mod slurm;
mod spread;
mod store;
mod sweep;
mod validate;
mod words;

pub use engine::Precision;
pub use library::{Error, ErrorKind, Field, Results, Sweep};
pub use optimize::{IterationRow, Status};
pub use problem::frame::Frame;
pub use store::{RunRow, ScanRow};
pub use sweep::{AdapterIndex, EngineChoice, Options, Stop};

/// Internals for this repository's benchmarks and examples. They are outside the promise of
/// compatibility, and may change in any release.
#[doc(hidden)]
pub mod unstable {
    pub use crate::engine::cpu::{Cpu, VectorLevel, fma_peak};
    pub use crate::engine::gpu::{Gpu, kernels};
    pub use crate::engine::{Engine, Job, KrotovJob, Precision, Replay};
    pub use crate::input::Sweep;
    pub use crate::problem::frame::RotatingFrame;
    pub use crate::problem::{Complex, Member};
}
