//! What a table means between its samples.

use std::f64::consts::{PI, TAU};

use super::*;

const CORNERS: [(f64, f64); 6] =
    [(0.0, 0.0), (20.0, 0.0), (21.0, 12.5), (60.0, 12.5), (61.0, 0.0), (100.0, 0.0)];

fn pulse(samples: &[(f64, f64)], interpolation: Interpolation) -> Result<Pulse, FileError> {
    let text: String = samples.iter().map(|(time, value)| format!("{time} {value}\n")).collect();
    Pulse::read(text.as_bytes(), &PulseOptions { interpolation, ..PulseOptions::default() })
}

fn sampled(samples: &[(f64, f64)], interpolation: Interpolation, time: TimeGrid) -> Vec<f64> {
    pulse(samples, interpolation).unwrap().sample(&time).unwrap()
}

fn tabulate(times: impl Iterator<Item = f64>, field: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
    times.map(|time| (time, field(time))).collect()
}

/// The largest error of the default interpolation from `margin` after the start to `margin`
/// before the end.
fn error(samples: &[(f64, f64)], margin: f64, field: impl Fn(f64) -> f64) -> f64 {
    let time = grid(samples[samples.len() - 1].0, 2003);
    let values = sampled(samples, Interpolation::Smooth, time);
    let pairs = values.iter().enumerate().map(|(step, value)| (time.midpoint(step), value));
    let inside = pairs.filter(|(at, _)| (margin..time.duration - margin).contains(at));
    inside.map(|(at, value)| (value - field(at)).abs()).fold(0.0, f64::max)
}

/// Numbers between -1 and 1 without a pattern.
fn scatter(index: u32) -> f64 {
    (f64::from(index * index) * 0.754_877_666).fract() * 2.0 - 1.0
}

#[test]
fn a_carrier_keeps_its_amplitude() {
    for (samples_per_period, inside, anywhere) in
        [(4.1, 1e-5, 0.3), (6.3, 1e-10, 1e-2), (12.3, 1e-13, 1e-9)]
    {
        let carrier = |time: f64| (TAU * time / samples_per_period + 0.3).cos();
        let samples = tabulate((0..=200).map(f64::from), carrier);
        let errors = [16.0, 0.0].map(|margin| error(&samples, margin, carrier));
        assert!(errors[0] < inside && errors[1] < anywhere, "{samples_per_period}: {errors:?}");
    }
}

#[test]
fn two_equal_samples_are_a_crest_between_bends_and_a_plateau_between_ramps() {
    for (intervals, power) in [(5, 1), (7, 2)] {
        let field = |time: f64| (PI * time / f64::from(intervals)).sin().powi(power);
        let rounded = |time: f64| (1e9 * field(time)).round() / 1e9;
        let samples = tabulate((0..=intervals).map(f64::from), rounded);
        assert!(error(&samples, 0.0, field) < 1.5e-2, "{}", error(&samples, 0.0, field));
    }
    let trapezium = |time: f64| time.min(5.0 - time).min(2.0);
    assert!(error(&tabulate((0..=5).map(f64::from), trapezium), 0.0, trapezium) < 1e-12);
}

#[test]
fn a_carrier_at_uneven_times_keeps_its_amplitude() {
    let carrier = |time: f64| (0.9 * time).sin();
    let wavy = (0..200).map(f64::from).map(|i| i + 0.3 * (1.7 * i).sin());
    assert!(error(&tabulate(wavy, carrier), 10.0, carrier) < 1e-6);
    let jittered = (0..200).map(|i| f64::from(i) + 0.45 * scatter(i).max(-f64::from(i)));
    assert!(error(&tabulate(jittered, carrier), 16.0, carrier) < 1e-5);
    let with_holes = (0..200).filter(|i| i % 23 != 7).map(f64::from);
    assert!(error(&tabulate(with_holes, carrier), 16.0, carrier) < 1e-5);
}

#[test]
fn noise_on_a_carrier_neither_damps_it_nor_grows() {
    let carrier = |time: f64| (1.2 * time).sin();
    let times = (0..400).map(|i| (i, f64::from(i) + 0.1 * (1.7 * f64::from(i)).sin()));
    let samples: Vec<_> = times.map(|(i, at)| (at, carrier(at) + 0.03 * scatter(i))).collect();
    // Straight lines would be off by 0.17.
    assert!(error(&samples, 16.0, carrier) < 0.07);
}

#[test]
fn corners_are_joined_by_straight_lines() {
    let train: Vec<_> = (0..12)
        .flat_map(|n| [(0, 0.0), (10, 0.0), (15, 1.0), (35, 1.0)].map(|(at, v)| (40 * n + at, v)))
        .map(|(at, value)| (f64::from(at), value))
        .collect();
    let even = [0.0, 0.0, 0.0, 0.5, 1.0, 1.0, 2.0 / 3.0, 1.0 / 3.0, 0.0, 0.0, 0.0, 0.0];
    let even: Vec<_> = (0..).map(f64::from).zip(even).collect();
    let tables: [&[(f64, f64)]; 8] = [
        &even,
        &CORNERS,
        &[(0.0, 0.0), (1.0, 1.0), (9.0, 1.0), (10.0, 0.0)],
        &[(0.0, 0.0), (20.0, 0.0), (40.0, 1.0), (60.0, 1.0), (80.0, 0.0), (100.0, 0.0)],
        &[(0.0, 0.0), (10.0, 5.0), (30.0, 5.0), (35.0, -9.0), (70.0, -9.0), (100.0, 0.0)],
        &[(0.0, 0.0), (19.0, 1.0), (20.0, 0.0), (39.0, 1.0), (40.0, 0.0), (59.0, 1.0), (60.0, 0.0)],
        &[(0.0, 0.0), (20.0, 0.0), (20.001, 3.0), (60.0, 2.0), (60.001, 0.0), (100.0, 0.0)],
        &train,
    ];
    for samples in tables {
        let time = grid(samples[samples.len() - 1].0, 1000);
        let [smooth, linear] =
            [Interpolation::Smooth, Interpolation::Linear].map(|how| sampled(samples, how, time));
        let distance = smooth.iter().zip(linear).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        assert!(distance < 1e-12, "{samples:?}: {distance}");
    }
    let values = sampled(&CORNERS, Interpolation::Smooth, grid(100.0, 100));
    assert_eq!(values[19..22], [0.0, 6.25, 12.5]);
    assert_eq!(values.iter().sum::<f64>(), 500.0);
}

#[test]
fn a_plateau_between_dense_edges_stays_flat() {
    // With a plateau of 10, the edges are samples of one sinusoid, which dips to 0 between them.
    for (plateau, count) in [(90.0, 20), (10.0, 20), (10.0, 200), (3.0, 8)] {
        let field = |at: f64| (0.1 * PI * at.min(plateau + 10.0 - at).min(5.0)).sin().powi(2);
        let edge = (0..=count).map(|index| 5.0 * f64::from(index) / f64::from(count));
        let times = edge.clone().chain(edge.map(|at| at + 5.0 + plateau));
        let found = error(&tabulate(times, field), 0.0, field);
        assert!(found < 1e-3, "{plateau}, {count}: {found}");
    }
}

#[test]
fn a_pulse_that_fades_into_zeros_is_as_smooth_as_its_samples() {
    let gaussian = |at: f64| (-(at - 30.0).powi(2) / 60.0).exp() * (TAU * at / 4.2).cos();
    let printed = tabulate((0..=60).map(f64::from), |at| (1e3 * gaussian(at)).round() / 1e3);
    assert!(error(&printed, 0.0, gaussian) < 1e-3, "{}", error(&printed, 0.0, gaussian));
    let window = |at: f64| (PI * ((at - 30.0) / 42.0).clamp(-0.5, 0.5)).cos().powi(4);
    let padded = |at: f64| (1e15 * window(at) * (0.8 * at).cos()).round() / 1e15;
    let found = error(&tabulate((0..=60).map(f64::from), padded), 0.0, padded);
    assert!(found < 1e-5, "{found}");
}

#[test]
fn a_sampled_ramp_between_plateaus_stays_straight() {
    for length in [1.0, 2.0, 3.0, 4.0, 7.0, 20.0, 50.0] {
        let ramps = |at: f64| ((at.min(200.0 - at) - 30.0) / length).clamp(0.0, 1.0);
        let found = error(&tabulate((0..=200).map(f64::from), ramps), 0.0, ramps);
        assert!(found < 1e-12, "{length}: {found}");
    }
}

#[test]
fn a_sampled_square_pulse_does_not_ring() {
    let samples = tabulate((0..=100).map(f64::from), |at| f64::from((40.0..70.0).contains(&at)));
    let values = sampled(&samples, Interpolation::Smooth, grid(100.0, 400));
    assert!(values.iter().all(|value| (0.0..=1.0).contains(value)));
    assert_eq!(values.iter().sum::<f64>(), 120.0);
}

#[test]
fn no_table_swings_far_outside_its_samples() {
    for seed in 0..300 {
        let (count, mut at) = (3 + seed % 40, 0.0);
        let samples: Vec<_> = (50 * seed..50 * seed + count)
            .map(|index| {
                let sample = (at, scatter(2 * index));
                at += (f64::from(seed % 7) * scatter(2 * index + 1)).exp();
                sample
            })
            .collect();
        let peak = error(&samples, 0.0, |_| 0.0);
        assert!(peak < 1.67, "{samples:?}: {peak}");
    }
}

#[test]
fn a_held_value_lasts_from_its_time_or_through_its_step() {
    let held = |samples: &[(f64, f64)]| sampled(samples, Interpolation::Hold, grid(6.0, 6));
    let steps = [1.0, 1.0, 5.0, 5.0, 2.0, 2.0];
    assert_eq!(held(&[(0.0, 1.0), (2.0, 5.0), (4.0, 2.0)]), steps);
    assert_eq!(held(&[(1.0, 1.0), (3.0, 5.0), (5.0, 2.0)]), steps);
    assert_eq!(held(&[(1.0, 1.0), (3.0, 5.0), (5.0, 2.0), (7.0, 9.0)]), steps);
    assert_eq!(held(&[(0.0, 1.0), (2.0, 5.0), (4.0, 2.0), (6.0, 9.0)]), steps);
    let short = [(0.0, 1.0), (1.0, 5.0), (4.0, 2.0)];
    assert_eq!(held(&short), [1.0, 5.0, 5.0, 5.0, 2.0, 2.0]);
    let warning = pulse(&short, Interpolation::Hold).unwrap().check(&grid(6.0, 6));
    assert!(warning.unwrap().unwrap().contains("held to the end"));
}

#[test]
fn a_repeated_time_is_a_jump_between_straight_lines() {
    let samples = [(0.0, 0.0), (1.0, 0.0), (1.0, 4.0), (3.0, 2.0), (3.0, 0.0), (4.0, 0.0)];
    assert_eq!(sampled(&samples, Interpolation::Linear, grid(4.0, 4)), [0.0, 3.5, 2.5, 0.0]);
    assert_refused(pulse(&samples, Interpolation::Smooth), &["line 3", "\"linear\""]);
}
