//! Runs of one structure that stay on the device from pass to pass, with what is known of each.
//!
//! Every pass takes an entry for each run, which is `None` if the run sits the pass out.

use std::sync::Arc;

use super::launcher::{Launcher, Order};
use super::packing::BatchPlan;
use super::run_buffers::Storage;
use crate::engine::gpu::device::Device;
use crate::engine::gpu::kernel::constants::{RECORD, TALLY};
use crate::engine::{EngineError, Gradient, Job, Lambdas, Outcome, Trial};
use crate::problem::Field;

/// After an error the device's state is unknown, and the batch must be dropped.
pub struct Batch {
    launcher: Launcher,
    runs: Vec<RunState>,
}

struct RunState {
    /// The field as it was last sent or fetched.
    field: Arc<Field>,
    /// Whether updates have changed the device's field since then.
    has_moved: bool,
    /// The forward pass under the device's field, if its checkpoints are on the device.
    known: Option<Known>,
    /// The forward pass of an update that is not yet accepted, and whether it changed the field.
    trial: Option<(Known, bool)>,
}

struct Known {
    outcome: Outcome,
    /// Whether the device also holds φ of every step.
    recorded: bool,
}

type Answers<T> = Result<Vec<Option<T>>, EngineError>;

impl Batch {
    pub fn new(device: &Arc<Device>, plan: BatchPlan, jobs: &[Job]) -> Result<Self, EngineError> {
        let state = |(position, _): &(usize, _)| RunState {
            field: Arc::clone(&jobs[*position].field),
            has_moved: false,
            known: None,
            trial: None,
        };
        let runs = plan.groups.iter().flat_map(|group| &group.runs).map(state).collect();
        Ok(Self { launcher: Launcher::new(device, plan, jobs)?, runs })
    }

    pub fn runs(&self) -> usize {
        self.runs.len()
    }

    /// Sends a run's field, unless the device has it.
    pub fn set_field(&mut self, run: usize, field: &Arc<Field>) {
        if self.runs[run].has_moved || !Arc::ptr_eq(&self.runs[run].field, field) {
            self.launcher.send_field(run, field);
            let field = Arc::clone(field);
            self.runs[run] = RunState { field, has_moved: false, known: None, trial: None };
        }
    }

    pub fn propagate(&mut self, lambda_b: &[Option<f64>]) -> Answers<Outcome> {
        let orders = plain_orders(lambda_b);
        self.forward(&orders, false)?;
        Ok(self.outcomes(&orders).map(Option::<&Outcome>::cloned).collect())
    }

    pub fn gradient(&mut self, lambda_b: &[Option<f64>]) -> Answers<Gradient> {
        let orders = plain_orders(lambda_b);
        if self.is_open() {
            self.prepare_backward_pass(&orders)?;
            self.launcher.launch(&orders, |plan, _, list| plan.open_gradient(list))?;
            self.read_outcomes(&orders, &vec![false; orders.len()])?;
        } else {
            self.forward(&orders, true)?;
            self.send_costates(&orders);
            self.launcher.launch(&orders, |plan, runs, list| {
                plan.gradient(has_source(&orders[runs]), list);
            })?;
        }
        let asked: Vec<usize> = (0..orders.len()).filter(|&run| orders[run].is_some()).collect();
        let convert = |run: usize, samples: &_, at| self.launcher.runs[run].gradient(samples, at);
        let mut fields = self.launcher.read_fields(&asked, |run| run.output, convert)?.into_iter();
        let gradients = self.outcomes(&orders).map(|outcome| {
            let outcome = outcome?.clone();
            Some(Gradient { gradient: fields.next()?, outcome })
        });
        Ok(gradients.collect())
    }

    pub fn try_iteration(&mut self, lambdas: &[Option<&Lambdas>]) -> Answers<Trial> {
        let orders = lambdas.iter().map(|lambdas| {
            lambdas.map(|one| Order { lambda_b: one.lambda_b, lambda_a: Some(&one.lambda_a) })
        });
        let orders: Vec<Option<Order>> = orders.collect();
        self.prepare_backward_pass(&orders)?;
        let (is_open, mut recorded) = (self.is_open(), vec![false; orders.len()]);
        self.launcher.launch(&orders, |plan, runs, list| {
            let is_recorded = |run: usize| {
                orders[run].is_none() || self.runs[run].known.as_ref().is_some_and(|k| k.recorded)
            };
            let source = !is_open && has_source(&orders[runs.clone()]);
            let recording = source && plan.keeps_every_step;
            plan.iteration(source, runs.clone().all(is_recorded), recording, list);
            recorded[runs].fill(recording);
        })?;

        let results = self.launcher.read_results()?;
        let trials = self.runs.iter_mut().enumerate().map(|(index, run)| {
            orders[index]?;
            let (trial, has_moved) = self.launcher.runs[index].trial(&results);
            let known = Known { outcome: trial.outcome.clone(), recorded: recorded[index] };
            (run.known, run.trial) = (None, Some((known, has_moved)));
            Some(trial)
        });
        Ok(trials.collect())
    }

    /// Makes the output of a run's last update its field.
    pub fn accept(&mut self, run: usize) {
        let (state, place) = (&mut self.runs[run], &mut self.launcher.runs[run].run);
        if let Some((known, has_moved)) = state.trial.take() {
            std::mem::swap(&mut place.field, &mut place.output);
            (state.known, state.has_moved) = (Some(known), state.has_moved || has_moved);
        }
    }

    pub fn fetch(&mut self, wanted: &[Option<()>]) -> Answers<Arc<Field>> {
        let is_stale = |&run: &usize| wanted[run].is_some() && self.runs[run].has_moved;
        let stale: Vec<usize> = (0..wanted.len()).filter(is_stale).collect();
        let convert = |run: usize, samples: &_, start| {
            self.launcher.runs[run].updated_field(samples, start, &self.runs[run].field)
        };
        let fields = self.launcher.read_fields(&stale, |run| run.field, convert)?;
        for (run, field) in stale.into_iter().zip(fields) {
            (self.runs[run].field, self.runs[run].has_moved) = (Arc::new(field), false);
        }
        let fields = wanted.iter().zip(&self.runs);
        Ok(fields.map(|(wanted, run)| wanted.map(|()| Arc::clone(&run.field))).collect())
    }

    /// The source of an open run does not depend on its states, so those are never recorded.
    fn is_open(&self) -> bool {
        self.launcher.spec.open.is_some()
    }

    /// Sends the final costates, after a forward pass of the runs that lack the states for them.
    fn prepare_backward_pass(&mut self, orders: &[Option<Order>]) -> Result<(), EngineError> {
        let runs = orders.iter().zip(&self.runs).zip(&self.launcher.runs);
        let behind = runs.map(|((order, run), placed)| {
            order.filter(|_| run.known.is_none() && placed.costates_need_states())
        });
        self.forward(&behind.collect::<Vec<_>>(), false)?;
        self.send_costates(orders);
        Ok(())
    }

    /// A forward pass, which records φ if all of it fits and the next backward pass will want it.
    fn forward(&mut self, orders: &[Option<Order>], for_gradient: bool) -> Result<(), EngineError> {
        if orders.iter().all(Option::is_none) {
            return Ok(());
        }
        let has_records =
            !self.is_open() && self.launcher.runs[0].buffers.storage != Storage::Nothing;
        let mut recorded = vec![false; orders.len()];
        self.launcher.launch(orders, |plan, runs, list| {
            let is_wanted = for_gradient || has_source(&orders[runs.clone()]);
            let recording = is_wanted && has_records && plan.keeps_every_step;
            plan.forward(TALLY | if recording { RECORD } else { 0 }, list);
            recorded[runs].fill(recording);
        })?;
        self.read_outcomes(orders, &recorded)
    }

    fn read_outcomes(
        &mut self,
        orders: &[Option<Order>],
        recorded: &[bool],
    ) -> Result<(), EngineError> {
        let results = self.launcher.read_results()?;
        for index in (0..orders.len()).filter(|&index| orders[index].is_some()) {
            let outcome = self.launcher.runs[index].outcome(&results);
            self.runs[index].known = Some(Known { outcome, recorded: recorded[index] });
            self.runs[index].trial = None;
        }
        Ok(())
    }

    /// The outcome of each run that has an order. Its forward pass must be done.
    fn outcomes(&self, orders: &[Option<Order>]) -> impl Iterator<Item = Option<&Outcome>> {
        let runs = self.runs.iter().zip(orders);
        runs.map(|(run, order)| order.and(run.known.as_ref()).map(|known| &known.outcome))
    }

    fn send_costates(&self, orders: &[Option<Order>]) {
        let runs = self.launcher.runs.iter().zip(orders).zip(self.outcomes(orders));
        self.launcher.send_costates(runs.map(|((placed, order), outcome)| {
            let states = outcome.map_or(&[][..], |outcome| &outcome.states);
            order.map(|order| placed.final_costates(states, order.lambda_b)).unwrap_or_default()
        }));
    }
}

fn plain_orders(lambda_b: &[Option<f64>]) -> Vec<Option<Order<'static>>> {
    lambda_b.iter().map(|one| one.map(|lambda_b| Order { lambda_b, lambda_a: None })).collect()
}

fn has_source(group: &[Option<Order>]) -> bool {
    group.iter().flatten().any(|order| order.lambda_b != 0.0)
}
