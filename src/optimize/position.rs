//! Where a run stands, as the methods see it. They always minimise, and treat a field as one
//! flat list of values.

use std::sync::Arc;

use super::band::Bands;
use super::score::{Score, cost, sense};
use super::sizes::{Sizes, longest_column};
use crate::engine::{Job, Precision};
use crate::problem::{Field, Goal, Problem, Run, clip};

pub struct Position<'a> {
    pub run: &'a Run,
    pub sizes: &'a Sizes,
    /// The last field that was accepted.
    pub field: &'a Arc<Field>,
    pub score: Score,
    pub bands: Option<&'a Bands>,
    /// Those of `field` where there are bands, and else the field itself.
    pub variables: &'a Arc<Field>,
    /// In force for the coming iteration.
    pub lambda_b: f64,
    pub precision: Precision,
    /// Whether the coming iteration is the first under this λ_b.
    pub is_first: bool,
}

impl Position<'_> {
    pub fn problem(&self) -> &Problem {
        &self.run.problem
    }

    pub fn job(&self, field: Arc<Field>) -> Job {
        Job { problem: self.run.problem.clone(), field, lambda_b: self.lambda_b }
    }

    pub fn cost(&self) -> f64 {
        self.cost_of(self.score)
    }

    pub fn cost_of(&self, score: impl Into<Score>) -> f64 {
        cost(self.problem(), self.lambda_b, &score.into())
    }

    /// The gradient of the cost, from that of J_0 + J_b + J_f.
    pub fn uphill(&self, gradient: &Field) -> Vec<f64> {
        let sense = sense(self.problem());
        flatten(gradient).into_iter().map(|value| sense * value).collect()
    }

    /// For each value, its shape times the factor of its control.
    pub fn shapes_times(&self, factors: &[f64]) -> Vec<f64> {
        let mut products = Vec::with_capacity(factors.len() * self.problem().time.steps);
        for (control, factor) in self.problem().controls.iter().zip(factors) {
            products.extend(control.shape.iter().map(|shape| shape * factor));
        }
        products
    }

    /// |s| for each value.
    pub fn rates(&self, lambda_a: &[f64]) -> Vec<f64> {
        self.shapes_times(&lambda_a.iter().map(|lambda| lambda.abs().recip()).collect::<Vec<_>>())
    }

    /// The field plus `length` times `direction`, clipped to the bounds.
    pub fn moved(&self, length: f64, direction: &[f64]) -> Arc<Field> {
        let mut field = Field::clone(self.field);
        for (values, direction) in field.controls.iter_mut().zip(direction.chunks(self.steps())) {
            for (value, part) in values.iter_mut().zip(direction).filter(|(_, part)| **part != 0.0)
            {
                *value += length * part;
            }
        }
        clip(&mut field, &self.problem().controls);
        Arc::new(field)
    }

    /// Removes the radial part of `vector` where a complex value lies on the bound of its modulus
    /// and `is_held` says so. That is given a way to split any vector there into its radial and
    /// tangential parts, and the radial part of this one.
    pub fn along_amplitude_bounds(
        &self,
        vector: &mut [f64],
        is_held: impl Fn(&dyn Fn(&[f64]) -> [f64; 2], f64) -> bool,
    ) {
        let steps = self.steps();
        for (index, control) in self.problem().controls.iter().enumerate() {
            let (Some(limit), [re, im, ..]) =
                (&control.max_amplitude, &self.field.controls[index..])
            else {
                continue;
            };
            for step in 0..steps {
                let limit = limit.at(step);
                let (cosine, sine, at) = (re[step] / limit, im[step] / limit, index * steps + step);
                let parts = |vector: &[f64]| {
                    let (x, y) = (vector[at], vector[at + steps]);
                    [cosine * x + sine * y, cosine * y - sine * x]
                };
                let [radial, tangential] = parts(vector);
                if cosine * cosine + sine * sine > 1.0 - 1e-12 && is_held(&parts, radial) {
                    (vector[at], vector[at + steps]) = (-sine * tangential, cosine * tangential);
                }
            }
        }
    }

    pub fn change_to(&self, field: &Field) -> Vec<f64> {
        let mut change = flatten(field);
        for (change, old) in change.chunks_mut(self.steps()).zip(&self.field.controls) {
            change.iter_mut().zip(old).for_each(|(new, old)| *new -= old);
        }
        change
    }

    /// The size of each H_l. Never 0.
    pub fn strengths(&self) -> &[f64] {
        &self.sizes.strengths
    }

    /// About the largest |J_0|. Never 0.
    pub fn reach(&self) -> f64 {
        let target = self.problem().target();
        let size = match &target.goal {
            Goal::States { .. } => 1.0,
            Goal::Observable(observable) => longest_column(observable),
        };
        target.scale().abs() * if size > 0.0 { size } else { 1.0 }
    }

    /// dt Σ |Δε| ‖H_l‖: about the largest angle by which a change of field could turn a state.
    pub fn angle(&self, change: &[f64]) -> f64 {
        let areas =
            change.chunks(self.steps()).map(|part| part.iter().map(|x| x.abs()).sum::<f64>());
        let total: f64 = areas.zip(self.strengths()).map(|(area, strength)| area * strength).sum();
        self.problem().time.dt() * total
    }

    pub fn steps(&self) -> usize {
        self.problem().time.steps
    }
}

fn flatten(field: &Field) -> Vec<f64> {
    field.controls.concat()
}

pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    // Separate sums, which the compiler may keep in one vector without changing the result.
    const LANES: usize = 8;
    let ((left, left_rest), (right, right_rest)) =
        (left.as_chunks::<LANES>(), right.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (left, right) in left.iter().zip(right) {
        sums = std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    sums.into_iter().chain(left_rest.iter().zip(right_rest).map(|(a, b)| a * b)).sum()
}

pub fn times(left: &[f64], right: &[f64]) -> Vec<f64> {
    left.iter().zip(right).map(|(a, b)| a * b).collect()
}
