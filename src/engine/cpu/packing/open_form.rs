//! What the kernels and the planner need to know of an open job. It depends on that job alone.

use std::sync::Arc;

use super::analysis::Analysis;
use crate::engine::structure::{Lindbladian, is_real};
use crate::problem::{Member, Scheme, TimeGrid};

/// Up to so many levels, a step that is too stiff for a series takes a dense exponential.
pub const MOST_DENSE_LEVELS: usize = 16;
/// The largest norm of a step that a larger model takes in substeps.
pub const LARGEST_OPEN_NORM: f64 = 4096.0;

#[derive(Clone, Copy, Debug)]
pub struct OpenForm {
    /// Whether B of every member follows from equation (29), so that it needs no series.
    pub has_closed_form: bool,
    /// Whether the kick is a real rotation once one side of the levels is multiplied by i.
    pub has_real_kick: bool,
    /// The most jumps that a member applies by products.
    pub jumps: usize,
    /// The most terms by which one entry of ρ feeds another, in any one member.
    pub feeds: usize,
    /// The largest ‖𝓛‖ dt that goes into a series.
    pub norm: f64,
}

impl OpenForm {
    /// `None` if all members are closed.
    pub fn of(members: &[Member], analyses: &[Arc<Analysis>], time: &TimeGrid) -> Option<Self> {
        if !members.iter().any(Member::is_open) {
            return None;
        }
        let has_real_kick = analyses.iter().all(|analysis| {
            let modes = analysis.modes.as_ref().filter(|_| analysis.grading.is_none());
            modes.is_some_and(|modes| modes.singles.is_empty() && is_real(&modes.basis))
        });
        let has_closed_form = time.scheme == Scheme::Split;
        let mut form = Self { has_closed_form, has_real_kick, jumps: 0, feeds: 0, norm: 0.0 };
        let each = || members.iter().map(|member| Lindbladian::of(&member.system));
        for lindbladian in each() {
            form.has_closed_form &= lindbladian.has_closed_form();
            form.jumps = form.jumps.max(lindbladian.jumps.len());
            form.feeds = form.feeds.max(lindbladian.entrywise.feeds.len());
        }
        if !form.has_closed_form && members[0].system.levels() > MOST_DENSE_LEVELS {
            form.norm = each().map(|one| one.norm() * time.dt()).fold(0.0, f64::max);
        }
        Some(form)
    }

    /// What decides the choice of kernels. All jobs of a pack must agree in it.
    pub fn kernels(&self) -> [bool; 2] {
        [self.has_closed_form, self.has_real_kick]
    }
}
