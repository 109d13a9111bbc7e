//! Bands in the lab frame, with and without bounds.

use super::*;

#[test]
fn the_change_of_a_field_holds_only_the_frequencies_of_its_band() {
    let real = [
        "control.complex=false",
        "control.operator=[[0, 0.5, 0], [0.5, 0, 0.7], [0, 0.7, 0]]",
        "control.guess=0.3 * sin(pi*t/T)^2",
        // Off resonance, a real field of this band ends at a fidelity of 0.88.
        "model.energies=[0, 0, -1.5]",
    ];
    type IsInside = fn(f64) -> bool;
    let cases: [(&str, &[&str], IsInside); 3] = [
        ("control.band=[-0.6, 1.6]", &[], |at| (-0.6..=1.6).contains(&at)),
        ("control.band=[[0, 0.6], [2, 'inf']]", &[], |at| {
            (0.0..=0.6).contains(&at) || !(-12.5..2.0).contains(&at)
        }),
        ("control.band=[0.5, 1.6]", &real, |at| (0.5..=1.6).contains(&at.abs())),
    ];
    for (band, flags, inside) in cases {
        let guess = run(QUTRIT, &[flags, &["optimize.iterations=0"]].concat());
        for method in METHODS.into_iter().chain(["control.lambda_a=1e-3"]) {
            let done = run(QUTRIT, &[flags, &[band, method, "optimize.iterations=25"]].concat());
            done.assert_falls();
            let u = unshaped_change(&done.field(0), &guess.field(0));
            let outside = power_outside(&u, 12.0, 1, inside);
            assert!(outside < 1e-20, "{band} {method}: {outside}");
            let left = (1.0 - done.figure("fidelity")) / (1.0 - guess.figure("fidelity"));
            assert!(left < 0.2, "{band} {method}: {left}");
        }
    }
}

/// The target is out of reach, so the field presses against its bound for most of the time.
#[test]
fn a_bound_holds_exactly_and_leaks_little() {
    let common = [
        "control.shape=sin(pi*t/T)^2",
        "control.guess=0.3 * sin(pi*t/T)^2",
        "control.band=[-5, 5]",
        "control.max_amplitude=0.5",
        "time.steps=64",
        "optimize.iterations=80",
    ];
    let complex =
        ["control.complex=true", "control.operator=[[0, 0], [0.5, 0]]", "model.energies=[0, 0.3]"];
    for flags in [&[][..], &complex] {
        for method in METHODS {
            let done = run(QUBIT, &[&common[..], flags, &[method]].concat());
            done.assert_falls();
            assert!((0.499..=0.5).contains(&done.figure("peak_field")));
            let leak = power_outside(&done.field(0), 4.0, 8, |at| at.abs() <= 5.0 + PI);
            assert!(leak < 1e-3, "{flags:?} {method}: {leak}");
            // The guess scaled up to the bound has the area 1, and a square pulse has 2.
            let area = 2.0 * done.figure("fidelity").sqrt().asin();
            assert!(area > 1.58, "{flags:?} {method}: {area}");
        }
    }
}

#[test]
fn a_band_removes_the_static_part_of_a_laser_pulse() {
    let sweep = r#"
        time = { duration = "250 fs", steps = 768 }
        target = { initial = "X:0", final = "X:3" }
        optimize = { iterations = 40 }

        [model]
        reduced_mass = "1728.539 au"
        coupling = [{ between = ["X", "X"], dipole = { file = "dipole" } }]

        [[model.manifold]]
        name = "X"
        v = [0, 5]
        morse = { te = 0, we = "0.01806 au", wexe = "0.000409 au", re = "1.821 bohr" }

        [[control]]
        guess = "30 MV/cm * sin(pi*t/T)^2 * cos(0.01642*t)"
        shape = "sin(pi*t/T)^2"
        lambda_a = "auto"
    "#;
    let row = |at: i32| {
        let distance = 0.5 + 0.025 * f64::from(at);
        format!("{distance} {}\n", 3.088 * distance * (-distance / 0.6).exp())
    };
    let dipole = "# R [bohr]  mu [au]\n".to_owned() + &(0..300).map(row).collect::<String>();
    let static_share = |flags: &[&str]| {
        let done = Done(Scratch::new());
        done.0.write("dipole", &dipole);
        command(&done.0, sweep, &RUN, flags).succeeds();
        assert!(done.figure("fidelity") > 0.9, "{flags:?}: {}", done.figure("fidelity"));
        (done.field(0).iter().sum::<Complex>() / 768.0).norm() / done.figure("peak_field")
    };
    assert!(static_share(&[]) > 1e-3);
    assert!(static_share(&["control.band=['2800 cm-1', '4400 cm-1']"]) < 1e-5);
}

#[test]
fn a_guess_outside_its_band_draws_a_warning() {
    let check =
        |guess| command(&Scratch::new(), QUTRIT, &["check"], &["control.band=[2, 4]", guess]);
    let mirrored = check("control.guess=0.3 * sin(pi*t/T)^2 * exp(3i*t)").succeeds();
    mirrored.says("100% of the guess's power lies outside the band").says("exp(-i*ω*t)");
    let inside = check("control.guess=0.3 * sin(pi*t/T)^2 * exp(-3i*t)").succeeds();
    assert!(!inside.stderr.contains("warning"), "{}", inside.stderr);
}
