//! Seeded operators, states and targets for tests.

use super::members::Hamiltonian;
use crate::problem::{Complex, Functional, Goal, Matrix, Target, Vector};

/// SplitMix64, so that a seed means the same problem for ever.
pub struct Random(pub u64);

#[derive(Clone, Copy, PartialEq)]
pub enum Entries {
    Real,
    Complex,
}

impl Random {
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        low + (high - low) * ((mixed ^ (mixed >> 31)) >> 11) as f64 / (1_u64 << 53) as f64
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.between(0.0, count as f64) as usize
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    fn entry(&mut self, entries: Entries) -> Complex {
        let (re, im) = (self.between(-1.0, 1.0), self.between(-1.0, 1.0));
        Complex::new(re, if entries == Entries::Real { 0.0 } else { im })
    }

    /// With entries where `coupled(row, column)` or its mirror holds; its longest column is 1.
    pub fn hermitian(
        &mut self,
        levels: usize,
        entries: Entries,
        coupled: impl Fn(usize, usize) -> bool,
    ) -> Matrix {
        let half = Matrix::from_fn(levels, levels, |row, column| {
            if coupled(row, column) { self.entry(entries) } else { Complex::ZERO }
        });
        let whole = half.adjoint() + half;
        let longest = whole.column_iter().map(|column| column.norm()).fold(0.0, f64::max);
        whole.unscale(longest.max(f64::MIN_POSITIVE))
    }

    pub fn dense(&mut self, levels: usize, entries: Entries) -> Matrix {
        self.hermitian(levels, entries, |_, _| true)
    }

    /// Positive semidefinite, with eigenvalues of at most 1.
    pub fn positive(&mut self, levels: usize) -> Matrix {
        let root = self.dense(levels, Entries::Complex);
        let square = &root * &root;
        (square.adjoint() + &square).unscale(2.0 * square.norm())
    }

    /// A diagonal drift with energies from 0 to 2.
    pub fn system(&mut self, controls: Vec<Matrix>) -> Hamiltonian {
        let levels = controls[0].nrows();
        let energy =
            |level| Complex::from(2.0 * (level as f64 + self.between(0.0, 0.9)) / levels as f64);
        let energies = Vector::from_iterator(levels, (0..levels).map(energy));
        Hamiltonian {
            drift: Matrix::from_diagonal(&energies),
            controls,
            bloch_siegert: None,
            jumps: Vec::new(),
            rates: Vec::new(),
        }
    }

    pub fn states(&mut self, levels: usize, count: usize) -> Vec<Vector> {
        let mut state = || Vector::from_fn(levels, |_, _| self.entry(Entries::Complex)).normalize();
        (0..count).map(|_| state()).collect()
    }

    /// From `count` random states to as many others.
    pub fn transfer(&mut self, levels: usize, count: usize, functional: Functional) -> Target {
        let (initial, finals) = (self.states(levels, count), self.states(levels, count));
        Target::new(initial, Goal::States { finals, functional }, -1.0)
    }

    /// A gate that is neither symmetric nor real, on the lowest `count` levels.
    pub fn gate(&mut self, levels: usize, count: usize, functional: Functional) -> Target {
        let gate = (self.dense(count, Entries::Complex) * Complex::I).exp().resize(
            levels,
            count,
            Complex::ZERO,
        );
        let finals = gate.column_iter().map(Into::into).collect();
        let initial = (0..count).map(|level| ket(levels, level)).collect();
        Target::new(initial, Goal::States { finals, functional }, -1.0)
    }

    pub fn observable(&mut self, count: usize, observable: Matrix) -> Target {
        let initial = self.states(observable.nrows(), count);
        Target::new(initial, Goal::Observable(observable), -1.0)
    }
}

pub fn ket(levels: usize, level: usize) -> Vector {
    Vector::from_fn(levels, |row, _| f64::from(row == level).into())
}

pub fn projector(levels: usize, kept: impl Fn(usize) -> bool) -> Matrix {
    Matrix::from_fn(levels, levels, |row, column| f64::from(row == column && kept(row)).into())
}
