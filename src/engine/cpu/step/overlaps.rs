//! The sums g and q of equations (11) and (12), or the exact slopes of equation (17).

use crate::engine::cpu::packing::lane_map::LaneMap;
use crate::engine::cpu::simd::lanes::Lanes;
use crate::problem::Field;

/// Sums over the levels and trajectories of each job, for each control.
pub struct Overlaps<V: Lanes> {
    token: V::Token,
    lane_map: LaneMap,
    slopes: Vec<V>,
    curvatures: Vec<V>,
    /// Room for the summands of one slot, one for each of its rows.
    pub slope_shares: Vec<V>,
    pub curvature_shares: Vec<V>,
}

impl<V: Lanes> Overlaps<V> {
    /// For states of `rows` rows.
    pub fn new(token: V::Token, lane_map: LaneMap, controls: usize, rows: usize) -> Self {
        let zeros = |count| vec![V::of(token, 0.0); count];
        // Each of two quadratures needs room for a share from each mode and from each level.
        let shares = 4 * rows;
        Self {
            token,
            lane_map,
            slopes: zeros(controls),
            curvatures: zeros(controls),
            slope_shares: zeros(shares),
            curvature_shares: zeros(shares),
        }
    }

    /// Adds `count` shares of the slope from `first` on, for an operator with this scale.
    #[inline(always)]
    pub fn add_slope(&mut self, control: usize, first: usize, count: usize, scale: V) {
        let slope = self.sum(&self.slope_shares[first..][..count]) * scale;
        self.slopes[control] = self.lane_map.add_trajectories(self.slopes[control], slope);
    }

    /// Like `add_slope`, for both g and q.
    #[inline(always)]
    pub fn add_both(&mut self, control: usize, first: usize, count: usize, scale: V) {
        self.add_slope(control, first, count, scale);
        let curvature = self.sum(&self.curvature_shares[first..][..count]) * (scale * scale);
        self.curvatures[control] =
            self.lane_map.add_trajectories(self.curvatures[control], curvature);
    }

    #[inline(always)]
    fn sum(&self, shares: &[V]) -> V {
        self.lane_map.sum_levels(
            self.token,
            shares.len(),
            #[inline(always)]
            |row| shares[row],
        )
    }

    /// Moves the slopes into one step of each job's gradient, still without its constant factor.
    #[inline(always)]
    pub fn take_slopes(&mut self, step: usize, gradients: &mut [Field]) {
        for control in 0..self.slopes.len() {
            let (slopes, _) = self.take(control);
            for (job, gradient) in gradients.iter_mut().enumerate() {
                if let Some(entry) = gradient.controls[control].get_mut(step) {
                    *entry = slopes.lane(job);
                }
            }
        }
    }

    /// Returns a control's g and q, and clears them for the next step.
    #[inline(always)]
    pub fn take(&mut self, control: usize) -> (V, V) {
        let zero = V::of(self.token, 0.0);
        (
            std::mem::replace(&mut self.slopes[control], zero),
            std::mem::replace(&mut self.curvatures[control], zero),
        )
    }
}
