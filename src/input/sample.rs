//! Which ensemble members and scan points are looked at before any run starts.
//!
//! All members of an ensemble are. A scan may have a billion points, so a sample stands for a
//! large one, and a fault that the sample misses is reported when its point is replayed.

use super::plan::Plan;
use super::sections::{Points, Variation};
use super::values::Table;

/// The most scan points, of all runs together, that are sampled beyond the representative ones.
const MOST_SAMPLED: usize = 1024;
/// Large models get fewer, so that the sample takes about this many operations on matrix entries.
const SAMPLE_WORK: usize = 1 << 20;

/// With more levels, each point's matrices take so long to build that only the extremes are.
const LARGEST_SAMPLED: usize = 256;

/// How closely a scan is looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sample {
    /// Points that do not depend on the grid, so that a run's steps do not either.
    Representative,
    Affordable,
}

impl Sample {
    pub fn indices(self, plan: &Plan, variation: &Variation, points: &Points) -> Vec<usize> {
        let Plan { model, objective, grid, .. } = plan;
        if variation.has_variables() && variation.table == Table::Ensemble {
            return (0..points.axes.points()).collect();
        }
        if variation.has_variables() && model.levels.count() > LARGEST_SAMPLED {
            return points.axes.with_extremes(Vec::new());
        }
        let mut indices = points.representative.clone();
        let solves_levels = model.curves_vary().involves(variation.table);
        if variation.has_variables() && self == Self::Affordable && !solves_levels {
            let runs = grid.slice(plan.systems_vary() | objective.varies).points().len();
            let levels = model.levels.count();
            let affordable = SAMPLE_WORK / (levels * levels * levels.div_ceil(8));
            indices.extend(points.axes.sample(affordable.min(MOST_SAMPLED) / runs));
            indices.sort_unstable();
            indices.dedup();
        }
        indices
    }
}
