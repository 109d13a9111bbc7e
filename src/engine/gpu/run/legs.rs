//! Passes as lists of legs, with checkpoints and recomputed segments where memory is short.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

macro_rules! duties {
    ($($(#[$doc:meta])* $name:ident = $bit:literal;)*) => {
        $($(#[$doc])* pub const $name: u32 = 1 << $bit;)*
        /// The names and bits that the shader declares.
        pub const DUTIES: &[(&str, u32)] = &[$((stringify!($name), $name)),*];
    };
}

duties! {
    BACKWARD = 0;
    /// Keep P φ of each step going forward, or ξ going backward.
    RECORD = 1;
    /// Keep the costate from before the kick instead of ξ.
    BEFORE_KICK = 2;
    /// Subtract the recorded P φ from the costate.
    SOURCE = 3;
    /// Sum the populations over time.
    TALLY = 4;
    /// Find g and q from the recorded ξ. Without `UPDATE`, g is the gradient.
    MEASURE = 5;
    UPDATE = 6;
    IMPLICIT = 7;
    /// Find the gradient from the series' derivative.
    DIFFERENTIATE = 8;
}

#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Leg {
    pub duties: u32,
    pub first_step: u32,
    pub steps: u32,
    pub origin: u32,
    pub destination: u32,
}

/// How one run's steps are cut into segments, and where in `states` its vectors are kept.
#[derive(Clone, Copy, Debug, Default)]
pub struct Route {
    pub steps: usize,
    /// The steps of a segment.
    pub stride: usize,
    /// The size of one set of vectors.
    pub amplitudes: usize,
    pub initial_states: u32,
    pub final_states: u32,
    pub final_costates: u32,
    /// The set on which the kernel works. Two follow for each node between two segments.
    pub work: u32,
}

impl Route {
    /// The stride at which checkpoints and one segment's record take the least memory.
    pub fn lean_stride(steps: usize) -> usize {
        (2 * steps).isqrt().clamp(1, steps)
    }

    /// The sets of vectors from `work` on.
    pub fn working_sets(segments: usize) -> usize {
        2 * segments - 1
    }

    pub fn most_legs(segments: usize) -> usize {
        6 * segments
    }

    pub fn segments(&self) -> usize {
        self.steps.div_ceil(self.stride)
    }

    /// A forward pass that leaves checkpoints.
    pub fn forward(&self, duties: u32, legs: &mut Vec<Leg>) {
        legs.extend((0..self.segments()).map(|segment| {
            leg(duties, self.span(segment), self.states(segment), self.states(segment + 1))
        }));
    }

    /// A backward pass, then a forward one with `duties` that meets each segment's costates.
    ///
    /// `backward` may hold `SOURCE` and `BEFORE_KICK`. If `recorded`, the record still holds
    /// P φ of the whole run.
    pub fn back_and_forth(&self, backward: u32, recorded: bool, duties: u32, legs: &mut Vec<Leg>) {
        let go_back = |segment, keep, legs: &mut Vec<Leg>| {
            if backward & SOURCE != 0 && !recorded {
                legs.push(leg(RECORD, self.span(segment), self.states(segment), self.work));
            }
            let (origin, destination) = (self.costates(segment + 1), self.costates(segment));
            legs.push(leg(BACKWARD | backward | keep, self.span(segment), origin, destination));
        };
        for segment in (1..self.segments()).rev() {
            go_back(segment, 0, legs);
        }
        for segment in 0..self.segments() {
            go_back(segment, RECORD, legs);
            let (span, start) = (self.span(segment), self.states(segment));
            if duties & UPDATE == 0 {
                legs.push(leg(duties, span, start, self.work));
                continue;
            }
            // The old checkpoint has served its turn only now.
            if segment > 0 {
                legs.push(leg(0, 0..0, self.final_states, start));
            }
            legs.push(leg(duties, span, start, self.final_states));
        }
    }

    fn span(&self, segment: usize) -> Range<usize> {
        segment * self.stride..self.steps.min((segment + 1) * self.stride)
    }

    /// φ at the start of a segment.
    fn states(&self, segment: usize) -> u32 {
        match segment {
            0 => self.initial_states,
            _ if segment == self.segments() => self.final_states,
            _ => self.work + ((2 * segment - 1) * self.amplitudes) as u32,
        }
    }

    /// χ at the start of a segment, less that node's source.
    fn costates(&self, segment: usize) -> u32 {
        match segment {
            _ if segment == self.segments() => self.final_costates,
            _ => self.work + (2 * segment * self.amplitudes) as u32,
        }
    }
}

fn leg(duties: u32, steps: Range<usize>, origin: u32, destination: u32) -> Leg {
    Leg { duties, first_step: steps.start as u32, steps: steps.len() as u32, origin, destination }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The steps of one iteration, in units of a pass.
    fn passes(stride: usize, backward: u32, recorded: bool) -> f64 {
        let route = Route {
            steps: 10_000,
            stride,
            amplitudes: 1,
            initial_states: 0,
            final_states: 1,
            final_costates: 2,
            work: 3,
        };
        let mut legs = Vec::new();
        route.back_and_forth(backward, recorded, UPDATE, &mut legs);
        assert!(legs.len() <= Route::most_legs(route.segments()));
        legs.iter().map(|leg| f64::from(leg.steps)).sum::<f64>() / 10_000.0
    }

    #[test]
    fn an_iteration_takes_two_passes_or_with_checkpoints_at_most_five() {
        assert_eq!(passes(10_000, SOURCE, true), 2.0);
        assert_eq!(passes(100, 0, false), 2.99);
        assert_eq!(passes(100, SOURCE, false), 4.98);
    }
}
