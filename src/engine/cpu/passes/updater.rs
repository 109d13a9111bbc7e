//! Krotov's update of the fields of a pack: equations (13), (14) and (16), with (32) and (33).

use std::ops::Range;

use fearless_simd::{Select, Simd};

use crate::engine::KrotovJob;
use crate::engine::cpu::simd::lanes::Lanes;
use crate::engine::cpu::step::lane_drift::CORRECTION_PERIOD;
use crate::engine::cpu::step::overlaps::Overlaps;
use crate::problem::{Field, Profile, Update, within_amplitude};

/// A number for each job of the widest pack, which is f32 in 512 bits.
type PerJob = [f64; 16];

/// One bound of one control, in all jobs.
struct Limit<'a> {
    /// For each step of the span, or one for all steps if no job's bound changes.
    values: Vec<PerJob>,
    /// The lanes whose bound changes, with its value at each step.
    sampled: Vec<(usize, &'a [f64])>,
}

impl<'a> Limit<'a> {
    fn new(profiles: impl Iterator<Item = &'a Profile>) -> Self {
        let (mut first, mut sampled) = (PerJob::default(), Vec::new());
        for (lane, profile) in profiles.enumerate() {
            first[lane] = profile.at(0);
            sampled.extend(profile.is_sampled().then(|| (lane, profile.values())));
        }
        Self {
            values: vec![first; if sampled.is_empty() { 1 } else { CORRECTION_PERIOD }],
            sampled,
        }
    }

    fn open(&mut self, span: &Range<usize>) {
        for &(lane, profile) in &self.sampled {
            let values = profile.get(span.clone()).unwrap_or_default();
            self.values.iter_mut().zip(values).for_each(|(slot, value)| slot[lane] = *value);
        }
    }

    #[inline(always)]
    fn at(&self, step_of_span: usize) -> &PerJob {
        &self.values[step_of_span.min(self.values.len() - 1)]
    }
}

/// The update is computed in f64 whatever the engine's precision, so that bounds hold exactly.
pub struct Updater<'a> {
    jobs: &'a [&'a KrotovJob],
    /// The new fields, up to the last span that is closed.
    fields: Vec<Field>,
    span: Range<usize>,
    /// By control, and then by step of the span.
    values: Vec<PerJob>,
    /// The step size s = shape/λ_a, in the order of `values`. It is 0 after a job's end.
    sizes: Vec<PerJob>,
    bounds: Vec<[Limit<'a>; 2]>,
    /// For each control, the cost of its fluence, with the sign of λ_a.
    fluence_costs: Vec<PerJob>,
    /// For each control, the bound on its modulus together with the next, if any job has one.
    max_amplitudes: Vec<Option<Limit<'a>>>,
    /// For each control, the values that it had before this step's update, and their changes.
    before: Vec<PerJob>,
    changes: Vec<PerJob>,
    member_weights: PerJob,
    /// dt/2 for the implicit update, else 0.
    dampings: PerJob,
    costs: PerJob,
}

impl<'a> Updater<'a> {
    pub fn new(jobs: &'a [&'a KrotovJob]) -> Self {
        let each = |value: &dyn Fn(&KrotovJob) -> f64| {
            std::array::from_fn(|lane| jobs.get(lane).map_or(0.0, |job| value(job)))
        };
        let controls = jobs[0].lambda_a.len();
        let empty = |job: &&KrotovJob| {
            let old = job.job.field.controls.iter();
            Field { controls: old.map(|values| Vec::with_capacity(values.len())).collect() }
        };
        let rules = |control: usize| jobs.iter().map(move |job| &job.job.problem.controls[control]);
        let bounds = |control| [0, 1].map(|end| Limit::new(rules(control).map(|c| &c.bounds[end])));
        let max_amplitude = |control: usize| {
            static NONE: Profile = Profile::Constant(f64::INFINITY);
            let limits = || rules(control).map(|rule| rule.max_amplitude.as_ref());
            let is_bounded = limits().any(|limit| limit.is_some());
            is_bounded.then(|| Limit::new(limits().map(|limit| limit.unwrap_or(&NONE))))
        };
        let fluence_cost = |control: usize| {
            each(&|job| {
                job.job.problem.controls[control].fluence_cost.copysign(job.lambda_a[control])
            })
        };
        Self {
            jobs,
            max_amplitudes: (0..controls).map(max_amplitude).collect(),
            before: vec![PerJob::default(); controls],
            changes: vec![PerJob::default(); controls],
            fields: jobs.iter().map(empty).collect(),
            span: 0..0,
            values: vec![PerJob::default(); controls * CORRECTION_PERIOD],
            sizes: vec![PerJob::default(); controls * CORRECTION_PERIOD],
            bounds: (0..controls).map(bounds).collect(),
            fluence_costs: (0..controls).map(fluence_cost).collect(),
            member_weights: each(&|job| (job.job.problem.members.len() as f64).recip()),
            dampings: each(&|job| match job.job.problem.update {
                Update::Implicit => 0.5 * job.job.problem.time.dt(),
                Update::Explicit => 0.0,
            }),
            costs: PerJob::default(),
        }
    }

    /// Loads the old values for a span of steps. Spans must follow each other, and no job may end
    /// within one.
    pub fn open(&mut self, span: Range<usize>) {
        for (lane, KrotovJob { job, lambda_a }) in self.jobs.iter().copied().enumerate() {
            let values = self.values.chunks_mut(CORRECTION_PERIOD);
            let sizes = self.sizes.chunks_mut(CORRECTION_PERIOD);
            for (control, (values, sizes)) in values.zip(sizes).enumerate() {
                let slots = values.iter_mut().zip(sizes);
                let Some(old) = job.field.controls[control].get(span.clone()) else {
                    slots.for_each(|(value, size)| (value[lane], size[lane]) = (0.0, 0.0));
                    continue;
                };
                let shape = &job.problem.controls[control].shape[span.clone()];
                let rate = lambda_a[control].recip();
                for ((value, size), (old, shape)) in slots.zip(old.iter().zip(shape)) {
                    (value[lane], size[lane]) = (*old, shape * rate);
                }
            }
        }
        let limits =
            self.bounds.iter_mut().flatten().chain(self.max_amplitudes.iter_mut().flatten());
        limits.for_each(|limit| limit.open(&span));
        self.span = span;
    }

    pub fn close(&mut self) {
        for (lane, field) in self.fields.iter_mut().enumerate() {
            if self.span.end <= self.jobs[lane].job.problem.time.steps {
                let spans = self.values.chunks(CORRECTION_PERIOD);
                for (new, values) in field.controls.iter_mut().zip(spans) {
                    new.extend(values[..self.span.len()].iter().map(|value| value[lane]));
                }
            }
        }
    }

    /// Each job's new field and its J_a.
    pub fn finish(self) -> impl Iterator<Item = (Field, f64)> + use<'a> {
        let costs = self.jobs.iter().zip(self.costs);
        self.fields.into_iter().zip(costs.map(|(job, cost)| cost * job.job.problem.time.dt()))
    }

    /// Takes g and q of one step from `sums`, and puts the new values into `field`.
    #[inline(always)]
    pub fn update<V: Lanes>(&mut self, step: usize, sums: &mut Overlaps<V>, field: &mut [V]) {
        let (token, first) = (field[0].token(), step - self.span.start);
        // A vector of f32 has twice as many jobs as one of f64.
        let has_second_half = V::SINGLE && self.jobs.len() > 1;
        for control in 0..field.len() {
            let (slopes, curvatures) = sums.take(control);
            let mut wide = [PerJob::default(); 2];
            for (wide, narrow) in wide.iter_mut().zip([slopes, curvatures]) {
                for (lane, sum) in wide[..V::LEN].iter_mut().enumerate() {
                    *sum = narrow.lane(lane);
                }
            }
            self.propose::<<V::Token as Simd>::f64s, 0>(token, control, first, &wide);
            if has_second_half {
                self.propose::<<V::Token as Simd>::f64s, 1>(token, control, first, &wide);
            }
        }
        for (control, value) in field.iter_mut().enumerate() {
            if self.max_amplitudes[control].is_some() {
                self.limit_amplitude(control, first);
            }
            self.add_cost::<<V::Token as Simd>::f64s, 0>(token, control, first);
            if has_second_half {
                self.add_cost::<<V::Token as Simd>::f64s, 1>(token, control, first);
            }
            let new = &self.values[control * CORRECTION_PERIOD + first];
            // All lanes may belong to a lone job.
            *value = if self.jobs.len() == 1 {
                V::of(token, new[0])
            } else {
                V::gather(
                    token,
                    #[inline(always)]
                    |lane| new[lane],
                )
            };
        }
    }

    /// Equation (13) or (14) within the bounds, for the first or the second vector of doubles.
    #[inline(always)]
    fn propose<D: Lanes<Scalar = f64>, const HALF: usize>(
        &mut self,
        token: D::Token,
        control: usize,
        first: usize,
        [slopes, curvatures]: &[PerJob; 2],
    ) {
        let (at, lanes) = (control * CORRECTION_PERIOD + first, HALF * D::LEN..(HALF + 1) * D::LEN);
        macro_rules! load {
            ($values:expr) => {
                D::from_slice(token, &$values[lanes.clone()])
            };
        }
        let (zero, one) = (D::of(token, 0.0), D::of(token, 1.0));
        let (old, size) = (load!(self.values[at]), load!(self.sizes[at]));
        let (low, high) =
            (load!(self.bounds[control][0].at(first)), load!(self.bounds[control][1].at(first)));
        let mean_size = size * load!(self.member_weights);
        let bend = mean_size * load!(curvatures);
        let damping = bend.simd_gt(zero).select(bend, zero) * load!(self.dampings);
        let pull = size * load!(self.fluence_costs[control]);
        let change = (mean_size * load!(slopes) - pull * old) / (one + damping + pull);
        let wanted = old + change;
        // Unlike `max` and `min`, comparisons let a NaN through.
        let new = wanted.simd_lt(low).select(low, wanted.simd_gt(high).select(high, wanted));
        let change = new.simd_eq(wanted).select(change, new - old);
        self.before[control][lanes.clone()].copy_from_slice(old.as_slice());
        self.changes[control][lanes.clone()].copy_from_slice(change.as_slice());
        self.values[at][lanes].copy_from_slice(size.simd_eq(zero).select(old, new).as_slice());
    }

    /// Brings a control and the next one back within the bound on their modulus.
    #[inline(never)]
    fn limit_amplitude(&mut self, control: usize, first: usize) {
        let Some(limits) = &self.max_amplitudes[control] else { return };
        let places = [control, control + 1].map(|l| l * CORRECTION_PERIOD + first);
        for lane in (0..self.jobs.len()).filter(|&lane| self.sizes[places[0]][lane] != 0.0) {
            let wanted = places.map(|at| self.values[at][lane]);
            let allowed = within_amplitude(wanted, limits.at(first)[lane]);
            for part in (0..2).filter(|_| allowed != wanted) {
                self.values[places[part]][lane] = allowed[part];
                self.changes[control + part][lane] =
                    allowed[part] - self.before[control + part][lane];
            }
        }
    }

    /// Equation (16), without its factor dt.
    #[inline(always)]
    fn add_cost<D: Lanes<Scalar = f64>, const HALF: usize>(
        &mut self,
        token: D::Token,
        control: usize,
        first: usize,
    ) {
        let (zero, lanes) = (D::of(token, 0.0), HALF * D::LEN..(HALF + 1) * D::LEN);
        let size =
            D::from_slice(token, &self.sizes[control * CORRECTION_PERIOD + first][lanes.clone()]);
        let change = D::from_slice(token, &self.changes[control][lanes.clone()]);
        let costs = D::from_slice(token, &self.costs[lanes.clone()]);
        let costs = costs + size.simd_eq(zero).select(zero, change * change / size);
        self.costs[lanes].copy_from_slice(costs.as_slice());
    }
}
