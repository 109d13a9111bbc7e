//! The sweep file as it was typed: a tree whose values know their places, and the errors and
//! warnings that point at those places.

mod error;
mod node;
pub mod overrides;
pub mod resolved;
pub mod schema;

pub use error::{InputError, Place, Result, Warnings, brief};
pub use node::{Entry, Node, Value};
pub use schema::suggestion;
