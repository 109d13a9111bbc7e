//! The rotating frame, as a transformation of a problem: equations (19) to (21).
//!
//! Each field with a carrier becomes the two quadratures of its envelope, on a much coarser time
//! grid. Engines see an ordinary problem, and find the form of equation (22) by themselves.

mod choice;
mod drive;
mod envelope;
mod photons;

use std::f64::consts::TAU;
use std::sync::{Arc, LazyLock};

use choice::Spectrum;
pub use choice::longest_column;
pub use drive::Hindrance;
use drive::{Drive, Grids};
pub use envelope::{carrier_wave, interpolated, transform};
pub use photons::{Misfit, Part};

use super::{
    Complex, Field, FieldLayout, FrameSettings, Goal, LambdaA, Matrix, Member, Operators,
    PerOperators, Problem, Run, Scheme, Settings, System, Target, Term, TimeGrid, UserField, clip,
};

/// The frame in which a figure was computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Frame {
    /// With the optical carrier, on the grid of `[time]`.
    #[default]
    Lab,
    /// With the field's envelope alone, as `[rotating_frame]` asks.
    Rotating,
}

impl Frame {
    pub(crate) const ALL: [Self; 2] = [Self::Lab, Self::Rotating];

    /// The word in the `frame` column.
    pub fn name(self) -> &'static str {
        match self {
            Self::Lab => "lab",
            Self::Rotating => "rotating",
        }
    }

    pub(crate) fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|frame| frame.name() == name)
    }
}

/// Why a problem has no rotating frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Obstacle {
    /// The guess is zero, or has no narrow band of frequencies.
    NoCarrier,
    /// The lab frame has so few steps per period of the carrier that its samples hide the envelope.
    Undersampled(f64),
    /// The user's field with this index has no envelope.
    Field(usize, Hindrance),
    Coupling(Misfit),
    /// A jump of this channel has two transitions that change the photon number differently.
    Jump {
        channel: usize,
        transitions: [[usize; 2]; 2],
    },
}

const FEWEST_STEPS_PER_PERIOD: f64 = 3.0;

#[derive(Clone, Debug)]
pub struct RotatingFrame {
    /// The carrier's angular frequency ω.
    pub carrier: f64,
    /// The photon number of each level, which is the diagonal of N.
    pub photons: Arc<[i32]>,
    /// The envelope's grid.
    pub time: TimeGrid,
    lab: TimeGrid,
    drives: Arc<[Drive]>,
}

impl RotatingFrame {
    /// The frame for a field of the problem, such as its guess. It chooses what `given` leaves open.
    pub fn new(problem: &Problem, field: &Field, given: &FrameSettings) -> Result<Self, Obstacle> {
        let lab = problem.time;
        let guiding = guiding_controls(problem);
        let spectrum = std::cell::LazyCell::new(|| Spectrum::of(field, &guiding, &lab));
        let of_one = || guiding.iter().find_map(|&one| Spectrum::of(field, &[one], &lab).carrier());
        let carrier = given.carrier.or_else(|| spectrum.carrier()).or_else(of_one);
        let carrier = carrier.ok_or(Obstacle::NoCarrier)?;
        let per_period = TAU / (carrier * lab.dt());
        if per_period < FEWEST_STEPS_PER_PERIOD {
            return Err(Obstacle::Undersampled(per_period));
        }
        let found = || photons::find(&problem.nominal.system, carrier).into();
        let photons = given.photons.clone().unwrap_or_else(found);
        let drives = Drive::all(problem, &photons).into();
        let time = TimeGrid { scheme: Scheme::Split, ..lab };
        let mut frame = Self { carrier, photons, time, lab, drives };
        frame.time.steps = match given.steps {
            Some(steps) => steps,
            None => {
                let (peaks, mut needed) = (field.peaks(), 0.0_f64);
                for member in &problem.members {
                    needed = needed.max(frame.steps_for(&frame.system(&member.system)?, &peaks));
                }
                let half_width = |drive: &Drive| {
                    let own: Vec<usize> = drive.lab.clone().collect();
                    let centre = drive.frequency(frame.grids()).abs();
                    match own == guiding {
                        true => spectrum.half_width(centre, carrier),
                        false => Spectrum::of(field, &own, &lab).half_width(centre, carrier),
                    }
                };
                choice::steps(needed, frame.drives.iter().map(half_width).fold(0.0, f64::max), &lab)
            }
        };
        Ok(frame)
    }

    /// The fewest steps that resolve a system of this frame, under lab fields of these peaks.
    pub fn steps_for(&self, system: &System, peaks: &[f64]) -> f64 {
        // The peak of a real field is that of its envelope's two quadratures together.
        let of = |drive: &Drive| {
            [&peaks[drive.lab.clone()], &[0.0]].concat().into_iter().take(drive.controls())
        };
        let peaks: Vec<f64> = self.drives.iter().flat_map(of).collect();
        choice::steps_for_system(system, &peaks, self.lab.duration)
    }

    fn grids(&self) -> Grids {
        Grids { carrier: self.carrier, lab: self.lab, own: self.time }
    }

    /// A value for each real control of the frame, from one for each of the lab frame.
    fn per_control<T: Copy, C: FromIterator<T>>(
        &self,
        lab: &[T],
        change: impl Fn(&Drive, T) -> T,
    ) -> C {
        let of = |drive: &Drive| {
            let copies = drive.controls() / drive.lab.len();
            let values = lab[drive.lab.clone()].iter().map(|&value| change(drive, value));
            values.flat_map(|value| std::iter::repeat_n(value, copies)).collect::<Vec<T>>()
        };
        self.drives.iter().flat_map(of).collect()
    }

    /// For each field, the lab frame's λ_a that has the effect of this one.
    pub fn lab_lambda_a(&self, of_fields: &[f64]) -> Vec<f64> {
        of_fields.iter().zip(&*self.drives).map(|(own, drive)| own / drive.weight()).collect()
    }

    /// The run that optimises the envelope. It follows the lab frame's path, since half of λ_a
    /// makes up for the mean square of the carrier.
    pub fn run(&self, lab: &Run) -> Result<Run, Obstacle> {
        let problem = self.problem(&lab.problem)?;
        let mut guess = self.envelope(&lab.guess);
        clip(&mut guess, &problem.controls);
        let lambda_a = self.per_control(&lab.settings.lambda_a, |drive, lambda_a| match lambda_a {
            LambdaA::Fixed(value) => LambdaA::Fixed(drive.weight() * value),
            LambdaA::Auto => LambdaA::Auto,
        });
        let settings = Settings { lambda_a, frame: None, ..lab.settings.clone() };
        Ok(Run { problem: Arc::new(problem), guess: Arc::new(guess), settings })
    }

    pub fn problem(&self, lab: &Problem) -> Result<Problem, Obstacle> {
        let mut controls = Vec::new();
        for (index, drive) in self.drives.iter().enumerate() {
            let rules = drive.rules(&lab.controls, self.grids());
            controls.extend(rules.map_err(|hindrance| Obstacle::Field(index, hindrance))?);
        }
        let (fields, terms) = self.drives.split_at(lab.layout.fields.len());
        let field = |(field, drive): (&UserField, &Drive)| UserField {
            is_complex: drive.controls() == 2,
            ..field.clone()
        };
        let layout = FieldLayout {
            fields: lab.layout.fields.iter().zip(fields).map(field).collect(),
            terms: terms.iter().map(Drive::controls).sum(),
        };
        for (index, term) in lab.constraint.terms().iter().enumerate() {
            self.check(&term.operator, Part::ConstraintTerm(index))?;
        }
        let on_envelope_grid = |term: &Term| Term {
            operator: term.operator.clone(),
            weight: envelope::cell_means(&term.weight, self.time.steps + 1, true).into(),
        };
        Ok(Problem {
            nominal: self.member(&lab.nominal)?,
            members: lab
                .members
                .iter()
                .map(|member| self.member(member))
                .collect::<Result<_, _>>()?,
            time: self.time,
            controls,
            layout: Arc::new(layout),
            constraint: lab.constraint.map_terms(on_envelope_grid),
            ..lab.clone()
        })
    }

    pub fn member(&self, lab: &Member) -> Result<Member, Obstacle> {
        Ok(Member { system: self.system(&lab.system)?, target: Arc::new(self.target(&lab.target)) })
    }

    /// Equation (20).
    pub fn system(&self, lab: &System) -> Result<System, Obstacle> {
        let half_angle = 0.5 * self.carrier * self.lab.dt();
        let (strength, shift) = match self.lab.scheme {
            // The lab frame's kicks come once a step, so the aliases of the terms at 2ω add to the
            // Bloch-Siegert shift.
            Scheme::Split => (1.0, self.lab.dt() / (8.0 * (2.0 * half_angle).tan())),
            // Constant pieces hold a little less of the carrier than their values suggest.
            Scheme::Exact => (half_angle.sin() / half_angle, 0.125 / self.carrier),
        };
        let energy = |(energy, &n): (&Complex, &i32)| energy - f64::from(n) * self.carrier;
        Ok(System {
            operators: self.operators(&lab.operators, shift)?,
            energies: lab.energies.iter().zip(&*self.photons).map(energy).collect(),
            scales: self.per_control(&lab.scales, |drive, scale| {
                if drive.turns == 0 { scale } else { scale * strength }
            }),
            rates: lab.rates.clone(),
        })
    }

    /// `shift` is the factor of |E|² [H₊, H₋]. It is rounded to seven bits, which is finer than the
    /// approximation that it belongs to, so that runs with nearly one carrier share their operators.
    fn operators(&self, lab: &Arc<Operators>, shift: f64) -> Result<Arc<Operators>, Obstacle> {
        type Known =
            PerOperators<Result<Arc<Operators>, Obstacle>, (Arc<[i32]>, Arc<[Drive]>, u64)>;
        static KNOWN: LazyLock<Known> = LazyLock::new(Known::default);
        const DROPPED_BITS: u32 = 52 - 7;
        let bits = (shift.to_bits() + (1 << (DROPPED_BITS - 1))) >> DROPPED_BITS << DROPPED_BITS;
        let make = |lab: &Operators, _| self.new_operators(lab, f64::from_bits(bits)).map(Arc::new);
        Result::clone(&KNOWN.get(lab, (self.photons.clone(), self.drives.clone(), bits), make))
    }

    fn new_operators(&self, lab: &Operators, shift: f64) -> Result<Operators, Obstacle> {
        self.check(&lab.couplings, Part::Drift)?;
        for jump in &lab.jumps {
            let obstacle = |transitions| Obstacle::Jump { channel: jump.channel, transitions };
            photons::check_jump(jump, &self.photons).map_err(obstacle)?;
        }
        let spanning = |matrix: &Matrix, photons: i32| {
            matrix.map_with_location(|to, from, entry| {
                if self.photons[to] - self.photons[from] == photons { entry } else { Complex::ZERO }
            })
        };
        let (mut controls, mut bloch_siegert) = (Vec::new(), None);
        for drive in &*self.drives {
            drive.check(&lab.controls, &self.photons).map_err(Obstacle::Coupling)?;
            if !drive.is_split() {
                controls.extend_from_slice(&lab.controls[drive.lab.clone()]);
                continue;
            }
            let control = &lab.controls[drive.lab.start];
            let (raising, lowering) = (spanning(control, 1), spanning(control, -1));
            controls.push((&raising + &lowering).scale(0.5));
            controls.push((&raising - &lowering) * Complex::new(0.0, 0.5));
            // The shifts of several fields interfere, so they are left out. The last iterations,
            // which run in the lab frame, make up for that.
            if lab.controls.len() == 1 {
                let commutator = |j| raising.row(j).norm_squared() - lowering.row(j).norm_squared();
                bloch_siegert = Some((0..control.nrows()).map(|j| shift * commutator(j)).collect());
            }
        }
        Ok(Operators {
            couplings: spanning(&lab.couplings, 0),
            controls,
            bloch_siegert,
            jumps: lab.jumps.clone(),
        })
    }

    fn check(&self, matrix: &Matrix, part: Part) -> Result<(), Obstacle> {
        photons::check(matrix, part, &self.photons).map_err(Obstacle::Coupling)
    }

    /// exp(iNωT), which takes a final state of the lab frame into this one.
    pub fn final_phases(&self) -> impl Iterator<Item = Complex> + '_ {
        let turn = Complex::cis(self.carrier * self.lab.duration);
        self.photons.iter().map(move |&number| turn.powi(number))
    }

    fn target(&self, lab: &Target) -> Target {
        let (mut target, phases) = (lab.clone(), self.final_phases().collect::<Vec<_>>());
        match &mut target.goal {
            Goal::States { finals, .. } => {
                let states = finals.iter_mut().chain(&mut target.free_register);
                let amplitudes = states.flat_map(|state| state.iter_mut().zip(&phases));
                amplitudes.for_each(|(amplitude, phase)| *amplitude *= phase);
            }
            Goal::Observable(observable) => {
                *observable = observable.map_with_location(|row, column, entry| {
                    let is_turned = self.photons[row] != self.photons[column];
                    if is_turned { entry * phases[row] * phases[column].conj() } else { entry }
                });
            }
        }
        target
    }

    /// The values of the frame's real controls.
    pub fn envelope(&self, lab: &Field) -> Field {
        let controls = self.drives.iter().flat_map(|drive| drive.envelope(lab, self.grids()));
        Field { controls: controls.collect() }
    }

    /// For each real control of the lab frame, ∫|E| dt of the envelope that it belongs to.
    pub fn areas(&self, envelope: &Field) -> Vec<f64> {
        let mut controls = envelope.controls.iter();
        let of = |drive: &Drive| {
            let parts: Vec<_> = controls.by_ref().take(drive.controls()).collect();
            let modulus =
                |step: usize| parts.iter().fold(0.0, |sum: f64, part| sum.hypot(part[step]));
            let area = self.time.dt() * (0..self.time.steps).map(modulus).sum::<f64>();
            std::iter::repeat_n(area, drive.lab.len())
        };
        self.drives.iter().flat_map(of).collect()
    }

    /// Turns the gradient with respect to the lab field into that with respect to the envelope.
    /// This is the adjoint of `lab_field`.
    pub fn envelope_gradient(&self, problem: &Problem, mut gradient: Field) -> Field {
        for (slopes, control) in gradient.controls.iter_mut().zip(&problem.controls) {
            let fixed = slopes.iter_mut().zip(&*control.shape).filter(|(_, shape)| **shape == 0.0);
            fixed.for_each(|(slope, _)| *slope = 0.0);
        }
        let factor = self.lab.steps as f64 / self.time.steps as f64;
        let slopes = |drive: &Drive| drive.demodulated(&gradient, self.grids(), usize::MAX, factor);
        Field { controls: self.drives.iter().flat_map(slopes).collect() }
    }

    /// The lab field of an envelope: the lab frame's guess, plus the change from `start`, which is
    /// the guess's envelope. So the field stays as guessed where its shape is 0, and keeps what the
    /// envelope cannot hold.
    pub fn lab_field(&self, lab: &Run, start: &Field, envelope: &Field) -> Field {
        let mut field = Field::clone(&lab.guess);
        let (controls, mut own) = (&lab.problem.controls, 0..0);
        for drive in &*self.drives {
            own = own.end..own.end + drive.controls();
            let ends = [start, envelope].map(|field| &field.controls[own.clone()]);
            drive.add_change(&mut field, &controls[drive.lab.start].shape, ends, self.grids());
        }
        clip(&mut field, controls);
        field
    }
}

/// The real controls whose spectrum may show the carrier: those of fields that drive transitions.
fn guiding_controls(problem: &Problem) -> Vec<usize> {
    let operators = &problem.nominal.system.operators.controls;
    let only_shifts = |control: usize| {
        let mut entries = photons::entries(&operators[control]).peekable();
        entries.peek().is_some() && entries.all(|(to, from)| to == from)
    };
    (0..problem.layout.free_controls()).filter(|&control| !only_shifts(control)).collect()
}
