//! The two sizes for which the open kernel is compiled. It reads all others at run time.

use serde::Serialize;

use crate::engine::gpu::limits::Limits;

/// A workgroup's lanes are a multiple of this. A software adapter gets no more, since it runs that
/// many at a time and pays for each barrier between them.
const FEWEST_LANES: usize = 8;
/// The smallest set of lanes that a GPU runs together.
const WARP: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct OpenSpec {
    pub lanes: usize,
    pub controls: usize,
}

impl OpenSpec {
    /// For a run whose matrices have so many entries in all.
    pub fn new(controls: usize, entries: usize, limits: &Limits) -> Self {
        let most = limits.group_lanes.min(limits.lanes).next_multiple_of(FEWEST_LANES);
        // Each lane gets about the same number of entries.
        let even = entries.div_ceil(entries.div_ceil(most)).next_multiple_of(WARP).min(most);
        Self { lanes: if limits.software { FEWEST_LANES } else { even }, controls }
    }
}
