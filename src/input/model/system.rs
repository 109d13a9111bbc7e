//! `[model]`: a preset, a molecule or matrices, to the system of each run.

use std::cell::LazyCell;
use std::sync::Arc;

use super::field_layout::{coefficient_of, read_layout, term_tables};
use super::jumps::Channels;
use super::molecule::TypedMolecule;
use super::operator_values::{
    OperatorFormulas, OperatorValues, OperatorsInUse, dependence_of, largest,
};
use super::subsystems::{level_names, read_subsystems};
use crate::formula::levels_of;
use crate::input::document::{Node, Result, Value, Warnings, schema};
use crate::input::limits;
use crate::input::values::{
    Cache, Dependence, Entries, LevelNames, Number, Point, Quantity, Range, Reader, TypedMatrix,
    largest_entry,
};

use crate::formula::Kind;
use crate::molecule::Levels;
use crate::problem::{Complex, FieldLayout, Operators, System};

const PRESETS: [(&str, &str); 1] = [("rb2", include_str!("rb2.toml"))];

#[derive(Debug)]
pub struct Model {
    form: Form,
    /// The operators of `[[model.term]]`.
    pub terms: Vec<TypedMatrix>,
    /// The constant factor of each term's coefficient.
    term_factors: Vec<Number>,
    pub layout: Arc<FieldLayout>,
    pub levels: LevelNames,
    pub lossy: Vec<bool>,
    pub detuned: Vec<bool>,
    pub channels: Channels,
    pub varies: Dependence,
    pub formulas: OperatorFormulas,
    in_use: OperatorsInUse,
    cache: Cache<System>,
}

#[derive(Debug)]
enum Form {
    Molecule(Box<TypedMolecule>),
    Matrices(Box<Matrices>),
}

#[derive(Debug)]
struct Matrices {
    /// The drift's diagonal, and the rest of it.
    energies: Entries,
    couplings: TypedMatrix,
    controls: Vec<TypedMatrix>,
}

impl Matrices {
    /// Without the fixed terms.
    fn operators(&self, layout: &FieldLayout, values: &OperatorValues) -> Result<Operators> {
        let mut controls = Vec::new();
        for (typed, parts) in self.controls.iter().zip(layout.parts()) {
            match &values.strengths[parts] {
                [re, im] => {
                    controls.push(typed.plus_adjoint(re, Complex::ONE));
                    controls.push(typed.plus_adjoint(im, Complex::I));
                }
                real => controls.push(typed.hermitian(typed.with(&real[0]))?),
            }
        }
        Ok(Operators {
            couplings: self.couplings.with(&values.structure),
            controls,
            bloch_siegert: None,
            jumps: Vec::new(),
        })
    }
}

/// Gives the drift's diagonal at any point that has one structure.
pub enum Energies<'a> {
    Typed(&'a Entries),
    Solved(&'a TypedMolecule, Arc<Levels>),
}

impl Energies<'_> {
    pub fn at(&self, point: &Point) -> Result<Arc<[Complex]>> {
        match self {
            Self::Typed(energies) => energies.diagonal_at(point),
            Self::Solved(molecule, levels) => molecule.energies(levels, point),
        }
    }
}

/// Checks that the table describes one form of model, and tells whether that is a molecule.
pub fn is_molecule(table: &Node) -> Result<bool> {
    table.check_keys(schema::MODEL)?;
    let mut form = None;
    for molecular in ["reduced_mass", "manifold", "coupling"] {
        form = form.or(table.one_of(&["preset", "energies", "drift", molecular])?);
    }
    for of_matrices in ["subsystem", "labels"] {
        if let Some((key, _)) = form.filter(|(key, _)| !matches!(*key, "energies" | "drift")) {
            table.one_of(&[key, of_matrices])?;
        }
    }
    let form = form.or(table.one_of(&["subsystem"])?);
    let remedy = "give preset = \"rb2\", a molecule with `reduced_mass` and [[model.manifold]], \
                  `energies`, `drift` or [[model.subsystem]]";
    let (key, _) = form.ok_or_else(|| table.error("the model has no levels", remedy))?;
    Ok(!matches!(key, "energies" | "drift" | "subsystem"))
}

impl Model {
    /// The model has no lossy levels yet unless it names them.
    pub fn read(reader: &mut Reader, table: &Node, controls: &[Node]) -> Result<Self> {
        let layout = Arc::new(read_layout(table, controls)?);
        let (form, levels, mut formulas) = if reader.is_molecule {
            let molecule = read_molecule(reader, table, controls)?;
            let (levels, formulas) = (molecule.level_names(), molecule.formulas());
            (Form::Molecule(Box::new(molecule)), levels, formulas)
        } else {
            reader.subsystems = read_subsystems(reader, table)?;
            let mut drift = read_drift(reader, table)?;
            let controls = controls.iter().zip(&layout.fields).map(|(control, field)| {
                let remedy = "add the matrix that this control multiplies";
                let (node, size) =
                    (control.require("operator", remedy)?, (drift.size, "the model"));
                let read = if field.is_complex {
                    TypedMatrix::read_non_hermitian
                } else {
                    TypedMatrix::read
                };
                read(reader, node, &[Kind::Energy, Kind::Dipole], Some(size))
            });
            let controls = controls.collect::<Result<Vec<_>>>()?;
            let levels = level_names(table, &reader.subsystems, drift.size)?;
            let energies = drift.take_diagonal();
            let formulas = OperatorFormulas {
                structure: drift.formulas(),
                strengths: controls
                    .iter()
                    .zip(layout.parts())
                    .flat_map(|(typed, parts)| parts.map(|_| typed.formulas()))
                    .collect(),
                jumps: Vec::new(),
            };
            let matrices = Matrices { energies, couplings: drift, controls };
            (Form::Matrices(Box::new(matrices)), levels, formulas)
        };
        let terms = term_tables(table)?.iter().map(|term| {
            let node =
                term.require("operator", "add the matrix that the coefficient multiplies")?;
            let size = Some((levels.count(), "the model"));
            TypedMatrix::read(reader, node, &[Kind::Energy, Kind::Dipole], size)
        });
        let terms = terms.collect::<Result<Vec<_>>>()?;
        let factors = term_tables(table)?.iter().map(coefficient_of);
        let factors = factors.map(|coefficient| reader.constant_factor(coefficient?));
        let term_factors = factors.collect::<Result<_>>()?;
        formulas.strengths.extend(terms.iter().map(TypedMatrix::formulas));
        let set = |key| table.get(key).map_or(Ok(vec![false; levels.count()]), |n| levels.set(n));
        let (lossy, detuned) = (set("lossy")?, set("detuned")?);
        let channels = Channels::read(reader, table, &levels)?;
        formulas.jumps = channels.formulas();
        if let Form::Molecule(molecule) = &form
            && channels.has_emission()
        {
            formulas.jumps.extend(molecule.offsets());
        }
        let (varies, in_use, cache) =
            (formulas.varies() | channels.rates_vary(), Default::default(), Cache::default());
        let model = Self {
            form,
            terms,
            term_factors,
            layout,
            levels,
            lossy,
            detuned,
            channels,
            varies,
            formulas,
            in_use,
            cache,
        };
        Ok(Self { varies: varies | model.energies_vary() | model.term_factors_vary(), ..model })
    }

    /// The drift's couplings and the controls' operators, of a matrix model.
    pub fn matrices(&self) -> Option<(&TypedMatrix, &[TypedMatrix])> {
        match &self.form {
            Form::Molecule(_) => None,
            Form::Matrices(matrices) => Some((&matrices.couplings, &matrices.controls)),
        }
    }

    pub fn molecule(&self) -> Option<&TypedMolecule> {
        match &self.form {
            Form::Molecule(molecule) => Some(molecule),
            Form::Matrices(_) => None,
        }
    }

    /// What a molecule's levels must be solved anew for.
    pub fn curves_vary(&self) -> Dependence {
        self.molecule().map_or(Dependence::NONE, |_| dependence_of(&self.formulas.structure))
    }

    pub fn energies_vary(&self) -> Dependence {
        match &self.form {
            Form::Molecule(molecule) => molecule.offsets_vary() | self.curves_vary(),
            Form::Matrices(matrices) => matrices.energies.varies(),
        }
    }

    pub fn drift_varies(&self) -> Dependence {
        self.energies_vary() | dependence_of(&self.formulas.structure)
    }

    pub fn term_factors_vary(&self) -> Dependence {
        dependence_of(&self.term_factors)
    }

    /// A system's scales: one for each operator, times the factor of its coefficient if it is a
    /// fixed term's.
    pub fn scales(&self, of_operators: &[f64], point: &Point) -> Result<Arc<[f64]>> {
        let mut scales: Arc<[f64]> = of_operators.into();
        let of_terms = &mut Arc::make_mut(&mut scales)[self.layout.free_controls()..];
        for (scale, factor) in of_terms.iter_mut().zip(&self.term_factors) {
            *scale *= factor.at(point)?;
        }
        Ok(scales)
    }

    pub fn energies(&self, values: &OperatorValues) -> Result<Energies<'_>> {
        Ok(match &self.form {
            Form::Molecule(molecule) => Energies::Solved(molecule, molecule.levels(values)?),
            Form::Matrices(matrices) => Energies::Typed(&matrices.energies),
        })
    }

    /// Equal values give the same `Arc`, for as long as any system holds it.
    pub fn operators(&self, values: &OperatorValues) -> Result<Arc<Operators>> {
        self.in_use.get(values, || {
            let operators = self.hamiltonian(values)?;
            let energies = match self.molecule().filter(|_| self.channels.has_emission()) {
                Some(molecule) => molecule.emitting_energies(values)?,
                None => Vec::new(),
            };
            let (dipole, labels) = (&operators.controls[0], &self.levels.labels);
            let jumps = self.channels.jumps(&values.jumps, &energies, dipole, labels)?;
            Ok(Operators { jumps, ..operators })
        })
    }

    /// The operators without the jumps.
    fn hamiltonian(&self, values: &OperatorValues) -> Result<Operators> {
        let mut operators = match &self.form {
            Form::Molecule(molecule) => molecule.operators(values)?,
            Form::Matrices(matrices) => matrices.operators(&self.layout, values)?,
        };
        let terms = self.terms.iter().zip(&values.strengths[self.layout.free_controls()..]);
        for (typed, values) in terms {
            operators.controls.push(typed.hermitian(typed.with(values))?);
        }
        Ok(operators)
    }

    /// The size of one system's operators.
    pub fn operator_bytes(&self) -> usize {
        size_of::<Complex>() * self.levels.count().pow(2) * (1 + self.formulas.strengths.len())
            + self.channels.bytes()
    }

    /// A run's system before any lifetime, detuning or field scale acts on it.
    pub fn at(&self, run: &Point) -> Result<System> {
        self.cache.get(run.key(self.varies), self.operator_bytes(), || {
            let values = self.formulas.at(run)?;
            Ok(System {
                energies: self.energies(&values)?.at(run)?,
                operators: self.operators(&values)?,
                scales: self.scales(&vec![1.0; values.strengths.len()], run)?,
                rates: self.channels.rates(run)?,
            })
        })
    }

    /// Checks a system, and warns of what is allowed but seldom meant.
    pub fn review(&self, system: &System, warnings: &mut Warnings) -> Result<()> {
        let Some((typed, _)) = self.matrices() else { return Ok(()) };
        typed.check_as_drift(system)?;
        let couplings = &system.operators.couplings;
        if typed.is_typed_triangle(couplings) {
            let text = "the drift has couplings on one side of its diagonal only, so it is not \
                        Hermitian; unless that is meant, write both triangles";
            warnings.add(&typed.place, "triangle", text);
        }
        let rounding =
            LazyCell::new(|| 1e-12 * largest_entry(couplings).max(largest(&system.energies)));
        let grows = |energy: &Complex| energy.im > 0.0 && energy.im > *rounding;
        if let Some(level) = system.energies.iter().position(grows) {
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
    if let Some(complex) =
        controls[0].get("complex").filter(|node| matches!(node.boolean(), Ok(true)))
    {
        let remedy = "remove `complex`; [rotating_frame] optimises the field's complex envelope";
        return Err(complex.error("a molecule's electric field is real", remedy));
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
    let levels = (!reader.subsystems.is_empty()).then(|| levels_of(&reader.subsystems));
    let node = match table.one_of(&["energies", "drift"])? {
        Some(("energies", node)) => node,
        Some((_, node)) => {
            let size = levels.map(|levels| (levels, "the product of the subsystems"));
            return TypedMatrix::read(reader, node, &[Kind::Energy], size);
        }
        None => {
            let zero = Node { value: Value::Integer(0), place: table.place.clone() };
            return TypedMatrix::read(reader, &zero, &[Kind::Energy], None);
        }
    };
    node.list("one energy for each level, as in [0, 1]")?;
    let items = node.some_items("levels", limits::LEVELS)?;
    if let Some(levels) = levels.filter(|&levels| levels != items.len()) {
        let message = format!("there are {} energies for {levels} levels", items.len());
        return Err(node.error(message, "give one for each level of the subsystems' product"));
    }
    let energies = reader.numbers(items, Quantity::of(&[Kind::Energy], Range::Complex))?;
    Ok(TypedMatrix::diagonal(energies, node))
}
