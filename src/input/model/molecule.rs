//! `[model]` as a molecule: its manifolds and their couplings.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::curves::{DipoleForm, Function, PotentialForm};
use super::operator_values::{OperatorFormulas, OperatorValues, bits};
use super::solved_levels::SolvedLevels;
use crate::formula::{Kind, Unit};
use crate::input::document::{Node, Place, Result, suggestion};
use crate::input::limits;
use crate::input::values::{Dependence, LevelNames, Number, Point, Quantity, Range, Reader};
use crate::molecule::{Coupling, Culprit, Dipole, Levels, Manifold, Molecule};
use crate::problem::{Complex, Matrix, Operators};

#[derive(Debug)]
pub struct TypedMolecule {
    reduced_mass: Number,
    manifolds: Vec<TypedManifold>,
    couplings: Vec<TypedCoupling>,
    pub solved: SolvedLevels,
}

#[derive(Debug)]
struct TypedManifold {
    name: String,
    v: RangeInclusive<usize>,
    v_place: Place,
    potential: Function<PotentialForm>,
    /// This is 0 for a table or a formula, whose values include it.
    te: Number,
    lifetime: Number,
}

type TypedCoupling = ([usize; 2], Function<DipoleForm>);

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
        let size = |manifold: usize| manifolds[manifold].v.clone().count();
        let blocks = couplings.iter().map(|([first, second], _)| size(*first) * size(*second));
        let numbers: usize = blocks.chain((0..manifolds.len()).map(size)).sum();
        let solved = SolvedLevels::new(size_of::<f64>() * numbers + 512);
        Ok(Self { reduced_mass, manifolds, couplings, solved })
    }

    /// The first unit in which a Morse curve's energies were typed.
    pub fn energy_unit(&self) -> Option<Unit> {
        let numbers = self.manifolds.iter().flat_map(|manifold| &manifold.potential.parameters);
        numbers.filter_map(|number| number.dimension.unit()).find(|it| it.kind() == Kind::Energy)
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

    /// The structure is the reduced mass and the parameters of all curves and dipoles. The
    /// strengths are the constant dipoles, and 1 for each of the others.
    pub fn formulas(&self) -> OperatorFormulas {
        let of_curves = self.manifolds.iter().flat_map(|manifold| &manifold.potential.parameters);
        let of_dipoles = self.couplings.iter().flat_map(|(_, dipole)| &dipole.parameters);
        let strengths = self.couplings.iter().map(|(_, dipole)| match &dipole.form {
            DipoleForm::Constant(constant) => constant.clone(),
            _ => Number::fixed(1.0, &dipole.place),
        });
        let structure = [&self.reduced_mass].into_iter().chain(of_curves).chain(of_dipoles);
        OperatorFormulas {
            structure: structure.cloned().collect(),
            strengths: vec![strengths.collect()],
            jumps: Vec::new(),
        }
    }

    /// Each manifold's `te`.
    pub fn offsets(&self) -> Vec<Number> {
        self.manifolds.iter().map(|manifold| manifold.te.clone()).collect()
    }

    /// The energies that emission goes by, from the offsets at the end of the jumps' values.
    pub fn emitting_energies(&self, values: &OperatorValues) -> Result<Vec<f64>> {
        let offsets = &values.jumps[values.jumps.len() - self.manifolds.len()..];
        let offsets: Vec<f64> = offsets.iter().map(|te| te.re).collect();
        Ok(self.levels(values)?.energies(&offsets).map(|(_, energy)| energy).collect())
    }

    /// What the energies depend on, besides the structure.
    pub fn offsets_vary(&self) -> Dependence {
        Dependence::union(self.manifolds.iter().map(|own| own.te.varies | own.lifetime.varies))
    }

    pub fn levels(&self, values: &OperatorValues) -> Result<Arc<Levels>> {
        self.solved.get(bits(&values.structure), || self.solve(&values.structure))
    }

    pub fn energies(&self, levels: &Levels, point: &Point) -> Result<Arc<[Complex]>> {
        let count = self.manifolds.len();
        let mut numbers = vec![0.0; 2 * count];
        let (te, decay) = numbers.split_at_mut(count);
        for (index, manifold) in self.manifolds.iter().enumerate() {
            te[index] = manifold.te.at(point)?;
            decay[index] = 0.5 / manifold.lifetime.at(point)?;
        }
        let mut energies =
            Vec::with_capacity(self.manifolds.iter().map(|m| m.v.clone().count()).sum());
        let with_decay =
            |(manifold, energy): (usize, f64)| Complex::new(energy, 0.0 - decay[manifold]);
        levels.energies(te).for_each(|level| energies.push(with_decay(level)));
        Ok(energies.into())
    }

    /// The drift has no couplings, and the one control operator is −μ.
    pub fn operators(&self, values: &OperatorValues) -> Result<Operators> {
        let dipoles: Vec<_> = values.strengths[0].iter().map(|dipole| dipole.re).collect();
        let control = self.levels(values)?.dipole(&dipoles).map(|entry| Complex::from(0.0 - entry));
        let couplings = Matrix::zeros(control.nrows(), control.nrows());
        Ok(Operators { couplings, controls: vec![control], bloch_siegert: None, jumps: Vec::new() })
    }

    /// The values of the structure come in the order of `formulas`.
    fn solve(&self, structure: &[Complex]) -> Result<Levels> {
        let mut values = structure.iter().map(|value| value.re);
        let mut next = || values.next().expect("there is a value for each formula");
        let reduced_mass = next();
        let manifolds =
            self.manifolds.iter().map(|TypedManifold { name, v, potential, .. }| {
                let potential = potential.with(reduced_mass, &mut next)?;
                Ok(Manifold { name: name.clone(), v: v.clone(), potential })
            });
        let manifolds = manifolds.collect::<Result<_>>()?;
        let couplings = self.couplings.iter().map(|(between, dipole)| Coupling {
            between: *between,
            dipole: match &dipole.form {
                DipoleForm::Constant(_) => Dipole::Constant,
                DipoleForm::Table(curve) => Dipole::Table(curve.clone()),
                DipoleForm::Formula(formula) => Dipole::Formula(formula.with(&mut next)),
            },
        });
        let molecule = Molecule { reduced_mass, manifolds, couplings: couplings.collect() };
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
        let mut te = Number::fixed(0.0, &table.place);
        let potential = match table.one_of(&["morse", "curve"])? {
            Some(("morse", node)) => {
                node.check_keys(&["te", "we", "wexe", "de", "a", "re"])?;
                te = reader.required(node, "te", Quantity::ENERGY)?;
                Function::read_morse(reader, node)?
            }
            Some((_, node)) => Function::read_curve(reader, node)?,
            None => {
                let remedy =
                    "add morse = { te, we, wexe, re } or curve = { file, distance, energy }";
                return Err(table.error("the manifold has no potential", remedy));
            }
        };
        let lifetime = reader.optional(table, "lifetime", Quantity::LIFETIME)?;
        let lifetime = lifetime.unwrap_or_else(|| Number::fixed(f64::INFINITY, &table.place));
        Ok(Self { name: name.into(), v, v_place: v_node.place.clone(), potential, te, lifetime })
    }
}

fn read_coupling(
    reader: &mut Reader,
    table: &Node,
    manifolds: &[TypedManifold],
    earlier: &[TypedCoupling],
) -> Result<TypedCoupling> {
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
    let node =
        table.require("dipole", "add a number, a formula of R, or { file = \"dipole.dat\" }")?;
    Ok(([first, second], Function::read_dipole(reader, node)?))
}
