//! The generator of equation (24) without its controls, in parts that never need n⁴ numbers.

use std::collections::BTreeMap;

use super::exponential::{exp_minus_one, spectral_bound};
use crate::problem::{Complex, Jump, Matrix, System};

/// A jump with at most so many entries is applied entry by entry, and any other by two products.
const FEW_ENTRIES: usize = 8;

/// The row and the column of an entry of ρ.
pub type Place = (usize, usize);

/// A map that needs no product of matrices: it takes ρ_ab to `factors`_ab ρ_ab plus its *feeds*,
/// which are multiples of other entries of ρ.
#[derive(Clone, Debug)]
pub struct Entrywise {
    pub factors: Matrix,
    /// The weight of each feed, keyed by the entry that receives it and then by its source.
    pub feeds: BTreeMap<(Place, Place), Complex>,
}

/// 𝓛ρ = `entrywise` ρ − i (K ρ − ρ K†) + Σ L ρ L†, with K = `couplings` and L among `jumps`.
#[derive(Clone, Debug)]
pub struct Lindbladian {
    /// The energies, all decay that is diagonal, dephasing, and what sparse jumps refill.
    pub entrywise: Entrywise,
    /// H_d − (i/2) Σ L†L over all jumps, without its diagonal.
    pub couplings: Matrix,
    /// The jumps that have many entries, times the square roots of their rates.
    pub jumps: Vec<Matrix>,
}

impl Entrywise {
    pub fn adjoint(&self) -> Self {
        let feeds = self.feeds.iter().map(|(&(to, from), value)| ((from, to), value.conj()));
        Self { factors: self.factors.conjugate(), feeds: feeds.collect() }
    }

    pub fn scaled(&self, factor: f64) -> Self {
        let feeds = self.feeds.iter().map(|(&places, value)| (places, value * factor));
        Self { factors: self.factors.scale(factor), feeds: feeds.collect() }
    }

    fn norm(&self) -> f64 {
        let mut sums = [(); 2].map(|()| self.factors.map(|_| 0.0));
        for (&(to, from), value) in &self.feeds {
            sums[0][to] += value.norm();
            sums[1][from] += value.norm();
        }
        self.factors.map(Complex::norm).max() + sums[0].max().sqrt() * sums[1].max().sqrt()
    }
}

impl Lindbladian {
    pub fn of(system: &System) -> Self {
        let (levels, mut drift) = (system.levels(), system.drift());
        let (mut factors, mut feeds) = (Matrix::zeros(levels, levels), BTreeMap::new());
        let mut jumps = Vec::new();
        for (jump, rate) in system.active_jumps() {
            let Jump { entries, .. } = jump;
            if entries.iter().all(|(to, from, _)| to == from) {
                let diagonal = jump.matrix(levels).diagonal();
                // This form leaves the populations exactly as they are.
                factors += Matrix::from_fn(levels, levels, |a, b| {
                    let (left, right) = (diagonal[a], diagonal[b]);
                    Complex::new(-0.5 * (left - right).norm_sqr(), (left * right.conj()).im) * rate
                });
                continue;
            }
            if entries.len() > FEW_ENTRIES {
                let operator = jump.matrix(levels).scale(rate.sqrt());
                for &(to, from, value) in entries {
                    let factor = value * Complex::new(0.0, -0.5 * rate.sqrt());
                    drift.column_mut(from).axpy(factor, &operator.row(to).adjoint(), Complex::ONE);
                }
                jumps.push(operator);
                continue;
            }
            for (&(a, c, left), &(b, d, right)) in
                entries.iter().flat_map(|left| entries.iter().map(move |right| (left, right)))
            {
                let value = left * right.conj() * rate;
                *feeds.entry(((a, b), (c, d))).or_default() += value;
                if a == b {
                    drift[(d, c)] += value * Complex::new(0.0, -0.5);
                }
            }
        }
        let turn = |a: usize, b: usize| (drift[(a, a)] - drift[(b, b)].conj()) * -Complex::I;
        factors += Matrix::from_fn(levels, levels, turn);
        drift.fill_diagonal(Complex::ZERO);
        Self { entrywise: Entrywise { factors, feeds }, couplings: drift, jumps }
    }

    /// Whether each coherence only turns and fades, and the populations obey rate equations.
    pub fn has_closed_form(&self) -> bool {
        self.jumps.is_empty()
            && self.couplings.iter().all(|&entry| entry == Complex::ZERO)
            && self.entrywise.feeds.keys().all(|((a, b), (c, d))| a == b && c == d)
    }

    /// exp(𝓛 `time`) − 1 by equation (29), however fast the rates are. 𝓛 must have a closed form.
    pub fn increment(&self, time: f64) -> Entrywise {
        let Entrywise { factors, feeds } = self.entrywise.scaled(time);
        let mut levels: Vec<usize> = feeds.keys().flat_map(|(to, from)| [to.0, from.0]).collect();
        levels.sort();
        levels.dedup();
        let rates = Matrix::from_fn(levels.len(), levels.len(), |row, column| {
            let (to, from) = ((levels[row], levels[row]), (levels[column], levels[column]));
            let own = if to == from { factors[to] } else { Complex::ZERO };
            own + feeds.get(&(to, from)).unwrap_or(&Complex::ZERO)
        });
        let mut increment =
            Entrywise { factors: factors.map(scalar_exp_m1), feeds: BTreeMap::new() };
        let flows = if levels.is_empty() { rates } else { exp_minus_one(&rates) };
        for (index, &flow) in flows.iter().enumerate() {
            let (to, from) = (levels[index % levels.len()], levels[index / levels.len()]);
            if to == from {
                increment.factors[(to, to)] = flow;
            } else if flow != Complex::ZERO {
                increment.feeds.insert(((to, to), (from, from)), flow);
            }
        }
        increment
    }

    /// The adjoint under Tr X†Y. Controls that are added to its K must change their sign.
    pub fn adjoint(&self) -> Self {
        Self {
            entrywise: self.entrywise.adjoint(),
            couplings: -self.couplings.adjoint(),
            jumps: self.jumps.iter().map(Matrix::adjoint).collect(),
        }
    }

    /// 𝓛 `time`
    pub fn scaled(&self, time: f64) -> Self {
        Self {
            entrywise: self.entrywise.scaled(time),
            couplings: self.couplings.scale(time),
            jumps: self.jumps.iter().map(|jump| jump.scale(time.sqrt())).collect(),
        }
    }

    /// An upper bound on the norm of 𝓛, which decides the length of a series.
    pub fn norm(&self) -> f64 {
        let jumps: f64 = self.jumps.iter().map(|jump| spectral_bound(jump).powi(2)).sum();
        self.entrywise.norm() + 2.0 * spectral_bound(&self.couplings) + jumps
    }

    /// The matrix of n² rows that acts on the flattened ρ. It is meant for small, stiff models.
    pub fn dense(&self) -> Matrix {
        let levels = self.couplings.nrows();
        let mut dense = dense_commutator(&self.couplings);
        // K has a diagonal once the controls are added to it.
        let diagonal = dense.diagonal() + crate::problem::flattened(&self.entrywise.factors);
        dense.set_diagonal(&diagonal);
        for (&((a, b), (c, d)), value) in &self.entrywise.feeds {
            dense[(a + levels * b, c + levels * d)] += value;
        }
        self.jumps.iter().fold(dense, |sum, jump| sum + jump.conjugate().kronecker(jump))
    }
}

/// ρ ↦ −i (K ρ − ρ K†), as a matrix that acts on the flattened ρ.
pub fn dense_commutator(operator: &Matrix) -> Matrix {
    let one = Matrix::identity(operator.nrows(), operator.nrows());
    (one.kronecker(operator) - operator.conjugate().kronecker(&one)) * -Complex::I
}

/// exp(`z`) − 1, with all its digits where `z` is small.
fn scalar_exp_m1(z: Complex) -> Complex {
    let (growth, (sine, cosine)) = (z.re.exp_m1(), (0.5 * z.im).sin_cos());
    let turn = Complex::new(-2.0 * sine * sine, 2.0 * sine * cosine);
    turn * (1.0 + growth) + growth
}
