//! The numbers from which a model's operators are built. Comparing these, and not the matrices,
//! shows cheaply which systems can share their operators.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use crate::input::document::Result;
use crate::input::values::{Dependence, Number, Point, Table};
use crate::problem::{Complex, Operators};

/// Within this share of its largest entry, an operator counts as a multiple of another. Formulas
/// such as `g/2` and `sqrt(2)*g` round differently, so they are never exactly in proportion.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// A larger multiple gets an operator of its own, since single precision has a narrow range.
pub const LARGEST_SCALE: f64 = 1e6;

/// The formulas that a model's operators depend on.
#[derive(Debug)]
pub struct OperatorFormulas {
    /// These may enter in any way: the drift's couplings, or the parameters of a molecule's curves.
    pub structure: Vec<Number>,
    /// For each control, the numbers in which its operator is linear.
    pub strengths: Vec<Vec<Number>>,
    /// Those of the typed jump operators. With emission, each manifold's offset follows.
    pub jumps: Vec<Number>,
}

/// The values of the [`OperatorFormulas`] in one system.
#[derive(Clone, Debug, PartialEq)]
pub struct OperatorValues {
    pub structure: Vec<Complex>,
    pub strengths: Vec<Vec<Complex>>,
    pub jumps: Vec<Complex>,
}

pub fn dependence_of(numbers: &[Number]) -> Dependence {
    Dependence::union(numbers.iter().map(|number| number.varies))
}

/// Evaluates anew those of the numbers that `table` varies.
pub fn update(values: &mut [Complex], of: &[Number], table: Table, point: &Point) -> Result<()> {
    for (value, number) in values.iter_mut().zip(of) {
        if number.varies.involves(table) {
            *value = number.complex_at(point)?;
        }
    }
    Ok(())
}

impl OperatorFormulas {
    pub fn varies(&self) -> Dependence {
        let strengths = self.strengths.iter().map(|numbers| dependence_of(numbers));
        Dependence::union(strengths) | dependence_of(&self.structure) | dependence_of(&self.jumps)
    }

    pub fn at(&self, point: &Point) -> Result<OperatorValues> {
        let values = |numbers: &Vec<Number>| numbers.iter().map(|n| n.complex_at(point)).collect();
        let strengths = self.strengths.iter().map(values).collect::<Result<_>>()?;
        Ok(OperatorValues {
            structure: values(&self.structure)?,
            strengths,
            jumps: values(&self.jumps)?,
        })
    }
}

pub fn largest(values: &[Complex]) -> f64 {
    values.iter().map(Complex::l1_norm).fold(0.0, f64::max)
}

/// The real factor that turns `reference` into `values`, if there is one.
pub fn scale_between(reference: &[Complex], values: &[Complex]) -> Option<f64> {
    if reference == values {
        return Some(1.0);
    }
    let pairs = || reference.iter().zip(values);
    let (from, to) = pairs().max_by(|a, b| a.0.l1_norm().total_cmp(&b.0.l1_norm()))?;
    let scale = if from.re.abs() >= from.im.abs() { to.re / from.re } else { to.im / from.im };
    let tolerance = ROUNDING * to.l1_norm();
    let is_multiple = pairs().all(|(from, to)| (to - from * scale).l1_norm() <= tolerance);
    (is_multiple && scale.abs() <= LARGEST_SCALE).then_some(scale)
}

pub fn bits<'a>(values: impl IntoIterator<Item = &'a Complex>) -> Vec<u64> {
    values.into_iter().flat_map(|value| [value.re.to_bits(), value.im.to_bits()]).collect()
}

/// The operators that some system still holds, by the values that they were built from.
#[derive(Debug, Default)]
pub struct OperatorsInUse(Mutex<Known>);

#[derive(Debug, Default)]
struct Known {
    operators: HashMap<Vec<u64>, Weak<Operators>>,
    /// How many were left when those that nothing held were last removed.
    last_in_use: usize,
}

impl OperatorsInUse {
    pub fn get(
        &self,
        values: &OperatorValues,
        build: impl FnOnce() -> Result<Operators>,
    ) -> Result<Arc<Operators>> {
        let key = bits(
            values.structure.iter().chain(values.strengths.iter().flatten()).chain(&values.jumps),
        );
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(operators) = lock().operators.get(&key).and_then(Weak::upgrade) {
            return Ok(operators);
        }
        let operators = Arc::new(build()?);
        let known = &mut *lock();
        // Waiting until the map has doubled keeps a scan over many operators linear in time.
        if known.operators.len() >= 2 * known.last_in_use {
            known.operators.retain(|_, operators| operators.strong_count() > 0);
            known.last_in_use = known.operators.len();
        }
        known.operators.insert(key, Arc::downgrade(&operators));
        Ok(operators)
    }
}
