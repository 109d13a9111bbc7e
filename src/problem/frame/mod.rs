//! The rotating frame, as a transformation of a problem: equations (19) to (21).
//!
//! Each real control becomes the two quadratures of its envelope, on a much coarser time grid.
//! Engines see an ordinary problem, and find its graded kick by themselves.

mod choice;
mod envelope;
mod photons;

use std::f64::consts::{PI, TAU};
use std::sync::{Arc, LazyLock};

use choice::Spectrum;
pub use photons::{Misfit, Part};

use super::{
    Complex, Control, Field, FrameSettings, Goal, LambdaA, Matrix, Member, Operators, PerOperators,
    Problem, Run, Scheme, Settings, System, Target, Term, TimeGrid, within_amplitude,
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
    /// This control's bounds leave no room for a carrier, which has both signs.
    OneSidedBounds(usize),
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
    /// ω
    pub carrier: f64,
    /// The diagonal of N.
    pub photons: Arc<[i32]>,
    /// The envelope's grid.
    pub time: TimeGrid,
    lab: TimeGrid,
}

impl RotatingFrame {
    /// The frame for a field of the problem, such as its guess. It chooses what `given` leaves open.
    pub fn new(problem: &Problem, field: &Field, given: &FrameSettings) -> Result<Self, Obstacle> {
        let lab = problem.time;
        let spectrum = std::cell::LazyCell::new(|| Spectrum::of(field, &lab));
        let carrier = given.carrier.or_else(|| spectrum.carrier()).ok_or(Obstacle::NoCarrier)?;
        let per_period = TAU / (carrier * lab.dt());
        if per_period < FEWEST_STEPS_PER_PERIOD {
            return Err(Obstacle::Undersampled(per_period));
        }
        let found = || photons::find(&problem.nominal.system, carrier).into();
        let photons = given.photons.clone().unwrap_or_else(found);
        let mut frame =
            Self { carrier, photons, time: TimeGrid { scheme: Scheme::Split, ..lab }, lab };
        frame.time.steps = match given.steps {
            Some(steps) => steps,
            None => {
                let (peaks, mut needed) = (field.peaks(), 0.0_f64);
                for member in &problem.members {
                    needed = needed.max(frame.steps_for(&frame.system(&member.system)?, &peaks));
                }
                choice::steps(needed, &spectrum, carrier, &lab)
            }
        };
        Ok(frame)
    }

    /// The fewest steps that resolve a system of this frame, under lab fields of these peaks.
    pub fn steps_for(&self, system: &System, peaks: &[f64]) -> f64 {
        choice::steps_for_system(system, peaks, self.lab.duration)
    }

    /// The run that optimises the envelope. It follows the lab frame's path, since half of λ_a
    /// makes up for the mean square of the carrier.
    pub fn run(&self, lab: &Run) -> Result<Run, Obstacle> {
        let problem = self.problem(&lab.problem)?;
        let mut guess = self.envelope(&lab.guess);
        for (pair, control) in guess.controls.chunks_mut(2).zip(problem.controls.iter().step_by(2))
        {
            let (Some(limit), [re, im]) = (control.max_amplitude, pair) else { continue };
            for (re, im) in re.iter_mut().zip(im) {
                [*re, *im] = within_amplitude([*re, *im], limit);
            }
        }
        let halved = |lambda_a: &LambdaA| match lambda_a {
            LambdaA::Fixed(value) => [LambdaA::Fixed(0.5 * value); 2],
            LambdaA::Auto => [LambdaA::Auto; 2],
        };
        let lambda_a = lab.settings.lambda_a.iter().flat_map(halved).collect();
        let settings = Settings { lambda_a, frame: None, ..lab.settings.clone() };
        Ok(Run { problem: Arc::new(problem), guess: Arc::new(guess), settings })
    }

    pub fn problem(&self, lab: &Problem) -> Result<Problem, Obstacle> {
        let mut controls = Vec::new();
        for (index, control) in lab.controls.iter().enumerate() {
            let limit = (-control.bounds[0]).min(control.bounds[1]);
            if limit <= 0.0 {
                return Err(Obstacle::OneSidedBounds(index));
            }
            let shape = envelope::cell_means(&control.shape, self.time.steps, false);
            let part = Control::new(shape.into(), Control::UNBOUNDED);
            controls.push(Control {
                max_amplitude: limit.is_finite().then_some(limit),
                ..part.clone()
            });
            controls.push(part);
        }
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
            constraint: lab.constraint.map_terms(on_envelope_grid),
            ..lab.clone()
        })
    }

    pub fn member(&self, lab: &Member) -> Result<Member, Obstacle> {
        Ok(Member { system: self.system(&lab.system)?, target: Arc::new(self.target(&lab.target)) })
    }

    /// Equation (20).
    fn system(&self, lab: &System) -> Result<System, Obstacle> {
        let half_angle = 0.5 * self.carrier * self.lab.dt();
        let (strength, shift) = match self.lab.scheme {
            // Kicks see the terms at 2ω through their aliases too.
            Scheme::Split => (1.0, self.lab.dt() / (8.0 * (2.0 * half_angle).tan())),
            // Constant pieces hold a little less of the carrier than their values suggest.
            Scheme::Exact => (half_angle.sin() / half_angle, 0.125 / self.carrier),
        };
        let energy = |(energy, &n): (&Complex, &i32)| energy - f64::from(n) * self.carrier;
        Ok(System {
            operators: self.operators(&lab.operators, shift)?,
            energies: lab.energies.iter().zip(&*self.photons).map(energy).collect(),
            scales: lab.scales.iter().flat_map(|scale| [scale * strength; 2]).collect(),
            rates: lab.rates.clone(),
        })
    }

    /// `shift` is the factor of |E|² [H₊, H₋]. It is rounded to seven bits, which is finer than the
    /// approximation that it belongs to, so that runs with nearly one carrier share their operators.
    fn operators(&self, lab: &Arc<Operators>, shift: f64) -> Result<Arc<Operators>, Obstacle> {
        type Known = PerOperators<Result<Arc<Operators>, Obstacle>, (Arc<[i32]>, u64)>;
        static KNOWN: LazyLock<Known> = LazyLock::new(Known::default);
        const DROPPED_BITS: u32 = 52 - 7;
        let bits = (shift.to_bits() + (1 << (DROPPED_BITS - 1))) >> DROPPED_BITS << DROPPED_BITS;
        let make = |lab: &Operators, _| self.new_operators(lab, f64::from_bits(bits)).map(Arc::new);
        Result::clone(&KNOWN.get(lab, (self.photons.clone(), bits), make))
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
        for (index, control) in lab.controls.iter().enumerate() {
            self.check(control, Part::Control(index))?;
            let (raising, lowering) = (spanning(control, 1), spanning(control, -1));
            controls.push((&raising + &lowering).scale(0.5));
            controls.push((&raising - &lowering) * Complex::new(0.0, 0.5));
            // The shifts of several fields interfere. They are left to the polish.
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
                let amplitudes = finals.iter_mut().flat_map(|state| state.iter_mut().zip(&phases));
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

    /// The real and the imaginary part of each control's envelope.
    pub fn envelope(&self, lab: &Field) -> Field {
        // Beyond half the way to the carrier's mirror image lies what the frame averages out.
        let image = (2.0 * self.carrier).min(TAU / self.lab.dt() - 2.0 * self.carrier);
        let terms = (0.5 * image * self.lab.duration / PI) as usize;
        self.demodulated(lab, terms.max(1), 2.0)
    }

    /// The gradient by the envelope, from that by the lab field: the adjoint of `lab_field`.
    pub fn envelope_gradient(&self, problem: &Problem, mut gradient: Field) -> Field {
        for (slopes, control) in gradient.controls.iter_mut().zip(&problem.controls) {
            let fixed = slopes.iter_mut().zip(&*control.shape).filter(|(_, shape)| **shape == 0.0);
            fixed.for_each(|(slope, _)| *slope = 0.0);
        }
        self.demodulated(&gradient, usize::MAX, self.lab.steps as f64 / self.time.steps as f64)
    }

    fn demodulated(&self, lab: &Field, terms: usize, factor: f64) -> Field {
        let quadratures = |values: &Vec<f64>| {
            let wave = envelope::carrier_wave(self.carrier, &self.lab);
            let slow = wave.zip(values).map(|(wave, value)| wave * (factor * value));
            let series = envelope::cosine_series(slow, self.lab.steps, terms.min(self.time.steps));
            let parts =
                envelope::sample(&series, self.time.steps).map(|value| (value.re, value.im));
            <[Vec<f64>; 2]>::from(parts.unzip::<_, _, Vec<f64>, Vec<f64>>())
        };
        Field { controls: lab.controls.iter().flat_map(quadratures).collect() }
    }

    /// The lab's guess, changed by as much as `envelope` differs from the guess's own, `start`. So
    /// the field stays as guessed where its shape is 0, and keeps what the envelope cannot hold.
    pub fn lab_field(&self, lab: &Run, start: &Field, envelope: &Field) -> Field {
        let mut field = Field::clone(&lab.guess);
        let pairs = envelope.controls.chunks(2).zip(start.controls.chunks(2));
        for ((values, control), (new, old)) in
            field.controls.iter_mut().zip(&lab.problem.controls).zip(pairs)
        {
            let change = |n: usize| Complex::new(new[0][n] - old[0][n], new[1][n] - old[1][n]);
            let steps = self.time.steps;
            let series = envelope::cosine_series((0..steps).map(change), steps, steps);
            let wave = envelope::carrier_wave(self.carrier, &self.lab);
            let changes = envelope::sample(&series, self.lab.steps).zip(wave);
            for ((value, (change, wave)), &shape) in
                values.iter_mut().zip(changes).zip(&*control.shape)
            {
                if shape != 0.0 {
                    let [low, high] = control.bounds;
                    *value = (*value + (change * wave.conj()).re).clamp(low, high);
                }
            }
        }
        field
    }
}
