//! Square matrices as lists of the entries that are not zero, and their algebra.

use num_complex::Complex64 as Complex;

/// A row, a column and a value.
pub type Entry = (usize, usize, Complex);

/// A sum that is this small beside its terms is all rounding, as in `adag(q)*a(q) - n(q)`.
const CANCELLED: f64 = 4.0 * f64::EPSILON;

/// Its entries are sorted by row and then by column.
#[derive(Clone, Debug, Default)]
pub struct Sparse(Vec<Entry>);

impl Sparse {
    /// Adds up the entries that share a place.
    pub fn new(mut entries: Vec<Entry>) -> Self {
        entries.sort_by_key(|&(row, column, _)| (row, column));
        let merged = entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).filter_map(|terms| {
            let sum: Complex = terms.iter().map(|term| term.2).sum();
            let size: f64 = terms.iter().map(|term| term.2.l1_norm()).sum();
            let is_kept = !size.is_finite() || sum.l1_norm() > CANCELLED * size;
            is_kept.then_some((terms[0].0, terms[0].1, sum))
        });
        Self(merged.collect())
    }

    pub fn identity(size: usize) -> Self {
        Self((0..size).map(|level| (level, level, Complex::ONE)).collect())
    }

    pub fn entries(&self) -> &[Entry] {
        &self.0
    }

    pub fn map(&self, change: impl Fn(Complex) -> Complex) -> Self {
        Self::new(self.0.iter().map(|&(row, column, value)| (row, column, change(value))).collect())
    }

    pub fn adjoint(&self) -> Self {
        Self::new(self.0.iter().map(|&(row, column, value)| (column, row, value.conj())).collect())
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self::new([self.entries(), other.entries()].concat())
    }

    fn row(&self, row: usize) -> &[Entry] {
        let rest = &self.0[self.0.partition_point(|entry| entry.0 < row)..];
        &rest[..rest.partition_point(|entry| entry.0 == row)]
    }

    /// How many multiplications `times` takes.
    pub fn work_of_product(&self, other: &Self) -> usize {
        self.0.iter().map(|&(_, middle, _)| other.row(middle).len()).sum()
    }

    pub fn times(&self, other: &Self) -> Self {
        let rows = self.0.chunk_by(|a, b| a.0 == b.0).flat_map(|entries| {
            let products = entries.iter().flat_map(|&(row, middle, left)| {
                other.row(middle).iter().map(move |&(_, column, right)| (row, column, left * right))
            });
            Self::new(products.collect()).0
        });
        Self(rows.collect())
    }
}
