//! Where the two frames agree, for one run's field.
//!
//! The frame's error cannot be foreseen to the accuracy needed, so it is measured. A point differs
//! from its run's own system in energies, rates of decay and scales. In that space lies a lattice,
//! so fine that the dynamics change by less than a radian from one vertex to the next, and the
//! error with them. A point takes the frame if both frames agree at all the vertices around it.
//! That depends on the run and the point alone, and so on no chunk, thread or shard.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

use crate::engine::{Engine, EngineError, Replay, Replayed};
use crate::problem::frame::{RotatingFrame, longest_column};
use crate::problem::{Complex, Matrix, Member, Problem, Run, System};

/// The most by which the frames may differ at a vertex. The promised error is 3e-4, which leaves
/// room for growth between the vertices, and for f32.
const AGREEMENT: f64 = 2.2e-4;
/// The most that the phase between two parts of a state may change from vertex to vertex.
const SPACING: f64 = 0.75;
/// Decay acts smoothly on a logarithmic scale. From vertex to vertex, 1 + rate × T grows by this.
const DECAY_FACTOR: f64 = 1.5;
/// A system that needs so many times the envelope's steps is not even tried.
const HOPELESS: f64 = 2.0;
const MOST_VERTICES: usize = 1 << 14;

/// A coordinate for each level's energy, then for its decay, then for each control's scale,
/// and then for the rate of each channel of jumps.
pub type Vertex = Vec<i32>;

pub struct Lattice {
    frame: RotatingFrame,
    /// The run's field in each frame, without points.
    lab: Replay,
    rotating: Replay,
    /// The peaks of the guess, which the envelope's steps were chosen for.
    peaks: Vec<f64>,
    /// For each control, a bound on the angle by which it turns a state at a scale of 1.
    angles: Vec<f64>,
    /// For each channel of jumps, the most that it acts on a level within T, at a rate of 1.
    exposures: Vec<f64>,
    agrees: Mutex<HashMap<Vertex, bool>>,
}

impl Lattice {
    /// The lattice for the frame in which the run was optimised; `None` if it has no frame.
    pub fn new(run: &Run, replay: &Replay) -> Option<Self> {
        let frame =
            RotatingFrame::new(&run.problem, &run.guess, run.settings.frame.as_ref()?).ok()?;
        let Replay { problem, field, .. } = replay;
        let bare = Problem {
            members: vec![problem.nominal.clone()],
            constraint: problem.constraint.without_cost(),
            ..Problem::clone(problem)
        };
        let (in_frame, envelope) = (frame.problem(&bare).ok()?, frame.envelope(field));
        let operators = &problem.nominal.system.operators.controls;
        let angle =
            |(operator, area): (&Matrix, f64)| (area * longest_column(operator)).max(SPACING);
        let own = &problem.nominal.system;
        let exposure = |channel: usize| {
            let rates = (0..own.rates.len()).map(|other| f64::from(other == channel)).collect();
            let alone = System { rates, ..own.clone() };
            frame.time.duration * alone.jump_rates().into_iter().fold(0.0, f64::max)
        };
        let exposures: Vec<f64> = (0..own.rates.len()).map(exposure).collect();
        Some(Self {
            exposures,
            angles: operators.iter().zip(frame.areas(&envelope)).map(angle).collect(),
            lab: Replay { problem: bare.into(), field: field.clone(), points: Vec::new() },
            rotating: Replay {
                problem: in_frame.into(),
                field: envelope.into(),
                points: Vec::new(),
            },
            peaks: run.guess.peaks(),
            agrees: Mutex::default(),
            frame,
        })
    }

    /// The run's field at these points, which are of the rotating frame.
    pub fn rotating_replay(&self, points: Vec<Member>) -> Replay {
        Replay { points, ..self.rotating.clone() }
    }

    fn nominal(&self) -> &Member {
        &self.lab.problem.nominal
    }

    /// A point in the rotating frame, and the vertices around it. `None` for a point that is off the
    /// lattice, since its operators or its target are its own, or that is too fast for the frame.
    pub fn place(&self, point: &Member) -> Option<(Member, Vec<Vertex>)> {
        let nominal = self.nominal();
        // Naming every part here makes a new one fail to compile, rather than be overlooked.
        let System { operators: _, energies: _, scales: _, rates: _ } = &point.system;
        let is_on_lattice = point.system.shares_operators_with(&nominal.system)
            && (Arc::ptr_eq(&point.target, &nominal.target) || point.target == nominal.target);
        let system = is_on_lattice.then(|| self.frame.system(&point.system).ok())??;
        let in_frame = Member { system, target: self.rotating.problem.nominal.target.clone() };
        let needed = self.frame.steps_for(&in_frame.system, &self.peaks);
        let coordinates = self.coordinates(&point.system);
        let is_tried = needed <= HOPELESS * self.frame.time.steps as f64
            && coordinates.iter().all(|coordinate| coordinate.abs() < 1e9);
        is_tried.then(|| (in_frame, simplex_around(&coordinates)))
    }

    fn coordinates(&self, system: &System) -> Vec<f64> {
        let (own, duration) = (&self.nominal().system, self.frame.time.duration);
        let shifts =
            || system.energies.iter().zip(&*own.energies).map(|(new, old)| (new - old) * duration);
        let decay =
            |shift: Complex| (2.0 * shift.im.abs()).ln_1p().copysign(-shift.im) / DECAY_FACTOR.ln();
        let scales = system.scales.iter().zip(&*own.scales).zip(&self.angles);
        let scales = scales.map(|((new, old), angle)| (new - old) * angle / SPACING);
        let rates = system.rates.iter().zip(&*own.rates).zip(&self.exposures);
        let rates = rates.map(|((new, old), exposure)| {
            ((new * exposure).ln_1p() - (old * exposure).ln_1p()) / DECAY_FACTOR.ln()
        });
        let levels = shifts().map(|shift| shift.re / SPACING).chain(shifts().map(decay));
        levels.chain(scales).chain(rates).collect()
    }

    fn member_at(&self, vertex: &Vertex) -> Member {
        let (mut member, duration) = (self.nominal().clone(), self.frame.time.duration);
        let System { energies, scales, rates, .. } = &mut member.system;
        let (shifts, rest) = vertex.split_at(energies.len());
        let (decays, rest) = rest.split_at(energies.len());
        let (factors, powers) = rest.split_at(scales.len());
        for ((energy, &shift), &decay) in Arc::make_mut(energies).iter_mut().zip(shifts).zip(decays)
        {
            let rate = (DECAY_FACTOR.powi(decay.abs()) - 1.0).copysign(f64::from(decay));
            *energy += Complex::new(f64::from(shift) * SPACING, -0.5 * rate) / duration;
        }
        for ((scale, &factor), angle) in
            Arc::make_mut(scales).iter_mut().zip(factors).zip(&self.angles)
        {
            *scale += f64::from(factor) * SPACING / angle;
        }
        for ((rate, &power), &exposure) in
            Arc::make_mut(rates).iter_mut().zip(powers).zip(&self.exposures)
        {
            if power != 0 {
                let grown = (1.0 + *rate * exposure) * DECAY_FACTOR.powi(power);
                // No rate is negative, so the lowest vertex stands at 0.
                *rate = (grown - 1.0).max(0.0) / exposure;
            }
        }
        member
    }

    /// Whether the frames agree at each of these vertices. Those not yet known are measured.
    pub fn verdicts(
        &self,
        vertices: BTreeSet<Vertex>,
        judge: &dyn Engine,
        memory: u64,
    ) -> Result<HashMap<Vertex, bool>, EngineError> {
        let known = || self.agrees.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut verdicts, mut new) = (HashMap::new(), Vec::new());
        for vertex in vertices {
            match known().get(&vertex) {
                Some(&agrees) => _ = verdicts.insert(vertex, agrees),
                None => new.push(vertex),
            }
        }
        let mut replays = [self.lab.clone(), self.rotating.clone()];
        for member in new.iter().map(|vertex| self.member_at(vertex)) {
            replays[1]
                .points
                .push(self.frame.member(&member).expect("it has the nominal operators"));
            replays[0].points.push(member);
        }
        let results = judge.worker(memory).replay(&replays)?;
        let mut known = known();
        for (vertex, (lab, rotating)) in new.into_iter().zip(results[0].iter().zip(&results[1])) {
            let figures = |point: &Replayed| [point.fidelity, point.survival, point.forbidden_mean];
            let agrees =
                figures(lab).iter().zip(figures(rotating)).all(|(a, b)| (a - b).abs() <= AGREEMENT);
            if known.len() < MOST_VERTICES {
                known.insert(vertex.clone(), agrees);
            }
            verdicts.insert(vertex, agrees);
        }
        Ok(verdicts)
    }
}

/// The vertices of the simplex around a point, in Kuhn's triangulation of the whole-numbered
/// lattice. Coordinates that are equal rise together, so a lifetime that many levels share adds
/// only one vertex.
fn simplex_around(coordinates: &[f64]) -> Vec<Vertex> {
    /// Coordinates count as equal if they are to this fraction of a cell, which hides their rounding.
    const PARTS: i64 = 1 << 12;
    let fixed: Vec<i64> =
        coordinates.iter().map(|value| (value * PARTS as f64).round() as i64).collect();
    let thresholds: BTreeSet<i64> =
        fixed.iter().map(|value| value.rem_euclid(PARTS)).chain([0]).collect();
    let vertex = |threshold: i64| {
        let rounded =
            |value: &i64| value.div_euclid(PARTS) + i64::from(value.rem_euclid(PARTS) > threshold);
        fixed.iter().map(|value| rounded(value) as i32).collect()
    };
    thresholds.into_iter().map(vertex).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_coordinates_share_their_vertices() {
        assert_eq!(simplex_around(&[2.0, -1.0]), [[2, -1]]);
        assert_eq!(
            simplex_around(&[0.25, 0.25, -0.5, 0.0]),
            [[1, 1, 0, 0], [0, 0, 0, 0], [0, 0, -1, 0]]
        );
    }
}
