//! Running the command in a scratch folder, and reading what it wrote.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::OnceLock;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::compute::{cast, concat_batches};
use arrow::datatypes::{DataType, Float64Type};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A temporary folder, in which commands run.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ksweep"));
        command.current_dir(self.0.path()).args(arguments);
        command
    }

    /// Runs `ksweep` to its end.
    pub fn ksweep(&self, arguments: &[&str]) -> Finished {
        self.command(arguments).output().unwrap().into()
    }

    pub fn table(&self, name: &str) -> Table {
        Table::read(&self.path(name))
    }
}

#[derive(Debug)]
pub struct Finished {
    /// None if a signal killed it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let (stdout, stderr) = (text(&output.stdout), text(&output.stderr));
        Self { status: output.status.code(), stdout, stderr }
    }
}

impl Finished {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}\n{}", self.stdout, self.stderr);
        assert!(!self.stderr.contains("panicked"), "{}", self.stderr);
        self
    }

    /// Asserts that standard output holds `text`.
    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "no {text:?} in:\n{}", self.stdout);
        self
    }

    /// Asserts that standard error holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no {text:?} in:\n{}", self.stderr);
        self
    }
}

/// Whether there is an adapter. If not, says that `test` is left out, or fails under
/// `KSWEEP_REQUIRE_GPU=1`.
pub fn has_gpu(test: &str) -> bool {
    static FOUND: OnceLock<bool> = OnceLock::new();
    let look = || !Scratch::new().ksweep(&["devices"]).succeeds().stdout.contains("No GPU adapter");
    is_there(*FOUND.get_or_init(look), "GPU", &format!("no GPU adapter: left out {test}"))
}

/// Whether the best adapter has f64. It may lack it under `KSWEEP_REQUIRE_GPU=1` only where
/// `KSWEEP_GPU_HAS_NO_F64=1` says so.
pub fn gpu_has_f64(test: &str) -> bool {
    let listing = Scratch::new().ksweep(&["devices"]).succeeds().stdout;
    let found = listing.lines().find(|line| line.contains(" f32")).unwrap().contains("f32, f64");
    if is_set("KSWEEP_GPU_HAS_NO_F64") {
        assert!(!found, "KSWEEP_GPU_HAS_NO_F64 is set, but the adapter has f64");
        return false;
    }
    is_there(found, "GPU", &format!("no f64 on the adapter: left out {test}"))
}

fn is_set(variable: &str) -> bool {
    std::env::var_os(variable).is_some_and(|value| !value.is_empty() && value != "0")
}

/// Passes `found` on. What is not found gets the `notice`, or fails under `KSWEEP_REQUIRE_*=1`.
pub fn is_there(found: bool, what: &str, notice: &str) -> bool {
    if !found {
        let variable = format!("KSWEEP_REQUIRE_{what}");
        assert!(!is_set(&variable), "{variable} is set, but there is {notice}");
        // Unlike eprintln!, this gets past the harness's capture.
        std::io::stderr().write_all(format!("{notice}\n").as_bytes()).unwrap();
    }
    found
}

/// A Parquet file, read without any of the product's code.
#[derive(Debug, PartialEq)]
pub struct Table {
    pub batch: RecordBatch,
    pub metadata: HashMap<String, String>,
}

impl Table {
    pub fn read(path: &Path) -> Self {
        let file = File::open(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        let builder = ParquetRecordBatchReaderBuilder::try_new(file).unwrap();
        let schema = builder.schema().clone();
        let batches: Vec<_> = builder.build().unwrap().map(Result::unwrap).collect();
        let metadata = schema.metadata().iter().map(|(key, value)| (key.clone(), value.clone()));
        Self { batch: concat_batches(&schema, &batches).unwrap(), metadata: metadata.collect() }
    }

    pub fn rows(&self) -> usize {
        self.batch.num_rows()
    }

    #[track_caller]
    fn column(&self, name: &str) -> &ArrayRef {
        self.batch.column_by_name(name).unwrap_or_else(|| panic!("no column {name}"))
    }

    /// Any numeric or boolean column, with NaN for null.
    #[track_caller]
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        let column = cast(self.column(name), &DataType::Float64).unwrap();
        column.as_primitive::<Float64Type>().iter().map(|value| value.unwrap_or(f64::NAN)).collect()
    }

    /// A column of text, with "" for null.
    #[track_caller]
    pub fn texts(&self, name: &str) -> Vec<String> {
        let texts = self.column(name).as_string::<i32>().iter();
        texts.map(|text| text.unwrap_or_default().to_owned()).collect()
    }

    /// One row of a column of lists.
    #[track_caller]
    pub fn list(&self, name: &str, row: usize) -> Vec<f64> {
        let list = self.column(name).as_list::<i32>().value(row);
        assert_eq!(list.null_count(), 0);
        list.as_primitive::<Float64Type>().values().to_vec()
    }

    pub fn unit(&self, name: &str) -> Option<String> {
        self.batch.schema().field_with_name(name).unwrap().metadata().get("unit").cloned()
    }
}
