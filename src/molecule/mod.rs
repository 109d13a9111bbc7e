//! Potential and dipole curves to vibrational levels and their dipole matrix, in atomic units.
//!
//! A `well` estimates where the levels of each curve lie. From that follows a `grid` of distances,
//! on which the `solver` diagonalises each manifold, and which it refines until the `levels` settle.

mod curve;
mod description;
mod error;
mod function;
mod grid;
mod levels;
mod morse;
mod solver;
#[cfg(test)]
mod tests;
mod well;

pub use curve::Curve;
pub use description::{Coupling, Dipole, Manifold, Molecule, Potential};
pub use error::Culprit;
pub use function::{DistanceFunction, SPAN};
pub use levels::Levels;
