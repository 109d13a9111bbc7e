//! The carrier and the envelope's steps, where the user gives none.

use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::sync::LazyLock;

use rustfft::FftDirection;

use super::{envelope, photons};
use crate::problem::{
    Complex, Field, Matrix, Operators, PerOperators, System, TimeGrid, round_steps_up,
};

/// Steps per period of the largest detuning. To first order in the field `split` needs only two.
/// With five, a far-detuned level's light shift is right to an eighth as well.
const STEPS_PER_DETUNING: f64 = 5.0;
const STEPS_PER_GUESS_PERIOD: f64 = 8.0;
const STEPS_PER_RABI_PERIOD: f64 = 48.0;
const STEPS_PER_LIFETIME: f64 = 4.0;
const FEWEST_STEPS: f64 = 256.0;
/// The share of the guess's power that may lie outside the band which the envelope resolves.
const UNRESOLVED_POWER: f64 = 1e-4;

/// The power of some real controls at each frequency from 0 up.
pub struct Spectrum {
    powers: Vec<f64>,
    /// The frequency of the second entry.
    spacing: f64,
}

impl Spectrum {
    /// The summed power spectrum of the `chosen` real controls of a field.
    pub fn of(field: &Field, chosen: &[usize], time: &TimeGrid) -> Self {
        let (mut powers, peaks) = (vec![0.0; time.steps / 2 + 1], field.peaks());
        let unit = chosen.iter().map(|&control| peaks[control]).fold(f64::MIN_POSITIVE, f64::max);
        for values in chosen.iter().map(|&control| &field.controls[control]) {
            let mut amplitudes: Vec<_> =
                values.iter().map(|value| Complex::from(value / unit)).collect();
            envelope::transform(&mut amplitudes, FftDirection::Forward);
            powers.iter_mut().zip(amplitudes).for_each(|(power, a)| *power += a.norm_sqr());
        }
        Self { powers, spacing: TAU / time.duration }
    }

    fn lines(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        self.powers.iter().enumerate().map(|(index, &power)| (index as f64 * self.spacing, power))
    }

    /// The centre of the spectrum, unless much of the power lies far from it. Lines count by their
    /// squared power, so that the long tails of a sharp edge do not pull it aside.
    pub fn carrier(&self) -> Option<f64> {
        let moments =
            self.lines().map(|(frequency, power)| (frequency * power * power, power * power));
        let (sum, weight) = moments.fold((0.0, 0.0), |(a, b), (c, d)| (a + c, b + d));
        let centre = sum / weight;
        let near = self.lines().filter(|(frequency, _)| (frequency - centre).abs() < 0.5 * centre);
        let share = near.map(|(_, power)| power).sum::<f64>() / self.powers.iter().sum::<f64>();
        (share > 0.9 && centre > 2.0 * self.spacing).then_some(centre)
    }

    /// How far from `centre` nearly all of the power lies. The tails of sharp edges, which fall
    /// off slowly and drive nothing, count only up to a sixteenth of the carrier.
    pub fn half_width(&self, centre: f64, carrier: f64) -> f64 {
        let mut lines: Vec<_> =
            self.lines().map(|(at, power)| ((at - centre).abs(), power)).collect();
        // The distances form two monotonic runs, which a stable sort merges in linear time.
        lines.sort_by(|a, b| b.0.total_cmp(&a.0));
        let total: f64 = self.powers.iter().sum();
        let beyond = |share: f64| {
            let mut outside = 0.0;
            let edge = lines.iter().find(|(_, power)| {
                outside += power;
                outside > share * total
            });
            edge.map_or(0.0, |(distance, _)| *distance)
        };
        beyond(UNRESOLVED_POWER).min(carrier / 16.0).max(beyond(0.02))
    }
}

/// What the choice of steps needs to know of a system's matrices.
struct Strengths {
    /// The pairs of levels that the drift or any control couples.
    coupled: Vec<(usize, usize)>,
    /// The largest column norm of the drift's couplings, and of each control.
    couplings: f64,
    controls: Vec<f64>,
}

impl Strengths {
    fn of(operators: &Operators) -> Self {
        let all = operators.controls.iter().chain([&operators.couplings]);
        let pairs = all.flat_map(photons::entries).map(|(a, b)| (a.min(b), a.max(b)));
        Self {
            coupled: pairs.collect::<BTreeSet<_>>().into_iter().collect(),
            couplings: longest_column(&operators.couplings),
            controls: operators.controls.iter().map(longest_column).collect(),
        }
    }
}

/// The largest rate at which a matrix drives any one level.
pub fn longest_column(matrix: &Matrix) -> f64 {
    matrix.column_iter().map(|column| column.norm()).fold(0.0, f64::max)
}

/// The fewest steps that resolve one system of the frame, under fields of these peak amplitudes.
pub fn steps_for_system(system: &System, peaks: &[f64], duration: f64) -> f64 {
    static KNOWN: LazyLock<PerOperators<Strengths, ()>> = LazyLock::new(PerOperators::default);
    let strengths = KNOWN.get(&system.operators, (), |operators, ()| Strengths::of(operators));
    let gap = |&(a, b): &(usize, usize)| (system.energies[a].re - system.energies[b].re).abs();
    let detuning =
        strengths.coupled.iter().map(gap).fold(0.0, f64::max) + 2.0 * strengths.couplings;
    let drives = strengths.controls.iter().zip(system.scales.iter()).zip(peaks);
    let rabi: f64 =
        drives.map(|((strength, scale), peak)| 2.0 * strength * scale.abs() * peak).sum();
    let decays = system.energies.iter().zip(system.jump_rates());
    let decay = decays.map(|(energy, jumps)| jumps - 2.0 * energy.im).fold(0.0, f64::max);
    let rates = [
        STEPS_PER_DETUNING * detuning / TAU,
        STEPS_PER_RABI_PERIOD * rabi / TAU,
        STEPS_PER_LIFETIME * decay,
    ];
    duration * rates.into_iter().fold(0.0, f64::max)
}

/// The envelope's steps, given those that its systems need and the half width of the guess.
/// Never more than the lab frame has.
pub fn steps(for_systems: f64, half_width: f64, lab: &TimeGrid) -> usize {
    let for_guess = STEPS_PER_GUESS_PERIOD * half_width * lab.duration / TAU;
    (round_steps_up(for_systems.max(for_guess).max(FEWEST_STEPS)) as usize).min(lab.steps)
}
