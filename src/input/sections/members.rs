//! Builds the system and the target of each ensemble member or scan point of one run.
//!
//! Each is a pure function of the run and the point. Wherever a point only shifts energies or
//! scales a control, it shares its operators with the others, which is the engines' fast path.

use std::sync::Arc;

use super::target::Objective;
use super::variation::{Points, Variation};
use crate::input::document::{InputError, Result};
use crate::input::model::{
    Conditions, Energies, LARGEST_SCALE, Model, OperatorValues, TypedConditions, dependence_of,
    largest, scale_between, update,
};
use crate::input::values::{Point, Table, Variables};
use crate::problem::{Member, Operators, System, Target};

/// The parts of a sweep that decide a member.
#[derive(Clone, Copy)]
pub struct MemberParts<'a> {
    pub variables: &'a Variables,
    pub model: &'a Model,
    pub conditions: &'a TypedConditions,
    pub objective: &'a Objective,
}

pub struct Members<'a> {
    parts: MemberParts<'a>,
    variation: &'a Variation,
    points: &'a Points,
    /// The member or scan point that was asked for last.
    point: Point<'a>,
    /// The run's own, before any conditions act on it.
    system: System,
    target: Arc<Target>,
    /// This is absent if the table leaves the model as it is.
    varied: Option<VariedModel<'a>>,
}

struct VariedModel<'a> {
    /// The operators of which most points are expected to be multiples, and their values.
    reference: Arc<Operators>,
    reference_values: OperatorValues,
    /// The values at the last point, kept to spare allocations.
    values: OperatorValues,
    scales: Vec<f64>,
    energies: Energies<'a>,
    /// What the table varies.
    varies_structure: bool,
    varies_energies: bool,
    varies_jumps: bool,
    varies_rates: bool,
    varies_term_factors: bool,
    varied_controls: Vec<usize>,
}

impl<'a> Members<'a> {
    /// `points` are those that the `variation` has in this `run`.
    pub fn new(
        parts: MemberParts<'a>,
        run: &'a Point<'a>,
        variation: &'a Variation,
        points: &'a Points,
    ) -> Result<Self> {
        let system = parts.model.at(run)?;
        let target =
            parts.objective.at(parts.model, run, || parts.conditions.system(parts.model, run))?;
        let point = run.within(variation.table, &points.axes, variation.varies());
        let mut members = Self { parts, variation, points, point, system, target, varied: None };
        if parts.model.varies.involves(variation.table) {
            members.varied = Some(members.prepare_model(run)?);
        }
        Ok(members)
    }

    fn prepare_model(&mut self, run: &Point) -> Result<VariedModel<'a>> {
        let (model, table) = (self.parts.model, self.variation.table);
        let formulas = &model.formulas;
        let is_varied =
            |control: &usize| dependence_of(&formulas.strengths[*control]).involves(table);
        let values = formulas.at(run)?;
        let mut varied = VariedModel {
            reference: self.system.operators.clone(),
            reference_values: values.clone(),
            scales: vec![1.0; formulas.strengths.len()],
            energies: model.energies(&values)?,
            varies_structure: dependence_of(&formulas.structure).involves(table),
            varies_energies: model.energies_vary().involves(table),
            varies_jumps: dependence_of(&formulas.jumps).involves(table),
            varies_rates: model.channels.rates_vary().involves(table),
            varies_term_factors: model.term_factors_vary().involves(table),
            varied_controls: (0..formulas.strengths.len()).filter(is_varied).collect(),
            values,
        };
        // Nothing is a multiple of an operator that is zero in the run itself. The strongest that
        // the points have takes its place, unless that is faulty: its own point will tell of it.
        for &control in &varied.varied_controls {
            let mut strongest = varied.reference_values.clone();
            let mut strengths = strongest.strengths[control].clone();
            let mut size = LARGEST_SCALE * largest(&strengths);
            for &index in &self.points.representative {
                self.parts.variables.move_to(&mut self.point, index);
                let outcome =
                    update(&mut strengths, &formulas.strengths[control], table, &self.point);
                if outcome.is_ok() && largest(&strengths) > size {
                    size = largest(&strengths);
                    strongest.strengths[control].clone_from(&strengths);
                }
            }
            if strongest != varied.reference_values
                && let Ok(operators) = model.operators(&strongest)
            {
                (varied.reference, varied.reference_values) = (operators, strongest);
            }
        }
        Ok(varied)
    }

    pub fn at(&mut self, index: usize) -> Result<Member> {
        let (system, conditions) = self.before_conditions(index)?;
        let system = conditions.applied_to(self.parts.model, system);
        Ok(Member { target: self.target(&system)?, system })
    }

    /// The target of the point that was asked for last, whose `system` is under its conditions.
    pub fn target(&self, system: &System) -> Result<Arc<Target>> {
        let objective = self.parts.objective;
        let target = if objective.follows_drift && self.variation.has_detuning() {
            objective.build(self.parts.model, &self.point, Some(system))
        } else if self.variation.varies_target(objective) {
            objective.at(self.parts.model, &self.point, || Ok(system.clone()))
        } else {
            Ok(self.target.clone())
        };
        target.map_err(|error| self.locate(error))
    }

    /// The system at a point, and the conditions that have yet to act on it.
    pub fn before_conditions(&mut self, index: usize) -> Result<(System, Conditions)> {
        self.parts.variables.move_to(&mut self.point, index);
        let system = match &mut self.varied {
            Some(varied) => {
                varied.at(self.parts.model, &self.system, self.variation.table, &self.point)
            }
            None => Ok(self.system.clone()),
        };
        let both = system.and_then(|system| Ok((system, self.conditions(index)?)));
        both.map_err(|error| self.locate(error))
    }

    fn conditions(&self, index: usize) -> Result<Conditions> {
        let (own, axes) = (&self.parts.conditions.0, self.variation.condition_axes);
        let value = |which: usize| match axes[which] {
            Some(axis) => Ok(self.points.axes.value(axis, index)),
            None => own[which].at(&self.point),
        };
        let place =
            |which: usize| axes[which].map_or(&own[which].place, |a| self.variation.place(a));
        Conditions::new([value(0)?, value(1)?, value(2)?], self.parts.model, place)
    }

    /// The member or scan point that was asked for last.
    pub fn point(&self) -> &Point<'a> {
        &self.point
    }

    /// Adds to an error at which point it arose.
    pub fn locate(&self, error: InputError) -> InputError {
        match self.point.describe_variation() {
            Some(point) if self.variation.has_variables() || self.parts.objective.follows_drift => {
                error.with_note(format!("at {point}"))
            }
            _ => error,
        }
    }
}

impl<'a> VariedModel<'a> {
    fn at(
        &mut self,
        model: &'a Model,
        own: &System,
        table: Table,
        point: &Point,
    ) -> Result<System> {
        let (formulas, reference) = (&model.formulas, &self.reference_values);
        let mut is_reference = true;
        if self.varies_structure {
            update(&mut self.values.structure, &formulas.structure, table, point)?;
            self.energies = model.energies(&self.values)?;
            is_reference = self.values.structure == reference.structure;
        }
        if self.varies_jumps {
            update(&mut self.values.jumps, &formulas.jumps, table, point)?;
            is_reference &= self.values.jumps == reference.jumps;
        }
        for &control in &self.varied_controls {
            let (strengths, reference) =
                (&mut self.values.strengths[control], &reference.strengths[control]);
            update(strengths, &formulas.strengths[control], table, point)?;
            let scale = scale_between(reference, strengths);
            self.scales[control] = scale.unwrap_or(1.0);
            match scale {
                Some(_) => strengths.copy_from_slice(reference),
                None => is_reference = false,
            }
        }
        let operators = match is_reference {
            true => self.reference.clone(),
            false => model.operators(&self.values)?,
        };
        let energies =
            if self.varies_energies { self.energies.at(point)? } else { own.energies.clone() };
        let is_scaled = self.varies_term_factors || !self.varied_controls.is_empty();
        let scales =
            if is_scaled { model.scales(&self.scales, point)? } else { own.scales.clone() };
        let rates =
            if self.varies_rates { model.channels.rates(point)? } else { own.rates.clone() };
        Ok(System { operators, energies, scales, rates })
    }
}
