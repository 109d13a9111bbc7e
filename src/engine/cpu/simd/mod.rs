//! Vectors of either precision at each vector level, and the functions on them.

pub mod lanes;
pub mod level;
pub mod peak;
pub mod trigonometry;
