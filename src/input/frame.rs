//! `[rotating_frame]`, and the words for a model that has none.

use std::sync::OnceLock;

use super::document::{InputError, Node, Place, Result, brief, schema};
use super::limits;
use super::values::{Dependence, Number, Numbers, Point, Quantity, Range, Reader};
use crate::problem::frame::{Frame, Hindrance, Misfit, Obstacle, Part, RotatingFrame};
use crate::problem::{FrameSettings, Problem, Run};

/// T/step may exceed a whole number by this much without costing another step.
const EXCESS: f64 = 1e-9;
const MOST_PHOTONS: f64 = 1e5;

#[derive(Debug)]
pub struct TypedFrame {
    carrier: Option<Number>,
    photons: Option<(Numbers, Place)>,
    steps: Option<Number>,
    step: Option<Number>,
    polish: Option<Number>,
    /// The frame in which scan points are replayed where their error allows.
    pub scan: Frame,
    share_of_steps: OnceLock<Option<f64>>,
    place: Place,
}

impl TypedFrame {
    pub fn read(reader: &mut Reader, table: &Node, levels: usize) -> Result<Self> {
        table.check_keys(schema::ROTATING_FRAME)?;
        table.one_of(&["steps", "step"])?;
        let mut photons = None;
        if let Some(node) = table.get("photons") {
            let items = node.list("a whole number for each level, as in [0, 1, 2]")?;
            if items.len() != levels {
                let message =
                    format!("there are {} photon numbers for {levels} levels", items.len());
                return Err(node.error(message, "give one for each level"));
            }
            photons = Some((reader.numbers(items, Quantity::FACTOR)?, node.place.clone()));
        }
        let frequency = Quantity { range: Range::Positive, ..Quantity::ENERGY };
        Ok(Self {
            carrier: reader.optional(table, "carrier", frequency)?,
            photons,
            steps: reader.optional(table, "steps", Quantity::STEPS)?,
            step: reader.optional(table, "step", Quantity::DURATION)?,
            polish: reader.optional(table, "polish", Quantity::ITERATIONS)?,
            scan: table.choice_of("scan", &Frame::ALL.map(|frame| (frame.name(), frame)))?,
            share_of_steps: OnceLock::new(),
            place: table.place.clone(),
        })
    }

    pub fn varies(&self) -> Dependence {
        let numbers = [&self.carrier, &self.steps, &self.step, &self.polish].into_iter().flatten();
        let photons = self.photons.iter().map(|(numbers, _)| numbers.varies);
        Dependence::union(numbers.map(|number| number.varies).chain(photons))
    }

    pub fn at(&self, point: &Point, duration: f64) -> Result<FrameSettings> {
        let at =
            |number: &Option<Number>| number.as_ref().map(|number| number.at(point)).transpose();
        let of_length = at(&self.step)?.map(|step| (duration / step - EXCESS).ceil().max(1.0));
        if let Some((steps, step)) = of_length.zip(self.step.as_ref())
            && steps > limits::STEPS as f64
        {
            let message =
                format!("this makes {} steps, over the limit of {}", brief(steps), limits::STEPS);
            return Err(step.place.error(message, "lengthen the step, or check its unit"));
        }
        let photons = self.photons.as_ref().map(|(numbers, place)| {
            let whole =
                |value: f64| match value.fract() == 0.0 && value.abs() <= MOST_PHOTONS {
                    true => Ok(value as i32),
                    false => Err(place
                        .error(format!("{value} is no photon number"), "give small whole numbers")),
                };
            numbers.at(point)?.into_iter().map(whole).collect()
        });
        Ok(FrameSettings {
            carrier: at(&self.carrier)?,
            photons: photons.transpose()?,
            steps: at(&self.steps)?.or(of_length).map(|steps| steps as usize),
            polish: at(&self.polish)?.map(|polish| polish as usize),
        })
    }

    /// The envelope's steps over the lab frame's, in a run that stands for all.
    pub fn share_of_steps(&self, run: impl FnOnce() -> Option<Run>) -> Option<f64> {
        *self.share_of_steps.get_or_init(|| {
            let Run { problem, guess, settings } = run()?;
            let frame = RotatingFrame::new(&problem, &guess, settings.frame.as_ref()?).ok()?;
            Some(frame.time.steps as f64 / problem.time.steps as f64)
        })
    }

    /// Refuses a run that has no rotating frame.
    pub fn check(&self, run: &Run) -> Result<()> {
        let given = run.settings.frame.clone().unwrap_or_default();
        let frame = RotatingFrame::new(&run.problem, &run.guess, &given);
        let frame = frame.and_then(|frame| frame.problem(&run.problem).map(drop));
        frame.map_err(|obstacle| self.refusal(obstacle, &run.problem))
    }

    fn refusal(&self, obstacle: Obstacle, problem: &Problem) -> InputError {
        let labels = &problem.labels;
        let (message, remedy) = match obstacle {
            Obstacle::NoCarrier => (
                "the guess has no carrier from which to take the frame's frequency".into(),
                "give `carrier`, or remove [rotating_frame] if the field is an envelope already",
            ),
            Obstacle::Undersampled(steps) => (
                format!("[time] has only {steps:.2} steps per period of the carrier, and needs 3"),
                "raise `steps` in [time], which stays the grid of the field with its carrier",
            ),
            Obstacle::Field(control, Hindrance::OneSidedBounds) => (
                format!(
                    "the bounds of control {control} allow one sign only, and a carrier has both"
                ),
                "give bounds on both sides of 0, or remove [rotating_frame]",
            ),
            Obstacle::Jump { channel, transitions } => {
                let [one, other] =
                    transitions.map(|[from, to]| format!("{} to {}", labels[from], labels[to]));
                (
                    format!(
                        "the model has no rotating frame: jump {channel} takes level {one} and level \
                         {other}, which change the photon number differently"
                    ),
                    "give each change of the photon number a [[model.jump]] of its own, or remove [rotating_frame]",
                )
            }
            Obstacle::Field(control, Hindrance::BandOffCarrier) => (
                format!(
                    "the band of control {control} has no frequency that the envelope resolves"
                ),
                "let the band hold the carrier, give more `steps` here, or remove [rotating_frame]",
            ),
            Obstacle::Coupling(Misfit { part: Part::Control(control), .. })
                if problem.layout.fields[control].is_complex =>
            {
                (
                    format!(
                        "the model has no rotating frame: the operator of the complex control \
                     {control} must add one photon throughout, or remove one, or none"
                    ),
                    "keep only its raising part, make the control real, or remove [rotating_frame]",
                )
            }
            Obstacle::Coupling(misfit) => return self.misfit(misfit, labels),
        };
        self.place.error(message, remedy)
    }

    fn misfit(&self, Misfit { part, levels, photons }: Misfit, labels: &[String]) -> InputError {
        let [first, second] = levels.map(|level| &labels[level]);
        let (matrix, wanted) = match part {
            Part::Drift => ("the drift".into(), "none"),
            Part::Control(index) => (format!("control {index}"), "one"),
            Part::FixedTerm(index) => (format!("term {index} of the model"), "one"),
            Part::ConstraintTerm(index) => (format!("constraint term {index}"), "none"),
        };
        let coupling = match levels[0] == levels[1] {
            true => format!("level {first} to itself, as a permanent dipole does"),
            false => format!("level {first} to level {second}"),
        };
        let message = format!(
            "the model has no rotating frame: {matrix} couples {coupling}, which spans {photons} \
             photons where it must span {wanted}"
        );
        match &self.photons {
            Some((_, place)) => place.error(message, "correct `photons`, or leave it out"),
            None => self.place.error(
                message,
                "check `carrier`; else remove that coupling if it is negligible, give `photons`, \
                 or remove [rotating_frame]",
            ),
        }
    }
}
