//! A matrix typed as a formula in the operators of subsystems: coefficients times sparse matrices.

use std::collections::HashMap;
use std::sync::Arc;

use super::dependence::Dependence;
use super::number::{Check, Number, Origin};
use super::point::Point;
use super::quantity::Quantity;
use super::reader::Reader;
use super::variables::locate;
use crate::formula::{Dimension, Formula, Scope, levels_of};
use crate::input::document::{Node, Result};
use crate::problem::{Complex, Matrix};

/// Mirror images that agree this closely were meant to, and differ by the order of their sums.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

#[derive(Debug)]
pub struct OperatorSum {
    pub size: usize,
    pub dimension: Dimension,
    terms: Vec<Term>,
}

#[derive(Debug)]
struct Term {
    coefficient: Number,
    entries: Vec<(usize, usize, Complex)>,
}

impl OperatorSum {
    pub fn read(reader: &mut Reader, node: &Node, quantity: Quantity) -> Result<Self> {
        let subsystems = reader.subsystems.clone();
        let (formula, dimension, _) =
            reader.formula(node, quantity, Scope::Operators(&subsystems))?;
        reader.warn_of_bare_term(dimension, &node.place);
        let (variables, check) = (&reader.variables, Check { quantity, lacks_unit: false });
        let constant = |part: &Formula| {
            (variables.varies(part) == Dependence::NONE).then(|| part.value(variables.defaults()))
        };
        let mut terms = Vec::new();
        for term in formula.expand(&subsystems, &constant).map_err(|error| locate(node, error))? {
            term.entries
                .iter()
                .try_for_each(|entry| check.apply(entry.2, &node.place).map(drop))?;
            let varies = variables.varies(&term.coefficient);
            let origin = match constant(&term.coefficient) {
                Some(value) => Origin::Fixed(check.apply(value, &node.place)?),
                None => Origin::Formula(term.coefficient, check),
            };
            let coefficient = Number { origin, place: node.place.clone(), dimension, varies };
            terms.push(Term { coefficient, entries: term.entries });
        }
        Ok(Self { size: levels_of(&subsystems), dimension, terms })
    }

    pub fn coefficients(&self) -> impl Iterator<Item = &Number> {
        self.terms.iter().map(|term| &term.coefficient)
    }

    pub fn varies(&self) -> Dependence {
        Dependence::union(self.coefficients().map(|number| number.varies))
    }

    /// The row and the column of each entry that may differ from zero, with repeats.
    pub fn places(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.terms.iter().flat_map(|term| &term.entries).map(|&(row, column, _)| (row, column))
    }

    /// The sum of the entries that `keep` gives a new place, in a matrix of this size.
    fn select(&self, size: usize, keep: impl Fn(usize, usize) -> Option<(usize, usize)>) -> Self {
        let terms = self.terms.iter().map(|Term { coefficient, entries }| {
            let kept = entries.iter().filter_map(|&(row, column, value)| {
                keep(row, column).map(|(row, column)| (row, column, value))
            });
            Term { coefficient: coefficient.clone(), entries: kept.collect() }
        });
        let terms = terms.filter(|term| !term.entries.is_empty()).collect();
        Self { size, dimension: self.dimension, terms }
    }

    /// Splits off the diagonal. A coefficient that has only diagonal entries goes with it, so that
    /// systems which differ in such a one share their operators.
    pub fn take_diagonal(&mut self) -> Self {
        let diagonal = self.select(self.size, |row, column| (row == column).then_some((row, row)));
        *self = self.select(self.size, |row, column| (row != column).then_some((row, column)));
        diagonal
    }

    /// The rows and columns of these levels.
    pub fn within(&self, levels: &[usize]) -> Self {
        let position: HashMap<_, _> = levels.iter().copied().zip(0..).collect();
        self.select(levels.len(), |row, column| {
            Some((*position.get(&row)?, *position.get(&column)?))
        })
    }

    /// Of a sum that has no other entries.
    pub fn diagonal_at(&self, point: &Point) -> Result<Arc<[Complex]>> {
        let mut diagonal: Arc<[Complex]> = std::iter::repeat_n(Complex::ZERO, self.size).collect();
        let sums = Arc::make_mut(&mut diagonal);
        for Term { coefficient, entries } in &self.terms {
            let coefficient = coefficient.complex_at(point)?;
            entries.iter().for_each(|&(level, _, value)| sums[level] += coefficient * value);
        }
        Ok(diagonal)
    }

    /// The entries of all terms, for these values of its `coefficients`.
    pub fn entries(&self, values: &[Complex]) -> impl Iterator<Item = (usize, usize, Complex)> {
        self.terms.iter().zip(values).flat_map(|(term, coefficient)| {
            term.entries.iter().map(move |&(row, column, value)| (row, column, coefficient * value))
        })
    }

    /// Their sum.
    pub fn with(&self, values: &[Complex]) -> Matrix {
        let mut matrix = Matrix::zeros(self.size, self.size);
        self.entries(values).for_each(|(row, column, value)| matrix[(row, column)] += value);
        for (row, column) in self.places().filter(|(row, column)| row < column) {
            let (upper, lower) = (matrix[(row, column)], matrix[(column, row)]);
            if (upper - lower.conj()).l1_norm() <= ROUNDING * upper.l1_norm() {
                matrix[(column, row)] = upper.conj();
            }
        }
        matrix
    }
}
