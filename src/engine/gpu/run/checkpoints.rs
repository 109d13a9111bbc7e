//! Passes as lists of segments, with checkpoints and recomputed steps where memory is short.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::engine::gpu::kernel::constants::{
    BACKWARD, FINAL_COSTATES, FINAL_STATES, GRADIENT, INITIAL_STATES, RECORD, SOURCE, TALLY,
    UPDATE, WORKING_SET,
};

/// See `shaders/run/data.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Segment {
    pub flags: u32,
    pub first_step: u32,
    pub steps: u32,
    pub origin: u32,
    pub destination: u32,
}

/// How a group's steps are cut into segments.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CheckpointPlan {
    /// The steps of the group's longest run.
    pub steps: usize,
    /// The steps of a segment.
    pub stride: usize,
    /// If true, each segment has its own buffer of records. If not, they take turns in the first
    /// buffer, and checkpoints let them be recomputed.
    pub keeps_every_step: bool,
}

impl CheckpointPlan {
    /// The plan whose checkpoints and records take the least memory.
    pub fn lean(steps: usize) -> Self {
        Self { steps, stride: (2 * steps).isqrt().clamp(1, steps), keeps_every_step: false }
    }

    /// The plan that spreads the records of all steps over so many buffers.
    pub fn every_step(steps: usize, buffers: usize) -> Self {
        Self { steps, stride: steps.div_ceil(buffers), keeps_every_step: true }
    }

    fn segments(&self) -> usize {
        self.steps.div_ceil(self.stride)
    }

    /// The sets of vectors from the working set on. Two follow it for each checkpoint.
    pub fn working_sets(&self) -> usize {
        if self.keeps_every_step { 1 } else { 2 * self.segments() - 1 }
    }

    pub fn most_segments(&self) -> usize {
        6 * self.segments()
    }

    /// The buffer of records that goes with a segment.
    pub fn buffer_of(&self, segment: &Segment) -> usize {
        if self.keeps_every_step { segment.first_step as usize / self.stride } else { 0 }
    }

    /// How many steps of a run of the group have their records in a buffer.
    pub fn recorded_steps(&self, run_steps: usize, buffer: usize) -> usize {
        let is_used = self.keeps_every_step || buffer == 0;
        usize::from(is_used) * run_steps.saturating_sub(buffer * self.stride).min(self.stride)
    }

    /// A forward pass that leaves checkpoints.
    pub fn forward(&self, flags: u32, list: &mut Vec<Segment>) {
        list.extend((0..self.segments()).map(|index| {
            segment(flags, self.span(index), self.states(index), self.states(index + 1))
        }));
    }

    /// A backward pass, then a forward one that meets each segment's costates and updates the
    /// field. The backward pass has a `source` if λ_b is not 0. If `recorded`, the records still
    /// hold φ of every step; if `recording`, they will do so again.
    pub fn iteration(
        &self,
        source: bool,
        recorded: bool,
        recording: bool,
        list: &mut Vec<Segment>,
    ) {
        let backward = BACKWARD | if source { SOURCE } else { 0 };
        let update = UPDATE | TALLY | if recording { RECORD } else { 0 };
        if self.keeps_every_step && source && !recorded {
            self.forward(RECORD, list);
        }
        self.round_trip(backward, update, list);
    }

    /// The gradient of an open run. Its costates need no states, so it goes the way of an iteration.
    pub fn open_gradient(&self, list: &mut Vec<Segment>) {
        self.round_trip(BACKWARD | GRADIENT, GRADIENT | TALLY, list);
    }

    /// Backward, and then forward beside the recorded costates, each with these flags.
    fn round_trip(&self, backward: u32, forward: u32, list: &mut Vec<Segment>) {
        let needs_states = backward & SOURCE != 0;
        if self.keeps_every_step {
            (0..self.segments())
                .rev()
                .for_each(|index| self.back(index, backward | RECORD, needs_states, list));
            return self.forward(forward, list);
        }
        for index in (1..self.segments()).rev() {
            self.back(index, backward, needs_states, list);
        }
        for index in 0..self.segments() {
            self.back(index, backward | RECORD, needs_states, list);
            // The old checkpoint was needed until now, so only now may the new states replace it.
            if index > 0 {
                list.push(segment(0, 0..0, FINAL_STATES, self.states(index)));
            }
            list.push(segment(forward, self.span(index), self.states(index), FINAL_STATES));
        }
    }

    /// The backward pass that finds the gradient. It follows a forward pass, which has recorded
    /// every step if the plan keeps them.
    pub fn gradient(&self, source: bool, list: &mut Vec<Segment>) {
        let flags = BACKWARD | GRADIENT | if source { SOURCE } else { 0 };
        (0..self.segments()).rev().for_each(|index| self.back(index, flags, true, list));
    }

    /// One segment backward, after recomputing its states if it needs them and they were not kept.
    fn back(&self, index: usize, flags: u32, needs_states: bool, list: &mut Vec<Segment>) {
        if needs_states && !self.keeps_every_step {
            list.push(segment(RECORD, self.span(index), self.states(index), WORKING_SET));
        }
        list.push(segment(flags, self.span(index), self.costates(index + 1), self.costates(index)));
    }

    fn span(&self, index: usize) -> Range<usize> {
        index * self.stride..self.steps.min((index + 1) * self.stride)
    }

    /// The set of vectors that holds φ at the start of a segment.
    fn states(&self, index: usize) -> u32 {
        match index {
            0 => INITIAL_STATES,
            _ if index == self.segments() => FINAL_STATES,
            _ if self.keeps_every_step => WORKING_SET,
            _ => WORKING_SET + 2 * index as u32 - 1,
        }
    }

    /// The set of vectors that holds χ at the start of a segment, less that node's source.
    fn costates(&self, index: usize) -> u32 {
        match index {
            _ if index == self.segments() => FINAL_COSTATES,
            _ if self.keeps_every_step => WORKING_SET,
            _ => WORKING_SET + 2 * index as u32,
        }
    }
}

fn segment(flags: u32, steps: Range<usize>, origin: u32, destination: u32) -> Segment {
    Segment {
        flags,
        first_step: steps.start as u32,
        steps: steps.len() as u32,
        origin,
        destination,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The steps of some segments, in units of a pass.
    fn passes(plan: CheckpointPlan, add: impl Fn(&CheckpointPlan, &mut Vec<Segment>)) -> f64 {
        let mut list = Vec::new();
        add(&plan, &mut list);
        assert!(list.len() <= plan.most_segments());
        list.iter().map(|segment| f64::from(segment.steps)).sum::<f64>() / plan.steps as f64
    }

    #[test]
    fn an_iteration_takes_two_passes_or_with_checkpoints_at_most_five() {
        let (full, lean) = (CheckpointPlan::every_step(5000, 3), CheckpointPlan::lean(5000));
        assert_eq!(passes(full, |plan, list| plan.iteration(true, true, true, list)), 2.0);
        assert_eq!(passes(lean, |plan, list| plan.iteration(false, false, false, list)), 2.98);
        assert_eq!(passes(lean, |plan, list| plan.iteration(true, false, false, list)), 4.96);
    }

    #[test]
    fn a_gradient_adds_one_pass_to_the_forward_one_or_with_checkpoints_two() {
        let gradient = |plan| passes(plan, |plan, list| plan.gradient(true, list));
        assert_eq!(gradient(CheckpointPlan::every_step(5000, 3)), 1.0);
        assert_eq!(gradient(CheckpointPlan::lean(5000)), 2.0);
    }
}
