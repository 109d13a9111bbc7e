//! Sums over the nodes of a forward pass, as in equation (8), and the figures that follow from
//! them.

use super::observer::Weighted;
use super::pack::Pack;
use crate::engine::Outcome;
use crate::engine::cpu::packing::jobs::Task;
use crate::engine::cpu::packing::lane_map::LaneMap;
use crate::engine::cpu::simd::lanes::{Lanes, Row};
use crate::problem::{Problem, Vector};

pub struct PopulationSums<V: Lanes> {
    token: V::Token,
    lane_map: LaneMap,

    /// The forbidden population of each job: at this node, since the last flush, and its peak.
    at_node: V,
    recent: V,
    peak: V,
    forbidden: Vec<f64>,
    /// ⟨φ|P|φ⟩ by slot and counted row since the last flush; empty if i_p is not wanted.
    recent_rows: Vec<V>,
    /// The sums of ⟨φ|P|φ⟩ up to the last flush, by slot, counted row and lane.
    row_sums: Vec<f64>,
    /// φ(T) of the jobs that have ended.
    pub finals: Vec<Vec<Vector>>,
}

impl<V: Lanes> PopulationSums<V> {
    pub fn new(pack: &Pack<V>, with_i_p: bool) -> Self {
        let (lane_map, zero) = (pack.jobs.lane_map, V::of(pack.token, 0.0));
        let rows = if with_i_p { lane_map.slots() * pack.observer.counted.len() } else { 0 };
        Self {
            token: pack.token,
            lane_map,

            at_node: zero,
            recent: zero,
            peak: zero,
            forbidden: vec![0.0; lane_map.jobs],
            recent_rows: vec![zero; rows],
            row_sums: vec![0.0; rows * V::LEN],
            finals: vec![Vec::new(); lane_map.jobs],
        }
    }

    #[inline(always)]
    pub fn count_forbidden(&mut self, rows: &[Weighted<V>], state: &[Row<V>]) {
        let population = self.lane_map.sum_levels(
            self.token,
            rows.len(),
            #[inline(always)]
            |index| {
                let (row, weight) = rows[index];
                state[row].dot(state[row]) * weight
            },
        );
        self.at_node = self.lane_map.add_trajectories(self.at_node, population);
    }

    pub fn wants_i_p(&self) -> bool {
        !self.recent_rows.is_empty()
    }

    #[inline(always)]
    pub fn count_i_p(&mut self, slot: usize, rows: &[usize], state: &[Row<V>], source: &[Row<V>]) {
        let sums = &mut self.recent_rows[slot * rows.len()..][..rows.len()];
        for (index, &row) in rows.iter().enumerate() {
            sums[index] += state[row].dot(source[row]);
        }
    }

    #[inline(always)]
    pub fn end_node(&mut self) {
        self.recent += self.at_node;
        self.peak = self.peak.max(self.at_node);
        self.at_node = V::of(self.token, 0.0);
    }

    /// Moves the recent sums to f64, before they grow so large that further terms are lost.
    #[inline(always)]
    pub fn flush(&mut self) {
        let zero = V::of(self.token, 0.0);
        for (job, sum) in self.forbidden.iter_mut().enumerate() {
            *sum += self.recent.lane(job);
        }
        self.recent = zero;
        for (recent, sums) in
            self.recent_rows.iter_mut().zip(self.row_sums.chunks_exact_mut(V::LEN))
        {
            for (lane, sum) in sums.iter_mut().enumerate() {
                *sum += recent.lane(lane);
            }
            *recent = zero;
        }
    }

    pub fn outcomes(mut self, pack: &Pack<V>) -> Vec<Outcome> {
        self.flush();
        let finals = std::mem::take(&mut self.finals).into_iter().enumerate();
        let outcomes = finals.map(|(job, finals)| {
            let sums = NodeSums {
                forbidden: self.forbidden[job],
                peak: self.peak.lane(job),
                i_p: self.i_p(pack, job),
            };
            sums.outcome(&pack.jobs.tasks[job], finals)
        });
        outcomes.collect()
    }

    fn i_p(&self, pack: &Pack<V>, job: usize) -> f64 {
        let constraint = &pack.jobs.tasks[job].problem.constraint;
        let (rows, mut sum) = (&pack.observer.counted, 0.0);
        for place in self.lane_map.places(job).filter(|_| self.wants_i_p()) {
            let lane_drift = &pack.drift(place.slot).lanes[place.lane];
            for (index, &row) in rows.iter().enumerate() {
                let sums =
                    &self.row_sums[(place.slot * rows.len() + index) * V::LEN + place.lane..];
                for (offset, level) in pack.jobs.levels.in_row(row) {
                    if constraint.reported.reaches(level) {
                        sum += sums[offset] * lane_drift.population_weight(level);
                    }
                }
            }
        }
        sum
    }
}

/// Sums over all trajectories of a job and over all nodes but the first, each with weight 1.
struct NodeSums {
    forbidden: f64,
    peak: f64,
    i_p: f64,
}

impl NodeSums {
    fn outcome(&self, task: &Task, finals: Vec<Vector>) -> Outcome {
        let (problem, members) = (&task.problem, task.members());
        let initial = members.iter().flat_map(|member| &member.target.initial);
        let (steps, count) = (problem.time.steps, finals.len() as f64);
        let [first_forbidden, first_i_p] = means_at(problem, 0, initial);
        let [last_forbidden, last_i_p] = means_at(problem, steps, finals.iter());
        let average =
            |sum: f64, first: f64, last: f64| (sum / count + 0.5 * (first - last)) / steps as f64;
        let forbidden_mean = average(self.forbidden, first_forbidden, last_forbidden);
        let peak =
            if forbidden_mean.is_nan() { f64::NAN } else { first_forbidden.max(self.peak / count) };
        Outcome::new(members, finals, forbidden_mean, peak, average(self.i_p, first_i_p, last_i_p))
    }
}

/// The forbidden population and the integrand of i_p, as means over the states.
fn means_at<'a>(
    problem: &Problem,
    node: usize,
    states: impl Iterator<Item = &'a Vector>,
) -> [f64; 2] {
    let (mut sums, mut count) = ([0.0; 2], 0.0);
    for state in states {
        sums[0] += problem.constraint.forbidden_population(state);
        sums[1] += problem.constraint.reported.expectation(node, state);
        count += 1.0;
    }
    sums.map(|sum| sum / count)
}
