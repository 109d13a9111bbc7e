//! Streams batches of rows out of one of our Parquet files.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{ArrowPrimitiveType, Float64Type, Int64Type};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::statistics::Statistics;

use super::Metadata;
use super::columns::AxisColumns;
use crate::store::StoreError;

const BATCH_ROWS: usize = 4096;

pub struct TableFile {
    path: PathBuf,
    builder: ParquetRecordBatchReaderBuilder<File>,
    axes: AxisColumns,
}

impl TableFile {
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        let file = File::open(path).map_err(StoreError::io("read", path))?;
        let builder = ParquetRecordBatchReaderBuilder::try_new(file);
        let builder = builder.map_err(|error| StoreError::damaged(path, error))?;
        Ok(Self { path: path.to_owned(), builder, axes: AxisColumns::default() })
    }

    /// Keeps an axis from being read as a column of its name that a later version has added.
    pub(super) fn with_axes(self, axes: AxisColumns) -> Self {
        Self { axes, ..self }
    }

    pub fn metadata(&self) -> Result<Metadata, StoreError> {
        let pairs = self.builder.metadata().file_metadata().key_value_metadata();
        Metadata::from_pairs(&self.path, pairs.map_or(&[], Vec::as_slice))
    }

    /// Visits the rows of some runs or of all, with the named `columns` or, if none are, with all.
    pub fn read(
        self,
        runs: Option<Range<usize>>,
        columns: &[&str],
        mut visit: impl FnMut(&Batch) -> Result<(), String>,
    ) -> Result<(), StoreError> {
        let Self { path, mut builder, axes } = self;
        let number = |run: usize| i64::try_from(run).unwrap_or(i64::MAX);
        let wanted = runs.map(|runs| number(runs.start)..number(runs.end));
        if !columns.is_empty() {
            let names: Vec<_> = columns.iter().map(|name| axes.stored_name(name)).collect();
            let mask =
                ProjectionMask::columns(builder.parquet_schema(), names.iter().map(String::as_str));
            builder = builder.with_projection(mask);
        }
        if let Some(wanted) = &wanted {
            let groups = builder.metadata().row_groups().iter().enumerate();
            let groups =
                groups.filter(|(_, group)| may_hold(group, wanted)).map(|(index, _)| index);
            let groups = groups.collect();
            builder = builder.with_row_groups(groups);
        }
        let read = || {
            for batch in
                builder.with_batch_size(BATCH_ROWS).build().map_err(|error| error.to_string())?
            {
                let batch = batch.map_err(|error| error.to_string())?;
                let mut batch = Batch { rows: 0..batch.num_rows(), batch, axes: &axes };
                if let Some(wanted) = &wanted {
                    let [runs] = batch.counts(["run"])?;
                    batch.rows = runs.partition_point(|&other| other < wanted.start)
                        ..runs.partition_point(|&other| other < wanted.end);
                }
                visit(&batch)?;
                if batch.rows.end < batch.batch.num_rows() {
                    break;
                }
            }
            Ok(())
        };
        read().map_err(|reason: String| StoreError::damaged(&path, reason))
    }
}

/// `run` is the first column of every table that has it.
fn may_hold(group: &RowGroupMetaData, wanted: &Range<i64>) -> bool {
    let Some(Statistics::Int64(runs)) = group.columns().first().and_then(|runs| runs.statistics())
    else {
        return true;
    };
    runs.min_opt().is_none_or(|&first| first < wanted.end)
        && runs.max_opt().is_none_or(|&last| wanted.start <= last)
}

pub struct Batch<'t> {
    axes: &'t AxisColumns,
    batch: RecordBatch,
    rows: Range<usize>,
}

impl Batch<'_> {
    /// The rows that were asked for.
    pub fn rows(&self) -> Range<usize> {
        self.rows.clone()
    }

    fn find(&self, name: &str) -> Option<&ArrayRef> {
        self.batch.column_by_name(&self.axes.stored_name(name))
    }

    fn column<'a, T>(
        &'a self,
        name: &str,
        cast: impl FnOnce(&'a ArrayRef) -> Option<T>,
    ) -> Result<T, String> {
        let column = self.find(name).and_then(cast);
        column.ok_or_else(|| format!("the column {name} is missing or of the wrong type"))
    }

    fn values<T: ArrowPrimitiveType, const N: usize>(
        &self,
        names: [&str; N],
    ) -> Result<[&[T::Native]; N], String> {
        let mut columns = [&[][..]; N];
        for (values, name) in columns.iter_mut().zip(names) {
            *values = self.column(name, |column| column.as_primitive_opt::<T>())?.values();
        }
        Ok(columns)
    }

    pub fn counts<const N: usize>(&self, names: [&str; N]) -> Result<[&[i64]; N], String> {
        self.values::<Int64Type, N>(names)
    }

    pub fn numbers<const N: usize>(&self, names: [&str; N]) -> Result<[&[f64]; N], String> {
        self.values::<Float64Type, N>(names)
    }

    /// None for a null, and for a column that the version which wrote the table did not have.
    pub fn optional(&self, name: &str, row: usize) -> Result<Option<f64>, String> {
        self.nullable::<Float64Type>(name, row)
    }

    pub fn optional_count(&self, name: &str, row: usize) -> Result<Option<usize>, String> {
        Ok(self.nullable::<Int64Type>(name, row)?.map(|count| count as usize))
    }

    fn nullable<T: ArrowPrimitiveType>(
        &self,
        name: &str,
        row: usize,
    ) -> Result<Option<T::Native>, String> {
        if self.find(name).is_none() {
            return Ok(None);
        }
        let column = self.column(name, |column| column.as_primitive_opt::<T>())?;
        Ok(column.is_valid(row).then(|| column.value(row)))
    }

    /// None in the same cases as `optional`.
    pub fn text(&self, name: &str, row: usize) -> Result<Option<&str>, String> {
        if self.find(name).is_none() {
            return Ok(None);
        }
        let column = self.column(name, |column| column.as_string_opt::<i32>())?;
        Ok(column.is_valid(row).then(|| column.value(row)))
    }

    pub fn flag(&self, name: &str, row: usize) -> Result<bool, String> {
        Ok(self.column(name, |column| column.as_boolean_opt())?.value(row))
    }

    /// None where the table has no such column.
    pub fn optional_flag(&self, name: &str, row: usize) -> Result<Option<bool>, String> {
        self.find(name).map(|_| self.flag(name, row)).transpose()
    }

    /// None in the same cases as `optional`.
    pub fn optional_list(&self, name: &str, row: usize) -> Result<Option<Vec<f64>>, String> {
        let is_there =
            self.find(name).is_some() && self.column(name, |it| Some(it.is_valid(row)))?;
        is_there.then(|| self.list(name, row)).transpose()
    }

    pub fn list(&self, name: &str, row: usize) -> Result<Vec<f64>, String> {
        self.column(name, |column| {
            let list = column.as_list_opt::<i32>()?.value(row);
            Some(list.as_primitive_opt::<Float64Type>()?.values().to_vec())
        })
    }
}
