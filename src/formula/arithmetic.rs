//! The binary operators, for real and for complex operands.

use num_complex::Complex64 as Complex;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

impl Operator {
    #[inline]
    pub fn real(self, left: f64, right: f64) -> f64 {
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Power if right == 2.0 => left * left,
            Self::Power => left.powf(right),
        }
    }

    /// Real operands take the real path, where `inf` does not turn into NaN.
    pub fn complex(self, left: Complex, right: Complex) -> Complex {
        if left.im == 0.0 && right.im == 0.0 {
            let is_complex_root = self == Self::Power && left.re < 0.0 && right.re.fract() != 0.0;
            if !is_complex_root {
                return self.real(left.re, right.re).into();
            }
        }
        let is_integer = right.im == 0.0 && right.re.fract() == 0.0 && right.re.abs() <= 1e6;
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide if right.im == 0.0 => left / right.re,
            Self::Divide => left / right,
            Self::Power if is_integer => left.powi(right.re as i32),
            Self::Power => left.powc(right),
        }
    }
}

/// The real part of a number that is real to rounding, such as `exp(pi*i)`.
pub fn real(value: Complex) -> Option<f64> {
    (value.im == 0.0 || value.im.abs() <= 1e-12 * value.re.abs()).then_some(value.re)
}
