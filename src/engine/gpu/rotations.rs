//! A control's modes, dealt out to the lanes of the run kernel.

use std::cmp::Reverse;

use super::limits::Limits;
use super::sparse::Pattern;
use crate::engine::structure::{Modes, is_real};
use crate::problem::{Complex, Matrix};

/// The registers that a lane may spend on holding its rows of the basis.
const BASIS_REGISTERS: usize = 112;

pub struct Rotations {
    pub modes: Modes,
    /// The mode of each lane that has one. Lane m has mode m; further lanes are mates, which
    /// take half of a long sum off the step's critical path.
    pub lanes: Vec<usize>,
    /// The rows that lead from the levels to each lane's part of its mode.
    pub inward: Pattern,
    /// The rows that lead from the modes to each level.
    pub outward: Pattern,
}

impl Rotations {
    pub fn of(control: &Matrix, limits: &Limits) -> Self {
        let modes = Modes::of(control);
        let (levels, count) = modes.basis.shape();
        let occupied = |level, mode| modes.basis[(level, mode)] != Complex::ZERO;
        let support = |mode| (0..levels).filter(|&level| occupied(level, mode)).collect();
        let mut sums: Vec<Vec<usize>> = (0..count).map(support).collect();
        let mut lanes: Vec<usize> = (0..count).collect();
        for mode in worth_halving(&sums, levels - count) {
            let half = sums[mode].len() / 2;
            let rest = sums[mode].split_off(half);
            sums.push(rest);
            lanes.push(mode);
        }
        let mut inward = Pattern::new(levels, levels, |lane, level| {
            sums.get(lane).is_some_and(|sum| sum.binary_search(&level).is_ok())
        });
        let mut outward = Pattern::new(levels, count, occupied);
        let parts = if is_real(&modes.basis) { 1 } else { 2 };
        let entries = inward.rows.width + outward.rows.width;
        if entries * (1 + parts * limits.words()) <= BASIS_REGISTERS {
            inward.rows.unrolled = true;
            outward.rows.unrolled = true;
        }
        Self { modes, lanes, inward, outward }
    }

    /// σ or λ of a lane's mode.
    pub fn strength(&self, lane: usize) -> f64 {
        let Modes { pairs, singles, .. } = &self.modes;
        self.lanes.get(lane).map_or(0.0, |&mode| match mode.checked_sub(2 * pairs.len()) {
            Some(single) => singles[single],
            None => pairs[mode % pairs.len()],
        })
    }

    /// The other lane with the same mode, or else the lane itself.
    pub fn mate(&self, lane: usize) -> usize {
        let is_mate =
            |&other: &usize| other != lane && self.lanes.get(other) == self.lanes.get(lane);
        (0..self.lanes.len()).find(is_mate).unwrap_or(lane)
    }

    /// The first lane of the mode that the control turns this lane's mode into.
    pub fn partner(&self, lane: usize) -> usize {
        let (mode, pairs) = (*self.lanes.get(lane).unwrap_or(&lane), self.modes.pairs.len());
        if mode < 2 * pairs { (mode + pairs) % (2 * pairs) } else { mode }
    }
}

/// The longest sums, if the spare lanes can shorten all of them by more than adding parts costs.
fn worth_halving(sums: &[Vec<usize>], spare: usize) -> Vec<usize> {
    const LEAST_GAIN: usize = 4;
    let mut modes: Vec<usize> = (0..sums.len()).collect();
    modes.sort_by_key(|&mode| Reverse(sums[mode].len()));
    let length = |rank: usize| modes.get(rank).map_or(0, |&mode| sums[mode].len());
    let shortened = length(spare).max(length(0).div_ceil(2));
    let halved = (0..spare).take_while(|&rank| length(rank) > shortened).count();
    modes.truncate(if shortened + LEAST_GAIN <= length(0) { halved } else { 0 });
    modes
}
