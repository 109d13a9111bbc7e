//! The memory that members and scan points take beyond what all of a run's share.

use std::collections::HashSet;
use std::sync::Arc;

use super::document::Result;
use super::plan::Plan;
use super::sections::Variation;
use super::values::Table;
use crate::problem::{Complex, Member};

/// An engine keeps an analysis of each set of operators, of up to about twice their size.
const COPIES_OF_OPERATORS: usize = 3;
/// What the allocator and the reference counts add to each piece.
const OVERHEAD: usize = 64;

/// All sizes are in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Footprint {
    /// All members of one run's ensemble.
    pub ensemble: usize,
    pub scan_point: usize,
    /// A molecule's solutions, which all runs share.
    pub solved_levels: usize,
}

impl Footprint {
    /// The one run that is measured stands for all.
    pub(super) fn of(plan: &Plan, run: usize) -> Result<Self> {
        let members = plan.ensemble.at(&plan.point(run))?.axes.points();
        let (member, with_operators) = bytes_of_points(plan, run, &plan.ensemble)?;
        let (scan_point, scan_operators) = bytes_of_points(plan, run, &plan.scan)?;
        let distinct_operators = plan.ensemble.combinations(plan.model.formulas.varies());
        Ok(Self {
            ensemble: members * member + distinct_operators * with_operators,
            scan_point: scan_point + scan_operators,
            solved_levels: solved_levels(plan),
        })
    }
}

/// The bytes of a point without its operators, and of those if the points have several.
fn bytes_of_points(plan: &Plan, run: usize, variation: &Variation) -> Result<(usize, usize)> {
    let (model, run) = (&plan.model, plan.point(run));
    let points = variation.at(&run)?;
    let mut members = plan.members(&run, variation, &points)?;
    // The points are dropped one by one, and a weak pointer keeps an address from being reused.
    let (mut addresses, mut seen) = (HashSet::new(), Vec::new());
    for &index in &points.representative {
        let operators = members.before_conditions(index)?.0.operators;
        addresses.insert(Arc::as_ptr(&operators));
        seen.push(Arc::downgrade(&operators));
        if addresses.len() > 1 {
            break;
        }
    }
    let formulas = &model.formulas;
    let values = formulas.structure.len()
        + formulas.jumps.len()
        + formulas.strengths.iter().map(Vec::len).sum::<usize>();
    let pieces = 8 * (1 + formulas.strengths.len());
    let operators = COPIES_OF_OPERATORS * model.operator_bytes()
        + size_of::<Complex>() * values
        + pieces * OVERHEAD;
    let is_own_target = variation.varies_target(&plan.objective);
    let target = plan.objective.bytes() + (2 * plan.objective.states() + 3) * OVERHEAD;
    let numbers = model.levels.count() + formulas.strengths.len() + model.channels.0.len();
    let own = size_of::<Member>() + size_of::<Complex>() * numbers + OVERHEAD;
    Ok((own + usize::from(is_own_target) * target, usize::from(addresses.len() > 1) * operators))
}

fn solved_levels(plan: &Plan) -> usize {
    let Some(molecule) = plan.model.molecule() else { return 0 };
    let curves = plan.model.curves_vary();
    let by_ensemble =
        if curves.involves(Table::Ensemble) { plan.ensemble.varies() } else { curves };
    let runs = plan.grid.slice(curves | by_ensemble).points().len();
    let each: usize = plan.variations().map(|table| table.combinations(curves)).iter().sum();
    molecule.solved.bytes_for(runs.saturating_mul(1 + each))
}
