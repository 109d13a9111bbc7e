//! The host's side of `shaders/run/`: a workgroup for each run.

mod batch;
mod entry;
mod exchange;
pub(super) mod layout;
pub(super) mod legs;
mod load;
mod shape;
mod tables;

pub use batch::Batch;
pub use entry::{Entry, Storage};
pub use legs::DUTIES;
pub use load::{Load, next_load, spend_spare_memory};
pub use shape::Shape;
