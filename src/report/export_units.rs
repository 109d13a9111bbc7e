//! The units of an exported table's columns.

use super::request::ReportError;
use crate::formula::{Kind, Unit};
use crate::input::{FieldUnit, Sweep};

/// What the flags of `export` ask for. The default is atomic units.
#[derive(Clone, Debug, Default)]
pub struct UnitRequest {
    /// Whether the columns that the other two leave open are in the units that were typed.
    pub typed: bool,
    pub time: Option<Unit>,
    /// None, one for all controls, or one for each.
    pub fields: Vec<Unit>,
}

pub struct ExportUnits {
    has_units: bool,
    /// None stands for no conversion.
    time: Option<Unit>,
    /// One for each column of values.
    fields: Vec<Option<Unit>>,
}

impl ExportUnits {
    pub fn new(sweep: &Sweep, request: &UnitRequest) -> Result<Self, ReportError> {
        let refuse = |message: String| Err(ReportError::BadOption(message));
        let (typed, layout) = (sweep.typed_units(), sweep.layout());
        let converts = |unit: &Unit| unit.kind() != Kind::Any;
        if let Some(unit) = request.time.iter().chain(&request.fields).copied().find(converts)
            && !sweep.has_units()
        {
            let name = unit.name();
            return refuse(format!(
                "the sweep has no units, so its numbers have no size in {name}"
            ));
        }
        if let Some(unit) = request.time.filter(|unit| !unit.measures(Kind::Time)) {
            let (name, known) = (unit.name(), Kind::Time.unit_names().join(", "));
            return refuse(format!("--time-unit: {name} is no time; give one of {known}"));
        }
        let (count, given) = (typed.fields.len(), request.fields.len());
        if ![0, 1, count].contains(&given) {
            return refuse(format!("--unit names {given} units; give one, or {count} in a list"));
        }
        let mut fields = Vec::new();
        for (index, own) in typed.fields.iter().enumerate() {
            let asked = request.fields.get(index).or(request.fields.first()).copied();
            if let Some(unit) = asked.filter(|&unit| !own.admits(unit)) {
                return refuse(misfit(&layout.name(index), *own, unit, count));
            }
            fields.push(asked.or(own.unit.filter(|_| request.typed)).filter(converts));
        }
        let mut fields = layout.per_control(&fields, None);
        fields.truncate(layout.free_controls());
        let time = request.time.or(typed.time.filter(|_| request.typed)).filter(converts);
        Ok(Self { has_units: sweep.has_units(), time, fields })
    }

    pub fn time(&self, atomic: f64) -> f64 {
        atomic / self.time.map_or(1.0, Unit::to_atomic)
    }

    /// Of one value for each real control, those of the columns.
    pub fn fields(&self, atomic: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
        atomic.zip(&self.fields).map(|(value, unit)| value / unit.map_or(1.0, Unit::to_atomic))
    }

    pub fn headings(&self, controls: Vec<String>) -> Vec<String> {
        let names = ["time".into()].into_iter().chain(controls);
        let heading = |(name, unit): (String, Option<Unit>)| {
            format!("{name} [{}]", unit.map_or("au", Unit::name))
        };
        names.zip(self.all()).map(heading).collect()
    }

    /// For the header's line on units.
    pub fn explanation(&self) -> String {
        if !self.has_units {
            return "the bare numbers of the sweep file; au stands for no conversion.".into();
        }
        if self.all().all(|unit| unit.is_none()) {
            let size = |name| Unit::parse(name).map_or(f64::NAN, Unit::to_atomic);
            return format!(
                "atomic (au). 1 fs = {} au of time; 1 au = {:.11e} V/m as a field.",
                size("fs"),
                size("V/m").recip()
            );
        }
        let mut text = "as the columns are headed; dt and duration are in that of time.".to_owned();
        if self.all().flatten().any(Unit::is_frequency) {
            text += "\n  A frequency f stands for the energy h f, so H/hbar holds 2 pi f.";
        }
        text
    }

    fn all(&self) -> impl Iterator<Item = Option<Unit>> + '_ {
        [self.time].into_iter().chain(self.fields.iter().copied())
    }
}

fn misfit(name: &str, own: FieldUnit, unit: Unit, controls: usize) -> String {
    let is = match own.kind {
        None => "a pure number, since its operator is an energy",
        Some(Kind::Any) => "an energy or an electric field",
        Some(kind) => kind.name(),
    };
    let fitting: Vec<_> = Unit::all().filter(|&unit| own.admits(unit)).map(Unit::name).collect();
    let list =
        if controls > 1 { ". A list, as in MHz,au, has a unit for each control" } else { "" };
    let (unit, kind) = (unit.name(), unit.kind().name());
    format!("--unit: {unit} is {kind}, but {name} is {is}; it takes {}{list}", fitting.join(", "))
}
