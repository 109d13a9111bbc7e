//! The times at which a formula may jump, bend or peak, however briefly.
//!
//! Samples of the formula itself would miss a short pulse. But what makes a pulse short is a
//! function such as `heaviside` or `exp`, whose argument varies slowly, and passes through zero
//! or turns where the pulse is.

use super::sampler::Quadrature;
use super::{Action, Formula, Operator, Sampler, Step};

/// A formula with more is no train of pulses but a carrier, which its samples show.
const MOST_LANDMARKS: usize = 20_000;
/// Higher powers, and roots, can make a narrow feature of a broad one.
const GENTLE_POWERS: [f64; 6] = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
/// Each step shrinks a bracket to two thirds or less, and so many reach the last digit.
const SEARCH_STEPS: usize = 80;

/// A part of a formula that decides where a function of it changes abruptly.
struct Argument {
    sampler: Sampler,
    /// Has another value on each side of such a change.
    branch: fn(f64) -> f64,
}

impl Sampler {
    /// Sorted, and with both ends unless there are none. The search starts from so many `cells`.
    pub fn landmarks(&self, duration: f64, cells: usize) -> Vec<f64> {
        let arguments = arguments(&self.folded.steps);
        if arguments.is_empty() {
            return Vec::new();
        }
        let cell = duration / cells as f64;
        let near_ends = (1..=6).map(|level| cell / 16f64.powi(level));
        let mut mesh: Vec<f64> = (0..cells).map(|index| index as f64 * cell).collect();
        mesh.extend(near_ends.flat_map(|offset| [offset, duration - offset]).chain([duration]));
        let mut landmarks = vec![0.0, duration];
        // Inner arguments come first, and their landmarks guide the search in the outer ones.
        for argument in &arguments {
            for search in [Argument::turns, Argument::crossings] {
                sort(&mut mesh);
                let mut values = mesh.clone();
                argument.sampler.sample(&mut values);
                let found = search(argument, &mesh, &values);
                mesh.extend(&found);
                landmarks.extend(found);
            }
        }
        sort(&mut landmarks);
        landmarks.dedup_by(|later, earlier| *later - *earlier < 1e-14 * duration);
        landmarks
    }
}

fn sort(times: &mut Vec<f64>) {
    times.sort_by(f64::total_cmp);
    times.dedup();
}

fn arguments(steps: &[Step]) -> Vec<Argument> {
    let mut found = Vec::new();
    let mut watch = |steps: Vec<Step>, branch: fn(f64) -> f64| {
        if steps.iter().any(|step| matches!(step.action, Action::Time)) {
            let sampler = Formula { steps }.sampler(&[], f64::NAN).of_part(Some(Quadrature::Re));
            found.push(Argument { sampler, branch });
        }
    };
    // The steps of each operand that is waiting for its operator.
    let mut stack: Vec<std::ops::Range<usize>> = Vec::new();
    for (index, step) in steps.iter().enumerate() {
        let ranges = stack.split_off(stack.len() - step.action.operands());
        stack.push(ranges.first().map_or(index, |first| first.start)..index + 1);
        let operands: Vec<&[Step]> = ranges.into_iter().map(|range| &steps[range]).collect();
        match (step.action, &operands[..]) {
            (Action::Binary(Operator::Divide), [_, divisor]) => {
                watch(divisor.to_vec(), f64::signum)
            }
            (
                Action::Binary(Operator::Power),
                [_, [Step { action: Action::Number(power), .. }]],
            ) if GENTLE_POWERS.contains(&power.re) => {}
            (Action::Binary(Operator::Power), _) => {
                operands.iter().for_each(|operand| watch(operand.to_vec(), f64::signum));
            }
            (Action::Call(function), _) if function.name == "noise" => {}
            (Action::Call(function), [first, others @ ..]) => {
                match function.name {
                    "sin" | "cos" | "re" | "im" | "conj" => {}
                    "floor" => watch(first.to_vec(), f64::floor),
                    "ceil" => watch(first.to_vec(), f64::ceil),
                    "round" => watch(first.to_vec(), f64::round),
                    _ => watch(first.to_vec(), f64::signum),
                }
                // `min`, `max` and `blackman` change where the first argument meets another.
                let subtract = [Step { action: Action::Binary(Operator::Subtract), span: 0..0 }];
                for other in others {
                    watch([first, other, &subtract[..]].concat(), f64::signum);
                }
            }
            _ => {}
        }
    }
    found
}

impl Argument {
    fn at(&self, time: f64) -> f64 {
        self.sampler.folded.value_at(&[], time, f64::NAN).re
    }

    /// The times of its maxima and minima.
    fn turns(&self, mesh: &[f64], values: &[f64]) -> Vec<f64> {
        let refine = |(times, values): (&[f64], &[f64])| {
            let (rise, next) = (values[1] - values[0], values[2] - values[1]);
            let sense = rise.signum();
            (rise != 0.0 && sense * next <= 0.0).then(|| {
                let (mut low, mut high) = (times[0], times[2]);
                for _ in 0..SEARCH_STEPS {
                    let third = (high - low) / 3.0;
                    if sense * self.at(low + third) < sense * self.at(high - third) {
                        low += third;
                    } else {
                        high -= third;
                    }
                }
                low
            })
        };
        mesh.windows(3).zip(values.windows(3)).filter_map(refine).take(MOST_LANDMARKS).collect()
    }

    /// The times just before and just after each change of branch.
    fn crossings(&self, mesh: &[f64], values: &[f64]) -> Vec<f64> {
        let mut found = Vec::new();
        for (times, values) in mesh.windows(2).zip(values.windows(2)) {
            let (mut low, mut branch) = (times[0], (self.branch)(values[0]));
            let last = (self.branch)(values[1]);
            while (branch - last).abs() > 0.0 && low < times[1] && found.len() < 2 * MOST_LANDMARKS
            {
                let mut high = times[1];
                for _ in 0..SEARCH_STEPS {
                    let middle = low.midpoint(high);
                    if middle == low || middle == high {
                        break;
                    } else if (self.branch)(self.at(middle)) == branch {
                        low = middle;
                    } else {
                        high = middle;
                    }
                }
                found.extend([low, high]);
                (low, branch) = (high, (self.branch)(self.at(high)));
            }
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use crate::formula::{Formula, Names, Scope};

    fn landmarks(text: &str) -> Vec<f64> {
        let formula = Formula::parse(text, Names { variables: &[], scope: Scope::Time }).unwrap();
        formula.sampler(&[], 1000.0).landmarks(1000.0, 101)
    }

    #[test]
    fn features_far_narrower_than_the_mesh_are_found() {
        let cases: [(&str, &[f64]); 8] = [
            ("heaviside(t - 300) * heaviside(300.01 - t)", &[300.0, 300.01]),
            ("heaviside(0.01 - abs(t - 300))", &[299.99, 300.01]),
            ("exp(-((t - 0.5) / 0.01)^2) + exp(-((t - T/2) / 0.01)^2)", &[0.5, 500.0]),
            ("1 / (1 + 1e6 * (t - 123.4)^2)", &[123.4]),
            ("blackman(t, 700, 700.1)", &[700.0, 700.1]),
            ("max(0, 1 - 100 * abs(t - 40))", &[39.99, 40.0, 40.01]),
            ("heaviside(0.01 - t + 300 * floor(t / 300))", &[0.01, 300.0, 300.01, 900.01]),
            ("sin(pi*t/T)^1e9", &[500.0]),
        ];
        for (text, times) in cases {
            let found = landmarks(text);
            for time in times {
                assert!(found.iter().any(|at| (at - time).abs() < 1e-5), "{text}: {found:?}");
            }
        }
    }

    #[test]
    fn a_carrier_under_a_broad_envelope_has_none() {
        assert_eq!(landmarks("sqrt(2) * sin(pi*t/T)^2 * cos(30 * t) / 5"), [0.0; 0]);
    }
}
