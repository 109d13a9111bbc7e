//! Colours that stay apart for colour-blind readers and in grey print.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Color(u32);

/// Okabe and Ito's palette, with grey for its yellow, which vanishes on white.
const DISTINCT: [u32; 8] =
    [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000, 0x888888];

impl Color {
    pub const INK: Self = Self(0x222222);
    pub const GUIDE: Self = Self(0x666666);
    pub const MUTED: Self = Self(0xbbbbbb);
    pub const FAINT: Self = Self(0xe4e4e4);
    pub const WHITE: Self = Self(0xffffff);
    /// How many colours `distinct` has.
    pub const DISTINCT: usize = DISTINCT.len();

    pub fn distinct(index: usize) -> Self {
        Self(DISTINCT[index % Self::DISTINCT])
    }

    /// Viridis, from dark at 0 to yellow at 1.
    pub fn sequential(position: f64) -> Self {
        let colorous::Color { r, g, b } =
            colorous::VIRIDIS.eval_continuous(position.clamp(0.0, 1.0));
        Self(u32::from_be_bytes([0, r, g, b]))
    }

    /// The colour of legible text on this one.
    pub fn contrast(self) -> Self {
        let [_, red, green, blue] = self.0.to_be_bytes().map(f64::from);
        if 0.3 * red + 0.59 * green + 0.11 * blue > 125.0 { Self::INK } else { Self::WHITE }
    }
}

impl fmt::Display for Color {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "#{:06x}", self.0)
    }
}
