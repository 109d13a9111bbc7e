//! Systems for tests, and the ways in which members and scan points vary them.

use std::sync::{Arc, Mutex};

use crate::problem::{Complex, Goal, Jump, Matrix, Member, Operators, System, Target, Vector};

/// The top third of its levels is lossy, and every other level is detuned.
#[derive(Clone)]
pub struct Hamiltonian {
    pub drift: Matrix,
    pub controls: Vec<Matrix>,
    pub bloch_siegert: Option<Vec<f64>>,
    pub jumps: Vec<Jump>,
    pub rates: Vec<f64>,
}

impl Hamiltonian {
    pub fn levels(&self) -> usize {
        self.drift.nrows()
    }

    /// Equal matrices get one `Arc`, as they do in the runs of a sweep.
    pub fn system(&self) -> System {
        static KNOWN: Mutex<Vec<Arc<Operators>>> = Mutex::new(Vec::new());
        let mut system = System::new(self.drift.clone(), self.controls.clone());
        Arc::make_mut(&mut system.operators).bloch_siegert = self.bloch_siegert.clone();
        Arc::make_mut(&mut system.operators).jumps = self.jumps.clone();
        system.rates = self.rates.as_slice().into();
        let mut known = KNOWN.lock().unwrap();
        match known.iter().find(|operators| **operators == system.operators) {
            Some(operators) => system.operators = operators.clone(),
            None => known.push(system.operators.clone()),
        }
        system
    }
}

pub fn is_lossy(level: usize, levels: usize) -> bool {
    level >= levels - levels.div_ceil(3)
}

/// How a member differs from the nominal one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Variation {
    pub lifetime: f64,
    pub detuning: f64,
    /// The factor of the first control. Each further one has `tilt` more.
    pub field_scale: f64,
    pub tilt: f64,
    /// The factor of all rates.
    pub noise: f64,
    /// Unless it is 0, the member has operators and a target of its own, of the same structure.
    pub warp: f64,
    /// Added to the drift and the last control between the first and the last level, and to that
    /// control's first diagonal entry, which changes their structure.
    pub stray: f64,
}

impl Default for Variation {
    fn default() -> Self {
        let lifetime = f64::INFINITY;
        Self {
            lifetime,
            detuning: 0.0,
            field_scale: 1.0,
            tilt: 0.0,
            noise: 1.0,
            warp: 0.0,
            stray: 0.0,
        }
    }
}

impl Variation {
    pub fn of(&self, nominal: &Member) -> Member {
        let (mut member, levels) = (nominal.clone(), nominal.system.levels());
        let energy = |(level, energy): (usize, &Complex)| {
            let decay = if is_lossy(level, levels) { 0.5 / self.lifetime } else { 0.0 };
            energy + Complex::new(self.detuning * (level % 2) as f64, -decay)
        };
        let system = &mut member.system;
        system.energies = system.energies.iter().enumerate().map(energy).collect();
        let scale = |control: usize| self.field_scale + self.tilt * control as f64;
        system.scales = (0..system.scales.len()).map(scale).collect();
        system.rates = system.rates.iter().map(|rate| rate * self.noise).collect();
        if self.warp != 0.0 {
            let Operators { couplings, controls, jumps, .. } = Arc::make_mut(&mut system.operators);
            for (_, from, entry) in jumps.iter_mut().flat_map(|jump| &mut jump.entries) {
                *entry *= 1.0 + self.warp * (*from as f64).sin();
            }
            for matrix in controls.iter_mut().chain([couplings]) {
                let factor =
                    |row: usize, column: usize| 1.0 + self.warp * ((row + column) as f64).cos();
                *matrix =
                    matrix.map_with_location(|row, column, entry| entry * factor(row, column));
            }
            self.turn(Arc::make_mut(&mut member.target));
        }
        if self.stray != 0.0 {
            let Operators { couplings, controls, .. } = Arc::make_mut(&mut system.operators);
            let control = controls.last_mut().unwrap();
            control[(0, 0)] += self.stray;
            for matrix in [couplings, control] {
                matrix[(0, levels - 1)] += self.stray;
                matrix[(levels - 1, 0)] += self.stray;
            }
        }
        member
    }

    fn turn(&self, target: &mut Target) {
        let turn = |state: &mut Vector| state[0] *= Complex::cis(3.0 * self.warp);
        target.initial.iter_mut().for_each(turn);
        match &mut target.goal {
            Goal::States { finals, .. } => finals.iter_mut().for_each(|s| s.swap_rows(0, 1)),
            Goal::Observable(observable) => observable[(0, 0)] += self.warp,
        }
    }
}

/// Variations that all differ. Every second one decays, with `lifetime` or a multiple of it.
/// Every fourth has no jumps.
pub fn members(count: usize, lifetime: f64) -> Vec<Variation> {
    let member = |index: usize| Variation {
        lifetime: if index.is_multiple_of(2) {
            lifetime * (1 + index) as f64
        } else {
            f64::INFINITY
        },
        detuning: 0.2 * (index as f64).sin(),
        field_scale: 1.0 + 0.2 * (2.0 * index as f64).sin(),
        tilt: 0.05 * (3.0 * index as f64).sin(),
        noise: [1.0, 2.5, 0.0, 0.4][index % 4],
        ..Variation::default()
    };
    (0..count).map(member).collect()
}

/// The same, where all but every third have operators of their own. With a `stray`, every fourth
/// has another structure too.
pub fn with_own_operators(count: usize, stray: f64) -> Vec<Variation> {
    let own = |(index, member): (usize, Variation)| Variation {
        warp: if index % 3 == 0 { 0.0 } else { 0.3 * (index as f64).cos() },
        stray: if index % 4 == 1 { stray } else { 0.0 },
        ..member
    };
    members(count, 3.0).into_iter().enumerate().map(own).collect()
}
