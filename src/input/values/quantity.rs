//! What each numeric key accepts: which units, and which values.

use crate::formula::{Kind, real};
use crate::input::document::{Place, Result, brief};
use crate::input::limits;
use crate::problem::Complex;

#[derive(Clone, Copy, Debug)]
pub struct Quantity {
    /// The kinds of unit that it may have. A bare number needs none of them.
    pub kinds: &'static [Kind],
    /// Whether a bare number is refused in a molecule's sweep.
    pub molecule_needs_unit: bool,
    pub range: Range,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Range {
    /// Any finite complex number. All other ranges are real.
    Complex,
    Finite,
    /// Any real number, or an infinite one.
    Real,
    Positive,
    /// A positive number, which may be infinite.
    Lifetime,
    NotNegative,
    NotZero,
    Count(usize, usize),
}

impl Quantity {
    pub const DURATION: Self = Self::measured(&[Kind::Time], Range::Positive);
    pub const STEPS: Self = Self::pure(Range::Count(1, limits::STEPS));
    pub const LIFETIME: Self = Self::measured(&[Kind::Time], Range::Lifetime);
    pub const ENERGY: Self = Self::measured(&[Kind::Energy], Range::Finite);
    pub const FACTOR: Self = Self::pure(Range::Finite);
    pub const ITERATIONS: Self = Self::pure(Range::Count(0, limits::ITERATIONS));
    pub const VARIABLE: Self = Self::of(&[Kind::Any], Range::Real);
    /// Beyond this limit, two whole numbers could round to one.
    pub const SEED: Self = Self::pure(Range::Count(0, (1 << 53) - 1));
    /// A time if the field is an energy, and an energy if the field is a pure number.
    pub const LAMBDA_A: Self = Self::of(&[Kind::Time, Kind::Energy], Range::NotZero);
    pub const LAMBDA_B: Self = Self::of(&[Kind::Energy], Range::Finite);

    pub const fn pure(range: Range) -> Self {
        Self::of(&[], range)
    }

    pub const fn of(kinds: &'static [Kind], range: Range) -> Self {
        Self { kinds, molecule_needs_unit: false, range }
    }

    pub const fn measured(kinds: &'static [Kind], range: Range) -> Self {
        Self { kinds, molecule_needs_unit: true, range }
    }

    /// Its name for messages, such as "a time".
    pub fn name(&self) -> String {
        match self.kinds {
            [] => "a pure number".into(),
            kinds => kinds.iter().map(|kind| kind.name()).collect::<Vec<_>>().join(" or "),
        }
    }

    pub fn unit_advice(&self) -> String {
        if self.kinds.is_empty() {
            return "leave the unit out".into();
        }
        let units = self.kinds.iter().flat_map(|kind| kind.unit_names());
        let units: Vec<_> = units.filter(|&unit| unit != "au").collect();
        format!("write it in quotes with one of the units {} or au", units.join(", "))
    }
}

impl Range {
    /// The value, without the rounding noise of a real or a whole number.
    pub fn check(self, value: Complex, place: &Place) -> Result<Complex> {
        if value.is_nan() {
            let remedy = "give a number, and look for 0/0 or inf - inf in a formula";
            return Err(place.error("the value is not a number (NaN)", remedy));
        }
        if value.is_infinite() && !matches!(self, Self::Real | Self::Lifetime) {
            return Err(place.error("the value is not finite", "give a finite number"));
        }
        if self == Self::Complex {
            return Ok(value);
        }
        let complex = || place.error("the value is complex", "give a real number");
        let value = real(value).ok_or_else(complex)?;
        let (message, remedy) = match self {
            Self::Count(least, most) => return count(value, least, most, place).map(Complex::from),
            Self::Positive if value < f64::MIN_POSITIVE => {
                ("must be positive", "give a value above zero")
            }
            Self::Lifetime if value < f64::MIN_POSITIVE => {
                ("must be positive", "give a time above zero, or \"inf\" for no decay")
            }
            Self::NotNegative if value < 0.0 => ("must not be negative", "give zero or more"),
            Self::NotZero if value.abs() < f64::MIN_POSITIVE => {
                ("must not be zero", "give another value")
            }
            _ => return Ok(value.into()),
        };
        Err(place.error(format!("the value {message}"), remedy))
    }
}

fn count(value: f64, least: usize, most: usize, place: &Place) -> Result<f64> {
    let whole = value.round();
    let remedy = || format!("give a whole number from {least} to {most}");
    if whole > most as f64 {
        // Six digits could round it to the limit itself.
        let is_exact = brief(value).parse() == Ok(value);
        let typed = if is_exact { brief(value) } else { value.to_string() };
        Err(place.error(format!("{typed} exceeds the limit of {most}"), remedy()))
    } else if (value - whole).abs() > 1e-12 * whole.abs().max(1.0) {
        Err(place.error(format!("{value} is not a whole number"), remedy()))
    } else if whole < least as f64 {
        Err(place.error(format!("{} is less than {least}", brief(value)), remedy()))
    } else {
        Ok(whole)
    }
}
