//! The shipped examples reach the figures in their first lines.

use super::*;
use crate::support::repository;

fn example(name: &str, overrides: &[&str]) -> Done {
    let done = Done(Scratch::new());
    let sweep = std::fs::read_to_string(repository(&format!("sweeps/{name}.toml"))).unwrap();
    let finished = command(&done.0, &sweep, &RUN, overrides).succeeds();
    assert!(!finished.stderr.contains("warning"), "{}", finished.stderr);
    done
}

/// For each duration, that of its best run.
fn infidelities(done: &Done) -> Vec<f64> {
    let runs = done.column("runs", "fidelity").into_iter().zip(done.column("runs", "best"));
    runs.filter(|&(_, best)| best == 1.0).map(|(fidelity, _)| 1.0 - fidelity).collect()
}

#[test]
fn the_rydberg_gate_is_perfect_only_above_its_speed_limit() {
    let done = example("rydberg_cz", &[]);
    let [below, above] = infidelities(&done)[..] else { panic!("each duration has one best run") };
    assert!((2.4e-3..2.45e-3).contains(&below) && above < 1e-8, "{below} {above}");
    assert!(done.column("runs", "peak_field").iter().all(|&peak| peak <= 1.0));
}

#[test]
fn a_sweep_of_the_duration_finds_the_rydberg_gate_s_limit() {
    let axes = ["grid.duration=[7.6, 7.605, 7.615]", "grid.seed=[0, 1]"];
    let [first, second, above] = infidelities(&example("rydberg_cz", &axes))[..] else {
        panic!("each duration has one best run")
    };
    assert!(second > 1e-6 && above < 1e-12, "{second} {above}");
    // Below the limit, the infidelity grows with the square of the time that is lacking.
    assert_close(7.605 + 0.005 / ((first / second).sqrt() - 1.0), 7.612, 1e-3);
}

#[test]
fn the_cnot_is_accurate_bounded_and_band_limited() {
    let done = example("transmon_cnot", &[]);
    assert!(done.figure("fidelity") > 1.0 - 1e-3);
    done.assert_falls();
    // The bound is 100 MHz, and the drives press against it.
    assert_close(done.figure("peak_field") * 6.579_683_920_502e9, 100.0, 1e-9);
    for drive in 0..2 {
        // In ns, the band ends at 2π × 0.15.
        let inside = |at: f64| at.abs() <= TAU * (0.15 + 2.0 / 80.0);
        assert!(power_outside(&done.field(drive), 80.0, 8, inside) < 1e-3);
    }
    let noisy = done.column("scan", "fidelity");
    assert_close(noisy[2], done.figure("fidelity"), 1e-10);
    // To first order, the loss is in proportion to the rates.
    assert_close((noisy[2] - noisy[0]) / (noisy[2] - noisy[1]), 10.0, 0.2);
}
