//! A program written against the first release, which uses every public item that it had.
//!
//! It stands for users' programs. If it no longer compiles or passes, mend the library, not this.

use std::collections::{BTreeSet, HashSet};
use std::fmt::{Debug, Display};
use std::num::NonZeroUsize;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;

use ksweep::{
    EngineChoice, Error, ErrorKind, Field, IterationRow, Options, Precision, Results, RunRow,
    ScanRow, Status, Stop, Sweep,
};

const SWEEP: &str = r#"
[model]
energies = [0, 0]

[time]
duration = 10
steps = 50

[[control]]
operator = [[0, 0.5], [0.5, 0]]
guess = 0.1
lambda_a = 2

[target]
initial = 0
final = 1

[optimize]
iterations = 20

[grid]
duration = [10, 12]

[scan]
field_scale = [0.5, 1, 2]
"#;

fn options() -> Options {
    let mut options = Options::default();
    options.engine = EngineChoice::Cpu;
    options.precision = Some(Precision::F64);
    options.adapter = None::<String>;
    options.threads = NonZeroUsize::new(1);
    options.max_memory = Some(1_u64 << 30);
    options.overwrite = false;
    options.stop = Stop::default();
    options
}

#[test]
fn it_runs_a_sweep_and_reads_every_figure() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let (file, out) = (folder.path().join("sweep.toml"), folder.path().join("out"));
    std::fs::write(&file, SWEEP)?;
    let sweep: Sweep = Sweep::load(&file, &["optimize.iterations=15"])?;
    assert_eq!((sweep.runs(), sweep.scan_points()), (2_usize, 3_usize));
    let ran: Results = sweep.run(&out, &options())?;
    let results = Results::open(&out)?;
    assert!(results.is_complete());
    assert_eq!(results.runs(), ran.runs());
    let warnings: &[String] = results.warnings();
    assert!(warnings.is_empty(), "{warnings:?}");
    assert_eq!(results.grid_value("duration", 1), Some(12.0));
    assert_eq!(results.scan_value("field_scale", 2), Some(2.0));
    assert_eq!((results.grid_value("duration", 2), results.scan_value("other", 0)), (None, None));

    let row: &RunRow = &results.runs()[1];
    let (run, iterations, monotonic): (usize, usize, bool) =
        (row.run, row.iterations, row.monotonic);
    assert_eq!((run, monotonic), (1, true));
    assert!(matches!(row.status, Status::Completed | Status::Stalled));
    let figures: [f64; 5] =
        [row.fidelity, row.forbidden_mean, row.forbidden_peak, row.survival, row.i_p];
    assert_near(&figures, &[1.0, 0.0, 0.0, 1.0, 1.0]);
    assert_near(&[row.j_norm.unwrap()], &[1.0]);
    assert_eq!(row.hint, None::<String>);

    // The field is a π pulse.
    let Field { dt, controls, .. } = results.field(1)?;
    let values: &Vec<f64> = &controls[0];
    assert_near(&[dt * values.iter().sum::<f64>()], &[std::f64::consts::PI]);
    let peak = values.iter().copied().fold(0.0, f64::max);
    let fluence = dt * values.iter().map(|value| value * value).sum::<f64>();
    assert_near(&[row.peak_field, row.fluence], &[peak, fluence]);

    let history: Vec<IterationRow> = results.iterations(1)?;
    assert_eq!(history.len(), iterations + 1);
    let IterationRow { iteration, fidelity, j_0, j_a, j_b, j, j_norm, .. } = history[0];
    let of_guess = 0.6_f64.sin().powi(2);
    assert_eq!(iteration, 0_usize);
    assert_near(&[fidelity, j_0, j_a, j_b], &[of_guess, -of_guess, 0.0, 0.0]);
    assert_near(&[j, j_norm.unwrap()], &[-of_guess, of_guess]);
    let IterationRow { i_p, forbidden_mean, survival, lambda_a, .. } = history[1].clone();
    assert_near(&[i_p, forbidden_mean, survival], &[1.0, 0.0, 1.0]);
    assert_eq!(lambda_a, vec![2.0_f64]);

    let scan: Vec<ScanRow> = results.scan(1)?;
    let ScanRow { run, point, fidelity, survival, forbidden_mean, .. } = scan[0];
    assert_eq!((run, point), (1_usize, 0_usize));
    assert_near(&[fidelity, survival, forbidden_mean], &[0.5, 1.0, 0.0]);
    Ok(())
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let near = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-3);
    assert!(near, "{found:?} is not {expected:?}");
}

#[test]
fn it_tells_failures_apart() {
    let error: Error = Sweep::from_toml("[model", Path::new(".")).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BadInput);
    assert!(error.to_string().contains("TOML"));

    let (folder, options) = (tempfile::tempdir().unwrap(), options());
    let stop: Stop = options.stop.clone();
    std::thread::spawn(move || stop.request()).join().unwrap();
    let sweep = Sweep::from_toml(SWEEP, ".").unwrap();
    let kind = sweep.run(folder.path(), &options).unwrap_err().kind();
    assert_eq!(kind, ErrorKind::Interrupted);
    assert_ne!(kind, ErrorKind::Machine);
}

#[test]
fn it_names_every_variant() {
    use Status::{Completed, Converged, Diverged, Stalled, TimedOut};
    let statuses = [Completed, Converged, Stalled, TimedOut, Diverged];
    let names: [&'static str; 5] = statuses.map(Status::name);
    assert_eq!(names, ["completed", "converged", "stalled", "timed_out", "diverged"]);
    assert!(BTreeSet::from(statuses).into_iter().eq(statuses));
    assert_eq!(HashSet::from(statuses).len(), 5);

    let precisions = [Precision::F64, Precision::F32];
    assert_eq!(precisions.map(Precision::name), ["f64", "f32"]);
    let json = serde_json::to_string(&precisions).unwrap();
    assert_eq!(json, r#"["f64","f32"]"#);
    assert_eq!(serde_json::from_str::<[Precision; 2]>(&json).unwrap(), precisions);

    let others = [EngineChoice::Gpu, EngineChoice::Cpu, EngineChoice::Reference];
    assert_eq!(EngineChoice::default(), EngineChoice::Auto);
    assert!(!others.contains(&Options::default().engine));
}

/// The traits that the release implemented, which only the compiler needs to check.
const _: () = {
    const fn shared<T: Debug + Send + Sync + Unpin + 'static>() {}
    const fn data<T: Clone + PartialEq + Debug + Send + Sync + UnwindSafe + RefUnwindSafe>() {}
    const fn choice<T: Copy + Eq + Debug + Send + Sync>() {}
    const fn setting<T: Clone + Default + Debug + Send + Sync>() {}
    const fn error<T: std::error::Error + Display + Send + Sync + 'static>() {}
    const fn copied<T: Copy>() {}
    shared::<Sweep>();
    shared::<Results>();
    data::<RunRow>();
    data::<IterationRow>();
    data::<ScanRow>();
    data::<Field>();
    copied::<ScanRow>();
    choice::<Status>();
    choice::<Precision>();
    choice::<EngineChoice>();
    choice::<ErrorKind>();
    setting::<Options>();
    setting::<Stop>();
    error::<Error>();
};
