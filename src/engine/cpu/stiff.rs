//! A step whose ‖H‖dt is too large for a series, taken for one lane by a dense exponential.

use super::generator::Part;
use super::lanes::{Lanes, Row};
use super::layout::Places;
use super::medium::Setting;
use super::roster::Task;
use crate::engine::structure::exp_minus_one;
use crate::problem::{Complex, Matrix, Vector};

pub struct DenseStep {
    pub lane: usize,
    task: Task,
    exponent: Matrix,
    increment: Matrix,
}

impl DenseStep {
    /// A step for each lane whose bit is set.
    #[cold]
    pub fn for_lanes<V: Lanes>(
        lanes: u64,
        part: Part,
        settings: &[Setting],
        areas: &[V],
        adjoint: bool,
    ) -> Vec<Self> {
        let chosen = settings.iter().enumerate().filter(|(lane, _)| lanes >> lane & 1 == 1);
        let steps = chosen.map(|(lane, setting)| {
            let areas: Vec<f64> = areas.iter().map(|area| area.lane(lane)).collect();
            Self::new(lane, part, setting, &areas, adjoint)
        });
        steps.collect()
    }

    fn new(lane: usize, part: Part, setting: &Setting, areas: &[f64], adjoint: bool) -> Self {
        let mut exponent = part.drift(setting);
        for (control, &area) in part.controls(&setting.task).iter().zip(areas) {
            exponent += control.scale(area);
        }
        exponent *= -Complex::I;
        if adjoint {
            exponent.adjoint_mut();
        }
        Self { lane, task: setting.task.clone(), increment: exp_minus_one(&exponent), exponent }
    }

    /// Writes this lane of `state`, and of `tangents` unless that is empty.
    #[cold]
    pub fn apply<V: Lanes>(
        &self,
        places: &Places,
        before: &Vector,
        state: &mut [Row<V>],
        tangents: &mut [Row<V>],
    ) {
        let after = before + &self.increment * before;
        places.write(state, self.lane, &|level| after[level]);
        for (tangent, control) in tangents.chunks_mut(state.len()).zip(&self.task.system().controls)
        {
            let derivative = self.derivative(control) * before;
            places.write(tangent, self.lane, &|level| derivative[level]);
        }
    }

    /// The corner of exp [[X, Y], [0, X]] is the derivative of exp X in the direction Y.
    fn derivative(&self, control: &Matrix) -> Matrix {
        let (size, shape) = (control.nrows(), control.shape());
        let mut blocks = Matrix::zeros(2 * size, 2 * size);
        blocks.view_mut((0, 0), shape).copy_from(&self.exponent);
        blocks.view_mut((size, size), shape).copy_from(&self.exponent);
        blocks.view_mut((0, size), shape).copy_from(&(control * -Complex::I));
        exp_minus_one(&blocks).view((0, size), shape).into_owned()
    }
}
