//! What `auto` takes, and how a budget is divided.

use std::cell::Cell;

use super::*;
use crate::store::Decision;
use crate::sweep::batching::Batching;
use crate::sweep::choice::Chooser;

thread_local! {
    /// A clock that only engines move, so that no test depends on the machine's speed.
    static NOW: Cell<f64> = const { Cell::new(0.0) };
}

/// An engine whose passes take `latency` seconds, and `each` more for each run or point.
fn taking(latency: f64, each: f64) -> Engines {
    let rig = Rig::with(move |_, size| {
        NOW.set(NOW.get() + latency + each * size as f64);
        Ok(())
    });
    Engines::new(vec![Box::new(rig)], String::new())
}

/// Whether `auto` takes `gpu` over an engine that needs `each` seconds a run or point, and why.
fn auto(overrides: &[&str], shards: usize, each: f64, gpu: Engines) -> (bool, String) {
    let (sweep, options) = (sweep(overrides), Options::default());
    let mut demand = Demand::of(&sweep).unwrap();
    demand.shards = shards;
    let chooser = Chooser { sweep: &sweep, demand: &demand, options: &options, clock: None };
    let chosen = chooser.faster(taking(0.0, each), || Ok(gpu), || NOW.get()).unwrap();
    (chosen.fallback.is_some(), chosen.reason)
}

#[test]
fn auto_takes_the_engine_that_is_faster_on_the_sweep_s_own_work() {
    // This GPU takes 0.2 s for any batch, and so gains from three runs or points side by side.
    let gpu = || taking(0.2, 0.0);
    let optimised = ["optimize.iterations=999", "grid.duration=[7.99, 8]", "scan.field_scale=[1]"];
    let (is_gpu, reason) = auto(&optimised, 1, 0.1, gpu());
    assert!(
        is_gpu && reason.contains("3 min 20 s on the GPU and 6 min 40 s on the CPU"),
        "{reason}"
    );
    assert!(!auto(&optimised, 2, 0.1, gpu()).0);

    let lone = ["grid.duration=[8]", "grid.lambda_b_T=[0]", "optimize.iterations=999"];
    assert!(!auto(&lone, 1, 0.1, gpu()).0);
    let scanned = [&lone[..], &["scan.lifetime={from=1, to=9, count=1000}"]].concat();
    assert!(auto(&scanned, 1, 0.1, gpu()).0);
    assert_eq!(auto(&lone, 1, 1e-3, gpu()), (false, "it needs only about 1.0 s".into()));
}

#[test]
fn auto_takes_the_cpu_if_the_gpu_fails_its_trial_or_cannot_run_the_sweep() {
    let broken = Rig::with(|_, _| Err(EngineError::DeviceLost("injected".into())));
    let broken = Engines::new(vec![Box::new(broken)], String::new());
    let failure = "rig failed: the device was lost: injected";
    assert_eq!(auto(&[], 1, 1.0, broken), (false, failure.into()));

    let (sweep, options) = (sweep(&["time.step=0.01"]), Options::default());
    let demand = Demand::of(&sweep).unwrap();
    let chooser = Chooser { sweep: &sweep, demand: &demand, options: &options, clock: None };
    let ticking = || NOW.replace(NOW.get() + 1.0);
    let chosen =
        chooser.faster(Engines::cpu(None, String::new()), || Ok(taking(0.0, 0.0)), ticking);
    assert_eq!(chosen.unwrap().reason, "rig cannot run this sweep: too many steps");
}

#[test]
fn only_long_sweeps_are_timed() {
    let is_long = |overrides: &[&str]| {
        let (sweep, options) = (sweep(overrides), Options::default());
        let demand = Demand::of(&sweep).unwrap();
        Chooser { sweep: &sweep, demand: &demand, options: &options, clock: None }.is_long()
    };
    assert!(!is_long(&["grid.lambda_a={from=1, to=9, count=20}"]));
    assert!(is_long(&["optimize.iterations=10000000"]));
    assert!(is_long(&["scan.lifetime={from=1, to=9, count=1000000}"]));
}

#[test]
fn auto_keeps_to_the_recorded_engine() {
    let (sweep, options) = (sweep(&[]), Options::default());
    let demand = Demand::of(&sweep).unwrap();
    for (kind, precision) in
        [(EngineKind::Cpu, Precision::F32), (EngineKind::Reference, Precision::F64)]
    {
        let recorded = Decision { kind, precision, reason: String::new() };
        let chooser = Chooser { sweep: &sweep, demand: &demand, options: &options, clock: None };
        let engines = chooser.choose(Some(&recorded)).unwrap();
        assert!(engines.decision().is_like(&recorded));
    }
}

#[test]
fn a_tight_budget_costs_batch_size_then_threads_and_then_names_what_would_do() {
    let (demand, cpu) = (Demand::of(&sweep(&["time.step=1e-4"])).unwrap(), [judge()]);
    let batching = |budget| Batching::new(&demand, &cpu, &*cpu[0], 8, budget);
    let ample = batching(16 << 30).unwrap();
    let tight = batching(400 << 20).unwrap();
    assert!(ample.pool > 1 && (tight.pool, tight.threads) == (1, 8), "{ample:?} {tight:?}");
    let least = Batching::least_budget(&demand, &cpu, &*cpu[0]).unwrap();
    assert_eq!(batching(least).unwrap().threads, 1);
    assert!(batching(least / 2).unwrap_err().to_string().contains("raise --max-memory"));
}
