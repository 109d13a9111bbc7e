//! A bound that may change from step to step.

use std::sync::Arc;

#[derive(Clone, Debug, PartialEq)]
pub enum Profile {
    /// May be infinite.
    Constant(f64),
    /// A finite value for each step.
    Sampled(Arc<[f64]>),
}

impl Profile {
    #[inline]
    pub fn at(&self, step: usize) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Sampled(values) => values[step],
        }
    }

    pub fn is_sampled(&self) -> bool {
        matches!(self, Self::Sampled(_))
    }

    /// The constant value, or the value of each step.
    pub fn values(&self) -> &[f64] {
        match self {
            Self::Constant(value) => std::slice::from_ref(value),
            Self::Sampled(values) => values,
        }
    }

    /// The same profile on another time grid.
    pub fn resampled(&self, resample: impl FnOnce(&[f64]) -> Vec<f64>) -> Self {
        match self {
            Self::Constant(_) => self.clone(),
            Self::Sampled(values) => Self::Sampled(resample(values).into()),
        }
    }

    /// Combines two profiles of one grid, step by step.
    pub fn with(&self, other: &Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        let value = |step| combine(self.at(step), other.at(step));
        match (self, other) {
            (Self::Sampled(values), _) | (_, Self::Sampled(values)) => {
                Self::Sampled((0..values.len()).map(value).collect())
            }
            _ => Self::Constant(value(0)),
        }
    }
}
