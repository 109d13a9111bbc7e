//! What is read off the states at the nodes: populations, and the source of the costates.

use std::sync::Arc;

use super::lanes::{Lanes, Row};
use super::medium::Medium;
use super::operator::{Operator, Write};
use super::roster::{Roster, Task};

/// A row of a state, and what its population counts for in each lane.
pub type Weighted<V> = (usize, V);

/// The diagonals of one medium.
pub struct Weights<V> {
    pub forbidden: Vec<Weighted<V>>,
    /// The rows of P, or all of them if P(t) is a sum of terms.
    pub penalised: Vec<Weighted<V>>,
}

pub struct Observer<V: Lanes> {
    token: V::Token,
    /// One for each medium.
    pub weights: Vec<Weights<V>>,
    /// The rows that count towards i_p.
    pub counted: Vec<usize>,
    terms: Vec<Operator<V>>,
    product: Vec<Row<V>>,
    /// P(t) times the state, where there are terms.
    source: Vec<Row<V>>,
}

impl<V: Lanes> Observer<V> {
    pub fn new(token: V::Token, roster: &Roster, media: &[Medium<V>]) -> Self {
        let levels = &roster.levels;
        let term_count = roster.task(0).problem.constraint.terms.len();
        let masks = |mask: &dyn Fn(&Task) -> Vec<bool>| -> Vec<_> {
            roster.tasks.iter().map(mask).collect()
        };
        let forbidden = masks(&|task| task.problem.constraint.forbidden.clone());
        let everything = |task: &Task| vec![true; task.system().levels()];
        let (penalised, counted) = if term_count > 0 {
            (masks(&everything), masks(&everything))
        } else {
            let allowed = forbidden.iter().map(|mask| mask.iter().map(|&level| !level).collect());
            (masks(&|task| task.problem.projector()), allowed.collect())
        };
        let rows_of = |masks: &[Vec<bool>]| -> Vec<usize> {
            let is_used = |&row: &usize| {
                levels.in_row(row).any(|(_, level)| masks.iter().any(|mask| mask[level]))
            };
            (0..levels.rows()).filter(is_used).collect()
        };
        let weighted = |medium: &Medium<V>, masks: &[Vec<bool>]| {
            let weights: Vec<V> = levels.spread_real(token, &|lane, level| {
                if masks[roster.seating.job(lane)][level] {
                    medium.settings[lane].population_weight(level)
                } else {
                    0.0
                }
            });
            rows_of(masks).into_iter().map(|row| (row, weights[row])).collect()
        };
        let weights = |medium| Weights {
            forbidden: weighted(medium, &forbidden),
            penalised: weighted(medium, &penalised),
        };
        let term = |index: usize| {
            let distinct =
                roster.distinct(|task| Arc::as_ptr(&task.problem.constraint.terms[index].operator));
            Operator::new(token, levels, levels, distinct, &|lane, row, column| {
                roster.task(lane).problem.constraint.terms[index].operator[(row, column)]
            })
        };
        let state = vec![Row::zero(token); levels.rows()];
        Self {
            token,
            weights: media.iter().map(weights).collect(),
            counted: rows_of(&counted),
            terms: (0..term_count).map(term).collect(),
            product: state.clone(),
            source: state,
        }
    }

    /// The state's partner in ⟨φ|P|φ⟩, before the rows' weights: itself, or P(t) times it.
    #[inline(always)]
    pub fn source<'a>(
        &'a mut self,
        roster: &Roster,
        node: usize,
        state: &'a [Row<V>],
    ) -> (&'a Self, &'a [Row<V>]) {
        if self.terms.is_empty() {
            return (self, state);
        }
        self.source.fill(Row::zero(self.token));
        for (index, term) in self.terms.iter().enumerate() {
            let weight = V::gather(self.token, |lane| {
                roster.task(lane).problem.constraint.terms[index]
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
