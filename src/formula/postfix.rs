//! A parsed formula, and its evaluation.

use std::ops::Range;

use num_complex::Complex64 as Complex;

use super::arithmetic::Operator;
use super::functions::Function;
use super::subsystem::LocalOperator;
use super::units::Unit;

/// A parsed formula, in postfix order, so that nothing that walks it has to recurse.
#[derive(Clone, Debug)]
pub struct Formula {
    pub(super) steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub(super) struct Step {
    pub(super) action: Action,
    /// The bytes of the text that it stands for.
    pub(super) span: Range<usize>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Action {
    Number(Complex),
    Pi,
    Variable(usize),
    Time,
    Duration,
    /// Converts the value before it from this unit.
    Unit(Unit, i32),
    Negate,
    Binary(Operator),
    Call(&'static Function),
    /// An operator on the subsystem with this index. Only `Formula::expand` gives it a meaning.
    Local(LocalOperator, usize),
    Adjoint,
}

impl Formula {
    pub fn constant(value: f64) -> Self {
        Self { steps: vec![Step { action: Action::Number(value.into()), span: 0..0 }] }
    }

    /// The indices of the variables that it names, with repeats.
    pub fn variables(&self) -> impl Iterator<Item = usize> + '_ {
        self.steps.iter().filter_map(|step| match step.action {
            Action::Variable(index) => Some(index),
            _ => None,
        })
    }

    /// The units that it names, with repeats.
    pub fn units(&self) -> impl Iterator<Item = Unit> + '_ {
        self.steps.iter().filter_map(|step| match step.action {
            Action::Unit(unit, _) => Some(unit),
            _ => None,
        })
    }

    pub fn calls(&self, name: &str) -> bool {
        self.steps.iter().any(|step| matches!(step.action, Action::Call(own) if own.name == name))
    }

    /// The value in atomic units. It is NaN for a formula of `t` or `T`, which needs a `Sampler`.
    pub fn value(&self, variables: &[Complex]) -> Complex {
        self.value_at(variables, f64::NAN, f64::NAN)
    }

    pub(super) fn value_at(&self, variables: &[Complex], time: f64, duration: f64) -> Complex {
        let evaluate = |stack: &mut [Complex]| {
            let mut height = 0;
            for step in &self.steps {
                let first = height - step.action.operands();
                stack[first] = step.action.apply(&stack[first..height], variables, time, duration);
                height = first + 1;
            }
            stack[0]
        };
        // A scan evaluates short formulas millions of times, and allocating would be most of that.
        const SHORT: usize = 16;
        match self.steps.len() {
            ..=SHORT => evaluate(&mut [Complex::ZERO; SHORT]),
            length => evaluate(&mut vec![Complex::ZERO; length]),
        }
    }

    /// The same formula, to the bit, with each part that is made of numbers alone worked out.
    pub fn simplified(&self) -> Self {
        self.folded(None, None)
    }

    /// Replaces each part whose value is known by that value.
    pub(super) fn folded(&self, variables: Option<&[Complex]>, duration: Option<f64>) -> Self {
        let mut steps: Vec<Step> = Vec::new();
        for step in &self.steps {
            let is_known = match step.action {
                Action::Variable(_) => variables.is_some(),
                Action::Duration => duration.is_some(),
                Action::Time | Action::Local(..) => false,
                _ => true,
            };
            // An operand whose value is unknown ends in a step that is not a number.
            let first = steps.len() - step.action.operands();
            let constants = steps[first..].iter().map(|operand| match operand.action {
                Action::Number(value) => Some(value),
                _ => None,
            });
            let action = match constants.collect::<Option<Vec<_>>>() {
                Some(operands) if is_known => {
                    steps.truncate(first);
                    let (variables, end) = (variables.unwrap_or(&[]), duration.unwrap_or(f64::NAN));
                    Action::Number(step.action.apply(&operands, variables, f64::NAN, end))
                }
                _ => step.action,
            };
            steps.push(Step { action, span: step.span.clone() });
        }
        Self { steps }
    }
}

impl Action {
    pub(super) fn operands(self) -> usize {
        match self {
            Self::Number(_) | Self::Pi | Self::Variable(_) | Self::Time | Self::Duration => 0,
            Self::Unit(..) | Self::Negate | Self::Adjoint => 1,
            Self::Local(operator, _) => operator.arguments(),
            Self::Binary(_) => 2,
            Self::Call(function) => function.arguments(),
        }
    }

    pub(super) fn apply(
        self,
        operands: &[Complex],
        variables: &[Complex],
        time: f64,
        end: f64,
    ) -> Complex {
        match self {
            Self::Number(value) => value,
            Self::Pi => std::f64::consts::PI.into(),
            Self::Variable(index) => variables[index],
            Self::Time => time.into(),
            Self::Duration => end.into(),
            Self::Unit(unit, power) => operands[0] * unit.to_atomic().powi(power),
            // Subtracting keeps a zero imaginary part positive, on the usual side of branch cuts.
            Self::Negate => Complex::new(-operands[0].re, 0.0 - operands[0].im),
            Self::Binary(operator) => operator.complex(operands[0], operands[1]),
            Self::Call(function) => function.complex(operands),
            Self::Local(..) => f64::NAN.into(),
            Self::Adjoint => operands[0].conj(),
        }
    }
}
