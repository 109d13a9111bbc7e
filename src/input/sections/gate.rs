//! A gate and its register.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_4, TAU};

use super::states::{NORM_TOLERANCE, State};
use crate::formula::is_name;
use crate::input::document::{Node, Result, Value, Warnings, brief};
use crate::input::limits;
use crate::input::values::{Dependence, LevelNames, Point, Reader, TypedMatrix};
use crate::problem::{Complex, Matrix, Vector};

const NAMES: &str = "x, y, z, h, s, t, cnot, cz, swap, iswap, sqrt_iswap and qft";

#[derive(Debug)]
pub struct Gate {
    matrix: TypedMatrix,
    register: Vec<usize>,
    is_named: bool,
    is_dressed: bool,
    pub has_free_phases: bool,
}

impl Gate {
    /// The states of the register, and the gate that `node` of the target's `table` gives.
    pub fn read(
        reader: &mut Reader,
        table: &Node,
        node: &Node,
        levels: &LevelNames,
    ) -> Result<(Vec<State>, Self)> {
        if let Some(initial) = table.get("initial") {
            let message = "a gate starts from the levels of `register`";
            return Err(initial.error(message, "remove `initial`"));
        }
        let listed =
            table.require("register", "add the gate's levels, such as register = [0, 1]")?;
        let register = read_register(listed, levels)?;
        let name = node.as_text().map(str::trim).filter(|text| is_name(text));
        let matrix = match (name, &node.value) {
            (Some(name), _) => named_gate(name, register.len(), node)?,
            (None, Value::Text(_)) if !reader.subsystems.is_empty() => {
                TypedMatrix::read(reader, node, &[], None)?.within(&register)
            }
            (None, Value::Text(text)) => named_gate(text, register.len(), node)?,
            _ => TypedMatrix::read(reader, node, &[], Some((register.len(), "the register")))?,
        };
        let is_dressed = table.get("dressed").map_or(Ok(false), Node::boolean)?;
        let has_free_phases =
            table.choice_of("free_phases", &[("none", false), ("local", true)])?;
        if has_free_phases {
            check_qubits(&register, listed, levels, &mut reader.warnings)?;
        }
        let state = |&level: &usize| match is_dressed {
            true => State::eigenstate(level, levels, listed),
            false => State::Level(level),
        };
        let states = register.iter().map(state).collect();
        Ok((
            states,
            Self { matrix, register, is_named: name.is_some(), is_dressed, has_free_phases },
        ))
    }

    pub fn varies(&self) -> Dependence {
        self.matrix.varies()
    }

    /// What the gate makes of the vectors of its register.
    pub fn finals(&self, point: &Point, register: &[Vector]) -> Result<Vec<Vector>> {
        let gate = self.matrix.at(point)?;
        let mut finals = vec![Vector::zeros(register[0].len()); register.len()];
        for (state, column) in finals.iter_mut().zip(gate.column_iter()) {
            for (row, &entry) in column.iter().enumerate() {
                if !self.is_dressed {
                    state[self.register[row]] = entry;
                } else if entry != Complex::ZERO {
                    state.axpy(entry, &register[row], Complex::ONE);
                }
            }
        }
        Ok(finals)
    }

    pub fn review(&self, point: &Point, warnings: &mut Warnings) -> Result<()> {
        let defect = if self.is_named { 0.0 } else { unitarity_defect(&self.matrix.at(point)?) };
        if defect > NORM_TOLERANCE {
            let text = format!(
                "the gate is not unitary (O†O is off by {}) and is used as typed, so a fidelity \
                 of 1 does not mean success; write entries such as \"1/sqrt(2)\"",
                brief(defect)
            );
            warnings.add(&self.matrix.place, "unitary", text);
        }
        Ok(())
    }
}

/// The largest entry of O†O − 1. It skips zeros, of which a gate on many qubits mostly consists.
fn unitarity_defect(gate: &Matrix) -> f64 {
    let mut excess = -Matrix::identity(gate.nrows(), gate.nrows());
    for row in gate.row_iter() {
        let entries: Vec<_> =
            row.iter().enumerate().filter(|(_, x)| **x != Complex::ZERO).collect();
        for &(column, right) in &entries {
            entries.iter().for_each(|&(row, left)| excess[(row, column)] += left.conj() * right);
        }
    }
    excess.iter().map(Complex::norm_sqr).fold(0.0, f64::max).sqrt()
}

fn read_register(listed: &Node, levels: &LevelNames) -> Result<Vec<usize>> {
    listed.some_items("levels", limits::STATES)?;
    let mut is_named = vec![false; levels.count()];
    let once = |(level, item): (usize, &Node)| match std::mem::replace(&mut is_named[level], true) {
        false => Ok(level),
        true => {
            let message = format!("level {} is in the register twice", levels.labels[level]);
            Err(item.error(message, "name each level once"))
        }
    };
    levels.listed(listed)?.into_iter().map(once).collect()
}

/// Local phases need a register of qubits in binary order. Labels of bits can show that it is not.
fn check_qubits(
    register: &[usize],
    listed: &Node,
    levels: &LevelNames,
    warnings: &mut Warnings,
) -> Result<()> {
    const ORDER: &str = "list the levels of n qubits in binary order, as in 00, 01, 10, 11";
    let size = register.len();
    if size < 2 || !size.is_power_of_two() {
        let message =
            format!("`free_phases` needs 2, 4, 8, ... levels, but the register has {size}");
        return Err(listed.error(message, ORDER));
    }
    let bits: Vec<_> = register.iter().map(|&at| levels.labels[at].replace(',', "")).collect();
    let is_bits =
        |own: &String| own.len() == bits[0].len() && own.bytes().all(|b| b"01".contains(&b));
    let follows = |place: usize, bit: u32| {
        let digit = |j: usize| bits[j].as_bytes()[place];
        (0..size).all(|j| digit(j) == digit(j & 1 << bit))
    };
    let is_local = |place: usize| (0..size.ilog2()).any(|bit| follows(place, bit));
    if bits.iter().all(is_bits) && !(0..bits[0].len()).all(is_local) {
        let text = format!("in this order the free phases are not those of single qubits; {ORDER}");
        warnings.add(&listed.place, "order", text);
    }
    Ok(())
}

/// The first qubit is the highest bit, and controls.
fn named_gate(name: &str, size: usize, node: &Node) -> Result<TypedMatrix> {
    let (o, l, i, r) = (Complex::ZERO, Complex::ONE, Complex::I, Complex::from(FRAC_1_SQRT_2));
    let entries = match &*name.to_lowercase() {
        "x" => vec![o, l, l, o],
        "y" => vec![o, -i, i, o],
        "z" => vec![l, o, o, -l],
        "h" => vec![r, r, r, -r],
        "s" => vec![l, o, o, i],
        "t" => vec![l, o, o, Complex::cis(FRAC_PI_4)],
        "cnot" => [[l, o, o, o], [o, l, o, o], [o, o, o, l], [o, o, l, o]].concat(),
        "cz" => [[l, o, o, o], [o, l, o, o], [o, o, l, o], [o, o, o, -l]].concat(),
        "swap" => [[l, o, o, o], [o, o, l, o], [o, l, o, o], [o, o, o, l]].concat(),
        "iswap" => [[l, o, o, o], [o, o, i, o], [o, i, o, o], [o, o, o, l]].concat(),
        "sqrt_iswap" => [[l, o, o, o], [o, r, i * r, o], [o, i * r, r, o], [o, o, o, l]].concat(),
        "qft" => {
            let angle = |index: usize| TAU * (index / size * (index % size) % size) as f64;
            let entry = |index| Complex::cis(angle(index) / size as f64) / (size as f64).sqrt();
            (0..size * size).map(entry).collect()
        }
        _ => {
            let remedy = format!("write a matrix such as [[0, 1], [1, 0]], or one of {NAMES}");
            return Err(node.error(format!("unknown gate \"{name}\""), remedy));
        }
    };
    let own = entries.len().isqrt();
    if own != size {
        let message = format!("the gate acts on {own} levels, but the register has {size}");
        return Err(node.error(message, format!("list {own} levels in `register`")));
    }
    Ok(TypedMatrix::fixed(size, entries, node))
}
