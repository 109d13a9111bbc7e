//! The same rules in the rotating frame.

use super::*;

/// The carrier is no line of the band.
const LAB: &str = r#"
model = { energies = [0, 20.3] }
time = { duration = 10, steps = 800, scheme = "split" }
target = { initial = 0, final = 1 }
optimize = { iterations = 12 }

[[control]]
operator = [[0, 1], [1, 0]]
guess = "0.2 * sin(pi*t/T)^2 * cos(20.1*t)"
shape = "sin(pi*t/T)^2"
lambda_a = 3
"#;

const FRAME: [&str; 2] = ["rotating_frame.steps=100", "rotating_frame.polish=2"];

/// The run in the frame, after asserting that it ends where the one in the lab frame does.
#[track_caller]
fn like_the_lab(sweep: &str, flags: &[&str]) -> Done {
    let (lab, done) = (run(sweep, flags), run(sweep, &[flags, &FRAME].concat()));
    done.assert_falls();
    assert!(done.figure("frame_error") < 5e-3, "{flags:?}: {}", done.figure("frame_error"));
    for name in ["fidelity", "j_f"] {
        let [expected, found] = [&lab, &done].map(|done| done.column("iterations", name));
        assert_close(found[3], expected[3], 5e-3);
    }
    assert_close(done.figure("fidelity"), lab.figure("fidelity"), 5e-3);
    assert_eq!(done.column("iterations", "lambda_a")[1], 3.0);
    done
}

#[test]
fn the_fluence_costs_the_same_in_both_frames() {
    assert!(like_the_lab(LAB, &["control.fluence_cost=0.3"]).figure("fidelity") < 0.99);
}

#[test]
fn a_band_is_shifted_by_the_carrier_and_stays_exact() {
    let band = "control.band=[19.4, 21.5]";
    let guess = run(LAB, &["optimize.iterations=0"]).field(0);
    let others = METHODS[1..].iter().map(|method| run(LAB, &[band, method, FRAME[0]]));
    let unpolished = run(LAB, &[band, FRAME[0], "rotating_frame.polish=0"]);
    for done in others.chain([unpolished, like_the_lab(LAB, &[band])]) {
        let u = unshaped_change(&done.field(0), &guess);
        assert!(power_outside(&u, 10.0, 1, |at| (19.4..=21.5).contains(&at.abs())) < 1e-16);
        assert!(done.figure("fidelity") > 0.99, "{}", done.figure("fidelity"));
    }
}

#[test]
fn a_bound_of_time_carries_over_with_and_without_a_band() {
    for band in [&[][..], &["control.band=[18, 23]"]] {
        for method in METHODS {
            let flags = [
                "control.max_amplitude=0.25 * sin(pi*t/T)",
                method,
                FRAME[0],
                "optimize.iterations=40",
            ];
            let done = run(LAB, &[&flags[..], band].concat());
            done.assert_falls();
            let within =
                |(step, value): (usize, &Complex)| value.norm() <= 0.25 * sine(step, 800) + 1e-15;
            assert!(done.field(0).iter().enumerate().all(within));
            assert!(done.figure("frame_error") < 0.02, "{}", done.figure("frame_error"));
            // The whole envelope has the area 5/π.
            assert!(done.figure("fidelity") > 0.9 * (2.5 / PI).sin().powi(2), "{band:?} {method}");
            let leak =
                power_outside(&done.field(0), 10.0, 1, |at| (16.7..24.3).contains(&at.abs()));
            assert!(band.is_empty() || leak < 1e-3, "{method}: {leak}");
        }
    }
}

#[test]
fn slow_controls_fixed_terms_and_complex_carriers_have_a_frame() {
    let slow =
        format!("{LAB}[[control]]\noperator = [[0, 0], [0, 1]]\nguess = 0.1\nlambda_a = 9\n");
    let done = like_the_lab(&slow, &[]);
    assert_eq!(done.column("iterations", "lambda_a_1")[1], 9.0);
    assert!(done.field(1).iter().any(|value| (value.re - 0.1).abs() > 0.01));

    let terms = "model.term=[{ operator = [[0, 0], [0, 1]], coefficient = '0.5 * cos(t)' }, \
                 { operator = [[0, 1], [1, 0]], coefficient = '0.1 * sin(pi*t/T) * sin(20.5*t)' }]";
    let scan = "scan.field_scale=[0.5, 1]";
    let lab_scan = like_the_lab(LAB, &[terms, scan]).column("scan", "fidelity");
    let done = run(LAB, &[terms, scan, FRAME[0], FRAME[1], "rotating_frame.scan=rotating"]);
    assert_close(done.column("scan", "fidelity")[0], lab_scan[0], 1e-3);

    for (operator, sign) in [("[[0, 0], [0.5, 0]]", '-'), ("[[0, 0.5], [0, 0]]", '+')] {
        let operator = format!("control.operator={operator}");
        let guess = format!("control.guess=0.2 * sin(pi*t/T)^2 * exp({sign}20.1i*t)");
        let band = if sign == '-' { "control.band=[18, 23]" } else { "control.band=[-23, -18]" };
        like_the_lab(
            LAB,
            &["control.complex=true", &operator, &guess, band, "control.fluence_cost=0.1"],
        );
    }
}

#[test]
fn what_has_no_frame_is_refused_by_name() {
    let check = |flag| command(&Scratch::new(), LAB, &["check"], &[flag, FRAME[0]]).exits(2);
    check("control.band=[60, 70]").says("the band of control 0 has no frequency");
    check("control.complex=true").says("the operator of the complex control 0");
    check("model.term=[{ operator = [[1, 1], [1, 0]], coefficient = 1 }]")
        .says("term 0 of the model");
}
