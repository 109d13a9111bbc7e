//! Splits a sweep into shards of even cost.
//!
//! The dearest runs go first, each to the shard with the least work. A scan that would take its
//! shard beyond a limit is cut there, and the rest goes to the next shard, which then needs the
//! optimisation too. The limit is the lowest at which all scans fit.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::Shard;
use super::cost::Cost;
use crate::input::Sweep;

/// A scan is not worth optimising a run twice unless it costs this part of the optimisation.
const WORTH_CUTTING: f64 = 0.25;
const BISECTIONS: usize = 24;

/// One run, and the part of its scan that a shard replays.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Piece {
    pub run: usize,
    pub points: Range<usize>,
}

impl Piece {
    /// Whether this is the run's first piece, which does the work that is needed only once.
    pub fn is_first(&self) -> bool {
        self.points.start == 0
    }
}

/// The pieces of one shard or of the whole sweep, by run; at most one for each run.
pub fn share(sweep: &Sweep, shard: Option<Shard>) -> Vec<Piece> {
    match shard {
        Some(shard) => shares(sweep, shard.count).swap_remove(shard.index),
        None => {
            (0..sweep.runs()).map(|run| Piece { run, points: 0..sweep.scan_points() }).collect()
        }
    }
}

pub fn shares(sweep: &Sweep, count: usize) -> Vec<Vec<Piece>> {
    let costs = (0..sweep.runs()).map(|run| Cost::of(sweep, run));
    split(costs.collect(), sweep.scan_points(), count)
}

fn split(costs: Vec<Cost>, points: usize, count: usize) -> Vec<Vec<Piece>> {
    let whole = |cost: &Cost| cost.optimization() + cost.scan(points);
    let total: f64 = costs.iter().map(whole).sum();
    let mut runs: Vec<_> = costs.into_iter().enumerate().collect();
    runs.sort_by(|(_, first), (_, second)| whole(second).total_cmp(&whole(first)));
    let dearest = runs.first().map_or(0.0, |(_, cost)| whole(cost));

    // Dealing whole runs never takes a shard beyond the mean by more than the dearest run.
    let mut limits = total / count as f64..total / count as f64 + 2.0 * dearest;
    for _ in 0..BISECTIONS {
        let limit = limits.start.midpoint(limits.end);
        if deal(&runs, points, count, limit, |_, _| ()) {
            limits.end = limit;
        } else {
            limits.start = limit;
        }
    }
    let mut shares = vec![Vec::new(); count];
    deal(&runs, points, count, limits.end, |shard, piece| shares[shard].push(piece));
    shares.iter_mut().for_each(|share: &mut Vec<Piece>| share.sort_by_key(|piece| piece.run));
    shares
}

/// Deals out all the work, and tells whether every shard stayed within `limit`.
fn deal(
    runs: &[(usize, Cost)],
    points: usize,
    count: usize,
    limit: f64,
    mut give: impl FnMut(usize, Piece),
) -> bool {
    // Numbers that are not negative sort like their bits.
    let mut loads: BinaryHeap<_> = (0..count).map(|shard| Reverse((0u64, shard))).collect();
    let (mut fits, mut served) = (true, Vec::new());
    for &(run, cost) in runs {
        let may_cut = cost.scan(points) >= WORTH_CUTTING * cost.optimization();
        let mut start = 0;
        while let Some(Reverse((load, shard))) = loads.pop() {
            let load = f64::from_bits(load) + cost.optimization();
            let room = ((limit - load) / cost.point) as usize;
            let cut = may_cut && !loads.is_empty() && (1..points - start).contains(&room);
            let end = if cut { start + room } else { points };
            let load = load + cost.scan(end - start);
            fits &= cut || load <= limit;
            give(shard, Piece { run, points: start..end });
            served.push(Reverse((load.to_bits(), shard)));
            start = end;
            if !cut {
                break;
            }
        }
        loads.extend(served.drain(..));
    }
    fits
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn cost(steps: usize, iterations: usize) -> Cost {
        Cost { point: steps as f64, row: 3.0 * steps as f64, rows: iterations + 1 }
    }

    /// The dearest shard over the cheapest.
    fn imbalance(costs: &[Cost], points: usize, count: usize) -> f64 {
        let load = |piece: &Piece| {
            costs[piece.run].optimization() + costs[piece.run].scan(piece.points.len())
        };
        let shares = split(costs.to_vec(), points, count);
        let loads = shares.iter().map(|share| share.iter().map(load).sum::<f64>());
        loads.clone().fold(0.0, f64::max) / loads.fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn shards_are_even_for_one_huge_scan_and_for_runs_of_unequal_length() {
        assert!(imbalance(&[cost(1000, 50)], 1_000_000, 7) < 1.001);
        assert!(imbalance(&[cost(1000, 0), cost(8000, 0)], 10_000, 4) < 1.001);
        let durations: Vec<_> = (1..=8).map(|length| cost(1000 * length, 100)).collect();
        assert_eq!(imbalance(&durations, 5, 4), 1.0);
    }

    #[test]
    fn a_small_scan_is_not_cut() {
        let shares = split(vec![cost(1000, 500)], 20, 2);
        assert_eq!(shares, [vec![Piece { run: 0, points: 0..20 }], vec![]]);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]
        #[test]
        fn every_point_is_in_exactly_one_shard(
            runs in prop::collection::vec((1..5000usize, 0..30usize), 1..12),
            points in 0..200usize,
            count in 1..20usize,
        ) {
            let costs = runs.iter().map(|&(steps, iterations)| cost(steps, iterations));
            let shares = split(costs.collect(), points, count);
            prop_assert!(shares.iter().all(|share| share.is_sorted_by(|a, b| a.run < b.run)));
            for run in 0..runs.len() {
                let pieces = shares.iter().flatten().filter(|piece| piece.run == run);
                prop_assert_eq!(pieces.clone().filter(|piece| piece.is_first()).count(), 1);
                let mut covered: Vec<_> = pieces.flat_map(|piece| piece.points.clone()).collect();
                covered.sort_unstable();
                prop_assert_eq!(covered, (0..points).collect::<Vec<_>>());
            }
        }
    }
}
