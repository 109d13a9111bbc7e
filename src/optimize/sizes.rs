//! The sizes of a problem's operators and shapes, which every iteration needs and none changes.

use std::ops::Range;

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
        let Problem { members, controls, time, layout, .. } = problem;
        let positive = |value: f64, otherwise: f64| if value > 0.0 { value } else { otherwise };
        let families = || members.chunk_by(|a, b| a.system.shares_operators_with(&b.system));
        let strength = |control: usize| {
            let of_family = |family: &[Member]| {
                let scales = family.iter().map(|member| member.system.scales[control].abs());
                let operator = &family[0].system.operators.controls[control];
                scales.fold(0.0, f64::max) * longest_column(operator)
            };
            families().map(of_family).fold(0.0, f64::max)
        };
        // The two parts of a complex field share one λ_a.
        let of_field = |parts: Range<usize>| {
            let largest = positive(parts.clone().map(strength).fold(0.0, f64::max), 1.0);
            parts.map(move |_| largest)
        };
        let strengths = layout.parts_and_terms().flat_map(of_field).collect();
        let area = |control: &Control| {
            positive(time.dt() * control.shape.iter().sum::<f64>(), time.duration)
        };
        let shape_areas: Vec<f64> = controls.iter().map(area).collect();
        let widths = controls.iter().zip(&shape_areas).map(|(control, area)| {
            area / positive(control.shape.iter().copied().fold(0.0, f64::max), 1.0)
        });
        let widest_shape = widths.take(layout.free_controls()).fold(0.0, f64::max);
        Self { strengths, shape_areas, widest_shape }
    }
}

pub fn longest_column(matrix: &Matrix) -> f64 {
    matrix.column_iter().map(|column| column.norm()).fold(0.0, f64::max)
}
