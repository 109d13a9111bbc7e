//! Numbers in the device's precision, and the host's side of `shaders/numbers.wgsl`.

use crate::engine::Precision;
use crate::problem::{Complex, Field};

/// Steps between two corrections of the drift's rounding, and in one block of a long sum.
pub const BLOCK: usize = 128;

/// The contents of a buffer of reals, or of complex numbers.
pub enum Reals {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

impl Reals {
    pub fn new(precision: Precision) -> Self {
        Self::zeros(precision, 0)
    }

    pub fn zeros(precision: Precision, count: usize) -> Self {
        match precision {
            Precision::F32 => Self::Single(vec![0.0; count]),
            Precision::F64 => Self::Double(vec![0.0; count]),
        }
    }

    pub fn from_bytes(precision: Precision, bytes: &[u8]) -> Self {
        match precision {
            Precision::F32 => Self::Single(bytemuck::pod_collect_to_vec(bytes)),
            Precision::F64 => Self::Double(bytemuck::pod_collect_to_vec(bytes)),
        }
    }

    pub fn precision(&self) -> Precision {
        match self {
            Self::Single(_) => Precision::F32,
            Self::Double(_) => Precision::F64,
        }
    }

    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Single(values) => bytemuck::cast_slice(values),
            Self::Double(values) => bytemuck::cast_slice(values),
        }
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Single(values) => values.len(),
            Self::Double(values) => values.len(),
        }
    }

    /// Appends values, and returns the index of the first.
    pub fn append(&mut self, new: impl IntoIterator<Item = f64>) -> u32 {
        let start = self.count() as u32;
        match self {
            Self::Single(values) => values.extend(new.into_iter().map(|value| value as f32)),
            Self::Double(values) => values.extend(new),
        }
        start
    }

    /// Like `append`, for a buffer of complex numbers.
    pub fn append_complex(&mut self, new: impl IntoIterator<Item = Complex>) -> u32 {
        self.append(new.into_iter().flat_map(|value| [value.re, value.im])) / 2
    }

    /// Appends a field control by control, each in its unit, and returns the index of its start.
    pub fn append_field(&mut self, field: &Field, units: &[f64]) -> u32 {
        let start = self.count() as u32;
        for (values, &unit) in field.controls.iter().zip(units) {
            let factor = if unit == 0.0 { 1.0 } else { unit.recip() };
            self.append(values.iter().map(|value| value * factor));
        }
        start
    }

    pub fn set_complex(&mut self, index: usize, Complex { re, im }: Complex) {
        match self {
            Self::Single(values) => {
                values[2 * index..][..2].copy_from_slice(&[re as f32, im as f32])
            }
            Self::Double(values) => values[2 * index..][..2].copy_from_slice(&[re, im]),
        }
    }

    pub fn real(&self, index: usize) -> f64 {
        match self {
            Self::Single(values) => values[index].into(),
            Self::Double(values) => values[index],
        }
    }

    /// So many values from `start` on, each changed by `convert`.
    pub fn converted(&self, start: usize, count: usize, convert: impl Fn(f64) -> f64) -> Vec<f64> {
        match self {
            Self::Single(all) => all[start..][..count].iter().map(|&x| convert(x.into())).collect(),
            Self::Double(all) => all[start..][..count].iter().map(|&x| convert(x)).collect(),
        }
    }

    pub fn complex(&self, index: usize) -> Complex {
        Complex::new(self.real(2 * index), self.real(2 * index + 1))
    }
}

/// The value that the device sees.
fn rounded(value: f64, precision: Precision) -> f64 {
    match precision {
        Precision::F32 => (value as f32).into(),
        Precision::F64 => value,
    }
}

/// What rounding takes from a number that acts once in each step of a block.
pub fn block_residual(value: Complex, precision: Precision) -> Complex {
    /// Beyond this the residual is no small correction, and would do harm.
    const LARGEST: f64 = 16.0;
    let lost = |part: f64| if part.abs() > LARGEST { 0.0 } else { part - rounded(part, precision) };
    Complex::new(lost(value.re), lost(value.im)) * BLOCK as f64
}

/// The least power of two that is at least `value`; scaling by it loses no bit.
pub fn power_of_two(value: f64) -> f64 {
    if value.is_normal() { 2.0_f64.powi(value.log2().ceil() as i32) } else { 1.0 }
}

/// The norms below 1 up to which a Taylor series of order 1, 2, … is accurate enough.
///
/// A series errs the same way at every step, so it must be far better than one rounding.
pub fn series_reaches(precision: Precision) -> Vec<f64> {
    let tolerance = match precision {
        Precision::F32 => 3e-11,
        Precision::F64 => 1e-18,
    };
    let mut factorial = 1.0;
    let reaches = (2..).map(|first_omitted| {
        factorial *= f64::from(first_omitted);
        f64::powf(tolerance * factorial, 1.0 / f64::from(first_omitted))
    });
    reaches.take_while(|&reach| reach < 1.0).collect()
}
