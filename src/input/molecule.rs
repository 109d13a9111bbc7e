//! `[model]` as a molecule: its manifolds and their couplings.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::axes::Dependence;
use super::cache::Cache;
use super::document::Node;
use super::error::{Place, Result};
use super::files::{CurveOptions, read_curve};
use super::levels::LevelNames;
use super::limits;
use super::named_files::{column_option, unit_option};
use super::number::Number;
use super::quantity::{Quantity, Range};
use super::reader::Reader;
use super::schema::suggestion;
use super::variables::Point;
use crate::formula::Kind;
use crate::molecule::{Coupling, Culprit, Curve, Dipole, Levels, Manifold, Molecule, Potential};
use crate::problem::{Complex, Matrix, Vector};

const MORSE: [(&str, Quantity); 4] = [
    ("te", Quantity::ENERGY),
    ("we", Quantity::measured(&[Kind::Energy], Range::Positive)),
    ("wexe", Quantity::measured(&[Kind::Energy], Range::NotNegative)),
    ("re", Quantity::measured(&[Kind::Length], Range::Positive)),
];

#[derive(Debug)]
pub struct TypedMolecule {
    reduced_mass: Number,
    manifolds: Vec<TypedManifold>,
    couplings: Vec<([usize; 2], Function)>,
    solved: Cache<Arc<Levels>>,
}

#[derive(Debug)]
struct TypedManifold {
    name: String,
    v: RangeInclusive<usize>,
    v_place: Place,
    potential: Function,
    lifetime: Number,
}

/// A function of the distance: a table, or else a form with these parameters.
#[derive(Debug)]
struct Function {
    table: Option<Curve>,
    parameters: Vec<Number>,
    place: Place,
}

impl TypedMolecule {
    pub fn read(reader: &mut Reader, model: &Node) -> Result<Self> {
        let mass = model.require("reduced_mass", "add it, as in reduced_mass = \"42.456 u\"")?;
        let reduced_mass =
            reader.number(mass, Quantity::measured(&[Kind::Mass], Range::Positive))?;
        let listed = model.require("manifold", "add a [[model.manifold]] for each curve")?;
        let mut manifolds = Vec::new();
        for node in listed.some_items("manifolds", limits::LEVELS)? {
            manifolds.push(TypedManifold::read(reader, node, &manifolds)?);
        }
        let mut couplings = Vec::new();
        for node in model.get("coupling").map_or(&[][..], Node::items) {
            couplings.push(read_coupling(reader, node, &manifolds, &couplings)?);
        }
        if couplings.is_empty() {
            let text = "there is no [[model.coupling]], so the field acts on nothing";
            reader.warnings.add(&model.place, "uncoupled", text);
        }
        Ok(Self { reduced_mass, manifolds, couplings, solved: Cache::default() })
    }

    pub fn level_names(&self) -> LevelNames {
        let mut names = LevelNames::numbered(0);
        for TypedManifold { name, v, .. } in &self.manifolds {
            let first = names.count();
            names.labels.extend(v.clone().map(|v| format!("{name}:{v}")));
            names.manifolds.push((name.clone(), first..names.count()));
        }
        names
    }

    /// What the solver's result depends on, which the lifetimes are no part of.
    fn curves_vary(&self) -> Dependence {
        let potentials = self.manifolds.iter().map(|manifold| &manifold.potential);
        let functions = potentials.chain(self.couplings.iter().map(|(_, dipole)| dipole));
        let numbers = functions.flat_map(|function| &function.parameters);
        Dependence::union(numbers.map(|number| number.varies)) | self.reduced_mass.varies
    }

    pub fn varies(&self) -> Dependence {
        let lifetimes = self.manifolds.iter().map(|manifold| manifold.lifetime.varies);
        Dependence::union(lifetimes) | self.curves_vary()
    }

    /// The drift, and the one control operator −μ.
    pub fn at(&self, point: &Point, levels: usize) -> Result<(Matrix, Vec<Matrix>)> {
        let (key, bytes) = (point.key(self.curves_vary()), size_of::<f64>() * levels * levels);
        let solved = self.solved.get(key, bytes, || self.solve(point).map(Arc::new))?;
        let mut diagonal = Vector::zeros(levels);
        for (level, entry) in diagonal.iter_mut().enumerate() {
            let lifetime = self.manifolds[solved.manifolds[level]].lifetime.at(point)?;
            *entry = Complex::new(solved.energies[level], 0.0 - 0.5 / lifetime);
        }
        let control = solved.dipole.map(|dipole| Complex::from(0.0 - dipole));
        Ok((Matrix::from_diagonal(&diagonal), vec![control]))
    }

    fn solve(&self, point: &Point) -> Result<Levels> {
        let manifolds =
            self.manifolds.iter().map(|TypedManifold { name, v, potential, .. }| {
                let at = |index: usize| potential.parameters[index].at(point);
                let potential = match &potential.table {
                    Some(curve) => Potential::Table(curve.clone()),
                    None => Potential::Morse { te: at(0)?, we: at(1)?, wexe: at(2)?, re: at(3)? },
                };
                Ok(Manifold { name: name.clone(), v: v.clone(), potential })
            });
        let couplings = self.couplings.iter().map(|(between, dipole)| {
            let dipole = match &dipole.table {
                Some(curve) => Dipole::Table(curve.clone()),
                None => Dipole::Constant(dipole.parameters[0].at(point)?),
            };
            Ok(Coupling { between: *between, dipole })
        });
        let molecule = Molecule {
            reduced_mass: self.reduced_mass.at(point)?,
            manifolds: manifolds.collect::<Result<_>>()?,
            couplings: couplings.collect::<Result<_>>()?,
        };
        molecule.solve().map_err(|error| {
            let place = match error.culprit {
                Culprit::ReducedMass => &self.reduced_mass.place,
                Culprit::Potential(index) => &self.manifolds[index].potential.place,
                Culprit::Levels(index) => &self.manifolds[index].v_place,
                Culprit::Coupling(index) => &self.couplings[index].1.place,
            };
            place.error(error.message, error.remedy)
        })
    }
}

impl TypedManifold {
    fn read(reader: &mut Reader, table: &Node, earlier: &[Self]) -> Result<Self> {
        table.check_keys(&["name", "v", "morse", "curve", "lifetime"])?;
        let name_node = table.require("name", "add it, as in name = \"X\"")?;
        let name = name_node.text()?;
        if name.trim().is_empty() || earlier.iter().any(|other| other.name == name) {
            return Err(name_node.error("the name is empty or taken", "give each manifold its own"));
        }
        let v_node = table.require("v", "add the levels to keep, as in v = [0, 10]")?;
        let mut end = |node| -> Result<usize> {
            let number = reader.number(node, Quantity::pure(Range::Count(0, limits::LEVELS)))?;
            Ok(number.constant("all runs have the same levels")? as usize)
        };
        let [first, last] = v_node.pair("v = [first, last]")?;
        let v = end(first)?..=end(last)?;
        if v.is_empty() {
            return Err(v_node.error("the first v is above the last", "write v = [first, last]"));
        }
        let levels =
            earlier.iter().map(|other| &other.v).chain([&v]).map(|v| v.end() + 1 - v.start());
        if levels.sum::<usize>() > limits::LEVELS {
            let message =
                format!("the molecule has more levels than the limit of {}", limits::LEVELS);
            return Err(v_node.error(message, "keep fewer"));
        }
        let potential = match table.one_of(&["morse", "curve"])? {
            Some(("morse", node)) => {
                node.check_keys(&MORSE.map(|(key, _)| key))?;
                let parameters = MORSE.iter().map(|(key, of)| reader.required(node, key, *of));
                Function::of_parameters(parameters.collect::<Result<_>>()?, node)
            }
            Some((_, node)) => Function::read_table(reader, node, "energy", &[Kind::Energy])?,
            None => {
                let remedy =
                    "add morse = { te, we, wexe, re } or curve = { file, distance, energy }";
                return Err(table.error("the manifold has no potential", remedy));
            }
        };
        let lifetime = reader.optional(table, "lifetime", Quantity::LIFETIME)?;
        let lifetime = lifetime.unwrap_or_else(|| Number::fixed(f64::INFINITY, &table.place));
        Ok(Self { name: name.into(), v, v_place: v_node.place.clone(), potential, lifetime })
    }
}

impl Function {
    fn of_parameters(parameters: Vec<Number>, node: &Node) -> Self {
        Self { table: None, parameters, place: node.place.clone() }
    }

    /// The unit of the values may stand under their `name`, or under `unit`.
    fn read_table(
        reader: &mut Reader,
        node: &Node,
        name: &'static str,
        kind: &'static [Kind; 1],
    ) -> Result<Self> {
        if !node.is_table() {
            return Err(node.expected("a table", "write { file = \"curve.dat\" }"));
        }
        node.check_keys(&["file", "column", "distance", name, "unit"])?;
        let unit_key = node.one_of(&[name, "unit"])?.map_or(name, |(key, _)| key);
        let options = CurveOptions {
            kind: kind[0],
            column: column_option(node)?,
            distance: unit_option(node, "distance", &[Kind::Length])?,
            unit: unit_option(node, unit_key, kind)?,
        };
        let (bytes, mention) = reader.files.open(node)?;
        let curve = read_curve(&bytes, &options).map_err(|error| mention.error(error))?;
        Ok(Self { table: Some(curve), ..Self::of_parameters(Vec::new(), node) })
    }
}

fn read_coupling(
    reader: &mut Reader,
    table: &Node,
    manifolds: &[TypedManifold],
    earlier: &[([usize; 2], Function)],
) -> Result<([usize; 2], Function)> {
    const FORM: &str = "between = [\"X\", \"A\"], or one name twice for a permanent dipole";
    table.check_keys(&["between", "dipole"])?;
    let names: Vec<_> = manifolds.iter().map(|manifold| &*manifold.name).collect();
    let find = |node: &Node| {
        let name = node.text()?;
        names.iter().position(|known| *known == name).ok_or_else(|| {
            node.error(
                format!("there is no manifold `{name}`"),
                suggestion(name, &names, "manifolds"),
            )
        })
    };
    let pair = table.require("between", &format!("add {FORM}"))?;
    let [first, second] = pair.pair(FORM)?;
    let (first, second) = (find(first)?, find(second)?);
    if earlier.iter().any(|(other, _)| *other == [first, second] || *other == [second, first]) {
        return Err(pair.error("these manifolds are coupled already", "give each pair once"));
    }
    let node = table.require("dipole", "add a number, or { file = \"dipole.dat\" }")?;
    let dipole = if node.is_table() {
        Function::read_table(reader, node, "dipole", &[Kind::Dipole])?
    } else {
        let constant = reader.number(node, Quantity::of(&[Kind::Dipole], Range::Finite))?;
        Function::of_parameters(vec![constant], node)
    };
    Ok(([first, second], dipole))
}
