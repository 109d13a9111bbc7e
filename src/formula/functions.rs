//! The functions that formulas may call.

use std::f64::consts::TAU;

use num_complex::Complex64 as Complex;

use super::noise::noise;

#[derive(Debug)]
pub struct Function {
    pub name: &'static str,
    pub body: Body,
    pub units: UnitRule,
    /// This serves a complex argument, or one outside the real domain.
    continuation: Option<fn(Complex) -> Complex>,
}

#[derive(Clone, Copy, Debug)]
pub enum Body {
    One(fn(f64) -> f64),
    Two(fn(f64, f64) -> f64),
    Three(fn(f64, f64, f64) -> f64),
}

/// How a function treats the units of its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnitRule {
    /// Takes and gives a pure number.
    Pure,
    /// Its arguments are of one kind, and so is its value.
    Keeps,
    /// Its arguments are of one kind, and its value is a pure number.
    Compares,
    Root,
    /// Takes an intensity and gives a field.
    Amplitude,
}

const fn analytic(
    name: &'static str,
    real: fn(f64) -> f64,
    complex: fn(Complex) -> Complex,
) -> Function {
    Function { name, body: Body::One(real), units: UnitRule::Pure, continuation: Some(complex) }
}

const fn real_only(name: &'static str, body: Body, units: UnitRule) -> Function {
    Function { name, body, units, continuation: None }
}

const fn part(name: &'static str, real: fn(f64) -> f64, of: fn(Complex) -> Complex) -> Function {
    Function { units: UnitRule::Keeps, ..analytic(name, real, of) }
}

pub static FUNCTIONS: &[Function] = &[
    analytic("sin", f64::sin, Complex::sin),
    analytic("cos", f64::cos, Complex::cos),
    analytic("tan", f64::tan, Complex::tan),
    analytic("asin", f64::asin, Complex::asin),
    analytic("acos", f64::acos, Complex::acos),
    analytic("atan", f64::atan, Complex::atan),
    analytic("sinh", f64::sinh, Complex::sinh),
    analytic("cosh", f64::cosh, Complex::cosh),
    analytic("tanh", f64::tanh, Complex::tanh),
    analytic("sech", |x| x.cosh().recip(), |z| z.cosh().inv()),
    analytic("asinh", f64::asinh, Complex::asinh),
    analytic("acosh", f64::acosh, Complex::acosh),
    analytic("atanh", f64::atanh, Complex::atanh),
    analytic("exp", f64::exp, Complex::exp),
    analytic("ln", f64::ln, Complex::ln),
    analytic("log", f64::ln, Complex::ln),
    analytic("log2", f64::log2, Complex::log2),
    analytic("log10", f64::log10, Complex::log10),
    Function { units: UnitRule::Root, ..analytic("sqrt", f64::sqrt, Complex::sqrt) },
    part("abs", f64::abs, |z| z.norm().into()),
    part("re", |x| x, |z| z.re.into()),
    part("im", |x| if x.is_nan() { x } else { 0.0 }, |z| z.im.into()),
    part("conj", |x| x, |z| z.conj()),
    real_only("erf", Body::One(libm::erf), UnitRule::Pure),
    real_only("erfc", Body::One(libm::erfc), UnitRule::Pure),
    real_only("floor", Body::One(f64::floor), UnitRule::Pure),
    real_only("ceil", Body::One(f64::ceil), UnitRule::Pure),
    real_only("round", Body::One(f64::round), UnitRule::Pure),
    real_only("sign", Body::One(sign), UnitRule::Compares),
    real_only("heaviside", Body::One(|x| 0.5 + 0.5 * sign(x)), UnitRule::Compares),
    real_only("atan2", Body::Two(f64::atan2), UnitRule::Compares),
    // f64::min and f64::max would hide a NaN.
    real_only("min", Body::Two(|a, b| if a < b || a.is_nan() { a } else { b }), UnitRule::Keeps),
    real_only("max", Body::Two(|a, b| if a > b || a.is_nan() { a } else { b }), UnitRule::Keeps),
    real_only("blackman", Body::Three(blackman), UnitRule::Compares),
    real_only("noise", Body::Three(noise), UnitRule::Pure),
    // In atomic units an intensity is the square of its peak field.
    real_only("amplitude", Body::One(f64::sqrt), UnitRule::Amplitude),
];

fn sign(x: f64) -> f64 {
    if x == 0.0 { 0.0 } else { x.signum() }
}

fn blackman(time: f64, start: f64, end: f64) -> f64 {
    const ALPHA: f64 = 0.16;
    if time < start || time > end {
        return 0.0;
    }
    let angle = TAU * (time - start) / (end - start);
    let window = 0.5 * (1.0 - ALPHA - angle.cos() + ALPHA * (2.0 * angle).cos());
    // Rounding leaves the ends just below zero.
    if window < 0.0 { 0.0 } else { window }
}

impl Function {
    pub fn arguments(&self) -> usize {
        match self.body {
            Body::One(_) => 1,
            Body::Two(_) => 2,
            Body::Three(_) => 3,
        }
    }

    /// For messages.
    pub fn parameters(&self) -> &'static str {
        match self.name {
            "noise" => "x, seed, n",
            "amplitude" => "intensity",
            _ => ["x", "a, b", "t, start, end"][self.arguments() - 1],
        }
    }

    pub fn complex(&self, arguments: &[Complex]) -> Complex {
        let value = match self.body {
            _ if arguments.iter().any(|argument| argument.im != 0.0) => f64::NAN,
            Body::One(body) => body(arguments[0].re),
            Body::Two(body) => body(arguments[0].re, arguments[1].re),
            Body::Three(body) => body(arguments[0].re, arguments[1].re, arguments[2].re),
        };
        match self.continuation {
            Some(continuation) if value.is_nan() => continuation(arguments[0]),
            _ => value.into(),
        }
    }
}
