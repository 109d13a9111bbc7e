//! The sizes of a problem's operators and shapes, which every iteration needs and none changes.

use crate::problem::{Control, Matrix, Member, Problem};

#[derive(Clone, Debug)]
pub struct Sizes {
    /// The size of each H_l: its longest column, in the member where that is longest. Never 0.
    pub strengths: Vec<f64>,
    /// ∫shape dt of each control, but never 0.
    pub shape_areas: Vec<f64>,
    /// The longest time that a shape's area would fill at its peak.
    pub widest_shape: f64,
}

impl Sizes {
    pub fn of(problem: &Problem) -> Self {
        let Problem { members, controls, time, .. } = problem;
        let positive = |value: f64, otherwise: f64| if value > 0.0 { value } else { otherwise };
        let families = || members.chunk_by(|a, b| a.system.shares_operators_with(&b.system));
        let strength = |control: usize| {
            let of_family = |family: &[Member]| {
                let scales = family.iter().map(|member| member.system.scales[control].abs());
                let operator = &family[0].system.operators.controls[control];
                scales.fold(0.0, f64::max) * longest_column(operator)
            };
            positive(families().map(of_family).fold(0.0, f64::max), 1.0)
        };
        let area = |control: &Control| {
            positive(time.dt() * control.shape.iter().sum::<f64>(), time.duration)
        };
        let shape_areas: Vec<f64> = controls.iter().map(area).collect();
        let widths = controls.iter().zip(&shape_areas).map(|(control, area)| {
            area / positive(control.shape.iter().copied().fold(0.0, f64::max), 1.0)
        });
        let widest_shape = widths.fold(0.0, f64::max);
        Self { strengths: (0..controls.len()).map(strength).collect(), shape_areas, widest_shape }
    }
}

pub fn longest_column(matrix: &Matrix) -> f64 {
    matrix.column_iter().map(|column| column.norm()).fold(0.0, f64::max)
}
