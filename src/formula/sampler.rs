//! A formula of time, made fast: all that is constant is folded, and the rest is evaluated a
//! block of times at once.

use num_complex::Complex64 as Complex;

use super::functions::Body;
use super::{Action, Formula, Operator, Step, real};

const BLOCK: usize = 128;
type Block = [f64; BLOCK];

/// The real or the imaginary part of a complex signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quadrature {
    Re,
    Im,
}

impl Quadrature {
    /// A part that is only the rounding of the other is 0, so that it does not pass for a signal.
    pub fn of(self, value: Complex) -> f64 {
        let (own, other) =
            if self == Self::Re { (value.re, value.im) } else { (value.im, value.re) };
        if own.abs() < 4.0 * f64::EPSILON * other.abs() && other.is_finite() { 0.0 } else { own }
    }
}

#[derive(Clone, Debug)]
pub struct Sampler {
    /// Its only leaves are numbers and `t`.
    pub(super) folded: Formula,
    is_real: bool,
    /// The part that is sampled, if the formula may be complex.
    part: Option<Quadrature>,
}

impl Formula {
    pub fn sampler(&self, variables: &[Complex], duration: f64) -> Sampler {
        let folded = self.folded(Some(variables), Some(duration));
        let is_complex = |step: &Step| matches!(step.action, Action::Number(z) if z.im != 0.0);
        Sampler { is_real: !folded.steps.iter().any(is_complex), folded, part: None }
    }
}

impl Sampler {
    pub fn of_part(self, part: Option<Quadrature>) -> Self {
        Self { part, ..self }
    }

    /// Replaces each time by the value there, or by NaN where that must be real and is not.
    pub fn sample(&self, times: &mut [f64]) {
        if !self.is_real {
            for time in times {
                let value = self.folded.value_at(&[], *time, f64::NAN);
                *time =
                    self.part.map_or(real(value), |part| Some(part.of(value))).unwrap_or(f64::NAN);
            }
            return;
        }
        if self.part == Some(Quadrature::Im) {
            return times.fill(0.0);
        }
        let mut stack = Vec::new();
        for chunk in times.chunks_mut(BLOCK) {
            let mut block = [0.0; BLOCK];
            block[..chunk.len()].copy_from_slice(chunk);
            for step in &self.folded.steps {
                execute(step.action, &mut stack, &block);
            }
            chunk.copy_from_slice(&stack[0][..chunk.len()]);
            stack.clear();
        }
    }
}

fn execute(action: Action, stack: &mut Vec<Block>, times: &Block) {
    let first = stack.len() - action.operands();
    match (action, &mut stack[first..]) {
        (Action::Number(value), _) => stack.push([value.re; BLOCK]),
        (Action::Time, _) => stack.push(*times),
        (Action::Negate, [x]) => update(x, |_, x| -x),
        (Action::Unit(unit, power), [x]) => update(x, |_, x| x * unit.to_atomic().powi(power)),
        // Each operator has a loop of its own, so that the cheap ones are vectorised.
        (Action::Binary(operator), [x, y]) => match operator {
            Operator::Add => update(x, |at, x| x + y[at]),
            Operator::Subtract => update(x, |at, x| x - y[at]),
            Operator::Multiply => update(x, |at, x| x * y[at]),
            Operator::Divide => update(x, |at, x| x / y[at]),
            Operator::Power => update(x, |at, x| Operator::Power.real(x, y[at])),
        },
        (Action::Call(function), [x, others @ ..]) => match function.body {
            Body::One(body) => update(x, |_, x| body(x)),
            Body::Two(body) => update(x, |at, x| body(x, others[0][at])),
            Body::Three(body) => update(x, |at, x| body(x, others[0][at], others[1][at])),
        },
        _ => unreachable!("folding leaves no other steps"),
    }
    stack.truncate(first + 1);
}

fn update(block: &mut Block, change: impl Fn(usize, f64) -> f64) {
    for (at, value) in block.iter_mut().enumerate() {
        *value = change(at, *value);
    }
}
