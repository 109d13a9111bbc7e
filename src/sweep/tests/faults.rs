//! Engines that fail, and engines that are wrong.

use tempfile::tempdir;

use super::*;
use crate::store::Results;

fn faults() -> [EngineError; 3] {
    [EngineError::OutOfMemory, EngineError::DeviceLost, EngineError::Incomplete]
        .map(|fault| fault("injected".into()))
}

fn fails_from(first: usize, fault: EngineError) -> Rig {
    Rig::with(move |call, _| if call < first { Ok(()) } else { Err(fault.clone()) })
}

#[test]
fn batches_shrink_until_they_succeed() {
    for fault in faults() {
        let dir = tempdir().unwrap();
        let rig = Rig::with(move |_, size| if size > 1 { Err(fault.clone()) } else { Ok(()) });
        let log = rig.run(&sweep(&[]), dir.path());
        assert!(log.warnings[0].contains("smaller batch"), "{:?}", log.warnings);
        assert_eq!(rig.work(), (RUNS * ITERATIONS, RUNS * POINTS));
        assert_undisturbed(&sweep(&[]), dir.path());
    }
}

#[test]
fn a_passing_fault_at_any_call_leaves_no_trace() {
    for (failing, fault) in (0..36).step_by(3).zip(faults().into_iter().cycle()) {
        let dir = tempdir().unwrap();
        let rig =
            Rig::with(move |call, _| if call == failing { Err(fault.clone()) } else { Ok(()) });
        rig.run(&sweep(&[]), dir.path());
        assert_undisturbed(&sweep(&[]), dir.path());
    }
}

#[test]
fn a_lasting_fault_passes_the_sweep_to_the_fallback_and_is_recorded() {
    let (dir, clean) = (tempdir().unwrap(), tempdir().unwrap());
    let rig = Rig { has_fallback: true, ..fails_from(6, faults()[1].clone()) };
    let log = rig.run(&sweep(&[]), dir.path());
    let switches = log.warnings.iter().filter(|warning| warning.contains("going on with the cpu"));
    assert_eq!(switches.count(), 1, "{:?}", log.warnings);

    Rig::sound().run(&sweep(&[]), clean.path());
    let [found, expected] = [dir.path(), clean.path()].map(|dir| Results::open(dir).unwrap());
    assert_eq!(found.runs(), expected.runs());
    assert_eq!(found.scan(RUNS - 1).unwrap(), expected.scan(RUNS - 1).unwrap());
    let used = |kind| found.metadata().engines.iter().any(|engine| engine.kind == kind);
    assert!(used(EngineKind::Gpu) && used(EngineKind::Cpu));
}

#[test]
fn a_lasting_fault_without_a_fallback_fails_and_keeps_the_work() {
    for (first, fault) in [6, 12, 22].into_iter().zip(faults()) {
        let (dir, sweep) = (tempdir().unwrap(), sweep(&[]));
        let (broken, mended) = (fails_from(first, fault.clone()), Rig::sound());
        let (outcome, _) = broken.attempt(&sweep, dir.path(), &Options::default(), None);
        assert!(matches!(outcome, Err(SweepError::Engine(error)) if error == fault));
        assert!(!Table::Runs.path(dir.path()).exists());

        mended.run(&sweep, dir.path());
        assert!(broken.work().0 > 0);
        assert_eq!(broken.work().0 + mended.work().0, RUNS * ITERATIONS);
        assert_eq!(broken.work().1 + mended.work().1, RUNS * POINTS);
        assert_undisturbed(&sweep, dir.path());
    }
}

#[test]
fn the_spot_check_passes_single_precision_and_catches_a_corrupted_kernel() {
    let check = |errors| {
        let dir = tempdir().unwrap();
        let log = Rig { errors, ..Rig::single() }.run(&sweep(&[]), dir.path());
        (Results::open(dir.path()).unwrap().metadata().spot_check.unwrap(), log.warnings)
    };
    let (honest, warnings) = check([0.0, 0.0]);
    assert_eq!((honest.runs, honest.points, honest.suspect), (RUNS, 8, false));
    assert!(honest.deviation > 0.0 && honest.deviation < 5e-5 && warnings.is_empty());

    let (bad_scan, _) = check([1e-3, 0.0]);
    assert!(bad_scan.suspect && (bad_scan.deviation - 1e-3).abs() < 5e-5);
    assert!(check([f64::NAN, 0.0]).0.suspect);

    let (bad_iterations, warnings) = check([0.0, 1e-3]);
    assert!(bad_iterations.suspect);
    assert!(matches!(&warnings[..], [warning] if warning.contains("ksweep validate")));
}
