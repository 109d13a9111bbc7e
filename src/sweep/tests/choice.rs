//! What `auto` takes, and how a budget is divided.

use super::*;
use crate::engine::gpu::AdapterSummary;
use crate::store::Decision;
use crate::sweep::batching::Batching;
use crate::sweep::best_hardware;
use crate::sweep::choice::gains_from_gpu;

#[test]
fn only_large_and_wide_sweeps_gain_from_a_gpu() {
    let gains = |overrides: &[&str]| gains_from_gpu(&sweep(overrides));
    let (long, wide) = ("optimize.iterations=10000000", "grid.lambda_a={from=1, to=9, count=20}");
    assert!(gains(&[wide]).unwrap_err().contains("too small"));
    assert!(gains(&[long]).unwrap_err().contains("the optimisation has 6"));
    assert!(gains(&[long, wide]).unwrap().contains("optimisation has 120"));
    let dense = ["scan.lifetime={from=1, to=9, count=1000000}"];
    assert!(gains(&dense).unwrap().contains("scan has 240000000"));
}

#[test]
fn auto_takes_hardware_alone() {
    let adapter = |name: &str, software, has_f64| AdapterSummary {
        name: name.into(),
        backend: "vulkan".into(),
        software,
        has_f64,
        ..AdapterSummary::default()
    };
    let all = [
        adapter("Laptop", false, false),
        adapter("Server", false, true),
        adapter("llvmpipe", true, true),
    ];
    let taken = |adapters, name, precision| {
        best_hardware(adapters, name, precision).map(|best| &*best.name)
    };
    assert_eq!(taken(&all, None, Precision::F32), Ok("Laptop"));
    assert_eq!(taken(&all, None, Precision::F64), Ok("Server"));
    assert_eq!(taken(&all, Some("serv"), Precision::F32), Ok("Server"));
    assert_eq!(taken(&all[..1], None, Precision::F64), Err("Laptop has no f64".into()));
    assert!(taken(&all, Some("llvm"), Precision::F32).unwrap_err().contains("software"));
    assert!(taken(&all[2..], None, Precision::F32).unwrap_err().contains("software"));
}

#[test]
fn auto_keeps_to_the_recorded_engine() {
    let (sweep, options) = (sweep(&[]), Options::default());
    let demand = Demand::of(&sweep).unwrap();
    for (kind, precision) in
        [(EngineKind::Cpu, Precision::F32), (EngineKind::Reference, Precision::F64)]
    {
        let recorded = Decision { kind, precision, reason: String::new() };
        let engines = Engines::choose(&sweep, &demand, &options, Some(&recorded)).unwrap();
        assert!(engines.decision().is_like(&recorded));
    }
}

#[test]
fn a_tight_budget_costs_batch_size_then_threads_and_then_names_what_would_do() {
    let (demand, cpu) = (Demand::of(&sweep(&["time.step=1e-4"])).unwrap(), judge());
    let batching = |budget| Batching::new(&demand, &*cpu, &*cpu, 8, budget);
    let ample = batching(16 << 30).unwrap();
    let tight = batching(400 << 20).unwrap();
    assert!(ample.pool > 1 && (tight.pool, tight.threads) == (1, 8), "{ample:?} {tight:?}");
    let least = Batching::least_budget(&demand, &*cpu, &*cpu).unwrap();
    assert_eq!(batching(least).unwrap().threads, 1);
    assert!(batching(least / 2).unwrap_err().to_string().contains("raise --max-memory"));
}

#[test]
fn auto_takes_the_cpu_for_a_problem_beyond_the_adapter() {
    let choose = |step| {
        let gpu = Engines::new(Box::new(Rig::sound()), String::new());
        gpu.or_cpu(&Demand::of(&sweep(&[step])).unwrap(), &Options::default())
    };
    let (within, beyond) = (choose("time.step=0.1"), choose("time.step=0.01"));
    assert!(within.decision().kind == EngineKind::Gpu && within.fallback.is_some());
    assert_eq!(beyond.decision().kind, EngineKind::Cpu);
    assert_eq!(beyond.reason, "rig cannot run this sweep: too many steps");
}
