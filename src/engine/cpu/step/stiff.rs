//! A step of equation (3) or (4) whose ‖H‖dt is too large for a series, taken for one lane by a
//! dense exponential.

use std::sync::Arc;

use super::generator::Part;
use super::lane_drift::LaneDrift;
use crate::engine::cpu::packing::lane_map::RowMap;
use crate::engine::cpu::simd::lanes::{Lanes, Row};
use crate::engine::structure::{exp_derivative, exp_minus_one};
use crate::problem::{Complex, Matrix, Operators, Vector};

pub struct DenseStep {
    pub lane: usize,
    operators: Arc<Operators>,
    /// −i, or i for the adjoint.
    sign: Complex,
    exponent: Matrix,
    increment: Matrix,
}

impl DenseStep {
    /// A step for each lane whose bit is set.
    #[cold]
    pub fn for_lanes<V: Lanes>(
        stiff: u64,
        part: Part,
        lanes: &[LaneDrift],
        areas: &[V],
        adjoint: bool,
    ) -> Vec<Self> {
        let chosen = lanes.iter().enumerate().filter(|(lane, _)| stiff >> lane & 1 == 1);
        let steps = chosen.map(|(lane, lane_drift)| {
            let areas: Vec<f64> = areas.iter().map(|area| area.lane(lane)).collect();
            Self::new(lane, part, lane_drift, &areas, adjoint)
        });
        steps.collect()
    }

    fn new(lane: usize, part: Part, lane_drift: &LaneDrift, areas: &[f64], adjoint: bool) -> Self {
        let mut exponent = part.drift(lane_drift);
        for (control, &area) in part.controls(lane_drift).iter().zip(areas) {
            exponent += control.scale(area);
        }
        exponent *= -Complex::I;
        if adjoint {
            exponent.adjoint_mut();
        }
        let (operators, sign) =
            (lane_drift.system.operators.clone(), if adjoint { Complex::I } else { -Complex::I });
        Self { lane, operators, sign, increment: exp_minus_one(&exponent), exponent }
    }

    /// Writes this lane of `state`, and of `tangents` unless that is empty.
    #[cold]
    pub fn apply<V: Lanes>(
        &self,
        places: &RowMap,
        before: &Vector,
        state: &mut [Row<V>],
        tangents: &mut [Row<V>],
    ) {
        let after = before + &self.increment * before;
        places.write(state, self.lane, &|level| after[level]);
        for (tangent, control) in tangents.chunks_mut(state.len()).zip(&self.operators.controls) {
            let derivative = exp_derivative(&self.exponent, &(control * self.sign)) * before;
            places.write(tangent, self.lane, &|level| derivative[level]);
        }
    }
}
