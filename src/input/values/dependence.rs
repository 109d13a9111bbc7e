//! Which axes a value depends on, so that it is evaluated and checked once for all points that
//! agree on those.

use std::ops::BitOr;

/// The three tables that have axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Table {
    Grid,
    Ensemble,
    Scan,
}

impl Table {
    pub const ALL: [Self; 3] = [Self::Grid, Self::Ensemble, Self::Scan];

    pub fn name(self) -> &'static str {
        ["grid", "ensemble", "scan"][self as usize]
    }
}

/// The axes on which something depends, with a word for each table and a bit for each axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dependence([u64; 3]);

impl Dependence {
    pub const NONE: Self = Self([0; 3]);

    /// The dependence on one axis of the grid.
    pub fn on(axis: usize) -> Self {
        Self::along(Table::Grid, axis)
    }

    pub fn along(table: Table, axis: usize) -> Self {
        Self([1 << axis; 3]).only(table)
    }

    pub fn union(parts: impl IntoIterator<Item = Self>) -> Self {
        parts.into_iter().fold(Self::NONE, BitOr::bitor)
    }

    pub fn only(self, table: Table) -> Self {
        Self(Table::ALL.map(|own| if own == table { self.0[table as usize] } else { 0 }))
    }

    pub fn involves(self, table: Table) -> bool {
        self.0[table as usize] != 0
    }

    /// The axes of the grid among them.
    pub fn axes(self) -> impl Iterator<Item = usize> {
        self.axes_of(Table::Grid)
    }

    pub fn axes_of(self, table: Table) -> impl Iterator<Item = usize> {
        let bits = self.0[table as usize];
        let end = (u64::BITS - bits.leading_zeros()) as usize;
        (0..end).filter(move |axis| bits >> axis & 1 == 1)
    }
}

impl BitOr for Dependence {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|table| self.0[table] | other.0[table]))
    }
}
