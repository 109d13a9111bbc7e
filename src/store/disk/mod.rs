//! Files that survive crashes, other processes and network file systems.

pub mod atomic;
mod digest;
pub mod file_system;
mod lock;
mod user_file;

pub use digest::Digest;
pub use lock::Lock;
pub use user_file::UserFile;
