//! Compiles the generated shaders with AMD's compiler in Mesa, which needs no AMD hardware, and
//! prints what they would use.
//!
//!     cargo test --test shader_statistics [-- SWEEP.toml ...]
//!
//! Without files it takes a few typical models. It fails if a shader needs scratch memory, or if
//! a `scan`, `lane` or `open` that is meant for 128 registers takes more. `RADV_FORCE_FAMILY` chooses
//! another chip than navi21.

mod compiler;
mod spirv;

use std::error::Error;
use std::path::Path;

use compiler::Compiler;
use ksweep::unstable::{Precision, RotatingFrame, Sweep, kernels};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The exit status that tells a missing compiler from a failed check.
const NO_COMPILER: i32 = 3;

/// The precision, and the registers that a GPU gives an invocation. Apple's give 128, and lack f64.
const TARGETS: [(Precision, usize); 3] =
    [(Precision::F32, 256), (Precision::F64, 256), (Precision::F32, 128)];

/// Our heading, and the driver's name for the figure.
const COLUMNS: [(&str, &str); 8] = [
    ("VGPRs", "VGPRs"),
    ("SGPRs", "SGPRs"),
    ("spilled", "Spilled VGPRs"),
    ("scratch B", "Scratch size"),
    ("shared B", "LDS size"),
    ("waves/SIMD", "Subgroups per SIMD"),
    ("instructions", "Instructions"),
    ("code B", "Code size"),
];

fn main() -> Result<()> {
    let compiler = Compiler::load().unwrap_or_else(|error| {
        eprintln!("error: {error}");
        std::process::exit(NO_COMPILER)
    });
    let files: Vec<String> = std::env::args().skip(1).collect();
    let load = |file: String| Ok((file.clone(), Sweep::load(Path::new(&file), &[])?));
    let sweeps = match files.is_empty() {
        true => typical_sweeps()?,
        false => files.into_iter().map(load).collect::<Result<_>>()?,
    };

    println!("{}", compiler.name);
    println!("{:<24}{:<24}{}", "model", "kernel", row(COLUMNS.map(|(heading, _)| heading)));
    let mut complaints = Vec::new();
    for (name, sweep) in sweeps {
        let mut run = sweep.run(0)?;
        if let Some(settings) = &run.settings.frame {
            let frame = RotatingFrame::new(&run.problem, &run.guess, settings);
            run = frame.and_then(|frame| frame.run(&run)).map_err(|why| format!("{why:?}"))?;
        }
        let mut shown = Vec::new();
        for (precision, registers) in TARGETS {
            for kernel in kernels(&run.problem, precision, registers)? {
                if shown.contains(&(precision, kernel.clone())) {
                    continue;
                }
                shown.push((precision, kernel.clone()));
                let is_fitted = !kernel.name().starts_with("run");
                let figures =
                    compiler.statistics(&spirv::translate(&kernel.source(precision)?)?)?;
                let cells =
                    COLUMNS.map(|(_, key)| figures.get(key).map_or("-".into(), u64::to_string));
                let kernel = format!("{} {} {registers}", kernel.name(), precision.name());
                println!("{name:<24}{kernel:<24}{}", row(cells));
                let figure = |key| figures.get(key).ok_or(format!("the driver names no {key}"));
                if *figure("Scratch size")? > 0 {
                    complaints.push(format!("{name}, {kernel} uses scratch memory"));
                }
                if is_fitted && *figure("VGPRs")? > registers as u64 {
                    complaints.push(format!("{name}, {kernel} takes too many registers"));
                }
            }
        }
    }
    if complaints.is_empty() { Ok(()) } else { Err(complaints.join("; ").into()) }
}

fn row(cells: [impl AsRef<str>; COLUMNS.len()]) -> String {
    let cell = |(cell, (heading, _)): (&str, (&str, _))| format!("{cell:>0$}", heading.len() + 2);
    cells.iter().map(AsRef::as_ref).zip(COLUMNS).map(cell).collect()
}

fn typical_sweeps() -> Result<Vec<(String, Sweep)>> {
    let transfer = include_str!("../../sweeps/paper_transfer.toml");
    let texts = [
        ("Rb2 transfer", transfer.to_owned()),
        ("Rb2 transfer, rotating", format!("{transfer}\n[rotating_frame]")),
        ("Rb2 gate", include_str!("../../sweeps/paper_gate.toml").to_owned()),
        ("Rb2, open", include_str!("../../tests/cases/open_rb2.toml").to_owned()),
        ("3 levels, open", include_str!("../../tests/cases/open_lambda.toml").to_owned()),
        ("transmon gate", include_str!("../../sweeps/transmon_gate.toml").to_owned()),
        ("2 levels, split", banded_model(2, 1, "split")),
        ("3 levels, exact", banded_model(3, 3, "exact")),
        ("5 levels, exact", banded_model(5, 5, "exact")),
        ("8 levels, ladder", banded_model(8, 1, "exact")),
        ("128 levels, split", banded_model(128, 128, "split")),
        ("128 levels, exact", banded_model(128, 128, "exact")),
    ];
    let read = |(name, text): (&str, String)| {
        Ok((name.to_owned(), Sweep::from_text(name, &text, Path::new(""), &[])?))
    };
    texts.into_iter().map(read).collect()
}

/// A control that couples levels up to `reach` apart.
fn banded_model(levels: usize, reach: usize, scheme: &str) -> String {
    let energies: Vec<f64> = (0..levels).map(|level| level as f64 / levels as f64).collect();
    let entry = |row: usize, column: usize| {
        f64::from(row.abs_diff(column) <= reach) * ((row * column + row + column) as f64).cos()
    };
    let operator: Vec<Vec<f64>> =
        (0..levels).map(|row| (0..levels).map(|column| entry(row, column)).collect()).collect();
    format!(
        "model.energies = {energies:?}
         time = {{ duration = 10, steps = 100, scheme = {scheme:?} }}
         control = [{{ operator = {operator:?}, guess = 0.01, lambda_a = 1 }}]
         target = {{ initial = 0, final = 1 }}"
    )
}
