//! The units in which a reader sees times, frequencies and fields.

use super::plot::Label;
use crate::formula::Unit;
use crate::input::legible_unit;

/// None stands for the bare numbers of a model that has no units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ShownUnit(pub Option<Unit>);

impl ShownUnit {
    /// Wavenumbers for optical and infrared frequencies, and hertz for lower ones.
    pub fn frequency(has_units: bool, typical: f64) -> Self {
        match Self::largest_below(has_units, typical / 10.0, &["cm-1", "GHz"]) {
            unit if unit.0 == Unit::parse("cm-1") => unit,
            _ => Self::largest_below(has_units, typical, &["GHz", "MHz", "kHz", "Hz"]),
        }
    }

    pub fn atomic(has_units: bool) -> Self {
        Self(Unit::parse("au").filter(|_| has_units))
    }

    fn largest_below(has_units: bool, typical: f64, descending: &[&str]) -> Self {
        Self(Unit::largest_below(typical, descending).filter(|_| has_units))
    }

    pub fn convert(self, atomic: f64) -> f64 {
        atomic / self.0.map_or(1.0, Unit::to_atomic)
    }

    /// As in "time (ps)".
    pub fn axis_label(self, quantity: impl Into<Label>) -> Label {
        quantity.into().then(" (").then(self.symbol().unwrap_or("model units".into())).then(")")
    }

    /// As in "8 ps".
    pub fn amount(self, atomic: f64) -> Label {
        let unit = Self(self.0.map(|typed| legible_unit(typed, atomic)));
        let number = Label::number(unit.convert(atomic), 4);
        match unit.symbol() {
            Some(symbol) if atomic.is_finite() => number.then(" ").then(symbol),
            _ => number,
        }
    }

    pub fn symbol(self) -> Option<Label> {
        Some(match self.0?.name() {
            "au" => "a.u.".into(),
            "us" => "µs".into(),
            "angstrom" => "Å".into(),
            "cm-1" => Label::from("cm").exponent(-1),
            "V/angstrom" => "V/Å".into(),
            name => name.into(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn size(name: &str) -> f64 {
        Unit::parse(name).unwrap().to_atomic()
    }

    #[test]
    fn units_suit_the_size_of_the_values() {
        let femtoseconds = ShownUnit(Unit::parse("fs"));
        assert_eq!(femtoseconds.amount(1e6 * size("fs")).to_plain(), "1 ns");
        assert_eq!(femtoseconds.amount(0.25 * size("fs")).to_plain(), "0.25 fs");
        assert_eq!(femtoseconds.amount(f64::INFINITY).to_plain(), "∞");
        assert_eq!(ShownUnit::frequency(true, 0.0507).0, Unit::parse("cm-1"));
        assert_eq!(ShownUnit::frequency(true, 50.0 * size("GHz")).0, Unit::parse("GHz"));
        assert_eq!(ShownUnit::frequency(true, 0.3 * size("GHz")).0, Unit::parse("MHz"));
    }

    #[test]
    fn a_model_without_units_is_given_none() {
        let unit = ShownUnit::frequency(false, 1e6);
        assert_eq!(unit.convert(5.0), 5.0);
        assert_eq!(unit.axis_label("time").to_plain(), "time (model units)");
    }
}
