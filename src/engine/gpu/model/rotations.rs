//! A control's modes, dealt out to the lanes of the run kernel: the host's side of `basis.wgsl`.

use std::cmp::Reverse;

use super::sparse::{Pattern, Rows};
use crate::engine::structure::Modes;
use crate::problem::Complex;

pub struct Rotations<'a> {
    modes: &'a Modes,
    /// The mode of each lane that has one. Lane m has mode m. Further lanes are *mates*, which take
    /// over part of a mode's long sum so that the step ends sooner.
    lanes: Vec<usize>,
    /// The levels over which each of those lanes sums.
    sums: Vec<Vec<usize>>,
}

impl<'a> Rotations<'a> {
    fn whole(modes: &'a Modes) -> Self {
        let (levels, count) = modes.basis.shape();
        let occupied = |level, mode| modes.basis[(level, mode)] != Complex::ZERO;
        let support = |mode| (0..levels).filter(|&level| occupied(level, mode)).collect();
        Self { modes, lanes: (0..count).collect(), sums: (0..count).map(support).collect() }
    }

    /// Deals out the modes, with mates for the longest sums where that pays.
    pub fn balanced(modes: &'a Modes) -> Self {
        let (mut rotations, (levels, count)) = (Self::whole(modes), modes.basis.shape());
        for mode in worth_halving(&rotations.sums, levels - count) {
            let half = rotations.sums[mode].len() / 2;
            let rest = rotations.sums[mode].split_off(half);
            rotations.add_mate(mode, rest);
        }
        rotations
    }

    /// Deals out the modes so that each lane sums over levels of one photon number. `None` if one
    /// mate for each mode is not enough for that.
    pub fn by_sector(modes: &'a Modes, photons: &[usize]) -> Option<Self> {
        let mut rotations = Self::whole(modes);
        for mode in 0..modes.basis.ncols() {
            let first = photons[*rotations.sums[mode].first()?];
            let rest: Vec<usize> =
                rotations.sums[mode].extract_if(.., |level| photons[*level] != first).collect();
            if rest.iter().any(|&level| photons[level] != photons[rest[0]]) {
                return None;
            }
            if !rest.is_empty() {
                rotations.add_mate(mode, rest);
            }
        }
        (rotations.lanes.len() <= photons.len()).then_some(rotations)
    }

    fn add_mate(&mut self, mode: usize, sum: Vec<usize>) {
        self.lanes.push(mode);
        self.sums.push(sum);
    }

    pub fn has_mates(&self) -> bool {
        self.lanes.len() > self.modes.basis.ncols()
    }

    /// The rows that lead from the levels to each lane's part of its mode.
    pub fn inward(&self) -> Pattern {
        let levels = self.modes.basis.nrows();
        Pattern::new(levels, levels, |lane, level| {
            self.sums.get(lane).is_some_and(|sum| sum.binary_search(&level).is_ok())
        })
    }

    /// The rows that lead from the modes to each level.
    pub fn outward(&self) -> Pattern {
        let basis = &self.modes.basis;
        Pattern::new(basis.nrows(), basis.ncols(), |level, mode| {
            basis[(level, mode)] != Complex::ZERO
        })
    }

    /// The values that follow the table's first row, and all columns.
    pub fn tables(
        &self,
        [inward, outward]: [Rows; 2],
        photons: Option<&[usize]>,
    ) -> (Vec<Complex>, Vec<u32>) {
        let (inward, outward) = (self.inward().padded(inward), self.outward().padded(outward));
        let basis = &self.modes.basis;
        let values = (inward.gather(|lane, level| basis[(level, self.lanes[lane])].conj()))
            .chain(outward.gather(|level, mode| basis[(level, mode)]));
        let photons_of = |level: usize| photons.map_or(0, |photons| photons[level]);
        let first_summed = |lane: usize| self.sums.get(lane).and_then(|sum| sum.first().copied());
        let leading: [&dyn Fn(usize) -> usize; 5] = [
            &|lane| self.mate(lane),
            &|lane| self.partner(lane),
            &|lane| self.mate(self.partner(lane)),
            &photons_of,
            &|lane| first_summed(lane).map_or(0, photons_of),
        ];
        let leading = leading.into_iter().flat_map(|row| (0..basis.nrows()).map(row));
        let columns = leading.map(|index| index as u32).chain(inward.columns());
        (values.collect(), columns.chain(outward.columns()).collect())
    }

    /// σ or λ of a lane's mode.
    pub fn strength(&self, lane: usize) -> f64 {
        let Modes { pairs, singles, .. } = self.modes;
        self.lanes.get(lane).map_or(0.0, |&mode| match mode.checked_sub(2 * pairs.len()) {
            Some(single) => singles[single],
            None => pairs[mode % pairs.len()],
        })
    }

    /// The other lane with the same mode, or else the lane itself.
    fn mate(&self, lane: usize) -> usize {
        let is_mate =
            |&other: &usize| other != lane && self.lanes.get(other) == self.lanes.get(lane);
        (0..self.lanes.len()).find(is_mate).unwrap_or(lane)
    }

    /// The first lane of the mode that the control turns this lane's mode into.
    fn partner(&self, lane: usize) -> usize {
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
