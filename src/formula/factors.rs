//! Parts a formula of time into a constant factor and the rest.

use std::ops::Range;

use num_complex::Complex64 as Complex;

use super::{Action, Formula, Operator, Step};

/// The part of a formula that ends in some step.
struct Operand {
    first: usize,
    has_time: bool,
    has_variable: bool,
}

impl Formula {
    /// Two formulas whose product is this one. The first gathers the factors and divisors that
    /// hold variables but neither `t` nor `T`: `a * cos(w*t) / b` gives `a / b` and `cos(w*t)`.
    pub fn factored(&self) -> [Self; 2] {
        let (mut constant, mut rest) = (Self::constant(1.0), self.clone());
        for (steps, operator) in self.constant_factors() {
            let step = |action| Step { action, span: self.steps[steps.start].span.clone() };
            constant.steps.extend_from_slice(&self.steps[steps.clone()]);
            constant.steps.push(step(Action::Binary(operator)));
            rest.steps.splice(steps.clone(), [step(Action::Number(Complex::ONE))]);
        }
        [constant, rest]
    }

    /// From the last to the first, each with whether it multiplies or divides.
    fn constant_factors(&self) -> Vec<(Range<usize>, Operator)> {
        let (operands, mut found) = (self.operands(), Vec::new());
        let mut pending = vec![(self.steps.len() - 1, false)];
        while let Some((last, divides)) = pending.pop() {
            let Operand { first, has_time, has_variable } = operands[last];
            match self.steps[last].action {
                _ if !has_variable => {}
                _ if !has_time => {
                    let operator = if divides { Operator::Divide } else { Operator::Multiply };
                    found.push((first..last + 1, operator));
                }
                Action::Binary(operator @ (Operator::Multiply | Operator::Divide)) => {
                    pending.push((operands[last - 1].first - 1, divides));
                    pending.push((last - 1, divides != matches!(operator, Operator::Divide)));
                }
                Action::Negate | Action::Unit(..) => pending.push((last - 1, divides)),
                _ => {}
            }
        }
        found
    }

    fn operands(&self) -> Vec<Operand> {
        let mut all: Vec<Operand> = Vec::new();
        for (index, step) in self.steps.iter().enumerate() {
            let mut own = Operand {
                first: index,
                has_time: matches!(step.action, Action::Time | Action::Duration),
                has_variable: matches!(step.action, Action::Variable(_)),
            };
            for _ in 0..step.action.operands() {
                let inner = &all[own.first - 1];
                own.first = inner.first;
                own.has_time |= inner.has_time;
                own.has_variable |= inner.has_variable;
            }
            all.push(own);
        }
        all
    }
}
