//! `[model]`: a preset, a molecule or matrices, to the system of each run.

use super::axes::Dependence;
use super::cache::Cache;
use super::document::Node;
use super::error::{Result, Warnings};
use super::levels::LevelNames;
use super::matrix::{TypedMatrix, largest_entry};
use super::molecule::TypedMolecule;
use super::quantity::{Quantity, Range};
use super::reader::Reader;
use super::variables::Point;
use super::{limits, schema};
use crate::formula::Kind;
use crate::problem::{Complex, System};

const PRESETS: [(&str, &str); 1] = [("rb2", include_str!("rb2.toml"))];

#[derive(Debug)]
pub struct Model {
    form: Form,
    pub levels: LevelNames,
    pub lossy: Vec<bool>,
    pub detuned: Vec<bool>,
    pub varies: Dependence,
    cache: Cache<System>,
}

#[derive(Debug)]
enum Form {
    Molecule(Box<TypedMolecule>),
    Matrices { drift: Box<TypedMatrix>, operators: Vec<TypedMatrix> },
}

/// Checks that the table describes one form of model, and tells whether that is a molecule.
pub fn is_molecule(table: &Node) -> Result<bool> {
    table.check_keys(schema::MODEL)?;
    let mut form = None;
    for molecular in ["reduced_mass", "manifold", "coupling"] {
        form = form.or(table.one_of(&["preset", "energies", "drift", molecular])?);
    }
    let remedy = "give preset = \"rb2\", a molecule with `reduced_mass` and [[model.manifold]], \
                  or `energies` or `drift`";
    let (key, _) = form.ok_or_else(|| table.error("the model has no levels", remedy))?;
    Ok(!matches!(key, "energies" | "drift"))
}

impl Model {
    /// The model has no lossy levels yet unless it names them.
    pub fn read(reader: &mut Reader, table: &Node, controls: &[Node]) -> Result<Self> {
        let (form, levels, varies) = if reader.is_molecule {
            let molecule = read_molecule(reader, table, controls)?;
            let (levels, varies) = (molecule.level_names(), molecule.varies());
            (Form::Molecule(Box::new(molecule)), levels, varies)
        } else {
            let drift = Box::new(read_drift(reader, table)?);
            let operators = controls.iter().map(|control| {
                let remedy = "add the matrix that this control multiplies";
                let (node, size) =
                    (control.require("operator", remedy)?, (drift.size, "the model"));
                TypedMatrix::read(reader, node, &[Kind::Energy, Kind::Dipole], Some(size))
            });
            let operators = operators.collect::<Result<Vec<_>>>()?;
            let varies =
                Dependence::union(operators.iter().map(TypedMatrix::varies)) | drift.varies();
            let levels = LevelNames::numbered(drift.size);
            (Form::Matrices { drift, operators }, levels, varies)
        };
        let set = |key| table.get(key).map_or(Ok(vec![false; levels.count()]), |n| levels.set(n));
        let (lossy, detuned) = (set("lossy")?, set("detuned")?);
        Ok(Self { form, levels, lossy, detuned, varies, cache: Cache::default() })
    }

    /// The drift and the operators of a matrix model.
    pub fn matrices(&self) -> Option<(&TypedMatrix, &[TypedMatrix])> {
        match &self.form {
            Form::Molecule(_) => None,
            Form::Matrices { drift, operators } => Some((drift, operators)),
        }
    }

    /// The system before any lifetime, detuning or field scale acts on it.
    pub fn at(&self, point: &Point) -> Result<System> {
        let matrices = 1 + self.matrices().map_or(1, |(_, operators)| operators.len());
        let bytes = size_of::<Complex>() * self.levels.count().pow(2) * matrices;
        self.cache.get(point.key(self.varies), bytes, || {
            let (drift, controls) = match &self.form {
                Form::Molecule(molecule) => molecule.at(point, self.levels.count())?,
                Form::Matrices { drift, operators } => {
                    let controls = operators.iter().map(|operator| operator.hermitian_at(point));
                    (drift.at(point)?, controls.collect::<Result<_>>()?)
                }
            };
            Ok(System::new(drift, controls))
        })
    }

    /// Checks the system of one run, and warns of what is allowed but seldom meant.
    pub fn review(&self, point: &Point, warnings: &mut Warnings) -> Result<()> {
        let drift = &self.at(point)?.drift();
        let Some((typed, _)) = self.matrices() else { return Ok(()) };
        if typed.is_typed_triangle(drift) {
            let text = "the drift has couplings on one side of its diagonal only, so it is not \
                        Hermitian; unless that is meant, write both triangles";
            warnings.add(&typed.place, "triangle", text);
        }
        let rounding = 1e-12 * largest_entry(drift);
        if let Some(level) = drift.diagonal().iter().position(|energy| energy.im > rounding) {
            let text = format!(
                "level {level} has a positive imaginary energy, so its population grows; decay at \
                 the rate γ is \"-0.5i*γ\""
            );
            warnings.add(&typed.place, "gain", text);
        }
        Ok(())
    }
}

fn read_molecule(reader: &mut Reader, table: &Node, controls: &[Node]) -> Result<TypedMolecule> {
    if let Some(second) = controls.get(1) {
        let remedy = "add up the fields in one guess, or describe the system by matrices";
        return Err(second.error("a molecule has one control, its electric field", remedy));
    }
    if let Some(operator) = controls[0].get("operator") {
        return Err(operator.error("a molecule's operator is its dipole", "remove `operator`"));
    }
    match table.get("preset") {
        Some(preset) => {
            let data = Node::parse("preset", preset.choice(&PRESETS)?)?;
            TypedMolecule::read(reader, &data.section("model"))
        }
        None => TypedMolecule::read(reader, table),
    }
}

fn read_drift(reader: &mut Reader, table: &Node) -> Result<TypedMatrix> {
    let Some(node) = table.get("energies") else {
        return TypedMatrix::read(reader, &table.section("drift"), &[Kind::Energy], None);
    };
    node.list("one energy for each level, as in [0, 1]")?;
    let items = node.some_items("levels", limits::LEVELS)?;
    let energies = reader.numbers(items, Quantity::of(&[Kind::Energy], Range::Complex))?;
    Ok(TypedMatrix::diagonal(energies, node))
}
