//! Going on from stored work does only what is missing, and gives the same tables.

use std::sync::{Mutex, mpsc};

use tempfile::tempdir;

use super::*;
use crate::store::Results;
use crate::sweep::{Merged, merge};

#[test]
fn every_method_goes_on_from_a_fault_within_its_optimisation() {
    for method in ["optimize.method=krotov", "optimize.method=lbfgs", "control.lambda_a=auto"] {
        let (dir, sweep) = (tempdir().unwrap(), sweep(&[method, "optimize.warm_start=2"]));
        let lost = || EngineError::DeviceLost(String::new());
        let rig = Rig::with(move |call, _| if call < 9 { Ok(()) } else { Err(lost()) });
        rig.attempt(&sweep, dir.path(), &Options::default(), None).0.unwrap_err();
        let progress = Rig::sound().run(&sweep, dir.path()).progress;
        assert!(progress.is_done() && progress.cost_skipped > 0.0, "{method}");
        assert!((progress.cost_done / progress.cost - 1.0).abs() < 1e-12, "{progress:?}");
        assert_undisturbed(&sweep, dir.path());
    }
}

#[test]
fn a_stop_saves_the_work_without_waiting_for_a_pass_that_hangs() {
    let (dir, sweep, options) = (tempdir().unwrap(), sweep(&[]), Options::default());
    let gate = Arc::new(Mutex::new(()));
    let (closed, (hangs, is_hanging)) = (gate.lock().unwrap(), mpsc::channel());
    let rig = Rig::with({
        let gate = gate.clone();
        move |call, _| {
            if call == 8 {
                hangs.send(()).unwrap();
                drop(gate.lock());
            }
            Ok(())
        }
    });
    std::thread::scope(|scope| {
        let running = scope.spawn(|| rig.attempt(&sweep, dir.path(), &options, None).0);
        is_hanging.recv().unwrap();
        options.stop.request();
        options.stop.wait_until_saved();
        assert!(!running.is_finished());
        drop(closed);
        assert!(matches!(running.join().unwrap(), Err(SweepError::Interrupted)));
    });
    let second = Rig::sound();
    second.run(&sweep, dir.path());
    assert_eq!(rig.work().0 + second.work().0, RUNS * ITERATIONS);
    assert_undisturbed(&sweep, dir.path());
}

#[test]
fn a_changed_sweep_computes_only_what_changed() {
    let dir = tempdir().unwrap();
    let work = |overrides: &[&str]| {
        let rig = Rig::sound();
        rig.run(&sweep(overrides), dir.path());
        assert_undisturbed(&sweep(overrides), dir.path());
        rig.work()
    };
    let (more, scan) = ("optimize.iterations=11", "scan.field_scale=[0.5, 1]");
    assert_eq!(work(&[]), (RUNS * ITERATIONS, RUNS * POINTS));
    assert_eq!(work(&[]), (0, 0));
    assert_eq!(work(&[more]), (RUNS * 3, RUNS * POINTS));
    assert_eq!(work(&[more, scan]), (0, RUNS * 2));
    assert_eq!(work(&[more, scan, "output.populations=3"]), (0, 0));
    assert_eq!(work(&[more, scan]), (0, 0));
}

#[test]
fn runs_that_met_a_stop_rule_are_not_redone_for_more_iterations() {
    let (dir, rule) = (tempdir().unwrap(), "optimize.stop_infidelity=0.5");
    Rig::sound().run(&sweep(&[rule]), dir.path());
    let (rig, raised) = (Rig::sound(), sweep(&[rule, "optimize.iterations=20"]));
    rig.run(&raised, dir.path());
    assert_eq!(rig.work(), (0, 0));
    assert_undisturbed(&raised, dir.path());
}

#[test]
fn shards_that_round_differently_scan_one_and_the_same_field() {
    let dir = tempdir().unwrap();
    let sweep = sweep(&["grid.lambda_b_T=[0]", "grid.duration=[8]"]);
    let shard = |rig: &Rig, index| {
        let shard = Some(Shard { index, count: 2 });
        rig.attempt(&sweep, dir.path(), &Options::default(), shard).0.unwrap();
    };
    // The shard in f32 has begun to optimise when the one in f64 overtakes it.
    let (begun, has_begun) = mpsc::channel();
    let gate = Arc::new(Mutex::new(()));
    let closed = gate.lock().unwrap();
    let held = gate.clone();
    let slow = Rig::with(move |_, _| {
        begun.send(()).unwrap();
        drop(held.lock());
        Ok(())
    });
    let slow = Rig { cpu: Rig::single().cpu, ..slow };
    std::thread::scope(|scope| {
        scope.spawn(|| shard(&slow, 1));
        has_begun.recv().unwrap();
        shard(&Rig::sound(), 0);
        drop(closed);
    });
    assert_eq!(slow.work(), (ITERATIONS, POINTS / 2));
    assert_eq!(merge(dir.path()).unwrap(), Merged::Complete);

    let clean = tempdir().unwrap();
    Rig::sound().run(&sweep, clean.path());
    let [found, expected] = [dir.path(), clean.path()].map(|dir| Results::open(dir).unwrap());
    assert_eq!(found.field(0).unwrap(), expected.field(0).unwrap());
    assert_eq!(found.scan(0).unwrap().len(), POINTS);
}
