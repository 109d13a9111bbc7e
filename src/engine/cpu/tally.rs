//! Sums over the nodes of a forward pass, and the figures that follow from them.

use super::lanes::{Lanes, Row};
use super::layout::Seating;
use super::observer::Weighted;
use super::pack::Pack;
use crate::engine::Outcome;
use crate::problem::{Problem, Vector};

pub struct Tally<V: Lanes> {
    token: V::Token,
    seating: Seating,

    /// The forbidden population of each job: at this node, since the last flush, and its peak.
    at_node: V,
    recent: V,
    peak: V,
    forbidden: Vec<f64>,
    /// ⟨φ|P|φ⟩ by slot and counted row since the last flush; empty if i_p is not wanted.
    recent_rows: Vec<V>,
    /// The same before that, by slot, counted row and lane.
    row_sums: Vec<f64>,
    /// φ(T) of the jobs that have ended.
    pub finals: Vec<Vec<Vector>>,
}

impl<V: Lanes> Tally<V> {
    pub fn new(pack: &Pack<V>, with_i_p: bool) -> Self {
        let (seating, zero) = (pack.roster.seating, V::of(pack.token, 0.0));
        let rows = if with_i_p { seating.slots() * pack.observer.counted.len() } else { 0 };
        Self {
            token: pack.token,
            seating,

            at_node: zero,
            recent: zero,
            peak: zero,
            forbidden: vec![0.0; seating.jobs],
            recent_rows: vec![zero; rows],
            row_sums: vec![0.0; rows * V::LEN],
            finals: vec![Vec::new(); seating.jobs],
        }
    }

    #[inline(always)]
    pub fn count_forbidden(&mut self, rows: &[Weighted<V>], state: &[Row<V>]) {
        let population = self.seating.sum_levels(
            self.token,
            rows.len(),
            #[inline(always)]
            |index| {
                let (row, weight) = rows[index];
                state[row].dot(state[row]) * weight
            },
        );
        self.at_node = self.seating.add_trajectories(self.at_node, population);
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
            sums.outcome(&pack.roster.tasks[job].problem, finals)
        });
        outcomes.collect()
    }

    fn i_p(&self, pack: &Pack<V>, job: usize) -> f64 {
        let constraint = &pack.roster.tasks[job].problem.constraint;
        let (rows, mut sum) = (&pack.observer.counted, 0.0);
        for seat in self.seating.seats(job).filter(|_| self.wants_i_p()) {
            let setting = &pack.medium(seat.slot).settings[seat.lane];
            for (index, &row) in rows.iter().enumerate() {
                let sums = &self.row_sums[(seat.slot * rows.len() + index) * V::LEN + seat.lane..];
                for (offset, level) in pack.roster.levels.in_row(row) {
                    if !constraint.terms.is_empty() || !constraint.forbidden[level] {
                        sum += sums[offset] * setting.population_weight(level);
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
    fn outcome(&self, problem: &Problem, finals: Vec<Vector>) -> Outcome {
        let (steps, count) = (problem.time.steps, finals.len() as f64);
        let [first_forbidden, first_i_p] = means_at(problem, 0, &problem.target.initial);
        let [last_forbidden, last_i_p] = means_at(problem, steps, &finals);
        let average =
            |sum: f64, first: f64, last: f64| (sum / count + 0.5 * (first - last)) / steps as f64;
        let forbidden_mean = average(self.forbidden, first_forbidden, last_forbidden);
        let peak =
            if forbidden_mean.is_nan() { f64::NAN } else { first_forbidden.max(self.peak / count) };
        Outcome::new(
            &problem.target,
            finals,
            forbidden_mean,
            peak,
            average(self.i_p, first_i_p, last_i_p),
        )
    }
}

/// The forbidden population and the integrand of i_p, as means over the states.
fn means_at(problem: &Problem, node: usize, states: &[Vector]) -> [f64; 2] {
    let constraint = &problem.constraint;
    let mut sums = [0.0; 2];
    for state in states {
        for (amplitude, &forbidden) in state.iter().zip(&constraint.forbidden) {
            if forbidden || constraint.terms.is_empty() {
                sums[usize::from(!forbidden)] += amplitude.norm_sqr();
            }
        }
        for term in &constraint.terms {
            sums[1] += term.weight[node] * state.dotc(&(&*term.operator * state)).re;
        }
    }
    sums.map(|sum| sum / states.len() as f64)
}
