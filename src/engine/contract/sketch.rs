//! Whole problems for tests, from a few settings.

use std::f64::consts::PI;
use std::sync::Arc;

use super::members::{Hamiltonian, Variation, is_lossy, members};
use super::random::{Entries, Random, ket};
use crate::engine::{Job, KrotovJob};
use crate::problem::{
    Complex, Constraint, Control, Field, FieldLayout, Functional, Goal, LambdaA, Matrix, Member,
    Method, Problem, Profile, Run, Scheme, Settings, Target, Term, TimeGrid, Update,
};

/// Vary it with `Sketch { steps: 7, ..base.clone() }`. The lossy levels are the forbidden ones.
#[derive(Clone)]
pub struct Sketch {
    pub system: Arc<Hamiltonian>,
    pub target: Arc<Target>,
    pub scheme: Scheme,
    pub duration: f64,
    pub steps: usize,
    pub members: Vec<Variation>,
    /// λ_b T / λ_0: positive rewards the allowed levels, negative punishes the forbidden ones.
    pub constraint: f64,
    /// The operators of P(t), each of which gets a positive weight of its own.
    pub terms: Vec<Arc<Matrix>>,
    pub update: Update,
    /// The largest value that the guess may have.
    pub amplitude: f64,
    /// Of t/T.
    pub shape: fn(f64) -> f64,
    pub bounds: [f64; 2],
    /// Of the first two controls together.
    pub max_amplitude: Option<f64>,
    /// Of t/T: a positive factor on all finite bounds.
    pub bound_profile: Option<fn(f64) -> f64>,
    /// In units of |λ_0| c / T.
    pub fluence_cost: f64,
    /// λ_a in units of −λ_0 c T.
    pub damping: f64,
}

impl Sketch {
    pub fn new(system: Hamiltonian, target: Target, scheme: Scheme) -> Self {
        Self {
            system: Arc::new(system),
            target: Arc::new(target),
            scheme,
            duration: 5.0,
            steps: 23,
            members: vec![Variation::default()],
            constraint: 0.0,
            terms: Vec::new(),
            update: Update::Implicit,
            amplitude: 0.6,
            shape: |x| (PI * x).sin(),
            bounds: [f64::NEG_INFINITY, f64::INFINITY],
            max_amplitude: None,
            bound_profile: None,
            fluence_cost: 0.0,
            damping: 0.3,
        }
    }

    /// From level 0 to the lossy level 1, under H = ε σ_x alone.
    pub fn two_level(scheme: Scheme) -> Self {
        let sigma_x = Matrix::from_fn(2, 2, |row, column| f64::from(row != column).into());
        let system = Hamiltonian { drift: Matrix::zeros(2, 2), ..Random(0).system(vec![sigma_x]) };
        let goal = Goal::States { finals: vec![ket(2, 1)], functional: Functional::SquareModulus };
        Self::new(system, Target::new(vec![ket(2, 0)], goal, -1.0), scheme)
    }

    /// Any structure, target and constraint, without decay, such that J must fall on a fine grid.
    pub fn random(seed: u64) -> Self {
        let random = &mut Random(seed);
        let (levels, states) = (2 + random.below(8), 1 + random.below(3));
        let entries = random.pick(&[Entries::Real, Entries::Complex]);
        let patterns: [fn(usize, usize) -> bool; 4] =
            [|_, _| true, |a, b| a + 1 == b, |a, b| (a + b) % 2 == 1, |a, b| a / 3 == b / 3];
        let controls = (0..random.pick(&[1, 1, 2, 3])).map(|_| {
            let pattern = random.pick(&patterns);
            random.hermitian(levels, entries, pattern)
        });
        let controls = controls.collect();
        let mut system = random.system(controls);
        system.drift += random.dense(levels, entries) * Complex::from(random.pick(&[0.0, 0.3]));
        let functionals =
            [Functional::SquareModulus, Functional::StateToState, Functional::RealPart];
        let (functional, observable) = (random.pick(&functionals), random.positive(levels));
        let target = match random.below(4) {
            0 => random.observable(states, observable),
            _ => random.transfer(levels, states, functional),
        };
        let target = Target { lambda_0: random.pick(&[-1.0, -0.25, 2.0]), ..target };
        Self {
            steps: 1 + random.below(40),
            members: members(random.pick(&[1, 1, 2, 5]), f64::INFINITY),
            constraint: random.pick(&[0.0, 0.5, 2.0]),
            terms: (0..random.pick(&[0, 0, 2]))
                .map(|_| Arc::new(random.positive(levels)))
                .collect(),
            update: random.pick(&[Update::Implicit, Update::Explicit]),
            ..Self::new(system, target, random.pick(&[Scheme::Split, Scheme::Exact]))
        }
    }

    /// The two quadratures of a drive between these manifolds, each coupled to the next.
    pub fn quadratures(manifolds: &[usize], has_bloch_siegert: bool) -> Self {
        let numbered = manifolds.iter().enumerate();
        let mut photons: Vec<_> = numbered.flat_map(|(n, &size)| vec![n; size]).collect();
        // The first level need not be in the lowest manifold.
        photons.swap(0, manifolds[0]);
        let (random, levels) = (&mut Random(10), photons.len());
        let x = random.hermitian(levels, Entries::Complex, |a, b| photons[a] == photons[b] + 1);
        let rise = |a: usize, b: usize| Complex::new(0.0, photons[a] as f64 - photons[b] as f64);
        let y = x.map_with_location(|a, b, entry| entry * rise(a, b) * -0.5);
        let shifts = (0..levels).map(|_| random.between(-0.1, 0.1)).collect();
        let bloch_siegert = has_bloch_siegert.then_some(shifts);
        let system = Hamiltonian { bloch_siegert, ..random.system(vec![x, y]) };
        Self::new(system, random.transfer(levels, 1, Functional::SquareModulus), Scheme::Split)
    }

    pub fn with_lambda_0(&self, lambda_0: f64) -> Self {
        Self {
            target: Arc::new(Target { lambda_0, ..Target::clone(&self.target) }),
            ..self.clone()
        }
    }

    pub fn problem(&self) -> Problem {
        let time = TimeGrid { duration: self.duration, steps: self.steps, scheme: self.scheme };
        let shape: Arc<[f64]> = self.at_midpoints(self.shape).into();
        let term = |(index, operator): (usize, &Arc<Matrix>)| {
            let weight =
                |node| 0.6 + 0.4 * (index as f64 + 4.0 * time.node(node) / time.duration).cos();
            Term { operator: operator.clone(), weight: (0..=self.steps).map(weight).collect() }
        };
        let nominal = Member { system: self.system.system(), target: self.target.clone() };
        let levels = self.system.levels();
        let control = Control {
            bounds: self.bounds.map(|bound| self.profile(bound)),
            fluence_cost: self.fluence_cost * self.target.scale().abs() / self.duration,
            ..Control::new(shape)
        };
        let mut controls = vec![control; self.system.controls.len()];
        controls[0].max_amplitude = self.max_amplitude.map(|limit| self.profile(limit));
        Problem {
            members: self.members.iter().map(|member| member.of(&nominal)).collect(),
            nominal,
            labels: (0..levels).map(|level| level.to_string()).collect(),
            time,
            layout: Arc::new(FieldLayout::real(controls.len())),
            controls,
            constraint: Constraint::new(
                (0..levels).map(|level| is_lossy(level, levels)).collect(),
                self.constraint * self.target.lambda_0 / self.duration,
                self.target.lambda_0,
                self.terms.iter().enumerate().map(term).collect(),
            ),
            update: self.update,
        }
    }

    fn profile(&self, bound: f64) -> Profile {
        match self.bound_profile.filter(|_| bound.is_finite()) {
            Some(factor) => Profile::Sampled(self.at_midpoints(|x| bound * factor(x)).into()),
            None => Profile::Constant(bound),
        }
    }

    /// A smooth field that differs between controls, within the bounds.
    pub fn guess(&self) -> Field {
        let [low, high] = self.bounds;
        let control = |l: usize| {
            let wave = |x: f64| 0.3 + 0.7 * ((5.0 + l as f64) * x + 2.0 * l as f64).sin();
            let factor = self.bound_profile.unwrap_or(|_| 1.0);
            self.at_midpoints(|x| {
                (self.amplitude * wave(x)).clamp(low * factor(x), high * factor(x))
            })
        };
        Field { controls: (0..self.system.controls.len()).map(control).collect() }
    }

    pub fn job(&self) -> Job {
        let problem = Arc::new(self.problem());
        Job { lambda_b: problem.constraint.lambda_b, problem, field: Arc::new(self.guess()) }
    }

    pub fn krotov_job(&self) -> KrotovJob {
        let unit = -self.target.scale() * self.duration * self.damping;
        let lambda_a = (0..self.system.controls.len()).map(|l| unit * (1.0 + 0.25 * l as f64));
        KrotovJob { job: self.job(), lambda_a: lambda_a.collect() }
    }

    /// Plain Krotov, without stop rules.
    pub fn run(&self, iterations: usize) -> Run {
        let KrotovJob { job, lambda_a } = self.krotov_job();
        let settings = Settings {
            method: Method::Krotov,
            iterations,
            warm_start: 0,
            lambda_a: lambda_a.into_iter().map(LambdaA::Fixed).collect(),
            stop_infidelity: None,
            stop_change: None,
            stop_seconds: None,
            stop_gain: None,
            frame: None,
        };
        Run { problem: job.problem, guess: job.field, settings }
    }

    pub fn at_midpoints(&self, function: impl Fn(f64) -> f64) -> Vec<f64> {
        (0..self.steps).map(|step| function((step as f64 + 0.5) / self.steps as f64)).collect()
    }
}
