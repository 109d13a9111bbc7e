//! What is read off the states at the nodes: the populations in equation (8), and the source P φ of
//! the costates in equation (9).

use std::sync::Arc;

use crate::engine::cpu::algebra::operator::{Operator, Write};
use crate::engine::cpu::packing::jobs::{PackJobs, Task};
use crate::engine::cpu::simd::lanes::{Lanes, Row};
use crate::engine::cpu::step::drift_factors::DriftFactors;
use crate::problem::{Constraint, RunningObservable};

/// A row of a state, and what its population counts for in each lane.
pub type Weighted<V> = (usize, V);

/// The weights of the rows in the slots with one drift.
pub struct Weights<V> {
    pub forbidden: Vec<Weighted<V>>,
    /// The rows of P, or all of them if P(t) is a sum of terms.
    pub penalised: Vec<Weighted<V>>,
}

pub struct Observer<V: Lanes> {
    token: V::Token,
    /// One for each of the pack's drifts.
    pub weights: Vec<Weights<V>>,
    /// The rows that count towards i_p.
    pub counted: Vec<usize>,
    terms: Vec<Operator<V>>,
    product: Vec<Row<V>>,
    /// P(t) times the state, where there are terms.
    source: Vec<Row<V>>,
}

impl<V: Lanes> Observer<V> {
    pub fn new(token: V::Token, jobs: &PackJobs, drifts: &[DriftFactors<V>]) -> Self {
        let levels = &jobs.levels;
        let term_count = jobs.task(0).problem.constraint.terms().len();
        let masks =
            |mask: &dyn Fn(&Task) -> Vec<bool>| -> Vec<_> { jobs.tasks.iter().map(mask).collect() };
        let forbidden = masks(&|task| task.problem.constraint.forbidden.clone());
        let reached = |observable: fn(&Constraint) -> &RunningObservable| {
            masks(&|task| {
                let observable = observable(&task.problem.constraint);
                (0..task.problem.levels()).map(|level| observable.reaches(level)).collect()
            })
        };
        let (penalised, counted) = (reached(|of| &of.penalty), reached(|of| &of.reported));
        let rows_of = |masks: &[Vec<bool>]| -> Vec<usize> {
            let is_used = |&row: &usize| {
                levels.in_row(row).any(|(_, level)| masks.iter().any(|mask| mask[level]))
            };
            (0..levels.rows()).filter(is_used).collect()
        };
        let weighted = |drift: &DriftFactors<V>, masks: &[Vec<bool>]| {
            let weights: Vec<V> = levels.spread_real(token, &|lane, level| {
                if masks[jobs.lane_map.job(lane)][level] {
                    drift.lanes[lane].population_weight(level)
                } else {
                    0.0
                }
            });
            rows_of(masks).into_iter().map(|row| (row, weights[row])).collect()
        };
        let weights = |drift| Weights {
            forbidden: weighted(drift, &forbidden),
            penalised: weighted(drift, &penalised),
        };
        let term = |index: usize| {
            let distinct =
                jobs.distinct(|task| Arc::as_ptr(&task.problem.constraint.terms()[index].operator));
            Operator::new(token, levels, levels, distinct, &|lane, row, column| {
                jobs.task(lane).problem.constraint.terms()[index].operator[(row, column)]
            })
        };
        let state = vec![Row::zero(token); levels.rows()];
        Self {
            token,
            weights: drifts.iter().map(weights).collect(),
            counted: rows_of(&counted),
            terms: (0..term_count).map(term).collect(),
            product: state.clone(),
            source: state,
        }
    }

    /// The vector whose overlap with the state gives ⟨φ|P|φ⟩. For a sum of terms it is P(t) φ. For
    /// a projector it is φ itself, and the rows' weights do the projecting.
    #[inline(always)]
    pub fn source<'a>(
        &'a mut self,
        jobs: &PackJobs,
        node: usize,
        state: &'a [Row<V>],
    ) -> (&'a Self, &'a [Row<V>]) {
        if self.terms.is_empty() {
            return (self, state);
        }
        self.source.fill(Row::zero(self.token));
        for (index, term) in self.terms.iter().enumerate() {
            let weight = V::gather(self.token, |lane| {
                jobs.task(lane).problem.constraint.terms()[index]
                    .weight
                    .get(node)
                    .copied()
                    .unwrap_or(0.0)
            });
            term.apply(self.token, state, &mut self.product, Write::Replace);
            for (sum, product) in self.source.iter_mut().zip(&self.product) {
                *sum = product.scale_add(weight, *sum);
            }
        }
        (self, &self.source)
    }
}
