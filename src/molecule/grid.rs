//! The grid of distances that all manifolds share, and the Hamiltonian on it.
//!
//! It is a sinc basis that is uniform in x, with R = centre + scale · sinh(x / scale). The points
//! thin out far from the wells, so a level near dissociation costs few more than a deep one.

use std::f64::consts::PI;
use std::ops::Range;

use nalgebra::DMatrix;

use super::well::Well;

/// How far a level's momenta reach beyond the classical ones, in units of those of v = 0.
const MOMENTUM_MARGIN: f64 = 6.0;
/// The points for each `scale` of x that resolve the mapping itself.
const POINTS_PER_SCALE: f64 = 6.0;

#[derive(Clone, Copy, Debug)]
pub struct Grid {
    centre: f64,
    scale: f64,
    spacing: f64,
}

impl Grid {
    /// Of a range of mappings, the one that resolves all wells with the fewest points.
    pub fn choose(wells: &[Well]) -> Self {
        let centre = wells.iter().map(|well| well.bottom).sum::<f64>() / wells.len() as f64;
        let extents: Vec<[f64; 2]> = wells.iter().map(Well::extent).collect();
        let reach = extents.iter().flatten().fold(0.0, |far, end| (end - centre).abs().max(far));
        let resolving = |halvings: i32| {
            let mapping = Self { centre, scale: 4.0 * reach * 0.5f64.powi(halvings), spacing: 0.0 };
            let needs = wells.iter().zip(&extents).map(|(well, extent)| mapping.need(well, extent));
            Self { spacing: needs.fold(mapping.scale / POINTS_PER_SCALE, f64::min), ..mapping }
        };
        let points = |grid: &Self| extents.iter().map(|&extent| grid.size(extent)).sum::<f64>();
        (1..24).map(resolving).fold(resolving(0), |best, grid| {
            if points(&grid) < points(&best) { grid } else { best }
        })
    }

    pub fn refined(self, factor: f64) -> Self {
        Self { spacing: self.spacing / factor, ..self }
    }

    /// The spacing in x that resolves the levels of `well`.
    fn need(&self, well: &Well, extent: &[f64; 2]) -> f64 {
        const PROBES: u32 = 200;
        let [inner, outer] = well.turning_points.map(|point| self.coordinate(point));
        let classical = (0..=PROBES).map(|probe| {
            let x = inner + (outer - inner) * f64::from(probe) / f64::from(PROBES);
            self.stretch(x) * well.momentum(well.top - well.height(self.distance_at(x)))
        });
        let stretch = |distance: f64| self.stretch(self.coordinate(distance));
        let margin = MOMENTUM_MARGIN * well.momentum(well.zero_point);
        PI / (classical.fold(0.0, f64::max) + margin * stretch(extent[0]).max(stretch(well.bottom)))
    }

    fn coordinate(&self, distance: f64) -> f64 {
        self.scale * ((distance - self.centre) / self.scale).asinh()
    }

    fn distance_at(&self, x: f64) -> f64 {
        self.centre + self.scale * (x / self.scale).sinh()
    }

    /// dR/dx
    fn stretch(&self, x: f64) -> f64 {
        (x / self.scale).cosh()
    }

    /// About the number of points within `extent`. It is not finite for an absurd well.
    pub fn size(&self, extent: [f64; 2]) -> f64 {
        (self.coordinate(extent[1]) - self.coordinate(extent[0])) / self.spacing
    }

    pub fn points(&self, extent: [f64; 2]) -> Range<i64> {
        let [first, last] = extent.map(|end| (self.coordinate(end) / self.spacing).ceil() as i64);
        first..last
    }

    pub fn distance(&self, point: i64) -> f64 {
        self.distance_at(point as f64 * self.spacing)
    }

    /// The Hamiltonian for amplitudes ψ(R) √(dR) at `points`.
    pub fn hamiltonian(&self, points: Range<i64>, mass: f64, well: &Well) -> DMatrix<f64> {
        let xs: Vec<f64> = points.map(|point| point as f64 * self.spacing).collect();
        let stretches: Vec<f64> = xs.iter().map(|&x| self.stretch(x)).collect();
        let kinetic = 0.5 / (mass * self.spacing * self.spacing);
        DMatrix::from_fn(xs.len(), xs.len(), |row, column| {
            let weight = 1.0 / (stretches[row] * stretches[column]);
            if row == column {
                // Liouville's transformation adds the mapping's Schwarzian derivative.
                let schwarzian = (1.5 * weight - 0.5) / (self.scale * self.scale);
                weight * (kinetic * PI * PI / 3.0 - 0.25 * schwarzian / mass)
                    + well.height(self.distance_at(xs[row]))
            } else {
                let apart = row.abs_diff(column);
                let sign = if apart % 2 == 0 { 2.0 } else { -2.0 };
                weight * kinetic * sign / (apart * apart) as f64
            }
        })
    }
}
