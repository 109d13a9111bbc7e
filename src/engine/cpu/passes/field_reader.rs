//! Reads the fields of a pack's jobs into vectors, a span of steps at a time; see `pack::spans`.

use std::ops::Range;

use crate::engine::cpu::simd::lanes::{Lanes, Real};
use crate::engine::cpu::step::lane_drift::CORRECTION_PERIOD;
use crate::problem::Field;

pub struct FieldReader<'a, V> {
    /// One for each job, or one for all if they have the same.
    fields: Vec<&'a Field>,
    first_step: usize,
    /// By control, and then by step of the span. A shared field is in the first lane.
    span: Vec<V>,
    /// The last step read, for each control.
    pub values: Vec<V>,
}

impl<'a, V: Lanes> FieldReader<'a, V> {
    pub fn new(token: V::Token, fields: &[&'a Field]) -> Self {
        let is_shared = fields.iter().all(|field| std::ptr::eq(*field, fields[0]));
        let values = vec![V::of(token, 0.0); fields[0].controls.len()];
        Self {
            fields: if is_shared { &fields[..1] } else { fields }.to_vec(),
            first_step: 0,
            span: values.repeat(CORRECTION_PERIOD),
            values,
        }
    }

    /// No field may end within the span. One that has ended is zero.
    pub fn open(&mut self, span: Range<usize>) {
        self.first_step = span.start;
        for (lane, field) in self.fields.iter().enumerate() {
            for (vectors, values) in self.span.chunks_mut(CORRECTION_PERIOD).zip(&field.controls) {
                let values = values.get(span.clone()).unwrap_or(&[0.0; CORRECTION_PERIOD]);
                for (vector, &value) in vectors.iter_mut().zip(values) {
                    vector[lane] = Real::narrow(value);
                }
            }
        }
    }

    #[inline(always)]
    pub fn read(&mut self, step: usize) {
        for (control, value) in self.values.iter_mut().enumerate() {
            let vector = &self.span[control * CORRECTION_PERIOD + step - self.first_step];
            *value = if self.fields.len() == 1 { vector.broadcast(0) } else { *vector };
        }
    }
}
