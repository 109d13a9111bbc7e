//! Krotov's update of the fields of a pack.

use std::ops::Range;

use fearless_simd::{Select, Simd};

use super::lanes::Lanes;
use super::medium::CORRECTION_PERIOD;
use crate::engine::KrotovJob;
use crate::problem::{Field, Update};

/// A number for each job of the widest pack, which is f32 in 512 bits.
type PerJob = [f64; 16];

/// Runs in f64 in both precisions, so that bounds hold exactly.
pub struct Updater<'a> {
    jobs: &'a [&'a KrotovJob],
    /// The new fields, up to the last span that is closed.
    fields: Vec<Field>,
    span: Range<usize>,
    /// By control, and then by step of the span.
    values: Vec<PerJob>,
    /// shape/λ_a, likewise. It is 0 after a job's end.
    sizes: Vec<PerJob>,
    bounds: Vec<[PerJob; 2]>,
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
        let bounds = |control: usize| {
            [0, 1].map(|end| each(&|job| job.job.problem.controls[control].bounds[end]))
        };
        Self {
            jobs,
            fields: jobs.iter().map(empty).collect(),
            span: 0..0,
            values: vec![PerJob::default(); controls * CORRECTION_PERIOD],
            sizes: vec![PerJob::default(); controls * CORRECTION_PERIOD],
            bounds: (0..controls).map(bounds).collect(),
            member_weights: each(&|job| (job.job.problem.members.len() as f64).recip()),
            dampings: each(&|job| match job.job.problem.update {
                Update::Implicit => 0.5 * job.job.problem.time.dt(),
                Update::Explicit => 0.0,
            }),
            costs: PerJob::default(),
        }
    }

    /// Spans follow each other, and no job ends within one.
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

    /// Takes g and q summed over the members, and returns the new values.
    #[inline(always)]
    pub fn update<V: Lanes>(&mut self, control: usize, step: usize, slopes: V, curvatures: V) -> V {
        let at = control * CORRECTION_PERIOD + step - self.span.start;
        let (mut sums, token) = ([PerJob::default(); 2], slopes.token());
        for (wide, narrow) in sums.iter_mut().zip([slopes, curvatures]) {
            for (lane, sum) in wide[..V::LEN].iter_mut().enumerate() {
                *sum = narrow.lane(lane);
            }
        }
        self.update_lanes::<<V::Token as Simd>::f64s, 0>(token, control, at, &sums);
        // All lanes may belong to a lone job.
        if self.jobs.len() == 1 {
            return V::of(token, self.values[at][0]);
        }
        if V::SINGLE {
            self.update_lanes::<<V::Token as Simd>::f64s, 1>(token, control, at, &sums);
        }
        let new = &self.values[at];
        V::gather(
            token,
            #[inline(always)]
            |lane| new[lane],
        )
    }

    /// Updates the jobs in the first or the second vector of doubles.
    #[inline(always)]
    fn update_lanes<D: Lanes<Scalar = f64>, const VECTOR: usize>(
        &mut self,
        token: D::Token,
        control: usize,
        at: usize,
        [slopes, curvatures]: &[PerJob; 2],
    ) {
        let lanes = VECTOR * D::LEN..(VECTOR + 1) * D::LEN;
        macro_rules! load {
            ($values:expr) => {
                D::from_slice(token, &$values[lanes.clone()])
            };
        }
        let (zero, one) = (D::of(token, 0.0), D::of(token, 1.0));
        let (old, size) = (load!(self.values[at]), load!(self.sizes[at]));
        let (low, high) = (load!(self.bounds[control][0]), load!(self.bounds[control][1]));
        let mean_size = size * load!(self.member_weights);
        let bend = mean_size * load!(curvatures);
        let damping = bend.simd_gt(zero).select(bend, zero) * load!(self.dampings);
        let change = mean_size * load!(slopes) / (one + damping);
        let wanted = old + change;
        // Unlike `max` and `min`, comparisons let a NaN through.
        let new = wanted.simd_lt(low).select(low, wanted.simd_gt(high).select(high, wanted));
        let change = new.simd_eq(wanted).select(change, new - old);
        let stays = size.simd_eq(zero);
        let costs = load!(self.costs) + stays.select(zero, change * change / size);
        self.costs[lanes.clone()].copy_from_slice(costs.as_slice());
        self.values[at][lanes].copy_from_slice(stays.select(old, new).as_slice());
    }
}
