//! `[[model.jump]]`: the Lindblad operators and their rates.

use std::ops::Range as Span;
use std::sync::Arc;

use crate::formula::{Kind, Unit};
use crate::input::document::{InputError, Node, Place, Result, brief};
use crate::input::limits;
use crate::input::values::{
    Dependence, LevelNames, Number, Point, Quantity, Range, Reader, TypedMatrix,
};
use crate::problem::{Complex, Jump, Matrix};

const KEYS: &[&str] = &["rate", "lifetime", "operator", "from", "to", "dephase"];
const RATE: Quantity = Quantity::measured(&[Kind::Energy], Range::NotNegative);

/// Each table is one channel, with one rate.
#[derive(Debug, Default)]
pub struct Channels(pub Vec<Channel>);

#[derive(Debug)]
pub struct Channel {
    /// The rate, or its reciprocal.
    pub speed: Number,
    is_lifetime: bool,
    process: Process,
    /// What it does, in a few words.
    description: String,
    place: Place,
}

#[derive(Debug)]
enum Process {
    Operator(TypedMatrix),
    Transition { from: usize, to: usize },
    Emission { from: Span<usize>, to: Span<usize> },
    Dephasing(Vec<bool>),
}

impl Channels {
    pub fn read(reader: &mut Reader, model: &Node, levels: &LevelNames) -> Result<Self> {
        let Some(listed) = model.get("jump") else { return Ok(Self::default()) };
        let tables = listed.some_items("jumps", limits::JUMPS)?.iter();
        tables.map(|table| Channel::read(reader, table, levels)).collect::<Result<_>>().map(Self)
    }

    pub fn rates_vary(&self) -> Dependence {
        Dependence::union(self.0.iter().map(|channel| channel.speed.varies))
    }

    pub fn rates(&self, point: &Point) -> Result<Arc<[f64]>> {
        self.0.iter().map(|channel| channel.rate(point)).collect()
    }

    /// Whether the jumps depend on the levels' energies.
    pub fn has_emission(&self) -> bool {
        self.0.iter().any(|channel| matches!(channel.process, Process::Emission { .. }))
    }

    /// The numbers that the typed operators depend on.
    pub fn formulas(&self) -> Vec<Number> {
        let formulas = self.0.iter().flat_map(|channel| match &channel.process {
            Process::Operator(matrix) => matrix.formulas(),
            _ => Vec::new(),
        });
        formulas.collect()
    }

    /// Roughly the size of the jumps of one system.
    pub fn bytes(&self) -> usize {
        let entry = size_of::<(usize, usize, Complex)>();
        let bytes = self.0.iter().map(|channel| match &channel.process {
            Process::Operator(matrix) => entry * matrix.size * matrix.size,
            Process::Transition { .. } => entry + size_of::<Jump>(),
            Process::Emission { from, to } => from.len() * to.len() * (entry + size_of::<Jump>()),
            Process::Dephasing(levels) => entry * levels.len(),
        });
        bytes.sum()
    }

    /// For these `values` of the `formulas`. Only emission needs the energies and the dipole.
    pub fn jumps(
        &self,
        mut values: &[Complex],
        energies: &[f64],
        dipole: &Matrix,
        labels: &[String],
    ) -> Result<Vec<Jump>> {
        let mut jumps = Vec::new();
        for (channel, Channel { process, place, .. }) in self.0.iter().enumerate() {
            let single =
                |to, from, value: f64| Jump { channel, entries: vec![(to, from, value.into())] };
            match process {
                Process::Operator(matrix) => {
                    let own;
                    (own, values) = values.split_at(matrix.formulas().len());
                    jumps.push(Jump::new(channel, &matrix.with(own)));
                }
                Process::Transition { from, to } => jumps.push(single(*to, *from, 1.0)),
                Process::Dephasing(levels) => {
                    let marked = (0..levels.len()).filter(|&level| levels[level]);
                    let entries = marked.map(|level| (level, level, 2.0_f64.sqrt().into()));
                    jumps.push(Jump { channel, entries: entries.collect() });
                }
                Process::Emission { from, to } => {
                    for upper in from.clone() {
                        let shares = branching(upper, to.clone(), energies, dipole)
                            .map_err(|cause| nowhere_to_decay(place, &labels[upper], cause))?;
                        jumps.extend(
                            shares.map(|(lower, share)| single(lower, upper, share.sqrt())),
                        );
                    }
                }
            }
        }
        jumps.retain(|jump| !jump.entries.is_empty());
        Ok(jumps)
    }
}

/// Each level's share of the emission from `upper`, in proportion to ΔE³|μ|²; or why there is none.
fn branching(
    upper: usize,
    lower: Span<usize>,
    energies: &[f64],
    dipole: &Matrix,
) -> std::result::Result<impl Iterator<Item = (usize, f64)> + use<>, &'static str> {
    let below = lower.filter(|&lower| energies[lower] < energies[upper]);
    let weight = |lower: usize| {
        (lower, (energies[upper] - energies[lower]).powi(3) * dipole[(lower, upper)].norm_sqr())
    };
    let weights: Vec<_> = below.map(weight).collect();
    let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
    if weights.is_empty() {
        return Err("no level of `to` lies below it");
    }
    if !total.is_normal() {
        return Err("its dipole to every level of `to` below it is zero");
    }
    Ok(weights.into_iter().filter(|&(_, weight)| weight > 0.0).map(move |(at, w)| (at, w / total)))
}

fn nowhere_to_decay(place: &Place, label: &str, cause: &str) -> InputError {
    place.error(
        format!("level {label} has nowhere to decay to: {cause}"),
        "emission goes down in energy, between manifolds that a [[model.coupling]] joins; for \
         decay out of the model use `lifetime` in [model], and for any other name two levels",
    )
}

impl Channel {
    fn rate(&self, point: &Point) -> Result<f64> {
        self.speed.at(point).map(|value| if self.is_lifetime { value.recip() } else { value })
    }

    /// As in "Pi to A, lifetime 200 fs".
    pub fn describe(&self, point: &Point, has_units: bool) -> String {
        let lifetime = self.rate(point).map_or(f64::NAN, |rate| rate.abs().recip());
        let lifetime = match Unit::for_time(lifetime).filter(|_| has_units) {
            _ if lifetime.is_infinite() => "inf".into(),
            Some(unit) => format!("{} {}", brief(lifetime / unit.to_atomic()), unit.name()),
            None => brief(lifetime),
        };
        let varies =
            if self.speed.varies == Dependence::NONE { "" } else { " in run 0, and varied" };
        format!("{}, lifetime {lifetime}{varies}", self.description)
    }

    fn read(reader: &mut Reader, table: &Node, levels: &LevelNames) -> Result<Self> {
        table.check_keys(KEYS)?;
        let Some((key, node)) = table.one_of(&["rate", "lifetime"])? else {
            let remedy = "add `lifetime`, as in lifetime = \"30 us\", or `rate`, its reciprocal";
            return Err(table.error("the jump has no rate", remedy));
        };
        let is_lifetime = key == "lifetime";
        let speed = reader.number(node, if is_lifetime { Quantity::LIFETIME } else { RATE })?;
        table.one_of(&["operator", "to", "dephase"])?;
        let (process, description) = match table.one_of(&["operator", "from", "dephase"])? {
            Some(("operator", node)) => {
                let size = Some((levels.count(), "the model"));
                let matrix = TypedMatrix::read_non_hermitian(reader, node, &[], size)?;
                (Process::Operator(matrix), node.as_text().unwrap_or("a matrix").into())
            }
            Some(("dephase", node)) => {
                let set = levels.nonempty_set(node)?;
                if !set.contains(&false) {
                    let remedy = "the listed levels dephase together against all others; to dephase \
                                  them against each other, give each a [[model.jump]] of its own";
                    return Err(node.error("all levels are listed, so nothing dephases", remedy));
                }
                let names: Vec<_> = node.items().iter().map(|item| name(item, levels)).collect();
                (Process::Dephasing(set), format!("dephasing of {}", names.join(", ")))
            }
            Some((_, from)) => {
                let to =
                    table.require("to", "add the level or the manifold that it decays into")?;
                (
                    read_decay(from, to, levels)?,
                    format!("{} to {}", name(from, levels), name(to, levels)),
                )
            }
            None => {
                let remedy = "give `from` and `to`, or `dephase`, or `operator`";
                return Err(table.error("the jump does not say what it acts on", remedy));
            }
        };
        Ok(Self { speed, is_lifetime, process, description, place: table.place.clone() })
    }
}

fn name(node: &Node, levels: &LevelNames) -> String {
    let label = || levels.level(node).map(|level| levels.labels[level].clone()).unwrap_or_default();
    node.as_text().map_or_else(label, String::from)
}

fn read_decay(from: &Node, to: &Node, levels: &LevelNames) -> Result<Process> {
    let span = |node| match levels.manifold(node) {
        Some(span) => Ok(span),
        None => levels.level(node).map(|level| level..level + 1),
    };
    let (upper, lower) = (span(from)?, span(to)?);
    if levels.manifold(from).or(levels.manifold(to)).is_some() {
        return Ok(Process::Emission { from: upper, to: lower });
    }
    if upper == lower {
        let remedy = "name another level, or use `dephase` for a loss of coherence alone";
        return Err(to.error("the level would decay into itself", remedy));
    }
    Ok(Process::Transition { from: upper.start, to: lower.start })
}
