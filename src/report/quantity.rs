//! The stored figures as they are plotted: their labels, scales and colours.

use super::plot::{Axis, ColorBar, Label, Scale};
use crate::store::{RunRow, ScanRow};

/// Below this, a difference from 1 is rounding alone.
const SMALLEST: f64 = 1e-16;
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
    pub fn of(self, row: impl Into<Measures>) -> f64 {
        let row = row.into();
        match self {
            Self::Fidelity => row.fidelity,
            Self::Infidelity => 1.0 - row.fidelity,
            Self::Survival => row.survival,
            Self::Forbidden => row.forbidden_mean,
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
            let positive = values.into_iter().filter(|&value| value > 0.0 && value.is_finite());
            Scale::log(positive.map(|value| value.max(SMALLEST)))
        } else {
            Scale::linear(values)
        }
    }
}
