//! How the work is spread over devices.

use std::sync::{Barrier, Mutex};

use tempfile::tempdir;

use super::*;
use crate::store::Results;

fn run_on_all(rigs: &[Rig], sweep: &Sweep, dir: &Path) -> Log {
    let main = || rigs.iter().map(|rig| Box::new(rig.clone()) as _).collect();
    let choose = |_: Option<&_>| Ok(Engines::new(main(), String::new()));
    let (demand, mut log) = (Demand::of(sweep).unwrap(), Log::default());
    let options = Options { threads: 1.try_into().ok(), ..Options::default() };
    run_on(&choose, sweep, &demand, dir, &options, None, &mut log).unwrap();
    log
}

#[test]
fn runs_stay_in_one_pool_until_the_device_is_full() {
    let sizes = Arc::new(Mutex::new(Vec::new()));
    let seen = sizes.clone();
    let rig = Rig::with(move |_, size| {
        seen.lock().unwrap().push(size);
        Ok(())
    });
    let sweep = sweep(&["grid.duration=[8, 10]", "scan.field_scale=[1]"]);
    rig.run(&sweep, tempdir().unwrap().path());
    assert_eq!(sizes.lock().unwrap()[..=ITERATIONS], [4; ITERATIONS + 1]);
}

#[test]
fn several_devices_work_at_once_and_give_the_tables_of_one() {
    // Neither gets past its first pass until the other has begun too.
    let both = Arc::new(Barrier::new(2));
    let rigs = [both.clone(), both].map(|both| {
        Rig::with(move |call, _| {
            if call == 0 {
                both.wait();
            }
            Ok(())
        })
    });
    let dir = tempdir().unwrap();
    run_on_all(&rigs, &sweep(&[]), dir.path());
    assert_eq!(rigs[0].work().0 + rigs[1].work().0, RUNS * ITERATIONS);
    assert_undisturbed(&sweep(&[]), dir.path());
}

#[test]
fn the_other_devices_take_over_from_one_that_fails() {
    let (failed, has_failed) = std::sync::mpsc::channel();
    let has_failed = Mutex::new(has_failed);
    let broken = Rig::with(move |_, _| {
        let _ = failed.send(());
        Err(EngineError::DeviceLost("injected".into()))
    });
    let sound = Rig::with(move |call, _| {
        if call == 0 {
            has_failed.lock().unwrap().recv().unwrap();
        }
        Ok(())
    });
    let dir = tempdir().unwrap();
    let log = run_on_all(&[broken, sound.clone()], &sweep(&[]), dir.path());
    assert!(log.warnings.iter().any(|warning| warning.ends_with("the other adapters")));
    assert_eq!(sound.work(), (RUNS * ITERATIONS, RUNS * POINTS));
    assert_undisturbed(&sweep(&[]), dir.path());
}

#[test]
fn runs_that_are_sampled_ahead_are_each_done_once() {
    let (dir, rig) = (tempdir().unwrap(), Rig::sound());
    let sweep = sweep(&["grid.lambda_a={from=20, to=40, count=8}", "scan.field_scale=[1]"]);
    rig.run(&sweep, dir.path());
    assert_eq!(rig.work(), (8 * RUNS * ITERATIONS, 8 * RUNS));
    assert_eq!(Results::open(dir.path()).unwrap().runs().len(), 8 * RUNS);
}
