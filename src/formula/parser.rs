//! Text to postfix steps, by recursive descent:
//!
//! ```text
//! sum      = product { ("+" | "-") product }
//! product  = quantity { ("*" | "/") (quantity | unit) }
//! quantity = signed [ unit ]
//! signed   = ("+" | "-") signed | atom [ "^" signed ]
//! atom     = number | name | name "(" sum { "," sum } ")" | "(" sum ")"
//! unit     = unit name [ "^" integer ]
//! ```

use std::f64::consts::E;
use std::ops::Range;

use num_complex::Complex64 as Complex;

use super::functions::FUNCTIONS;
use super::lexer::Lexer;
use super::subsystem::{LOCAL_OPERATORS, LocalOperator, Subsystem};
use super::{Action, Formula, FormulaError, Operator, Step, Unit, nearest};

const MAX_DEPTH: usize = 100;
const MAX_LENGTH: usize = 65_536;

/// Names that no variable may take.
pub const RESERVED_NAMES: [&str; 5] = ["t", "T", "pi", "π", "inf"];

const MINUS: &[&str] = &["-", "−"];
const POWER: &[&str] = &["^", "**"];

type Parsed = Result<(), FormulaError>;

/// The names that a formula may use.
#[derive(Clone, Copy, Debug)]
pub struct Names<'a> {
    pub variables: &'a [String],
    pub scope: Scope<'a>,
}

/// What a formula may depend on besides variables.
#[derive(Clone, Copy, Debug)]
pub enum Scope<'a> {
    Numbers,
    /// `t` and `T`.
    Time,
    /// `R`, which counts as the variable after the last, unless a variable has that name.
    Distance,
    /// Operators such as `a(q1)`.
    Operators(&'a [Subsystem]),
}

impl Formula {
    pub fn parse(text: &str, names: Names) -> Result<Self, FormulaError> {
        parse(text, names).map(|steps| Self { steps })
    }
}

fn parse(text: &str, names: Names) -> Result<Vec<Step>, FormulaError> {
    if text.len() > MAX_LENGTH {
        return Err(FormulaError::new(
            0..text.len(),
            format!("the formula is longer than the limit of {MAX_LENGTH} characters"),
            "simplify it, or give its values as a list or in a file",
        ));
    }
    let mut parser = Parser { lexer: Lexer::new(text), names, steps: Vec::new(), depth: 0 };
    parser.sum()?;
    if !parser.lexer.rest().is_empty() {
        return Err(parser.unexpected("an operator"));
    }
    Ok(parser.steps)
}

struct Parser<'a> {
    lexer: Lexer<'a>,
    names: Names<'a>,
    steps: Vec<Step>,
    depth: usize,
}

impl Parser<'_> {
    fn push(&mut self, action: Action, start: usize) {
        self.steps.push(Step { action, span: start..self.lexer.end });
    }

    /// Takes whichever of two operators comes next.
    fn either(&mut self, choices: [(&[&str], Operator); 2]) -> Option<Operator> {
        let found = choices.into_iter().find(|(spellings, _)| self.lexer.symbol(spellings));
        found.map(|(_, operator)| operator)
    }

    fn sum(&mut self) -> Parsed {
        let start = self.lexer.start();
        self.product()?;
        while let Some(sign) = self.either([(&["+"], Operator::Add), (MINUS, Operator::Subtract)]) {
            self.product()?;
            self.push(Action::Binary(sign), start);
        }
        Ok(())
    }

    fn product(&mut self) -> Parsed {
        let start = self.lexer.start();
        self.quantity()?;
        while let Some(operator) =
            self.either([(&["*"], Operator::Multiply), (&["/"], Operator::Divide)])
        {
            if self.lone_unit_follows() {
                let start = self.lexer.start();
                self.push(Action::Number(Complex::ONE), start);
                self.unit(start)?;
            } else {
                self.quantity()?;
            }
            self.push(Action::Binary(operator), start);
        }
        Ok(())
    }

    /// Whether a unit follows without a number, as in `2/ps`. A single letter does not count, since
    /// it is more likely a variable that was never declared.
    fn lone_unit_follows(&self) -> bool {
        self.lexer.peek_name().is_some_and(|name| self.variable(name).is_none())
            && self
                .lexer
                .peek_unit()
                .is_some_and(|(unit, spelling)| spelling.len() > 1 && spelling == unit.name())
    }

    fn quantity(&mut self) -> Parsed {
        let start = self.lexer.start();
        self.signed()?;
        match self.lexer.peek_unit() {
            Some((unit, word)) if word != unit.name() && self.variable(word).is_some() => {
                Err(FormulaError::new(
                    self.lexer.next_span(),
                    format!("`{word}` could be your variable or the unit {}", unit.name()),
                    format!("write `* {word}` or `{}`", unit.name()),
                ))
            }
            _ => self.unit(start),
        }
    }

    fn unit(&mut self, start: usize) -> Parsed {
        let Some(unit) = self.lexer.unit() else { return Ok(()) };
        let mut power = 1;
        if self.lexer.symbol(POWER) {
            let sign = if self.lexer.symbol(MINUS) { -1 } else { 1 };
            let size = self.lexer.number().filter(|size| size.fract() == 0.0 && *size < 10.0);
            let size = size.ok_or_else(|| {
                FormulaError::new(
                    start..self.lexer.end,
                    "the power of a unit must be a small integer",
                    "to raise the whole quantity, put it in parentheses",
                )
            })?;
            power = sign * size as i32;
        }
        self.push(Action::Unit(unit, power), start);
        Ok(())
    }

    fn signed(&mut self) -> Parsed {
        let start = self.lexer.start();
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(FormulaError::new(
                self.lexer.next_span(),
                format!("the formula is nested deeper than the limit of {MAX_DEPTH} levels"),
                "simplify it, or name its parts in [variables]",
            ));
        }
        if self.lexer.symbol(MINUS) {
            self.signed()?;
            self.push(Action::Negate, start);
        } else if self.lexer.symbol(&["+"]) {
            self.signed()?;
        } else {
            self.atom()?;
            if self.lexer.symbol(POWER) {
                self.signed()?;
                self.push(Action::Binary(Operator::Power), start);
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn atom(&mut self) -> Parsed {
        let start = self.lexer.start();
        if let Some(value) = self.lexer.number() {
            if value.is_infinite() {
                let span = start..self.lexer.end;
                return Err(FormulaError::new(span, "the number is too large", "write `inf`"));
            }
            let imaginary = self.lexer.imaginary_suffix();
            let value = if imaginary { Complex::new(0.0, value) } else { value.into() };
            self.push(Action::Number(value), start);
        } else if let Some(name) = self.lexer.name() {
            let span = start..self.lexer.end;
            let action = if self.lexer.symbol(&["("]) {
                self.call(name, span)?
            } else {
                self.meaning(name, span)?
            };
            self.push(action, start);
        } else if self.lexer.symbol(&["("]) {
            self.sum()?;
            self.close()?;
        } else {
            return Err(self.unexpected("a number, a name or `(`"));
        }
        Ok(())
    }

    fn close(&mut self) -> Parsed {
        if self.lexer.symbol(&[")"]) { Ok(()) } else { Err(self.unexpected("`)`")) }
    }

    fn call(&mut self, name: &str, span: Range<usize>) -> Result<Action, FormulaError> {
        let local = LOCAL_OPERATORS.iter().find(|(known, _)| *known == name);
        match (self.names.scope, local) {
            (Scope::Operators(all), Some(&(_, operator))) => {
                return self.local(name, operator, all);
            }
            (Scope::Operators(_), None) if name == "dag" => {
                return self.sum().and_then(|()| self.close()).map(|()| Action::Adjoint);
            }
            _ => {}
        }
        let Some(function) = FUNCTIONS.iter().find(|function| function.name == name) else {
            let known = || self.operators().chain(FUNCTIONS.iter().map(|function| function.name));
            let remedy = match nearest(name, known()) {
                _ if self.meaning(name, 0..0).is_ok() => format!("to multiply, write `{name} * (`"),
                _ if local.is_some() => "operators need [[model.subsystem]], and a formula that \
                                         stands for a whole matrix"
                    .into(),
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("the functions are {}", known().collect::<Vec<_>>().join(", ")),
            };
            return Err(FormulaError::new(span, format!("unknown function `{name}`"), remedy));
        };
        let mut given = 1;
        self.sum()?;
        while self.lexer.symbol(&[","]) {
            self.sum()?;
            given += 1;
        }
        self.close()?;
        if given != function.arguments() {
            return Err(FormulaError::new(
                span.start..self.lexer.end,
                format!("`{name}` has the wrong number of arguments, {given}"),
                format!("write {name}({})", function.parameters()),
            ));
        }
        Ok(Action::Call(function))
    }

    /// The names of the operators, where the formula may have any.
    fn operators(&self) -> impl Iterator<Item = &'static str> + use<> {
        let is_allowed = matches!(self.names.scope, Scope::Operators(_));
        LOCAL_OPERATORS.iter().map(|(name, _)| *name).chain(["dag"]).filter(move |_| is_allowed)
    }

    /// The arguments of an operator on one of `all` subsystems.
    fn local(
        &mut self,
        name: &str,
        operator: LocalOperator,
        all: &[Subsystem],
    ) -> Result<Action, FormulaError> {
        let (span, names) = (self.lexer.next_span(), || all.iter().map(|own| &*own.name));
        let typed = self.lexer.name();
        let Some(subsystem) = names().position(|known| Some(known) == typed) else {
            let unknown = |typed| format!("unknown subsystem `{typed}`");
            let message = typed.map_or("expected the name of a subsystem".into(), unknown);
            let remedy = format!("the subsystems are {}", names().collect::<Vec<_>>().join(", "));
            return Err(FormulaError::new(span, message, remedy));
        };
        let mut given = 0;
        while self.lexer.symbol(&[","]) {
            self.sum()?;
            given += 1;
        }
        if given != operator.arguments() {
            let levels = if operator.arguments() == 0 { "" } else { ", j, k" };
            return Err(FormulaError::new(
                span.start..self.lexer.end,
                format!("`{name}` has the wrong number of arguments, {}", given + 1),
                format!("write {name}({}{levels})", all[subsystem].name),
            ));
        }
        self.close().map(|()| Action::Local(operator, subsystem))
    }

    fn variable(&self, name: &str) -> Option<usize> {
        self.names.variables.iter().position(|variable| variable == name)
    }

    fn meaning(&self, name: &str, span: Range<usize>) -> Result<Action, FormulaError> {
        if let Some(index) = self.variable(name) {
            return Ok(Action::Variable(index));
        }
        match name {
            "pi" | "π" => Ok(Action::Pi),
            "inf" => Ok(Action::Number(f64::INFINITY.into())),
            "e" => Ok(Action::Number(E.into())),
            "i" => Ok(Action::Number(Complex::I)),
            "t" if matches!(self.names.scope, Scope::Time) => Ok(Action::Time),
            "T" if matches!(self.names.scope, Scope::Time) => Ok(Action::Duration),
            "R" if matches!(self.names.scope, Scope::Distance) => {
                Ok(Action::Variable(self.names.variables.len()))
            }
            "t" | "T" => Err(FormulaError::new(
                span,
                format!(
                    "only a guess, a shape, a bound, a coefficient or a weight may use `{name}`"
                ),
                "to use the duration elsewhere, give it a name of your own in [variables]",
            )),
            _ => {
                let variables = self.names.variables.iter().map(String::as_str);
                let remedy = match nearest(name, variables.chain(["pi", "inf"])) {
                    _ if self.operators().any(|operator| operator == name) => {
                        format!("write {name}(SUBSYSTEM), or declare it in [variables]")
                    }
                    Some(near) => format!("did you mean `{near}`? Else declare it in [variables]"),
                    None if FUNCTIONS.iter().any(|function| function.name == name) => {
                        format!("write {name}(...), or declare it in [variables]")
                    }
                    None => "declare it in [variables]".into(),
                };
                Err(FormulaError::new(span, format!("unknown name `{name}`"), remedy))
            }
        }
    }

    fn unexpected(&self, wanted: &str) -> FormulaError {
        let span = self.lexer.next_span();
        let found = &self.lexer.rest()[..span.len()];
        let after_value = !wanted.starts_with("a number");
        if found.is_empty() {
            return FormulaError::new(span, "the formula ends too soon", format!("add {wanted}"));
        }
        if self.lexer.peek_name().is_some() && !self.is_operand(found) {
            let units: Vec<_> = Unit::all().map(Unit::name).collect();
            let remedy = format!("a value takes one of the units {}", units.join(", "));
            return FormulaError::new(span, format!("unknown or misplaced unit `{found}`"), remedy);
        }
        let remedy = match found {
            "," if after_value => "write decimals with a point, and lists as [1, 2]",
            _ if after_value && (found == "(" || self.is_operand(found)) => {
                "to multiply, write `*`"
            }
            _ => "a formula has numbers, units, names, functions, parentheses and + - * / ^",
        };
        FormulaError::new(span, format!("expected {wanted}, found `{found}`"), remedy)
    }

    fn is_operand(&self, name: &str) -> bool {
        self.meaning(name, 0..0).is_ok()
            || self.operators().any(|operator| operator == name)
            || FUNCTIONS.iter().any(|function| function.name == name)
    }
}
