//! Multiplies out a formula in the operators of subsystems, into coefficients times fixed sparse
//! matrices. Another value of a variable then costs only a sum.
//!
//! The terms do not depend on which variables are axes, so neither do the bits of their sum.

use std::collections::BTreeMap;
use std::ops::Range;

use num_complex::Complex64 as Complex;

use super::arithmetic::Operator;
use super::sparse::{Entry, Sparse};
use super::subsystem::{Subsystem, levels_of};
use super::{Action, Formula, FormulaError, Step, real};

const HIGHEST_POWER: usize = 64;
/// Operations on entries. So many take a few seconds and up to 2 GB.
const MOST_WORK: usize = 1 << 26;
/// What a term costs besides its entries.
const WORK_PER_TERM: usize = 256;

pub struct OperatorTerm {
    pub coefficient: Formula,
    pub entries: Vec<Entry>,
}

/// A sorted product of factors that hold variables: each one's index, and whether it is conjugated.
type Monomial = Vec<(usize, bool)>;
type Sum = BTreeMap<Monomial, Sparse>;
type Fault = (String, &'static str);

enum Operand {
    /// The steps of a part without operators.
    Scalar(Range<usize>),
    Operator(Sum),
}

struct Expansion<'a> {
    steps: &'a [Step],
    subsystems: &'a [Subsystem],
    constant: &'a dyn Fn(&Formula) -> Option<Complex>,
    factors: Vec<Formula>,
    work: usize,
}

impl Formula {
    /// `constant` gives the value of a part that no axis varies, as a power or a level must be.
    pub fn expand(
        &self,
        subsystems: &[Subsystem],
        constant: &dyn Fn(&Formula) -> Option<Complex>,
    ) -> Result<Vec<OperatorTerm>, FormulaError> {
        let steps = &self.steps;
        let mut expansion = Expansion { steps, subsystems, constant, factors: Vec::new(), work: 0 };
        let mut stack = Vec::new();
        for (index, step) in steps.iter().enumerate() {
            let operands = stack.split_off(stack.len() - step.action.operands());
            let locate = |(message, remedy)| FormulaError::new(step.span.clone(), message, remedy);
            stack.push(expansion.apply(index, operands).map_err(locate)?);
        }
        let terms = expansion.as_sum(stack.remove(0)).into_iter();
        let terms = terms.filter(|(_, matrix)| !matrix.entries().is_empty());
        let term = |(monomial, matrix): (Monomial, Sparse)| OperatorTerm {
            coefficient: expansion.coefficient(&monomial),
            entries: matrix.entries().into(),
        };
        Ok(terms.map(term).collect())
    }
}

impl Expansion<'_> {
    fn apply(&mut self, index: usize, operands: Vec<Operand>) -> Result<Operand, Fault> {
        let action = self.steps[index].action;
        if let Action::Local(operator, subsystem) = action {
            let highest = self.subsystems[subsystem].levels - 1;
            let level = |operand| self.whole_number(operand, "a level of this subsystem", highest);
            let levels = operands.iter().map(level).collect::<Result<Vec<_>, _>>()?;
            let matrix = operator.on(subsystem, self.subsystems, &levels);
            self.spend(matrix.entries().len())?;
            return Ok(Operand::Operator([(Monomial::new(), matrix)].into()));
        }
        let is_scalar = |operand: &Operand| matches!(operand, Operand::Scalar(_));
        if operands.iter().all(is_scalar) {
            let start =
                if let [Operand::Scalar(first), ..] = &*operands { first.start } else { index };
            return Ok(Operand::Scalar(start..index + 1));
        }
        let mut operands = operands.into_iter();
        let (first, second) = (operands.next().expect("one is an operator"), operands.next());
        let first = self.as_sum(first);
        let sum = match (action, second) {
            (Action::Adjoint, _) => self.adjoint(first)?,
            (Action::Negate | Action::Unit(..), _) => self.scaled(first, action)?,
            (Action::Binary(operator), Some(second)) => self.binary(first, operator, second)?,
            _ => {
                let remedy = "operators take sums, products, whole powers and dag(...); \
                              for anything else, write the entries with ketbra(q, j, k)";
                return Err(("this function takes numbers, not operators".into(), remedy));
            }
        };
        Ok(Operand::Operator(sum))
    }

    fn binary(&mut self, left: Sum, operator: Operator, right: Operand) -> Result<Sum, Fault> {
        match (operator, right) {
            (Operator::Add, right) => {
                let right = self.as_sum(right);
                self.added(left, right)
            }
            (Operator::Subtract, right) => {
                let right = self.as_sum(right);
                let negated = self.scaled(right, Action::Negate)?;
                self.added(left, negated)
            }
            (Operator::Multiply, right) => {
                let right = self.as_sum(right);
                self.product(&left, &right)
            }
            (Operator::Divide, Operand::Scalar(divisor)) => {
                let mut inverse = Formula::constant(1.0);
                inverse.steps.extend_from_slice(&self.steps[divisor]);
                inverse.steps.push(step(Action::Binary(Operator::Divide)));
                let inverse = self.multiple_of_identity(inverse);
                self.product(&left, &inverse)
            }
            (Operator::Divide, Operand::Operator(_)) => {
                Err(("an operator cannot be a divisor".into(), "divide by numbers only"))
            }
            (Operator::Power, power) => {
                let power = self.whole_number(&power, "the power of an operator", HIGHEST_POWER)?;
                let one = self.multiple_of_identity(Formula::constant(1.0));
                (0..power).try_fold(one, |product, _| self.product(&product, &left))
            }
        }
    }

    fn whole_number(&self, operand: &Operand, role: &str, highest: usize) -> Result<usize, Fault> {
        let Operand::Scalar(steps) = operand else {
            return Err(("expected a number, found an operator".into(), "write a whole number"));
        };
        let value = (self.constant)(&self.part(steps)).ok_or_else(|| {
            (format!("an axis cannot vary {role}"), "use a variable that is not an axis")
        })?;
        let is_usable =
            |value: &f64| value.fract() == 0.0 && (0.0..=highest as f64).contains(value);
        let message = || format!("{role} must be a whole number from 0 to {highest}");
        let value =
            real(value).filter(is_usable).ok_or_else(|| (message(), "give one of those"))?;
        Ok(value as usize)
    }

    fn part(&self, steps: &Range<usize>) -> Formula {
        Formula { steps: self.steps[steps.clone()].into() }
    }

    fn as_sum(&mut self, operand: Operand) -> Sum {
        match operand {
            Operand::Scalar(steps) => self.multiple_of_identity(self.part(&steps)),
            Operand::Operator(sum) => sum,
        }
    }

    fn multiple_of_identity(&mut self, factor: Formula) -> Sum {
        let identity = Sparse::identity(levels_of(self.subsystems));
        if factor.variables().next().is_none() {
            let value = factor.value(&[]);
            return [(Monomial::new(), identity.map(|_| value))].into();
        }
        self.factors.push(factor);
        [(vec![(self.factors.len() - 1, false)], identity)].into()
    }

    fn scaled(&mut self, mut sum: Sum, action: Action) -> Result<Sum, Fault> {
        for matrix in sum.values_mut() {
            self.spend(matrix.entries().len())?;
            *matrix = matrix.map(|value| action.apply(&[value], &[], f64::NAN, f64::NAN));
        }
        Ok(sum)
    }

    fn adjoint(&mut self, sum: Sum) -> Result<Sum, Fault> {
        let term = |(mut monomial, matrix): (Monomial, Sparse)| {
            self.spend(matrix.entries().len())?;
            monomial.iter_mut().for_each(|(_, is_conjugate)| *is_conjugate ^= true);
            monomial.sort_unstable();
            Ok((monomial, matrix.adjoint()))
        };
        sum.into_iter().map(term).collect()
    }

    fn added(&mut self, mut sum: Sum, terms: Sum) -> Result<Sum, Fault> {
        for (monomial, matrix) in terms {
            let known = sum.entry(monomial).or_default();
            *known = known.plus(&matrix);
            self.spend(known.entries().len())?;
        }
        Ok(sum)
    }

    fn product(&mut self, left: &Sum, right: &Sum) -> Result<Sum, Fault> {
        let mut sum = Sum::new();
        for (first, second) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            let mut monomial = [&first.0[..], second.0].concat();
            self.spend(first.1.work_of_product(second.1) + WORK_PER_TERM * monomial.len())?;
            monomial.sort_unstable();
            sum = self.added(sum, [(monomial, first.1.times(second.1))].into())?;
        }
        Ok(sum)
    }

    fn spend(&mut self, work: usize) -> Result<(), Fault> {
        self.work += work + WORK_PER_TERM;
        let remedy = "use lower powers of sums, or give the matrix in a file";
        let excess = || ("multiplied out, the formula has too many terms".into(), remedy);
        (self.work <= MOST_WORK).then_some(()).ok_or_else(excess)
    }

    fn coefficient(&self, monomial: &Monomial) -> Formula {
        let mut steps = Vec::new();
        for (position, &(factor, is_conjugate)) in monomial.iter().enumerate() {
            steps.extend_from_slice(&self.factors[factor].steps);
            steps.extend(is_conjugate.then(|| step(Action::Adjoint)));
            steps.extend((position > 0).then(|| step(Action::Binary(Operator::Multiply))));
        }
        if steps.is_empty() { Formula::constant(1.0) } else { Formula { steps }.simplified() }
    }
}

fn step(action: Action) -> Step {
    Step { action, span: 0..0 }
}
