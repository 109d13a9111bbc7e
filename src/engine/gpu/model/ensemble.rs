//! The operators of all members of a run, in one structure that suits them all.

use std::collections::HashMap;
use std::sync::Arc;

use serde::Serialize;

use super::analysis::{Analyses, Analysis, linked};
use super::rotations::Rotations;
use super::sparse::{Pattern, Rows};
use crate::engine::gpu::limits::Limits;
use crate::engine::structure::{is_diagonal, is_real};
use crate::problem::{Complex, Operators, Problem, Scheme};

/// The widest row of a generator that stays in registers.
const GENERATOR_WIDTH: usize = 8;
/// The registers that a lane may spend on holding its rows of the basis.
const BASIS_REGISTERS: usize = 112;
/// The most trajectories, and the most controls, that one lane takes one after the other.
const MOST_IN_A_LANE: usize = 4;

pub struct Model {
    /// One for each distinct set of operators.
    pub sets: Vec<OperatorSet>,
    /// Where a drift has entries under `exact`, or B under `split`; none if all are diagonal.
    pub drift: Option<Pattern>,
    pub kick: Kick,
    /// Whether a member has a Bloch-Siegert shift.
    pub shifted: bool,
}

pub struct OperatorSet {
    pub analysis: Arc<Analysis>,
    /// A row of each lane's strength and each level's shift, then the rows of the kick.
    pub values: Vec<Complex>,
    pub columns: Vec<u32>,
}

#[derive(Clone, Copy)]
pub enum Kick {
    /// One control or two quadratures under `split`.
    Modes(ModeRows, Option<Graded>),
    /// Rows for the entries of all controls, and under `exact` of a drift that is not diagonal.
    /// If the entries are listed, one lane takes the whole run.
    Series(Rows, Option<LaneEntries>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct ModeRows {
    mates: bool,
    real: bool,
    pub inward: Rows,
    pub outward: Rows,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Graded {
    /// Whether each lane's sum stays within one photon number.
    by_sector: bool,
    /// The binary digits of the highest photon number.
    photon_bits: u32,
}

/// The entries of a model of up to 8 levels, as bit 8 × row + column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct LaneEntries {
    pub controls: u64,
    pub drift: u64,
    pub generator: u64,
}

/// Operators with their analysis.
type Analysed<'a> = (&'a Operators, Arc<Analysis>);

impl Model {
    fn new(members: &[Analysed], scheme: Scheme, suits_a_lane: bool, limits: &Limits) -> Self {
        let levels = members[0].0.couplings.nrows();
        let all = || members.iter().map(|(operators, _)| *operators);
        let mixed = all().any(|operators| !is_diagonal(&operators.couplings));
        let drifts = |row, column| all().any(|one| linked(&one.couplings, row, column));
        let couples = |row, column| {
            all().flat_map(|one| &one.controls).any(|h| h[(row, column)] != Complex::ZERO)
        };
        let exact = scheme == Scheme::Exact;
        let shifted = all().any(|operators| operators.bloch_siegert.is_some());
        let blocks = (mixed && !exact).then(|| {
            let blocks = blocks_of(levels, drifts);
            Pattern::new(levels, levels, |row, column| blocks[row] == blocks[column])
        });

        let lane = suits_a_lane && blocks.is_none() && levels <= limits.lane_levels;
        let lane = lane.then(|| LaneEntries::new(levels, couples, drifts, exact));
        let lane = lane.filter(|entries| entries.registers(levels, limits) <= limits.registers);
        if let (None, Some((kick, sets))) = (lane, rotating(members, limits)) {
            return Self { sets, drift: blocks, kick, shifted };
        }
        let mut pattern = Pattern::new(levels, levels, |row, column| {
            lane.is_some() || couples(row, column) || (mixed && exact && drifts(row, column))
        });
        pattern.rows.unrolled = pattern.rows.width <= GENERATOR_WIDTH;
        let set = |member @ (operators, analysis): &Analysed| {
            let rows = (0..operators.controls.len()).flat_map(|control| {
                pattern.gather(move |row, column| analysis.entry(operators, control, (row, column)))
            });
            OperatorSet::new(member, |_| 0.0, (rows.collect(), pattern.columns().collect()))
        };
        let (sets, kick) = (members.iter().map(set).collect(), Kick::Series(pattern.rows, lane));
        Self { sets, drift: blocks.or(mixed.then_some(pattern)), kick, shifted }
    }
}

/// The kick as rotations, if all members have modes.
fn rotating(members: &[Analysed], limits: &Limits) -> Option<(Kick, Vec<OperatorSet>)> {
    let analyses = || members.iter().map(|(_, analysis)| analysis);
    let modes: Vec<_> = analyses().map(|one| one.modes.as_ref()).collect::<Option<_>>()?;
    let photons: Vec<_> =
        analyses().map(|one| one.grading.as_ref().map(|grading| &grading.photons[..])).collect();
    let by_sector: Option<Vec<_>> = (modes.iter().zip(&photons))
        .map(|(modes, photons)| Rotations::by_sector(modes, (*photons)?))
        .collect();
    let highest = photons.iter().flatten().copied().flatten().max();
    let graded = highest.map(|highest| Graded {
        by_sector: by_sector.is_some(),
        photon_bits: usize::BITS - highest.leading_zeros(),
    });
    let rotations =
        by_sector.unwrap_or_else(|| modes.iter().copied().map(Rotations::balanced).collect());

    let mut inward = rotations.iter().map(|one| one.inward().rows).reduce(Rows::covering)?;
    let mut outward = rotations.iter().map(|one| one.outward().rows).reduce(Rows::covering)?;
    let real = modes.iter().all(|modes| is_real(&modes.basis));
    let registers_per_entry = 1 + limits.words() * if real { 1 } else { 2 };
    if (inward.width + outward.width) * registers_per_entry <= BASIS_REGISTERS {
        (inward.unrolled, outward.unrolled) = (true, true);
    }
    let sets = members.iter().zip(&rotations).zip(photons).map(|((member, one), photons)| {
        OperatorSet::new(member, |lane| one.strength(lane), one.tables([inward, outward], photons))
    });
    let mates = rotations.iter().any(Rotations::has_mates);
    Some((Kick::Modes(ModeRows { mates, real, inward, outward }, graded), sets.collect()))
}

impl OperatorSet {
    fn new(
        (operators, analysis): &Analysed,
        strength: impl Fn(usize) -> f64,
        (rows, columns): (Vec<Complex>, Vec<u32>),
    ) -> Self {
        let first_row = (0..operators.couplings.nrows())
            .map(|lane| Complex::new(strength(lane), analysis.shift(operators, lane)));
        Self { analysis: Arc::clone(analysis), values: first_row.chain(rows).collect(), columns }
    }
}

impl LaneEntries {
    fn new(
        levels: usize,
        couples: impl Fn(usize, usize) -> bool,
        drifts: impl Fn(usize, usize) -> bool,
        exact: bool,
    ) -> Self {
        let bits = |occupied: &dyn Fn(usize, usize) -> bool| {
            let all = (0..levels).flat_map(|row| (0..levels).map(move |column| (row, column)));
            all.map(|(row, column)| u64::from(occupied(row, column)) << (8 * row + column)).sum()
        };
        let (controls, drift): (u64, u64) = (bits(&couples), bits(&drifts));
        // A shader cannot declare an empty array, so a generator has at least one entry.
        let generator = if exact { controls | drift } else { controls.max(1) };
        Self { controls, drift, generator }
    }

    /// About what the gradient's kernel needs, whose amplitudes and entries have derivatives.
    /// The factors follow what AMD's compiler takes.
    fn registers(&self, levels: usize, limits: &Limits) -> usize {
        const BOOKKEEPING: usize = 48;
        (5 * self.generator.count_ones() as usize + 11 * levels) * limits.words() + BOOKKEEPING
    }

    /// The row and the column of each entry.
    pub fn list(bits: u64) -> Vec<Vec<usize>> {
        (0..64).filter(|bit| bits >> bit & 1 == 1).map(|bit| vec![bit / 8, bit % 8]).collect()
    }
}

/// For each level, the first level of the connected block in which it lies.
fn blocks_of(levels: usize, linked: impl Fn(usize, usize) -> bool) -> Vec<Option<usize>> {
    let mut blocks = vec![None; levels];
    for seed in 0..levels {
        let mut pending = vec![seed];
        while let Some(level) = pending.pop() {
            for (other, block) in blocks.iter_mut().enumerate() {
                if block.is_none() && linked(level, other) {
                    *block = Some(seed);
                    pending.push(other);
                }
            }
        }
    }
    blocks
}

/// Lets problems with the same operators share one model. The operators must outlive this cache,
/// which knows them by their addresses.
pub struct Models<'a> {
    pub analyses: &'a Analyses,
    pub limits: &'a Limits,
    /// By the addresses of the operators, the scheme, and whether a lane could take the run.
    known: HashMap<(Vec<usize>, Scheme, bool), Arc<Model>>,
}

impl<'a> Models<'a> {
    pub fn new(analyses: &'a Analyses, limits: &'a Limits) -> Self {
        Self { analyses, limits, known: HashMap::new() }
    }

    /// The problem's model, and the index of each member's set of operators in it.
    pub fn of(&mut self, problem: &Problem) -> (Arc<Model>, Vec<usize>) {
        let (mut distinct, mut indices) = (Vec::new(), HashMap::new());
        let sets = problem.members.iter().map(|member| {
            *indices.entry(Arc::as_ptr(&member.system.operators)).or_insert_with(|| {
                distinct.push(&member.system.operators);
                distinct.len() - 1
            })
        });
        let (sets, scheme) = (sets.collect(), problem.time.scheme);
        let suits_a_lane = problem.constraint.terms().is_empty()
            && problem.trajectories().max(problem.controls.len()) <= MOST_IN_A_LANE;
        let addresses = distinct.iter().map(|operators| Arc::as_ptr(operators).addr()).collect();
        let model = self.known.entry((addresses, scheme, suits_a_lane)).or_insert_with(|| {
            let analysed: Vec<Analysed> =
                distinct.iter().map(|&one| (&**one, self.analyses.of(one, scheme))).collect();
            Arc::new(Model::new(&analysed, scheme, suits_a_lane, self.limits))
        });
        (Arc::clone(model), sets)
    }
}
