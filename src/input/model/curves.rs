//! A molecule's potentials and dipoles: Morse curves, constants, tables and formulas.

use super::distance::DistanceFormula;
use crate::formula::Kind;
use crate::input::document::{Node, Place, Result};
use crate::input::edition::Edition;
use crate::input::files::{CurveOptions, read_curve};
use crate::input::values::{Number, Quantity, Range, Reader, column_option, unit_option};
use crate::molecule::{Curve, Potential, SPAN};

/// The two sets of parameters that shape a Morse curve. Its `te` only shifts it, which needs no new
/// solution.
const MORSE_BY_LEVELS: [(&str, Quantity); 3] = [
    ("we", Quantity::measured(&[Kind::Energy], Range::Positive)),
    ("wexe", Quantity::measured(&[Kind::Energy], Range::NotNegative)),
    ("re", Quantity::measured(&[Kind::Length], Range::Positive)),
];
const MORSE_BY_DEPTH: [(&str, Quantity); 3] = [
    ("de", Quantity::measured(&[Kind::Energy], Range::Positive)),
    ("a", Quantity::measured(&[Kind::InverseLength], Range::Positive)),
    MORSE_BY_LEVELS[2],
];

/// A function of the distance.
#[derive(Debug)]
pub struct Function<Form> {
    pub form: Form,
    /// The numbers for which the levels must be solved anew.
    pub parameters: Vec<Number>,
    pub place: Place,
}

#[derive(Debug)]
pub enum PotentialForm {
    MorseByLevels,
    MorseByDepth,
    Table(Curve),
    Formula(DistanceFormula),
}

#[derive(Debug)]
pub enum DipoleForm {
    Constant(Number),
    Table(Curve),
    Formula(DistanceFormula),
}

impl Function<PotentialForm> {
    pub fn read_morse(reader: &mut Reader, node: &Node) -> Result<Self> {
        for keys in [["we", "de"], ["we", "a"], ["wexe", "de"], ["wexe", "a"]] {
            node.one_of(&keys)?;
        }
        let (form, keys) = match node.get("de").or(node.get("a")) {
            Some(_) => (PotentialForm::MorseByDepth, MORSE_BY_DEPTH),
            None => (PotentialForm::MorseByLevels, MORSE_BY_LEVELS),
        };
        let parameters = keys.iter().map(|(key, of)| reader.required(node, key, *of));
        Ok(Self { form, parameters: parameters.collect::<Result<_>>()?, place: node.place.clone() })
    }

    pub fn read_curve(reader: &mut Reader, node: &Node) -> Result<Self> {
        const FORM: &str =
            "write { file = \"curve.dat\" }, or a formula of R, and give no variable that name";
        let (form, parameters) = if node.is_table() {
            (PotentialForm::Table(read_table(reader, node, "energy", &[Kind::Energy])?), Vec::new())
        } else {
            let formula = DistanceFormula::read(reader, node, Quantity::ENERGY)?;
            let flat = || node.error("the curve does not depend on the distance R", FORM);
            let (formula, parameters) = formula.ok_or_else(flat)?;
            (PotentialForm::Formula(formula), parameters)
        };
        Ok(Self { form, parameters, place: node.place.clone() })
    }

    /// `next` gives the values of the parameters, one after another.
    pub fn with(&self, mass: f64, mut next: impl FnMut() -> f64) -> Result<Potential> {
        Ok(match &self.form {
            PotentialForm::MorseByLevels => {
                Potential::Morse { we: next(), wexe: next(), re: next() }
            }
            PotentialForm::MorseByDepth => {
                let (depth, a) = (next(), next());
                let (we, wexe) = (a * (2.0 * depth / mass).sqrt(), a * a / (2.0 * mass));
                Potential::Morse { we, wexe, re: next() }
            }
            PotentialForm::Table(curve) => Potential::Table(curve.clone()),
            PotentialForm::Formula(formula) => {
                Potential::Table(formula.with(next).well().ok_or_else(|| {
                    let message =
                        format!("the curve has no well from {} to {} bohr", SPAN[0], SPAN[1]);
                    self.place.error(
                        message,
                        "check its signs and units; beside a bare number, R is in bohr",
                    )
                })?)
            }
        })
    }
}

/// The unit of the values may stand under their `name`, or under `unit`.
fn read_table(
    reader: &mut Reader,
    node: &Node,
    name: &'static str,
    kind: &'static [Kind; 1],
) -> Result<Curve> {
    node.check_keys(&["file", "column", "distance", name, "unit"])?;
    let unit_key = node.one_of(&[name, "unit"])?.map_or(name, |(key, _)| key);
    let options = CurveOptions {
        kind: kind[0],
        column: column_option(node)?,
        distance: unit_option(node, "distance", &[Kind::Length])?,
        unit: unit_option(node, unit_key, kind)?,
        first_edition: reader.files.edition == Edition::First,
    };
    let (bytes, mention) = reader.files.open(node)?;
    read_curve(&bytes, &options).map_err(|error| mention.error(error))
}

impl Function<DipoleForm> {
    pub fn read_dipole(reader: &mut Reader, node: &Node) -> Result<Self> {
        let quantity = Quantity::of(&[Kind::Dipole], Range::Finite);
        let (form, parameters) = if node.is_table() {
            (DipoleForm::Table(read_table(reader, node, "dipole", &[Kind::Dipole])?), Vec::new())
        } else if let Some((formula, parameters)) = DistanceFormula::read(reader, node, quantity)? {
            (DipoleForm::Formula(formula), parameters)
        } else {
            (DipoleForm::Constant(reader.number(node, quantity)?), Vec::new())
        };
        Ok(Self { form, parameters, place: node.place.clone() })
    }
}
