//! Streams rows into a compressed Parquet file.
//!
//! Where batches and row groups end depends on the rows alone, so equal rows give equal bytes.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{
    ArrayRef, BooleanBuilder, Float64Builder, Int64Builder, ListBuilder, RecordBatch, StringBuilder,
};
use arrow::datatypes::{Field, Schema, SchemaRef};
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::{ARROW_SCHEMA_META_KEY, ArrowWriter, encode_arrow_schema};
use parquet::basic::{Compression, ZstdLevel};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::schema::types::ColumnPath;

use super::Metadata;
use super::columns::{Cell, Column, Type};
use crate::store::StoreError;
use crate::store::disk::atomic::Draft;

/// Cells that are gathered before they are encoded.
const BATCH_CELLS: usize = 1 << 15;
/// A row group is held in memory while it is written, and read whole for any row in it.
const GROUP_CELLS: usize = 1 << 19;

enum Builder {
    Count(Int64Builder),
    Number(Float64Builder),
    Text(StringBuilder),
    Flag(BooleanBuilder),
    List(ListBuilder<Float64Builder>),
}

impl Builder {
    fn new(kind: Type) -> Self {
        match kind {
            Type::Count => Self::Count(Int64Builder::new()),
            Type::Number | Type::Setting => Self::Number(Float64Builder::new()),
            Type::Text => Self::Text(StringBuilder::new()),
            Type::Flag => Self::Flag(BooleanBuilder::new()),
            Type::List => Self::List(ListBuilder::new(Float64Builder::new())),
        }
    }

    fn push(&mut self, cell: Cell) {
        match (self, cell) {
            (Self::Count(builder), Cell::Count(count)) => builder.append_value(count as i64),
            (Self::Count(builder), Cell::Null) => builder.append_null(),
            (Self::Number(builder), Cell::Number(number)) => builder.append_value(number),
            (Self::Number(builder), Cell::Null) => builder.append_null(),
            (Self::Text(builder), Cell::Text(text)) => builder.append_value(text),
            (Self::Text(builder), Cell::Null) => builder.append_null(),
            (Self::Flag(builder), Cell::Flag(flag)) => builder.append_value(flag),
            (Self::List(builder), Cell::Null) => builder.append_null(),
            (Self::List(builder), Cell::List(values)) => {
                builder.values().append_slice(values);
                builder.append(true);
            }
            _ => unreachable!("rows are made beside their columns"),
        }
    }

    fn take(&mut self) -> ArrayRef {
        match self {
            Self::Count(builder) => Arc::new(builder.finish()),
            Self::Number(builder) => Arc::new(builder.finish()),
            Self::Text(builder) => Arc::new(builder.finish()),
            Self::Flag(builder) => Arc::new(builder.finish()),
            Self::List(builder) => Arc::new(builder.finish()),
        }
    }
}

pub struct TableWriter {
    path: PathBuf,
    schema: SchemaRef,
    builders: Vec<Builder>,
    writer: ArrowWriter<Draft>,
    batch_cells: usize,
    group_cells: usize,
}

impl TableWriter {
    pub fn new(path: &Path, columns: &[Column]) -> Result<Self, StoreError> {
        let mut builders: Vec<_> = columns.iter().map(|column| Builder::new(column.kind)).collect();
        let fields = columns.iter().zip(&mut builders).map(|(column, builder)| {
            let unit = column.unit.iter().map(|unit| ("unit".to_owned(), unit.clone()));
            Field::new(&column.name, builder.take().data_type().clone(), true)
                .with_metadata(unit.collect::<HashMap<_, _>>())
        });
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let properties = properties(columns).map_err(failure(path))?;
        let options =
            ArrowWriterOptions::new().with_properties(properties).with_skip_arrow_metadata(true);
        let writer = ArrowWriter::try_new_with_options(Draft::new(path)?, schema.clone(), options);
        let writer = writer.map_err(failure(path))?;
        Ok(Self { path: path.to_owned(), schema, builders, writer, batch_cells: 0, group_cells: 0 })
    }

    pub fn push<'a>(&mut self, row: impl IntoIterator<Item = Cell<'a>>) -> Result<(), StoreError> {
        for (builder, cell) in self.builders.iter_mut().zip(row) {
            self.batch_cells += if let Cell::List(values) = cell { values.len() } else { 1 };
            builder.push(cell);
        }
        if self.batch_cells >= BATCH_CELLS {
            self.encode().map_err(failure(&self.path))?;
        }
        Ok(())
    }

    fn encode(&mut self) -> Result<(), ParquetError> {
        let arrays = self.builders.iter_mut().map(Builder::take).collect();
        self.writer.write(&RecordBatch::try_new(self.schema.clone(), arrays)?)?;
        self.group_cells += std::mem::take(&mut self.batch_cells);
        if self.group_cells >= GROUP_CELLS {
            self.group_cells = 0;
            self.writer.flush()?;
        }
        Ok(())
    }

    pub fn finish(mut self, metadata: &Metadata) -> Result<Draft, StoreError> {
        self.encode().map_err(failure(&self.path))?;
        // The metadata is known only now. pyarrow shows only the copy within the Arrow schema.
        let pairs = metadata.to_pairs();
        let schema = Schema::clone(&self.schema).with_metadata(pairs.clone());
        let schema = (ARROW_SCHEMA_META_KEY.to_owned(), encode_arrow_schema(&schema));
        for (key, value) in pairs.into_iter().chain([schema]) {
            self.writer.append_key_value_metadata(KeyValue::new(key, value));
        }
        let draft = self.writer.into_inner().map_err(failure(&self.path))?;
        draft.sync()?;
        Ok(draft)
    }
}

fn properties(columns: &[Column]) -> Result<WriterProperties, ParquetError> {
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_dictionary_enabled(false);
    for Column { name, kind, .. } in columns {
        properties = match kind {
            Type::Setting | Type::Text => {
                properties.set_column_dictionary_enabled(name.as_str().into(), true)
            }
            // Entropy coding shrinks a field by only 4%, and nobody selects rows by its extremes.
            Type::List => {
                let items = ColumnPath::new([name, "list", "item"].map(String::from).into());
                properties
                    .set_column_compression(
                        items.clone(),
                        Compression::ZSTD(ZstdLevel::try_new(-1)?),
                    )
                    .set_column_statistics_enabled(items, EnabledStatistics::None)
            }
            Type::Count | Type::Number | Type::Flag => properties,
        };
    }
    Ok(properties.build())
}

fn failure(path: &Path) -> impl FnOnce(ParquetError) -> StoreError {
    move |error| {
        StoreError::io("write", path)(match error {
            ParquetError::External(cause) => io::Error::other(cause),
            other => io::Error::other(other),
        })
    }
}
