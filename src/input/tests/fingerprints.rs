//! Which changes leave stored fields and stored scans valid.

use super::*;

fn prints(sweep: &Sweep) -> [String; 2] {
    [sweep.optimization_fingerprint().into(), sweep.scan_fingerprint().into()]
}

/// Whether the fields and the scan's points differ between two sets of overrides.
fn differences(text: &str, first: &str, second: &str) -> [bool; 2] {
    let (first, second) = (prints(&load(text, first)), prints(&load(text, second)));
    [first[0] != second[0], first[1] != second[1]]
}

#[test]
fn only_what_decides_the_fields_changes_their_fingerprint() {
    for (first, second) in [
        ("", "optimize.iterations=9 & output.populations=5"),
        ("", "control.guess=0.1*sin( pi*t/T ) & time.duration=10.0"),
        ("optimize={}", "optimize.iterations=4"),
        ("grid.iterations=[1, 2]", "grid.iterations=[3, 4]"),
        ("variables.n=1 & optimize.iterations=n", "variables.n=2 & optimize.iterations=n"),
    ] {
        assert_eq!(differences(QUTRIT, first, second), [false, false], "{second}");
    }
    for (first, second) in [
        ("", "variables.g=0.6"),
        ("", "optimize.warm_start=1"),
        ("", "control.lambda_a=6"),
        ("grid.iterations=[1, 2]", "grid.iterations=[1, 2, 3]"),
        ("grid.g=[1, 2] & grid.steps=[3, 4]", "grid.steps=[3, 4] & grid.g=[1, 2]"),
        ("grid.lifetime=[1]", "ensemble.lifetime=[1]"),
        ("variables.h=1 & variables.g=h", "variables.h=2 & variables.g=h"),
    ] {
        assert_eq!(differences(QUTRIT, first, second), [true, false], "{second}");
    }
    let scan = |lifetime| format!("variables.tau={lifetime} & scan.lifetime=['tau']");
    assert_eq!(differences(QUTRIT, &scan(1), &scan(2)), [false, true]);
}

#[test]
fn a_scan_changes_the_fields_only_through_the_automatic_step() {
    let text = without(MOLECULE, &["steps"]);
    let mild = "scan.lifetime=['1 fs'] & scan.field_scale=[100]";
    assert_eq!(differences(&text, "", mild), [false, true]);
    assert_eq!(differences(&text, "", "scan.lifetime=['0.1 fs']"), [true, true]);
}

#[test]
fn files_count_by_their_contents_and_are_stored_with_the_sweep() {
    let folder = folder_with(&[("a.dat", "1\n2\n"), ("b.dat", "1\n2\n"), ("c.dat", "1\n3\n")]);
    let with = |name| {
        let overrides = format!("time.steps=2 & control.guess={{ file = '{name}' }}");
        try_in(folder.path(), QUTRIT, &overrides).unwrap()
    };
    let sweep = with("a.dat");
    assert_eq!(prints(&sweep), prints(&with("b.dat")));
    assert_ne!(prints(&sweep), prints(&with("c.dat")));

    drop(folder);
    let stored = sweep.read_again(&sweep.reading()).unwrap();
    assert_eq!(prints(&stored), prints(&sweep));
    assert_eq!(stored.run(0).unwrap().guess.controls, [[1.0, 2.0]]);
}

/// Folders on users' disks hold these digests.
#[test]
fn the_encoding_never_changes() {
    let overrides = "grid.duration=['50 fs', '1 ps'] & scan.lifetime=['1 ps']";
    let prints = prints(&load(&without(MOLECULE, &["steps"]), overrides));
    assert_eq!(
        prints.map(|print| print[..16].to_owned()),
        ["0d5d79d9db4b476d", "5cb8346e4f25ac6e"]
    );
}
