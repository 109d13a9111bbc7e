//! The Parquet tables: `schema` says what they hold, and `results` reads them back.

mod columns;
mod metadata;
mod reader;
mod results;
mod rows;
mod schema;
mod spot_check;
mod writer;

pub use metadata::Metadata;
pub use reader::TableFile;
pub use results::Results;
pub use rows::{LevelRow, RunRow, ScanRow, StoredField};
pub use schema::Tables;
pub use spot_check::SpotCheck;
