//! The members of an open run as the maps of equations (24), (25) and (29) that the open kernel
//! applies, and what those cost.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::analysis::{Analyses, ControlRows};
use super::compressed::Compressed;
use super::triangle::{places, triangle};
use crate::engine::gpu::kernel::constants::{
    DRIFT_AS_INCREMENT, DRIFT_AS_SERIES, DRIFT_AS_SQUARES, DRIFT_AS_TERM, MOST_SQUARINGS,
    MOST_SUBSTEP_HALVINGS,
};
use crate::engine::gpu::numbers::block_residual;
use crate::engine::structure::{Entrywise, Lindbladian, exp_minus_one};
use crate::engine::{EngineError, Precision};
use crate::problem::{Complex, Matrix, Problem, Scheme, System};

/// Up to so many levels, a stiff drift becomes a dense map.
const MOST_DENSE_LEVELS: usize = 16;
/// Up to so many levels, a dense B is cheaper than any series.
const ALWAYS_DENSE_LEVELS: usize = 4;
/// The share of the largest exponent that the drift may take. The rest is left to the field.
const DRIFT_SHARE: f64 = 0.25;
/// How often population may jump round a circle of levels in f32. Each jump adds a rounding error
/// to the trace, and in a stiff step that error is the same every time.
const MOST_ROUNDS_IN_F32: f64 = 300.0;

pub struct OpenModel {
    pub members: Vec<OpenMember>,
    /// One of the constants that begin with `DRIFT_AS`.
    pub drift: u32,
    /// A bound on the norm of each member's drift, where that goes into a series.
    pub drift_norm: f64,
    /// A bound on the loop trips that any task makes for one entry, counted as Mesa counts them.
    pub trips: usize,
}

pub struct OpenMember {
    pub controls: Arc<ControlRows>,
    /// The drift's map and what its rounding loses, and then their adjoints.
    pub maps: [Compressed; 4],
}

impl OpenModel {
    /// The adjoint maps are built only if the run also goes `backward`.
    pub fn new(
        problem: &Problem,
        backward: bool,
        analyses: &Analyses,
        precision: Precision,
    ) -> Result<Self, EngineError> {
        let systems = || problem.members.iter().map(|member| &member.system);
        let exponent = |system| Lindbladian::of(system).scaled(problem.time.dt());
        let exponents: Vec<Lindbladian> = systems().map(exponent).collect();
        let (drift, drift_norm) = choose_drift(problem, &exponents, precision)?;
        let uses_per_step = if problem.time.scheme == Scheme::Split { 2.0 } else { 1.0 };

        let (mut members, mut map_trips, mut control_trips) = (Vec::new(), 0, 0);
        for (system, exponent) in systems().zip(exponents) {
            let forward = match drift {
                DRIFT_AS_INCREMENT => half_step_increment(&exponent),
                DRIFT_AS_SERIES => exponent.scaled(0.5),
                _ => exponent,
            };
            let adjoint = backward.then(|| forward.adjoint());
            let mut maps: [Compressed; 4] = Default::default();
            for (map, pair) in [forward].into_iter().chain(adjoint).zip(maps.chunks_mut(2)) {
                map_trips = map_trips.max(push_map(&mut pair[0], &map, |value| value));
                if precision == Precision::F32 {
                    // L ρ L† is quadratic in L, so the rounding of such a jump is left uncorrected.
                    let linear = Lindbladian { jumps: Vec::new(), ..map };
                    let lost = |value| uses_per_step * block_residual(value, precision);
                    push_map(&mut pair[1], &linear, lost);
                }
            }
            let controls = analyses.control_rows(&system.operators);
            control_trips = control_trips.max(2 * (controls.longest + 1));
            members.push(OpenMember { controls, maps });
        }
        let (controls, terms) = (problem.controls.len(), problem.constraint.terms().len());
        let squaring = if drift == DRIFT_AS_SQUARES { 2 * triangle(problem.levels()) } else { 0 };
        let trips = 3 * map_trips + (controls + 3) * (control_trips + 2) + terms + squaring + 12;
        Ok(Self { members, drift, drift_norm, trips })
    }

    /// The complex numbers of the scratch space in `shaders/open/exponential.wgsl`.
    pub fn scratch(&self, problem: &Problem, backward: bool) -> usize {
        let (entries, controls) = (triangle(problem.levels()), problem.controls.len());
        let has_slope_in_g = controls == 1 && problem.time.scheme == Scheme::Split;
        let layers = if backward && !has_slope_in_g { 1 + controls } else { 1 };
        let series = match self.drift {
            DRIFT_AS_SQUARES => self.members.len() * 2 * entries,
            _ => problem.trajectories(),
        };
        controls + layers * (problem.trajectories() + 2 * series) * entries
    }

    /// An upper bound on the cells of its tables, and on its indices.
    pub fn table_cells(&self) -> usize {
        let maps = self.members.iter().flat_map(|member| &member.maps).map(Compressed::cells);
        let sharing = self.members.chunk_by(|a, b| Arc::ptr_eq(&a.controls, &b.controls));
        maps.chain(sharing.map(|members| members[0].controls.rows.cells())).sum()
    }
}

/// How the drift acts, and the norm with which it enters a series.
fn choose_drift(
    problem: &Problem,
    exponents: &[Lindbladian],
    precision: Precision,
) -> Result<(u32, f64), EngineError> {
    let (levels, is_split) = (problem.levels(), problem.time.scheme == Scheme::Split);
    if is_split && exponents.iter().all(Lindbladian::has_closed_form) {
        return Ok((DRIFT_AS_INCREMENT, 0.0));
    }
    let norm = exponents.iter().map(Lindbladian::norm).fold(0.0, f64::max);
    let largest = |halvings: u32| DRIFT_SHARE * 2.0_f64.powi(halvings as i32);
    // A dense map takes a series for each of its columns, and its squares cost a few times that.
    let substeps = norm * problem.target().densities() as f64;
    let is_stiff = levels <= MOST_DENSE_LEVELS && substeps > 8.0 * triangle(levels) as f64;
    let (drift, most) = match (is_split, is_stiff) {
        (true, _) if is_stiff || levels <= ALWAYS_DENSE_LEVELS => {
            return Ok((DRIFT_AS_INCREMENT, 0.0));
        }
        (true, _) => (DRIFT_AS_SERIES, largest(MOST_SUBSTEP_HALVINGS)),
        (false, true) => (DRIFT_AS_SQUARES, largest(MOST_SQUARINGS)),
        (false, false) => (DRIFT_AS_TERM, largest(MOST_SUBSTEP_HALVINGS)),
    };
    let remedy = "the scheme \"split\" with a diagonal drift and jumps between levels, which \
                  allows any rate";
    if norm > most {
        return Err(EngineError::Unsupported(format!(
            "the rates and energies of this open system change it by {norm:.1e} in one time step, \
             and with {levels} levels the GPU engine takes at most {most:.1e}; take more steps, or \
             {remedy}"
        )));
    }
    let is_circling = |system| circles(system, MOST_ROUNDS_IN_F32 / problem.time.duration);
    let mut systems = problem.members.iter().map(|member| &member.system);
    if precision == Precision::F32 && norm > 1.0 && systems.any(is_circling) {
        return Err(EngineError::Unsupported(format!(
            "the jumps of this open system take its population round in a circle more than \
             {MOST_ROUNDS_IN_F32} times, too fast for its time step, and in f32 the GPU engine would \
             lose the trace; take more steps, f64, or {remedy}"
        )));
    }
    Ok((drift, if is_split { 0.5 * norm } else { norm }))
}

/// Whether jumps that are all faster than `rate` lead from some level back to it, through others.
fn circles(system: &System, rate: f64) -> bool {
    let mut links: BTreeMap<(usize, usize), f64> = BTreeMap::new();
    for (jump, own) in system.active_jumps() {
        for &(to, from, value) in jump.entries.iter().filter(|(to, from, _)| to != from) {
            *links.entry((from, to)).or_default() += own * value.norm_sqr();
        }
    }
    links.retain(|_, own| *own > rate);
    loop {
        let (count, mut is_left) = (links.len(), vec![false; system.levels()]);
        links.keys().for_each(|&(from, _)| is_left[from] = true);
        links.retain(|&(_, to), _| is_left[to]);
        if links.len() == count {
            return count > 0;
        }
    }
}

/// B − 1 of equation (25), from 𝓛 dt.
fn half_step_increment(exponent: &Lindbladian) -> Lindbladian {
    let levels = exponent.couplings.nrows();
    let entrywise = if exponent.has_closed_form() {
        exponent.increment(0.5)
    } else {
        let dense = exp_minus_one(&exponent.dense().scale(0.5));
        let place = |index: usize| (index % levels, index / levels);
        let feed = |(at, &value): (usize, _)| {
            ((place(at % dense.nrows()), place(at / dense.nrows())), value)
        };
        let feeds = dense.iter().enumerate().map(feed).collect();
        Entrywise { factors: Matrix::zeros(levels, levels), feeds }
    };
    Lindbladian { entrywise, couplings: Matrix::zeros(levels, levels), jumps: Vec::new() }
}

/// Writes the rows that `image` in `shaders/open/matrices.wgsl` reads, with `change` applied to
/// each value. Returns the most trips of that function.
fn push_map(
    rows: &mut Compressed,
    map: &Lindbladian,
    change: impl Fn(Complex) -> Complex,
) -> usize {
    let (levels, Entrywise { factors, feeds }) = (map.couplings.nrows(), &map.entrywise);
    let lengths = places(levels).map(|to| {
        let others = feeds.range((to, (0, 0))..(to, (levels, 0)));
        let all = others.map(|(&(_, from), &value)| (from, value)).chain([(to, factors[to])]);
        rows.push_row(all.map(|((row, column), value)| (row << 16 | column, change(value))))
    });
    let mut trips = lengths.max().unwrap_or(0) + 6;
    if !map.jumps.is_empty() || map.couplings.iter().any(|&entry| entry != Complex::ZERO) {
        trips += 2 * rows.push_matrix(&map.couplings, |entry| change(entry * -Complex::I));
    }
    for jump in &map.jumps {
        trips += (rows.push_matrix(jump, &change) + 2).pow(2);
    }
    trips
}
