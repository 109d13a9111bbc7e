//! Every case in `tests/cases` gives the rows of its JSON file, on every engine.

use std::path::PathBuf;
use std::sync::Arc;

use ksweep::unstable::{Cpu, Engine, Precision, Replay, Sweep, VectorLevel};
use serde_json::{Value, json};

use crate::support::{Scratch, Table, gpu_has_f64, has_gpu, repository};

struct Case {
    file: PathBuf,
    expected: Value,
    is_rb2: bool,
    scratch: Scratch,
}

impl Case {
    fn run(name: &str, engine: &str, precision: &str) -> Self {
        let (scratch, file) = (Scratch::new(), repository(&format!("tests/cases/{name}.toml")));
        let flags = ["--out", "out", "--engine", engine, "--precision", precision];
        let finished = scratch.ksweep(&[&["run", file.to_str().unwrap()], &flags[..]].concat());
        assert!(!finished.succeeds().stderr.contains("ksweep validate"));
        let runs = scratch.table("out/runs.parquet");
        assert!(runs.texts("engine").iter().all(|used| used == engine));
        assert!(runs.texts("precision").iter().all(|used| used == precision));
        let expected = serde_json::from_slice(&std::fs::read(file.with_extension("json")).unwrap());
        Self { file, expected: expected.unwrap(), is_rb2: name.contains("rb2"), scratch }
    }

    /// The table, and its expected rows, which are all of its rows.
    fn table(&self, name: &str) -> (Table, &[Value]) {
        let table = self.scratch.table(&format!("out/{name}.parquet"));
        let rows = self.expected[name].as_array().unwrap();
        assert_eq!(table.rows(), rows.len(), "{name}");
        (table, rows)
    }

    /// The index of each run's last row in `iterations`.
    fn last_rows(&self) -> Vec<usize> {
        let rows = self.expected["iterations"].as_array().unwrap();
        let is_last = |&row: &usize| rows.get(row + 1).is_none_or(|next| next["iteration"] == 0);
        (0..rows.len()).filter(is_last).collect()
    }

    fn holds_in_f64(&self) {
        let tolerance = if self.is_rb2 { 1e-6 } else { 1e-9 };
        for name in ["iterations", "scan"] {
            let (table, rows) = self.table(name);
            for (index, row) in rows.iter().enumerate() {
                for column in row.as_object().unwrap().keys() {
                    assert_close(&table, column, index, row, tolerance);
                }
            }
        }
        self.ends_within(tolerance);
    }

    /// Paths may part in single precision, so only the guess and the end are compared.
    fn holds_in_f32(&self) {
        let (table, rows) = self.table("iterations");
        for (index, row) in rows.iter().enumerate().filter(|(_, row)| row["iteration"] == 0) {
            let listed = ["fidelity", "forbidden_mean", "survival"].into_iter();
            for column in listed.filter(|&column| row.get(column).is_some()) {
                assert_close(&table, column, index, row, 5e-5);
            }
        }
        let tolerance = if self.is_rb2 { 2e-3 } else { 1e-3 };
        self.ends_within(tolerance);
        let (scan, listed) = self.table("scan");
        // From a saddle, the rounding of the guess's tiny overlap leads to another field. The
        // listed scan is then held under the fields of f64, and so more tightly.
        let [first, last] = [0, rows.len() - 1].map(|row| rows[row]["fidelity"].as_f64().unwrap());
        let leaves_a_saddle = first.abs() < 1e-9 && last > 0.5 && !listed.is_empty();
        let rescanned = leaves_a_saddle.then(|| self.scan_of_the_fields_of_f64());
        let (held, tolerance) = rescanned.as_ref().map_or((&scan, tolerance), |scan| (scan, 5e-5));
        for (index, row) in listed.iter().enumerate() {
            assert_close(held, "fidelity", index, row, tolerance);
        }
        for (index, row) in self.scan_in_f64().iter().enumerate() {
            for column in row.as_object().unwrap().keys() {
                assert_close(&scan, column, index, row, 5e-5);
            }
        }
        let check: Value = serde_json::from_str(&scan.metadata["ksweep.spot_check"]).unwrap();
        assert!(check["deviation"].as_f64().unwrap() < 5e-5, "{check}");
    }

    /// Optimises in f64 on the CPU, and then has this case's engine scan those fields in f32.
    fn scan_of_the_fields_of_f64(&self) -> Table {
        let engine = &self.scratch.table("out/runs.parquet").texts("engine")[0];
        let run = |flags: &[&str]| {
            let command = ["run", self.file.to_str().unwrap(), "--out", "rescanned"];
            self.scratch.ksweep(&[&command, flags].concat()).succeeds()
        };
        run(&["--engine", "cpu", "--set", "scan.lifetime=['inf']"]);
        run(&["--engine", engine, "--precision", "f32"]).prints(&format!("{engine} in f32"));
        self.scratch.table("rescanned/scan.parquet")
    }

    /// The scan's rows under the stored fields. The listed rows belong to the fields of f64.
    fn scan_in_f64(&self) -> Vec<Value> {
        let sweep = Sweep::load(&self.file, &[]).unwrap();
        let results = ksweep::Results::open(self.scratch.path("out")).unwrap();
        let replay = |index| {
            let mut run = sweep.run(index).unwrap();
            Arc::make_mut(&mut run.guess).controls = results.field(index).unwrap().controls;
            let points = sweep.scan_members(index, 0..sweep.scan_points()).unwrap();
            Replay { problem: run.problem, field: run.guess, points }
        };
        let replays: Vec<_> = (0..sweep.runs()).map(replay).collect();
        let judge = Cpu::new(Precision::F64, VectorLevel::best());
        let points = judge.worker(1 << 30).replay(&replays).unwrap().concat();
        let rows = points.iter().map(|point| {
            json!({
                "fidelity": point.fidelity,
                "survival": point.survival,
                "forbidden_mean": point.forbidden_mean,
            })
        });
        rows.collect()
    }

    fn ends_within(&self, tolerance: f64) {
        let runs = self.scratch.table("out/runs.parquet");
        assert_eq!(runs.rows(), self.last_rows().len());
        for (run, row) in self.last_rows().into_iter().enumerate() {
            assert_close(&runs, "fidelity", run, &self.expected["iterations"][row], tolerance);
        }
    }
}

#[track_caller]
fn assert_close(table: &Table, column: &str, index: usize, row: &Value, tolerance: f64) {
    let (found, expected) = (table.numbers(column)[index], row[column].as_f64().unwrap());
    let allowed = tolerance * expected.abs().max(1.0);
    assert!((found - expected).abs() <= allowed, "{column} is {found} in {row}");
}

macro_rules! cases {
    ($($case:ident),*) => {
        const CASES: &[&str] = &[$(stringify!($case)),*];

        $(mod $case {
            use super::*;

            const NAME: &str = stringify!($case);

            #[test]
            fn cpu_f64() {
                Case::run(NAME, "cpu", "f64").holds_in_f64();
            }

            #[test]
            fn cpu_f32() {
                Case::run(NAME, "cpu", "f32").holds_in_f32();
            }

            #[test]
            fn reference() {
                Case::run(NAME, "reference", "f64").holds_in_f64();
            }

            #[test]
            fn gpu_f32() {
                if has_gpu(module_path!()) {
                    Case::run(NAME, "gpu", "f32").holds_in_f32();
                }
            }
        })*
    };
}

cases!(
    krotov_lambda_non_hermitian,
    krotov_two_level,
    ladder_tracking,
    open_gate,
    open_krotov,
    open_lambda,
    open_rb2,
    qutrit_ensemble,
    rb2_gate,
    rb2_stiff,
    rb2_transfer,
    vary_qutrit
);

#[test]
fn gpu_f64() {
    if has_gpu("cases::gpu_f64") {
        if gpu_has_f64("cases::gpu_f64") {
            let slow = ["rb2_gate", "rb2_transfer"];
            for name in CASES.iter().filter(|name| !slow.contains(name)) {
                Case::run(name, "gpu", "f64").holds_in_f64();
            }
        } else {
            let file = repository("tests/cases/qutrit_ensemble.toml");
            let arguments =
                ["run", file.to_str().unwrap(), "--engine", "gpu", "--precision", "f64"];
            Scratch::new().ksweep(&arguments).exits(1).says("no double precision");
        }
    }
}

#[test]
fn no_case_is_left_out() {
    let files =
        std::fs::read_dir(repository("tests/cases")).unwrap().map(|entry| entry.unwrap().path());
    for file in files.filter(|file| file.extension().is_some_and(|extension| extension == "toml")) {
        assert!(CASES.contains(&file.file_stem().unwrap().to_str().unwrap()), "{}", file.display());
    }
}
