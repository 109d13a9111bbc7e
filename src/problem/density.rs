//! Open systems: which density matrices are propagated, and the figures that follow from them.
//!
//! A density matrix travels as a `Vector` of its entries, column after column. The inner product
//! of two such vectors is Tr X†Y, so equations (9) to (17) hold for them as they stand.

use std::f64::consts::FRAC_1_SQRT_2;

use super::{Complex, Functional, Goal, Matrix, RunningObservable, Target, Vector};

pub fn flattened(matrix: &Matrix) -> Vector {
    Vector::from_column_slice(matrix.as_slice())
}

pub fn unflattened(entries: &[Complex]) -> Matrix {
    let levels = entries.len().isqrt();
    Matrix::from_column_slice(levels, levels, entries)
}

impl Target {
    /// How many matrices an open member propagates: K² for `sm`, otherwise K.
    pub fn densities(&self) -> usize {
        if self.compares_phases() { self.states().pow(2) } else { self.states() }
    }

    /// The matrices at t = 0, equation (26). All are Hermitian. The first K are the ρ_kk, which
    /// alone have populations and a running cost.
    pub fn initial_densities(&self) -> Vec<Matrix> {
        if self.mixed.is_empty() { self.products(&self.initial) } else { self.mixed.clone() }
    }

    /// The Hermitian W_m of J_0 = λ_0 Σ Tr W_m ρ_m(T), one for each initial matrix.
    fn final_observables(&self) -> Vec<Matrix> {
        match &self.goal {
            Goal::States { finals, .. } => self.products(finals),
            Goal::Observable(observable) => vec![observable.clone(); self.states()],
        }
    }

    /// χ_m(T) of equation (27). Unlike those of a closed system, they do not depend on the states.
    pub fn density_costates(&self) -> Vec<Matrix> {
        self.final_observables().iter().map(|goal| goal.scale(-0.5 * self.lambda_0)).collect()
    }

    /// The fidelity of one member's final matrices.
    pub fn density_fidelity(&self, densities: &[Vector]) -> f64 {
        let pairs = self.final_observables().into_iter().zip(densities);
        let sum: f64 = pairs.map(|(goal, density)| flattened(&goal).dotc(density).re).sum();
        sum / self.densities() as f64
    }

    /// The mean trace of one member's ρ_kk.
    pub fn density_survival(&self, densities: &[Vector]) -> f64 {
        let trace = |density: &Vector| unflattened(density.as_slice()).trace().re;
        densities[..self.states()].iter().map(trace).sum::<f64>() / self.states() as f64
    }

    /// No density matrix holds the global phase that `re` asks for, so the input refuses that.
    fn compares_phases(&self) -> bool {
        matches!(self.goal, Goal::States { functional: Functional::SquareModulus, .. })
    }

    /// The |k⟩⟨k|, and for `sm` the two Hermitian combinations of each |j⟩⟨k| and |k⟩⟨j|. That is a
    /// unitary change of all K² products, which leaves every sum over them as it is.
    fn products(&self, vectors: &[Vector]) -> Vec<Matrix> {
        let hermitian = |j: usize, k: usize, factor: Complex| {
            let half = &vectors[j] * vectors[k].adjoint() * factor;
            half.adjoint() + half
        };
        let mut products: Vec<_> =
            (0..vectors.len()).map(|k| hermitian(k, k, 0.5.into())).collect();
        for k in (0..vectors.len()).filter(|_| self.compares_phases()) {
            for j in 0..k {
                let factors = [Complex::ONE, Complex::I].map(|phase| phase * FRAC_1_SQRT_2);
                products.extend(factors.map(|factor| hermitian(j, k, factor)));
            }
        }
        products
    }
}

impl RunningObservable {
    /// The operators whose weighted sum the observable is.
    pub fn operators(&self) -> Vec<Matrix> {
        match self {
            Self::Projector(levels) => {
                let diagonal = levels.iter().map(|&level| f64::from(level).into());
                vec![Matrix::from_diagonal(&Vector::from_iterator(levels.len(), diagonal))]
            }
            Self::Terms(terms) => terms.iter().map(|term| Matrix::clone(&term.operator)).collect(),
        }
    }

    /// The weight of one of the `operators` at a node.
    pub fn weight(&self, operator: usize, node: usize) -> f64 {
        match self {
            Self::Projector(_) => 1.0,
            Self::Terms(terms) => terms[operator].weight[node],
        }
    }

    /// The observable at a node. Half of it is the source of the χ_kk in equation (28).
    pub fn matrix(&self, node: usize) -> Matrix {
        let operators = self.operators().into_iter().enumerate();
        operators.map(|(index, operator)| operator.scale(self.weight(index, node))).sum()
    }
}
