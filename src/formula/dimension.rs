//! What a formula measures, found from its units without evaluating it.
//!
//! A bare number may be a pure factor, as in `2 * 5 ps`, or a quantity in atomic units, as in
//! `cos(0.05 * t)`. It counts as a pure factor, except where that would refuse a function's
//! argument or a term that grows with time.

use num_complex::Complex64 as Complex;

use super::functions::UnitRule;
use super::noise::{as_modes, as_seed};
use super::{Action, Formula, FormulaError, Kind, Operator, Unit};

/// Powers of energy, length and dipole moment. With ħ = 1, a time is an inverse energy.
type Powers = [f64; 3];

const PURE: Powers = [0.0; 3];
const KINDS: [(Kind, Powers); 8] = [
    (Kind::Time, [-1.0, 0.0, 0.0]),
    (Kind::Energy, [1.0, 0.0, 0.0]),
    (Kind::Length, [0.0, 1.0, 0.0]),
    (Kind::InverseLength, [0.0, -1.0, 0.0]),
    (Kind::Mass, [-1.0, -2.0, 0.0]),
    (Kind::Dipole, [0.0, 0.0, 1.0]),
    (Kind::Field, [1.0, 0.0, -1.0]),
    (Kind::Intensity, [2.0, 0.0, -2.0]),
];

fn powers_of(kind: Kind) -> Option<Powers> {
    KINDS.iter().find(|(known, _)| *known == kind).map(|(_, powers)| *powers)
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Dimension {
    /// These are unknown where it could be anything, as for `au`.
    powers: Option<Powers>,
    /// The first unit typed, unless the units cancel.
    unit: Option<Unit>,
    has_bare_factor: bool,
    /// Whether `t`, `T` or `R` has a part in the powers.
    has_coordinate: bool,
    has_pi_factor: bool,
    has_frequency_factor: bool,
    /// Whether it is zero or infinite, and so the same in any unit.
    is_neutral: bool,
    has_bare_term: bool,
    has_pi_times_frequency: bool,
}

impl Dimension {
    /// The dimension of a number without a unit.
    pub fn bare(value: Complex) -> Self {
        Self { is_neutral: value == Complex::ZERO || value.is_infinite(), ..Self::number() }
    }

    fn number() -> Self {
        Self { powers: Some(PURE), has_bare_factor: true, ..Self::default() }
    }

    /// Of `t`, `T` or `R`, beside which a bare number may be in atomic units.
    pub fn of_coordinate(kind: Kind) -> Self {
        Self { powers: powers_of(kind), has_coordinate: true, ..Self::default() }
    }

    pub fn of_unit(unit: Unit) -> Self {
        Self {
            powers: powers_of(unit.kind()),
            unit: Some(unit),
            has_frequency_factor: unit.is_frequency(),
            ..Self::default()
        }
    }

    pub fn is_bare(&self) -> bool {
        self.unit.is_none()
    }

    /// Whether its value depends on the unit that is left out. That of `pi/T` does not, nor that of
    /// `5 MHz * t/T`, whose unit cancels on the way: `t` and `T` make these energies.
    pub fn lacks_unit(&self) -> bool {
        self.is_bare() && !self.is_neutral && self.powers != powers_of(Kind::Energy)
    }

    /// Whether a number without a unit, other than 0 or `inf`, was added to one with a unit.
    pub fn has_bare_term(&self) -> bool {
        self.has_bare_term
    }

    /// Whether a frequency was multiplied by π, although its unit already brings the 2π.
    pub fn has_pi_times_frequency(&self) -> bool {
        self.has_pi_times_frequency || (self.has_pi_factor && self.has_frequency_factor)
    }

    /// The kind that its units give it, if that has a name.
    pub fn kind(&self) -> Option<Kind> {
        let named = KINDS.iter().find(|(_, powers)| Some(*powers) == self.powers);
        named.filter(|_| !self.is_bare()).map(|(kind, _)| *kind)
    }

    /// The first unit typed, if the whole value can be expressed in it.
    pub fn unit(&self) -> Option<Unit> {
        self.unit.filter(|unit| unit.kind() == Kind::Any || powers_of(unit.kind()) == self.powers)
    }

    /// Whether it may stand where one of `kinds` is asked for. A bare number always may.
    pub fn fits(&self, kinds: &[Kind]) -> bool {
        self.is_bare()
            || self.powers.is_none()
            || (self.has_coordinate && self.has_bare_factor)
            || kinds.iter().any(|&kind| kind == Kind::Any || powers_of(kind) == self.powers)
    }

    /// Its name for messages, with the article.
    pub fn name(&self) -> &'static str {
        let named = KINDS.iter().find(|(_, powers)| Some(*powers) == self.powers);
        named.map_or("a product of units", |(kind, _)| kind.name())
    }

    /// The dimension of the sum of two values, or of a list of both, if they are of one kind.
    pub fn alongside(self, other: Self) -> Option<Self> {
        let is_number = |side: &Self| side.is_bare() && side.powers == Some(PURE);
        let is_bare_term = |side: &Self, beside: &Self| {
            is_number(side) && !side.is_neutral && !beside.is_bare() && beside.powers.is_some()
        };
        let mut sum = Self {
            has_pi_factor: false,
            has_frequency_factor: self.has_frequency_factor || other.has_frequency_factor,
            is_neutral: self.is_neutral && other.is_neutral,
            has_bare_term: self.has_bare_term
                || other.has_bare_term
                || is_bare_term(&self, &other)
                || is_bare_term(&other, &self),
            has_pi_times_frequency: self.has_pi_times_frequency() || other.has_pi_times_frequency(),
            ..self.merged(other)
        };
        sum.powers = if is_number(&self) || is_number(&other) {
            if is_number(&self) { other.powers } else { self.powers }
        } else if self.powers == other.powers || self.powers.is_none() || other.powers.is_none() {
            self.powers.or(other.powers)
        } else if sum.is_bare() || (sum.has_coordinate && sum.has_bare_factor) {
            None
        } else {
            return None;
        };
        Some(sum)
    }

    /// The marks of both, with the powers of the first.
    fn merged(self, other: Self) -> Self {
        Self {
            powers: self.powers,
            unit: self.unit.or(other.unit),
            has_bare_factor: self.has_bare_factor || other.has_bare_factor,
            has_coordinate: self.has_coordinate || other.has_coordinate,
            has_pi_factor: self.has_pi_factor || other.has_pi_factor,
            has_frequency_factor: self.has_frequency_factor || other.has_frequency_factor,
            is_neutral: self.is_neutral || other.is_neutral,
            has_bare_term: self.has_bare_term || other.has_bare_term,
            has_pi_times_frequency: self.has_pi_times_frequency || other.has_pi_times_frequency,
        }
    }

    fn times(self, other: Self) -> Self {
        let powers = self.powers.zip(other.powers);
        self.merged(other).with(powers.map(|(a, b)| std::array::from_fn(|at| a[at] + b[at])))
    }

    fn over(self, other: Self) -> Self {
        let quotient = self.times(other.raised(Some(-1.0)));
        let has_frequency_factor = self.has_frequency_factor && !other.has_frequency_factor;
        Self { has_frequency_factor, ..quotient }
    }

    fn raised(self, exponent: Option<f64>) -> Self {
        let powers = match (self.powers, exponent) {
            (Some(powers), Some(exponent)) => Some(powers.map(|power| power * exponent)),
            (powers, _) => powers.filter(|powers| *powers == PURE),
        };
        Self { has_pi_factor: false, has_frequency_factor: false, ..self.consumed() }.with(powers)
    }

    fn with(self, powers: Option<Powers>) -> Self {
        if powers == Some(PURE) {
            return Self { powers, unit: None, has_coordinate: false, ..self };
        }
        Self { powers, ..self }
    }

    fn consumed(self) -> Self {
        Self { has_pi_times_frequency: self.has_pi_times_frequency(), ..self }
    }

    /// The dimension of a pure number that was computed from this.
    fn reduced(self) -> Self {
        Self { has_pi_times_frequency: self.has_pi_times_frequency(), ..Self::number() }
    }

    fn may_be_pure(&self) -> bool {
        self.has_bare_factor || self.fits(&[])
    }
}

/// A value's dimension, and the value itself if it is made of numbers alone.
type Term = (Dimension, Option<Complex>);
type Mismatch = (String, &'static str);

impl Formula {
    /// Checks that its units go together, given the dimension of each variable.
    pub fn dimension(&self, variables: &[Dimension]) -> Result<Dimension, FormulaError> {
        let mut stack: Vec<Term> = Vec::new();
        for step in &self.steps {
            let first = stack.len() - step.action.operands();
            let operands = &stack[first..];
            let dimension =
                dimension_of(step.action, operands, variables).map_err(|(message, remedy)| {
                    FormulaError::new(step.span.clone(), message, remedy)
                })?;
            let values = match step.action {
                Action::Variable(_) | Action::Time | Action::Duration | Action::Local(..) => None,
                _ => operands.iter().map(|(_, value)| *value).collect::<Option<Vec<_>>>(),
            };
            stack.truncate(first);
            stack.push((dimension, values.map(|values| step.action.apply(&values, &[], 0.0, 0.0))));
        }
        Ok(stack[0].0)
    }
}

fn dimension_of(
    action: Action,
    operands: &[Term],
    variables: &[Dimension],
) -> Result<Dimension, Mismatch> {
    let operand = |index: usize| operands[index].0;
    Ok(match action {
        Action::Number(value) => Dimension::bare(value),
        Action::Pi => Dimension { has_pi_factor: true, ..Dimension::number() },
        Action::Variable(index) => variables[index],
        Action::Time | Action::Duration => Dimension::of_coordinate(Kind::Time),
        Action::Local(..) => Dimension::number(),
        Action::Unit(unit, _) if !operand(0).is_bare() => {
            let message = format!("this has a unit already, and then `{}`", unit.name());
            return Err((message, "give each number one unit"));
        }
        Action::Unit(unit, power) => {
            let unit = Dimension::of_unit(unit);
            let unit = if power == 1 { unit } else { unit.raised(Some(power.into())) };
            Dimension { has_bare_factor: false, ..operand(0) }.times(unit)
        }
        Action::Negate | Action::Adjoint => operand(0),
        Action::Binary(Operator::Add | Operator::Subtract) => common(operands)?,
        Action::Binary(Operator::Multiply) => operand(0).times(operand(1)),
        Action::Binary(Operator::Divide) => operand(0).over(operand(1)),
        Action::Binary(Operator::Power) => {
            pure(operand(1), "an exponent")?;
            operand(0).raised(operands[1].1.map(|exponent| exponent.re))
        }
        Action::Call(function) => match function.units {
            UnitRule::Pure => {
                let role = format!("the argument of `{}`", function.name);
                operands[1..].iter().try_for_each(|(other, _)| pure(*other, &role).map(drop))?;
                if function.name == "noise" {
                    check_noise(operands[1].1, operands[2].1)?;
                }
                pure(operand(0), &role)?
            }
            UnitRule::Amplitude => amplitude(operand(0))?,
            UnitRule::Keeps => common(operands)?,
            UnitRule::Compares => common(operands)?.reduced(),
            UnitRule::Root => operand(0).raised(Some(0.5)),
        },
    })
}

/// Of the seed and the number of modes, where they are typed as numbers.
fn check_noise(seed: Option<Complex>, modes: Option<Complex>) -> Result<(), Mismatch> {
    if seed.is_some_and(|seed| as_seed(seed.re).is_none()) {
        return Err(("`noise` cannot use this seed".into(), "give a whole number from 0"));
    }
    if modes.is_some_and(|modes| as_modes(modes.re).is_none()) {
        let remedy = "write noise(x, seed, n) with a whole n from 1 to 10000";
        return Err(("`noise` cannot have this number of modes".into(), remedy));
    }
    Ok(())
}

/// A bare intensity is refused, since it is far more likely in W/cm² than in atomic units.
fn amplitude(intensity: Dimension) -> Result<Dimension, Mismatch> {
    if !intensity.fits(&[Kind::Intensity]) || (intensity.is_bare() && !intensity.is_neutral) {
        let found = if intensity.is_bare() { "has no unit" } else { "is of another kind" };
        let message = format!("`amplitude` takes an intensity, but this {found}");
        return Err((message, "write it with W/cm2, GW/cm2 or TW/cm2, as in amplitude(1 TW/cm2)"));
    }
    let field = Dimension::of_unit(Unit::parse("MV/cm").expect("this is a unit"));
    Ok(Dimension { has_bare_term: intensity.has_bare_term, ..field })
}

fn common(operands: &[Term]) -> Result<Dimension, Mismatch> {
    operands[1..].iter().try_fold(operands[0].0, |sum, (next, _)| {
        sum.alongside(*next).ok_or_else(|| {
            let message = format!("{} and {} do not go together", sum.name(), next.name());
            (message, "give both in units of one kind")
        })
    })
}

fn pure(dimension: Dimension, role: &str) -> Result<Dimension, Mismatch> {
    if dimension.may_be_pure() {
        return Ok(dimension.reduced());
    }
    let message = format!("{role} must be a pure number, but this is {}", dimension.name());
    Err((message, "divide it by a quantity of the same kind; a time times an energy is pure too"))
}
