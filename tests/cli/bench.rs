//! `ksweep bench`. What it measures varies, so only its consistency and its errors are held.

use serde_json::Value;

use crate::figure::Figure;
use crate::support::{Finished, Scratch, has_gpu, repository};

fn bench(flags: &[&str]) -> Finished {
    let file = repository("tests/cases/ladder_tracking.toml");
    let brief = ["bench", file.to_str().unwrap(), "--seconds", "0.001", "--steps", "100"];
    Scratch::new().ksweep(&[&brief, flags].concat())
}

#[test]
fn json_has_each_precision_and_kind_of_work_with_its_error() {
    let done = bench(&["--engine", "cpu", "--json"]).succeeds();
    let report: Value = serde_json::from_str(&done.stdout).unwrap();
    assert_eq!((&report["steps"], &report["timed_steps"]), (&400.into(), &100.into()));
    assert!(report["fma_peak"]["f64"].as_f64().unwrap() > 0.0);
    assert!(report["host"]["final_figures_seconds"].as_f64().unwrap() > 0.0);
    for (precision, errors) in [("f64", 0.0..1e-12), ("f32", 1e-12..5e-5)] {
        for work in ["scan", "krotov"] {
            let mut measurements = report["measurements"].as_array().unwrap().iter();
            let wanted = |m: &&Value| m["engine"]["precision"] == precision && m["work"] == work;
            let measured = measurements.find(wanted).unwrap();
            let number = |name: &str| measured[name].as_f64().unwrap();
            assert!(errors.contains(&number("error")), "{measured}");
            let steps = number("state_steps_per_second") / number("per_second");
            assert!((steps - 400.0).abs() < 1e-9, "{measured}");
        }
    }
}

#[test]
fn the_host_s_share_counts_and_the_figure_has_every_engine() {
    let (scratch, file) = (Scratch::new(), repository("tests/cases/ladder_tracking.toml"));
    let bench = |flags: &[&str]| {
        let brief = ["--seconds", "0.001", "--steps", "100", "--engine", "cpu", "--threads", "1"];
        scratch.ksweep(&[&["bench", file.to_str().unwrap(), "--json"], &brief[..], flags].concat())
    };
    let report: Value = serde_json::from_str(&bench(&[]).succeeds().stdout).unwrap();
    let number = |value: &Value| value.as_f64().unwrap();
    let host: f64 = report["host"].as_object().unwrap().values().map(number).sum();
    let measured = report["measurements"].as_array().unwrap().last().unwrap();
    let engine = (number(&report["iterations"]) + 1.0) / number(&measured["per_second"]);
    assert!((number(&measured["runs_per_second"]) * (engine + host) - 1.0).abs() < 1e-12);

    let texts = Figure::read(&scratch.path("ksweep-bench.svg")).texts;
    for text in ["cpu f64", "cpu f32", "points in a batch", "runs per second"] {
        assert!(texts.iter().any(|found| found.starts_with(text)), "no {text} in {texts:?}");
    }
    bench(&["--figure", "no/such.svg"]).exits(1).says("no/such.svg");
    bench(&["--figure", "sweep.toml"]).exits(2).says(".svg");
}

#[test]
fn without_a_file_it_times_rb2() {
    let flags = ["bench", "--engine", "reference", "--seconds", "0.001", "--steps", "50"];
    let done = Scratch::new().ksweep(&flags).succeeds();
    done.prints("33 levels").prints("reference f64").prints("No hardware GPU was measured");
}

#[test]
fn a_software_adapter_is_labelled() {
    if has_gpu("bench on an adapter") {
        let done = bench(&["--engine", "gpu", "--precision", "f32"]).succeeds();
        let text = &done.prints("gpu f32 on ").stdout;
        let software = ["llvmpipe", "SwiftShader"].iter().any(|name| text.contains(name));
        assert_eq!(text.contains("(software)"), software, "{text}");
        assert_eq!(text.contains("says nothing of a GPU's"), software, "{text}");
    }
}

#[test]
fn bad_input_is_exit_2() {
    bench(&["--set", "time.steps=0"]).exits(2).says("steps");
    Scratch::new().ksweep(&["bench", "--seconds", "nan"]).exits(2).says("above 0");
}
