//! What the lanes of a vector stand for.
//!
//! Each number goes through the same operations in the same order in every layout and at every
//! width, so the choice is free to follow the batch without changing a bit of any result.

use crate::engine::cpu::simd::lanes::{Lanes, Row};
use crate::problem::{Complex, Vector};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// A job in each lane: the fastest, if there are enough jobs.
    Jobs,
    /// One job, with one of its members' states in each lane.
    Trajectories,
    /// One job, with a level in each lane.
    Levels,
}

/// The slot and lane of each trajectory of a pack's jobs. A slot is one state in each lane, and
/// the slots of a pack are advanced one after another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LaneMap {
    pub layout: Layout,
    pub width: usize,
    pub jobs: usize,
    /// The number of trajectories of each job.
    pub trajectories: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub slot: usize,
    pub lane: usize,
}

impl LaneMap {
    pub fn slots(&self) -> usize {
        match self.layout {
            Layout::Trajectories => self.trajectories.div_ceil(self.width),
            Layout::Jobs | Layout::Levels => self.trajectories,
        }
    }

    /// How many trajectories a slot has room for.
    pub fn lanes(&self) -> usize {
        if self.layout == Layout::Levels { 1 } else { self.width }
    }

    /// The job of a lane. Spare lanes repeat the last job, with a state of zero.
    #[inline(always)]
    pub fn job(&self, lane: usize) -> usize {
        lane.min(self.jobs - 1)
    }

    /// The trajectory of a place within its job. Spare places repeat the last one.
    pub fn trajectory(&self, slot: usize, lane: usize) -> usize {
        match self.layout {
            Layout::Trajectories => (slot * self.width + lane).min(self.trajectories - 1),
            Layout::Jobs | Layout::Levels => slot,
        }
    }

    /// The places of a job's trajectories, in order.
    pub fn places(self, job: usize) -> impl Iterator<Item = Place> {
        (0..self.trajectories).map(move |index| match self.layout {
            Layout::Trajectories => Place { slot: index / self.width, lane: index % self.width },
            Layout::Jobs | Layout::Levels => Place { slot: index, lane: job },
        })
    }

    /// Sums a value of each level, to give a value for each trajectory of a slot.
    #[inline(always)]
    pub fn sum_levels<V: Lanes>(
        &self,
        token: V::Token,
        rows: usize,
        value: impl Fn(usize) -> V,
    ) -> V {
        let mut sum = V::of(token, 0.0);
        if self.layout == Layout::Levels {
            let mut sum = sum[0];
            for row in 0..rows {
                sum = add_lanes(sum, value(row));
            }
            return V::splat(token, sum);
        }
        for row in 0..rows {
            sum += value(row);
        }
        sum
    }

    /// Adds a value for each trajectory of a slot to a total for each job.
    #[inline(always)]
    pub fn add_trajectories<V: Lanes>(&self, total: V, values: V) -> V {
        if self.layout == Layout::Trajectories {
            V::splat(total.token(), add_lanes(total[0], values))
        } else {
            total + values
        }
    }
}

/// Adds the lanes strictly from left to right, so that the sum rounds as in the other layouts.
#[inline(always)]
fn add_lanes<V: Lanes>(mut sum: V::Scalar, vector: V) -> V::Scalar {
    for &value in vector.as_slice() {
        sum += value;
    }
    sum
}

/// Where the entries of a vector, levels or modes, sit in its rows.
#[derive(Clone, Debug)]
pub struct RowMap {
    /// The entries in one row: 1, or the width if levels lie across the lanes.
    pub per_row: usize,
    /// The entry at each position; `None` for padding.
    pub entries: Vec<Option<usize>>,
    rows: usize,
}

impl RowMap {
    /// The sections follow each other, and each starts a new row.
    pub fn new(lane_map: &LaneMap, sections: &[Vec<usize>]) -> Self {
        let per_row = lane_map.width / lane_map.lanes();
        let mut entries = Vec::new();
        for section in sections {
            entries.extend(section.iter().copied().map(Some));
            entries.resize(entries.len().next_multiple_of(per_row), None);
        }
        Self { per_row, rows: entries.len() / per_row, entries }
    }

    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The entries of a row, each with its offset among the lanes.
    pub fn in_row(&self, row: usize) -> impl Iterator<Item = (usize, usize)> + '_ {
        let entries = self.entries[row * self.per_row..][..self.per_row].iter().enumerate();
        entries.filter_map(|(offset, entry)| Some((offset, (*entry)?)))
    }

    /// Each entry with its row and its lane, for the trajectory in `lane`.
    pub fn cells(&self, lane: usize) -> impl Iterator<Item = (usize, usize, usize)> + '_ {
        (0..self.rows()).flat_map(move |row| {
            self.in_row(row).map(move |(offset, entry)| (entry, row, lane + offset))
        })
    }

    /// Rows that hold `value(lane, entry)`.
    pub fn spread<V: Lanes>(
        &self,
        token: V::Token,
        value: &dyn Fn(usize, usize) -> Complex,
    ) -> Vec<Row<V>> {
        let mut rows = vec![Row::zero(token); self.rows()];
        for lane in 0..V::LEN / self.per_row {
            self.write(&mut rows, lane, &|entry| value(lane, entry));
        }
        rows
    }

    pub fn spread_real<V: Lanes>(
        &self,
        token: V::Token,
        value: &dyn Fn(usize, usize) -> f64,
    ) -> Vec<V> {
        let rows = self.spread::<V>(token, &|lane, entry| value(lane, entry).into());
        rows.iter().map(|row| row.re).collect()
    }

    pub fn write<V: Lanes>(
        &self,
        rows: &mut [Row<V>],
        lane: usize,
        value: &dyn Fn(usize) -> Complex,
    ) {
        for (entry, row, lane) in self.cells(lane) {
            rows[row].set_lane(lane, value(entry));
        }
    }

    pub fn read<V: Lanes>(&self, rows: &[Row<V>], lane: usize) -> Vector {
        let mut vector = Vector::zeros(self.entries.iter().flatten().count());
        for (entry, row, lane) in self.cells(lane) {
            vector[entry] = rows[row].lane(lane);
        }
        vector
    }
}
