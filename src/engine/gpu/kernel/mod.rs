//! The kernels' structure and their text. Nothing here needs a device.

pub mod constants;
mod open_spec;
mod run_spec;
pub mod scan_spec;
mod source;

pub use run_spec::{KernelSpec, LOOP_FUEL, OVERDRAFT};
pub use scan_spec::{SCAN_WORKGROUP, ScanSpec};
pub use source::{Access, Kernel};
