//! A molecule as its curves describe it.

use std::ops::RangeInclusive;

use super::curve::Curve;
use super::function::DistanceFunction;

/// A diatomic molecule without rotation.
#[derive(Clone, Debug)]
pub struct Molecule {
    pub reduced_mass: f64,
    pub manifolds: Vec<Manifold>,
    pub couplings: Vec<Coupling>,
}

/// An electronic state, and the vibrational levels that are kept of it.
#[derive(Clone, Debug)]
pub struct Manifold {
    pub name: String,
    pub v: RangeInclusive<usize>,
    pub potential: Potential,
}

#[derive(Clone, Debug)]
pub enum Potential {
    /// A Morse curve whose bottom lies at 0. `wexe` may be 0, for a harmonic well.
    Morse {
        we: f64,
        wexe: f64,
        re: f64,
    },
    Table(Curve),
}

#[derive(Clone, Debug)]
pub struct Coupling {
    /// Indices of manifolds. They are equal for a permanent dipole.
    pub between: [usize; 2],
    pub dipole: Dipole,
}

#[derive(Clone, Debug)]
pub enum Dipole {
    /// One atomic unit at all distances. `Levels::dipole` takes the value as a factor.
    Constant,
    Table(Curve),
    Formula(DistanceFunction),
}
