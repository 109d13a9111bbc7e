//! The jumps, corners and narrow peaks of a signal, and how much of them a grid's samples miss.
//!
//! Around each feature, the sum of the samples is held against the signal's integral, both under
//! one window with smooth flanks. For all that the grid resolves, the two agree closely.

use crate::formula::Sampler;
use crate::input::files::Interpolant;
use crate::problem::TimeGrid;

/// In steps from the outermost feature: where a window has fallen to a half, and where it ends.
const HALF_HEIGHT: f64 = 4.0;
const REACH: f64 = 10.0;
/// The width of a flank, in steps. A narrower one would not be resolved itself.
const FLANK: f64 = 1.7;
/// Towards a formula's landmark, the cells of the integral shrink fourfold so many times.
const GRADES: i32 = 11;
/// The most cells from which the search for landmarks starts.
const MOST_CELLS: usize = 1 << 14;
/// The signal is evaluated at about so many times at once.
const BATCH: usize = 4096;

/// Gauss–Legendre nodes and weights on [−1, 1].
const TWO_POINTS: &[(f64, f64)] =
    &[(-0.577_350_269_189_625_7, 1.0), (0.577_350_269_189_625_7, 1.0)];
const FIVE_POINTS: &[(f64, f64)] = &[
    (-0.906_179_845_938_664, 0.236_926_885_056_189_08),
    (-0.538_469_310_105_683_1, 0.478_628_670_499_366_47),
    (0.0, 0.568_888_888_888_888_9),
    (0.538_469_310_105_683_1, 0.478_628_670_499_366_47),
    (0.906_179_845_938_664, 0.236_926_885_056_189_08),
];

/// A signal that has a value at any time.
pub enum Continuous<'a> {
    Formula(Sampler),
    Table(Interpolant<'a>),
}

pub struct Features<'a> {
    signal: Continuous<'a>,
    /// Sorted.
    landmarks: Vec<f64>,
    /// Whether the signal is sampled at the nodes, and not at the midpoints.
    at_nodes: bool,
}

/// What the samples miss, summed over the features without regard to sign.
#[derive(Clone, Copy, Debug, Default)]
pub struct Missed {
    /// Of ∫ f dt.
    pub area: f64,
    /// Of ∫ f² dt, which shows a missed pulse whose area is zero.
    pub energy: f64,
    /// All of ∫ f² dt that lies around the features.
    pub energy_around: f64,
    /// The time of the feature that fares worst.
    pub at: f64,
}

/// Weighted times, and the sums of the signal and of its square over them.
#[derive(Default)]
struct Integral {
    times: Vec<f64>,
    weights: Vec<f64>,
    area: f64,
    energy: f64,
}

impl Integral {
    fn add(&mut self, signal: &Continuous, time: f64, weight: f64) {
        self.times.push(time);
        self.weights.push(weight);
        if self.times.len() == BATCH {
            self.sum_up(signal);
        }
    }

    fn sum_up(&mut self, signal: &Continuous) {
        signal.sample(&mut self.times);
        for (value, weight) in self.times.drain(..).zip(self.weights.drain(..)) {
            // A formula such as sin(x)/x has no value at its very landmark.
            if value.is_finite() {
                self.area += weight * value;
                self.energy += weight * value * value;
            }
        }
    }
}

impl Continuous<'_> {
    pub(super) fn sample(&self, times: &mut [f64]) {
        match self {
            Self::Formula(sampler) => sampler.sample(times),
            Self::Table(table) => table.sample(times),
        }
    }
}

impl<'a> Features<'a> {
    /// Those that matter on `time` and on any finer grid.
    pub fn find(signal: Continuous<'a>, time: &TimeGrid, at_nodes: bool) -> Self {
        let landmarks = match &signal {
            // A round number of cells could keep step with a periodic formula.
            Continuous::Formula(sampler) => {
                sampler.landmarks(time.duration, time.steps.clamp(256, MOST_CELLS) + 7)
            }
            Continuous::Table(table) => {
                let mut corners = table.corners(time.dt());
                corners.retain(|corner| (0.0..=time.duration).contains(corner));
                if corners.is_empty() {
                    corners
                } else {
                    [&[0.0], &*corners, &[time.duration]].concat()
                }
            }
        };
        Self { signal, landmarks, at_nodes }
    }

    pub fn signal(&self) -> &Continuous<'a> {
        &self.signal
    }

    pub fn is_empty(&self) -> bool {
        self.landmarks.is_empty()
    }

    /// The time and the size of each change that is complete within a small part of `dt`.
    pub fn jumps(&self, dt: f64) -> Vec<(f64, f64)> {
        let offsets = [-2.0, -1.0, 1.0, 2.0].map(|offset| offset * dt / 256.0);
        let around = |at: &f64| offsets.map(|offset| at + offset);
        let mut values: Vec<f64> = self.landmarks.iter().flat_map(around).collect();
        self.signal.sample(&mut values);
        let jump = |(&at, values): (&f64, &[f64])| {
            let change = |index: usize| (values[index + 1] - values[index]).abs();
            (change(1) > 4.0 * (change(0) + change(2))).then_some((at, change(1)))
        };
        self.landmarks.iter().zip(values.chunks(4)).filter_map(jump).collect()
    }

    pub fn missed(&self, time: &TimeGrid) -> Missed {
        let (mut missed, mut worst) = (Missed::default(), 0.0);
        for group in self.landmarks.chunk_by(|a, b| b - a < REACH * time.dt()) {
            let [exact, sampled] = self.integrals(group, time);
            let energy = (exact.energy - sampled.energy).abs();
            missed.area += (exact.area - sampled.area).abs();
            missed.energy += energy;
            missed.energy_around += exact.energy;
            if energy > worst {
                let inner = group.iter().find(|&&at| at > 0.0);
                (worst, missed.at) = (energy, inner.copied().unwrap_or_default());
            }
        }
        missed
    }

    /// Under the window of a group of landmarks: of the signal, and of its samples.
    fn integrals(&self, group: &[f64], time: &TimeGrid) -> [Integral; 2] {
        let (dt, signal) = (time.dt(), &self.signal);
        let (first, last) = (group[0] / dt, group[group.len() - 1] / dt);
        let flank = |outside: f64| {
            if outside < HALF_HEIGHT - REACH {
                1.0
            } else {
                0.5 * libm::erfc((outside - HALF_HEIGHT) / FLANK)
            }
        };
        let window = |at: f64| flank(first - at / dt) * flank(at / dt - last);
        let rule = if matches!(signal, Continuous::Table(_)) { TWO_POINTS } else { FIVE_POINTS };
        let [mut exact, mut sampled] = [Integral::default(), Integral::default()];
        let mut cuts = Vec::new();
        for step in (first - REACH) as usize..((last + REACH) as usize + 1).min(time.steps) {
            let ends = [time.node(step), time.node(step + 1).min(time.duration)];
            if self.at_nodes {
                ends.iter().for_each(|&at| sampled.add(signal, at, 0.5 * dt * window(at)));
            } else {
                sampled.add(signal, time.midpoint(step), dt * window(time.midpoint(step)));
            }
            self.cut(ends, &mut cuts);
            for cell in cuts.windows(2) {
                let (middle, half) = (cell[0].midpoint(cell[1]), 0.5 * (cell[1] - cell[0]));
                for (node, weight) in rule {
                    let at = middle + half * node;
                    exact.add(signal, at, half * weight * window(at));
                }
            }
        }
        exact.sum_up(signal);
        sampled.sum_up(signal);
        [exact, sampled]
    }

    /// Cuts a step into cells within which the signal is smooth.
    fn cut(&self, [start, end]: [f64; 2], cuts: &mut Vec<f64>) {
        cuts.clear();
        match &self.signal {
            Continuous::Table(table) => cuts.extend(table.breaks(start, end)),
            Continuous::Formula(_) => {
                let dt = end - start;
                let near = &self.landmarks[self.landmarks.partition_point(|&at| at < start - dt)..];
                for &at in near.iter().take_while(|&&at| at < end + dt) {
                    let offsets = (1..=GRADES).map(|grade| dt / 4f64.powi(grade));
                    cuts.extend(offsets.flat_map(|offset| [at - offset, at + offset]).chain([at]));
                }
            }
        }
        cuts.retain(|&at| start < at && at < end);
        cuts.extend([start, end]);
        cuts.sort_by(f64::total_cmp);
    }
}
