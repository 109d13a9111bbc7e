//! What a sweep file may say about a pulse file.

use super::interpolant::Interpolation;
use crate::formula::{Quadrature, Unit};
use crate::input::files::table::Column;

/// What a pulse is for, which decides the units that it may have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum PulseRole {
    /// The guess for a molecule: an electric field.
    Field,
    /// The guess for a matrix model: an energy or an electric field.
    #[default]
    Amplitude,
    /// Has no unit, and never overshoots the values of its table.
    Shape,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct PulseOptions {
    pub role: PulseRole,
    pub column: Option<Column>,
    /// Set for one part of a complex pulse.
    pub part: Option<Quadrature>,
    pub unit: Option<Unit>,
    pub time_unit: Option<Unit>,
    pub interpolation: Interpolation,
    /// Whether to read the file as version 0.1.0 did, which its folders go on doing.
    pub first_edition: bool,
}
