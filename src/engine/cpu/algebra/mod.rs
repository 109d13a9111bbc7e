//! Products of sparse or dense matrices with the states of a pack.

pub mod operator;
pub mod tiling;
