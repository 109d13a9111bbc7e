//! How strong the fields are, in the units that they were typed in.

use crate::cli::words;
use crate::formula::Unit;
use crate::input::FieldUnit;
use crate::optimize::Status;
use crate::store::{Results, RunRow};

/// Beyond this, building a run would take more memory than a summary should.
pub const MOST_STEPS: usize = 1 << 20;
/// A field without bounds that outgrows its guess by this factor is remarked on.
const NOTABLE_GROWTH: f64 = 3.0;

/// The table's columns of peaks: one for each kind of quantity among the fields.
pub struct Peaks<'a> {
    results: &'a Results,
    of_fields: Vec<FieldUnit>,
    columns: Vec<FieldUnit>,
}

impl<'a> Peaks<'a> {
    pub fn new(results: &'a Results) -> Self {
        let (of_fields, mut columns) = (results.sweep().typed_units().fields, Vec::new());
        for unit in &of_fields {
            if columns.iter().all(|other: &FieldUnit| other.kind != unit.kind) {
                columns.push(*unit);
            }
        }
        Self { results, of_fields, columns }
    }

    pub fn headings(&self) -> impl Iterator<Item = String> + '_ {
        self.columns.iter().map(|column| match column.unit {
            Some(unit) => format!("peak ({})", unit.name()),
            None => "peak".into(),
        })
    }

    /// `peak_field` serves unless it mixes quantities. Otherwise the run's field is read.
    pub fn of(&self, row: &RunRow) -> Vec<f64> {
        if let Some(peak) = self.common(row) {
            return vec![peak];
        }
        let Ok(stored) = self.results.field(row.run) else { return self.unknown() };
        let peak = |column: &FieldUnit| {
            let fields = self.results.sweep().layout().split(&stored.field).zip(&self.of_fields);
            let alike = fields.filter(|(_, unit)| unit.kind == column.kind);
            converted(alike.map(|(values, _)| values.peak()).fold(0.0, f64::max), *column)
        };
        self.columns.iter().map(peak).collect()
    }

    /// The peak of all fields, if they are of one kind.
    pub fn common(&self, row: &RunRow) -> Option<f64> {
        (self.columns.len() == 1).then(|| converted(row.peak_field, self.columns[0]))
    }

    pub fn unknown(&self) -> Vec<f64> {
        vec![f64::NAN; self.columns.len()]
    }
}

fn converted(atomic: f64, unit: FieldUnit) -> f64 {
    atomic / unit.unit.map_or(1.0, Unit::to_atomic)
}

/// Says so if the strongest field has far outgrown its guess, with nothing to stop it.
pub fn growth(results: &Results) -> Option<String> {
    let sweep = results.sweep();
    let sound = results.featured().iter().filter(|row| row.status != Status::Diverged);
    let optimised = sound.filter(|row| row.iterations > 0);
    let run = optimised.max_by(|a, b| a.peak_field.total_cmp(&b.peak_field))?.run;
    if sweep.size(run).steps > MOST_STEPS {
        return None;
    }
    let (planned, stored) = (sweep.run(run).ok()?, results.field(run).ok()?);
    let (layout, units) = (sweep.layout(), sweep.typed_units().fields);
    let peaks = |field| layout.split(field).map(|values| values.peak()).collect::<Vec<_>>();
    let (before, after) = (peaks(&planned.guess), peaks(&stored.field));
    // A weak guess for one of two quadratures is no measure of what the user expects.
    let expected = |field: usize| {
        let alike = (0..units.len()).filter(|&other| units[other].kind == units[field].kind);
        alike.map(|other| before[other]).fold(0.0, f64::max)
    };
    let is_free = |part: usize| {
        let control = &planned.problem.controls[part];
        !control.is_bounded() && control.fluence_cost == 0.0
    };
    let free = layout.parts().enumerate().filter(|(_, parts)| is_free(parts.start));
    let grown = free
        .map(|(field, _)| field)
        .filter(|&field| expected(field) > 0.0 && after[field] > NOTABLE_GROWTH * expected(field));
    let field = grown.max_by(|&a, &b| after[a].total_cmp(&after[b]))?;
    let [from, to] = [expected(field), after[field]]
        .map(|it| words::significant(converted(it, units[field]), 3));
    let unit = units[field].unit.map_or(String::new(), |unit| format!(" {}", unit.name()));
    Some(format!(
        "The peak grew from the guess's {from} to {to}{unit} in run {run}; `max_amplitude` or \
         `fluence_cost` would limit it."
    ))
}
