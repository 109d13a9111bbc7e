//! The units that users may type, and their sizes in atomic units.

use std::f64::consts::TAU;

/// What a unit measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Time,
    Energy,
    Length,
    InverseLength,
    Mass,
    Dipole,
    Field,
    /// The cycle average ε₀cE²/2 of a peak field E. Its atomic unit is that of E = 1.
    Intensity,
    /// The kind of `au`, which stands for the atomic unit of whatever is asked for.
    Any,
}

impl Kind {
    /// Its name for messages, with the article.
    pub fn name(self) -> &'static str {
        match self {
            Self::Time => "a time",
            Self::Energy => "an energy",
            Self::Length => "a length",
            Self::InverseLength => "an inverse length",
            Self::Mass => "a mass",
            Self::Dipole => "a dipole moment",
            Self::Field => "an electric field",
            Self::Intensity => "an intensity",
            Self::Any => "a quantity",
        }
    }

    /// The names of the units of this kind, `au` last.
    pub fn unit_names(self) -> Vec<&'static str> {
        if self == Self::InverseLength {
            return vec!["/bohr", "/angstrom", "/nm", "au"];
        }
        Unit::all().filter(|unit| unit.measures(self)).map(Unit::name).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit(&'static Definition);

#[derive(Debug, PartialEq)]
struct Definition {
    name: &'static str,
    kind: Kind,
    to_atomic: f64,
    /// Other spellings, in lower case.
    aliases: &'static [&'static str],
}

const FEMTOSECOND: f64 = 41.341373335182;
const HARTREE_IN_EV: f64 = 27.211386245988;
const HARTREE_IN_WAVENUMBERS: f64 = 219474.6313632;
const BOHR_IN_ANGSTROM: f64 = 0.529177210903;
const DALTON: f64 = 1822.888486209;
/// E = hf, which is 2πf where ħ = 1.
const HERTZ: f64 = TAU / (FEMTOSECOND * 1e15);
/// E = k_B T, with the SI's exact k_B and e.
const KELVIN: f64 = 1.380649e-23 / 1.602176634e-19 / HARTREE_IN_EV;
const VOLT_PER_METRE: f64 = BOHR_IN_ANGSTROM * 1e-10 / HARTREE_IN_EV;
/// 1e-21/c coulomb metres, over the elementary charge times the bohr.
const DEBYE: f64 = 1e-21 / 299_792_458.0 / (1.602176634e-19 * BOHR_IN_ANGSTROM * 1e-10);
/// The field of ε₀cE²/2 = 1 W/cm², squared.
const WATT_PER_CM2: f64 =
    2e4 / (8.8541878128e-12 * 299_792_458.0) * VOLT_PER_METRE * VOLT_PER_METRE;

const fn define(
    name: &'static str,
    kind: Kind,
    to_atomic: f64,
    aliases: &'static [&'static str],
) -> Definition {
    Definition { name, kind, to_atomic, aliases }
}

static UNITS: &[Definition] = &[
    define("fs", Kind::Time, FEMTOSECOND, &[]),
    define("ps", Kind::Time, FEMTOSECOND * 1e3, &[]),
    define("ns", Kind::Time, FEMTOSECOND * 1e6, &[]),
    define("us", Kind::Time, FEMTOSECOND * 1e9, &["\u{b5}s", "\u{3bc}s"]),
    define("ms", Kind::Time, FEMTOSECOND * 1e12, &[]),
    define("s", Kind::Time, FEMTOSECOND * 1e15, &["sec"]),
    define("hartree", Kind::Energy, 1.0, &["hartrees", "ha", "eh", "e_h"]),
    define("eV", Kind::Energy, 1.0 / HARTREE_IN_EV, &[]),
    define("meV", Kind::Energy, 1e-3 / HARTREE_IN_EV, &[]),
    define(
        "cm-1",
        Kind::Energy,
        1.0 / HARTREE_IN_WAVENUMBERS,
        &["cm^-1", "cm^(-1)", "cm^{-1}", "cm**-1", "cm⁻¹", "cm−1", "cm_1", "1/cm"],
    ),
    define("Hz", Kind::Energy, HERTZ, &[]),
    define("kHz", Kind::Energy, HERTZ * 1e3, &[]),
    define("MHz", Kind::Energy, HERTZ * 1e6, &[]),
    define("GHz", Kind::Energy, HERTZ * 1e9, &[]),
    define("THz", Kind::Energy, HERTZ * 1e12, &[]),
    define("K", Kind::Energy, KELVIN, &["kelvin"]),
    define("mK", Kind::Energy, KELVIN * 1e-3, &[]),
    define("bohr", Kind::Length, 1.0, &["bohrs", "a0", "a_0"]),
    define(
        "angstrom",
        Kind::Length,
        1.0 / BOHR_IN_ANGSTROM,
        &["angstroms", "angstroem", "ångström", "ang", "å", "a"],
    ),
    define("nm", Kind::Length, 10.0 / BOHR_IN_ANGSTROM, &[]),
    define("pm", Kind::Length, 0.01 / BOHR_IN_ANGSTROM, &[]),
    define("u", Kind::Mass, DALTON, &["amu", "da", "dalton"]),
    define("debye", Kind::Dipole, DEBYE, &["d"]),
    define("V/m", Kind::Field, VOLT_PER_METRE, &[]),
    define("V/cm", Kind::Field, VOLT_PER_METRE * 1e2, &["vpcm"]),
    define("kV/cm", Kind::Field, VOLT_PER_METRE * 1e5, &[]),
    define("MV/cm", Kind::Field, VOLT_PER_METRE * 1e8, &[]),
    define("GV/m", Kind::Field, VOLT_PER_METRE * 1e9, &[]),
    define("V/angstrom", Kind::Field, VOLT_PER_METRE * 1e10, &["v/ang", "v/å", "v/a"]),
    define("W/cm2", Kind::Intensity, WATT_PER_CM2, &["w/cm^2", "w/cm**2", "w/cm²"]),
    define("GW/cm2", Kind::Intensity, WATT_PER_CM2 * 1e9, &["gw/cm^2", "gw/cm**2", "gw/cm²"]),
    define("TW/cm2", Kind::Intensity, WATT_PER_CM2 * 1e12, &["tw/cm^2", "tw/cm**2", "tw/cm²"]),
    define("au", Kind::Any, 1.0, &["a.u.", "a.u"]),
];

/// Correct spellings of other units, which ignoring the case would misread by a factor of 1e9, and
/// the `k` and `mk` that are indices far more often than temperatures.
const OTHER_UNITS: [&str; 7] = ["MeV", "mHz", "mV/cm", "MK", "Mk", "mk", "k"];

impl Unit {
    /// The unit of this name, in any letter case and any usual spelling.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        if OTHER_UNITS.contains(&text) {
            return None;
        }
        let lower = text.to_lowercase();
        Self::all().find(|unit| {
            unit.0.name.eq_ignore_ascii_case(text) || unit.0.aliases.contains(&lower.as_str())
        })
    }

    /// The first of the `descending` units of which `atomic` is at least one, or else the last.
    pub fn largest_below(atomic: f64, descending: &[&str]) -> Option<Self> {
        let units = || descending.iter().filter_map(|name| Self::parse(name));
        units().find(|unit| unit.to_atomic() <= atomic * (1.0 + 1e-9)).or(units().next_back())
    }

    pub fn for_time(atomic: f64) -> Option<Self> {
        Self::largest_below(atomic, &["s", "ms", "us", "ns", "ps", "fs"])
    }

    pub fn all() -> impl Iterator<Item = Self> {
        UNITS.iter().map(Self)
    }

    pub fn name(self) -> &'static str {
        self.0.name
    }

    pub fn kind(self) -> Kind {
        self.0.kind
    }

    /// The factor that turns a number in this unit into atomic units.
    pub fn to_atomic(self) -> f64 {
        self.0.to_atomic
    }

    /// Whether this unit may stand where `kind` is asked for.
    pub fn measures(self, kind: Kind) -> bool {
        self.kind() == kind || self.kind() == Kind::Any || kind == Kind::Any
    }

    /// Whether this is an energy given as a frequency, which thus holds a factor of 2π.
    pub fn is_frequency(self) -> bool {
        self.name().ends_with("Hz")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn size(name: &str) -> f64 {
        Unit::parse(name).unwrap().to_atomic()
    }

    #[test]
    fn sizes_agree_with_codata() {
        let one_atomic_unit = [
            ("s", 2.4188843265857e-17),
            ("Hz", 6.579683920502e15),
            ("V/m", 5.14220674763e11),
            ("Vpcm", 5.14220674763e9),
            ("GV/m", 514.220674763),
            ("V/angstrom", 51.4220674763),
            ("W/cm2", 3.5094455206e16),
            ("K", 3.1577502480407e5),
            ("debye", 2.541746473),
        ];
        for (name, count) in one_atomic_unit {
            assert!((size(name) * count - 1.0).abs() < 1e-9, "{name}");
        }
        assert!((size("GHz") * size("ns") - TAU).abs() < 1e-14);
    }

    #[test]
    fn any_case_and_usual_spellings_are_read() {
        let spellings =
            [("EV", "eV"), ("MEV", "meV"), ("mhz", "MHz"), ("Å", "angstrom"), ("CM^-1", "cm-1")];
        for (typed, name) in spellings {
            assert_eq!(Unit::parse(typed).map(Unit::name), Some(name));
        }
    }

    #[test]
    fn mega_is_never_taken_for_milli() {
        assert_eq!(Unit::parse("MeV"), None);
        assert_eq!(Unit::parse("mHz"), None);
    }
}
