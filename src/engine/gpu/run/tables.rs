//! The constant tables of the run kernel, in the order in which its shaders read them.

use super::entry::Entry;
use crate::engine::Precision;
use crate::engine::gpu::member::Member;
use crate::engine::gpu::model::{Kick, Model};
use crate::engine::gpu::numbers::block_residual;
use crate::engine::gpu::rotations::Rotations;
use crate::engine::gpu::sparse::Pattern;
use crate::engine::structure::exp_minus_one;
use crate::problem::{Complex, Matrix, Scheme};

/// An upper bound on the cells of all of a run's tables.
pub fn cells(entry: &Entry) -> usize {
    let levels = entry.shape.levels;
    let kick = match &entry.model.kick {
        Kick::Modes(rotations) => 3 * levels + rotations.inward.cells() + rotations.outward.cells(),
        Kick::Series(pattern) => entry.shape.controls * pattern.cells(),
    };
    let drift = entry.model.drift.as_ref().map_or(levels, Pattern::cells);
    let terms = entry.terms.as_ref().map_or(0, Pattern::cells);
    kick + entry.shape.members * (1 + 4 * drift)
        + levels
        + entry.problem.constraint.terms().len() * terms
}

/// The values and the columns that `modes.wgsl` or `series.wgsl` reads.
pub fn kick(model: &Model) -> (Vec<Complex>, Vec<u32>) {
    match &model.kick {
        Kick::Modes(rotations) => {
            let Rotations { modes, lanes, inward, outward } = &**rotations;
            let all = 0..modes.basis.nrows();
            let mut values: Vec<Complex> =
                all.clone().map(|lane| rotations.strength(lane).into()).collect();
            values.extend(inward.gather(|lane, level| modes.basis[(level, lanes[lane])].conj()));
            values.extend(outward.gather(|level, mode| modes.basis[(level, mode)]));
            let (mate, partner) = (|lane| rotations.mate(lane), |lane| rotations.partner(lane));
            let partners = all.clone().map(partner);
            let neighbours = all.map(mate).chain(partners.clone()).chain(partners.map(mate));
            let neighbours = neighbours.map(|lane| lane as u32);
            (values, neighbours.chain(inward.columns()).chain(outward.columns()).collect())
        }
        Kick::Series(pattern) => {
            let values = model.controls.iter().flat_map(|control| gather(pattern, control));
            (values.collect(), pattern.columns().collect())
        }
    }
}

/// What `drift.wgsl` reads of one member.
pub fn member(entry: &Entry, member: &Member, precision: Precision) -> Vec<Complex> {
    let (levels, split) = (entry.shape.levels, entry.problem.time.scheme == Scheme::Split);
    let [forward, backward]: [Vec<Complex>; 2] = match &entry.model.drift {
        None => {
            let drift =
                |&exponent: &Complex| if split { (0.5 * exponent).exp() - 1.0 } else { exponent };
            let forward: Vec<_> = member.diagonal.iter().map(drift).collect();
            let backward = forward.iter().map(Complex::conj).collect();
            [forward, backward]
        }
        Some(pattern) => {
            let mut drift =
                Matrix::from_fn(levels, levels, |row, column| member.exponent(row, column));
            if split {
                drift = exp_minus_one(&drift.scale(0.5));
            }
            [drift.clone(), drift.adjoint()].map(|matrix| gather(pattern, &matrix).collect())
        }
    };
    let uses_per_step = if split { 2.0 } else { 1.0 };
    let mut table = vec![Complex::from(member.gain)];
    for drift in [forward, backward] {
        table.extend(&drift);
        table.extend(drift.iter().map(|&value| uses_per_step * block_residual(value, precision)));
    }
    table
}

/// What `step.wgsl` reads: each level's membership, then the terms' operators.
pub fn constraint(entry: &Entry) -> Vec<Complex> {
    let constraint = &entry.problem.constraint;
    let levels = constraint.forbidden.iter().enumerate();
    let mut table: Vec<Complex> = levels
        .map(|(level, &forbidden)| {
            Complex::new(forbidden.into(), constraint.penalty.reaches(level).into())
        })
        .collect();
    if let Some(pattern) = &entry.terms {
        table.extend(constraint.terms().iter().flat_map(|term| gather(pattern, &term.operator)));
    }
    table
}

fn gather<'a>(pattern: &'a Pattern, matrix: &'a Matrix) -> impl Iterator<Item = Complex> + 'a {
    pattern.gather(|row, column| matrix[(row, column)])
}
