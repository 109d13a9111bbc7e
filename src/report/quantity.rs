//! The stored figures as they are plotted: their labels, scales and colours.

use super::plot::{Axis, ColorBar, Label, Scale};
use crate::store::{RunRow, ScanRow};
use crate::words::{RESOLVED, decimal_parts};

/// Single precision may exceed a fidelity of 1 by so much.
const ROUNDING: f64 = 1e-4;
/// One perfect run would otherwise leave all others in the same colour.
const BAR_DECADES: f64 = 6.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Fidelity,
    Infidelity,
    Survival,
    Forbidden,
}

/// What runs and scan points have in common.
#[derive(Clone, Copy, Debug)]
pub struct Measures {
    pub fidelity: f64,
    pub survival: f64,
    pub forbidden_mean: f64,
}

impl From<&RunRow> for Measures {
    fn from(&RunRow { fidelity, survival, forbidden_mean, .. }: &RunRow) -> Self {
        Self { fidelity, survival, forbidden_mean }
    }
}

impl From<ScanRow> for Measures {
    fn from(ScanRow { fidelity, survival, forbidden_mean, .. }: ScanRow) -> Self {
        Self { fidelity, survival, forbidden_mean }
    }
}

impl Quantity {
    /// A loss is never below `RESOLVED`, so that it has a place on a logarithmic scale. Where
    /// rounding makes an infidelity negative, its size says how well it is known.
    pub fn of(self, row: impl Into<Measures>) -> f64 {
        let row = row.into();
        let loss = match self {
            Self::Fidelity => return row.fidelity,
            Self::Survival => return row.survival,
            Self::Infidelity if row.fidelity < 1.0 + ROUNDING => (1.0 - row.fidelity).abs(),
            Self::Infidelity => 1.0 - row.fidelity,
            Self::Forbidden => row.forbidden_mean,
        };
        if loss < RESOLVED && loss.is_finite() { RESOLVED } else { loss }
    }

    pub fn is_at_floor(self, row: impl Into<Measures>) -> bool {
        self.is_loss() && self.of(row) == RESOLVED
    }

    /// For the page's table.
    pub fn cell(self, row: &RunRow) -> Label {
        match self.of(row) {
            value if !value.is_finite() => Label::number(value, 1),
            _ if self.is_at_floor(row) => Label::from("< ").then(Label::number(RESOLVED, 1)),
            value if self.is_loss() || value.abs() >= 1e3 => {
                let (mantissa, exponent) = decimal_parts(value, 3);
                Label::scientific(&mantissa, exponent)
            }
            value => format!("{value:.6}").into(),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Fidelity => "fidelity",
            Self::Infidelity => "infidelity",
            Self::Survival => "survival",
            Self::Forbidden => "forbidden",
        }
    }

    pub fn label(self) -> Label {
        match self {
            Self::Infidelity => "1 − fidelity",
            Self::Forbidden => "mean forbidden population",
            Self::Fidelity | Self::Survival => self.name(),
        }
        .into()
    }

    /// Those that should be small, and so are shown on logarithmic scales.
    pub fn is_loss(self) -> bool {
        matches!(self, Self::Infidelity | Self::Forbidden)
    }

    pub fn worse(self, a: f64, b: f64) -> f64 {
        if self.is_loss() { a.max(b) } else { a.min(b) }
    }

    pub fn axis(self, values: impl IntoIterator<Item = f64>) -> Axis {
        Axis::new(self.label(), self.scale(values).padded())
    }

    /// Bright is good, whatever the quantity.
    pub fn color_bar(self, values: impl IntoIterator<Item = f64>) -> ColorBar {
        let span = if self.is_loss() { [1.0, 0.0] } else { [0.0, 1.0] };
        ColorBar { axis: Axis::new(self.label(), self.scale(values).limited(BAR_DECADES)), span }
    }

    fn scale(self, values: impl IntoIterator<Item = f64>) -> Scale {
        if self.is_loss() {
            Scale::log(values.into_iter().filter(|value| value.is_finite()))
        } else {
            Scale::linear(values)
        }
    }
}
