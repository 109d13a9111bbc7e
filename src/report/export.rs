//! A run's field as a table for other programs, which `guess` also reads back.

use std::io::{self, Write};

use npyz::WriterBuilder;

use super::export_units::ExportUnits;
use crate::engine::Job;
use crate::problem::Scheme;
use crate::store::{Results, RunRow, StoreError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Text,
    Csv,
    Npy,
}

impl Format {
    pub const ALL: [Self; 3] = [Self::Text, Self::Csv, Self::Npy];

    pub fn name(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Csv => "csv",
            Self::Npy => "npy",
        }
    }
}

pub struct Export<'a> {
    results: &'a Results,
    pub row: &'a RunRow,
    job: Job,
    units: ExportUnits,
}

impl<'a> Export<'a> {
    pub fn new(results: &'a Results, run: usize, units: ExportUnits) -> Result<Self, StoreError> {
        let job = results.stored_job(run)?;
        let row = results.runs().iter().find(|row| row.run == run);
        let row = row.ok_or_else(|| StoreError::Refused(format!("run {run} has not ended yet")))?;
        Ok(Self { results, row, job, units })
    }

    pub fn is_finite(&self) -> bool {
        self.job.field.values().all(f64::is_finite)
    }

    /// Comment lines with all that another program must know to replay the field.
    pub fn header(&self) -> String {
        let (problem, metadata) = (&*self.job.problem, self.results.metadata());
        let (time, RunRow { run, status, fidelity, .. }) = (problem.time, self.row);
        // A line break in the file's name would end the comment.
        let name = metadata.sweep.name.replace(char::is_control, " ");
        let mut header = format!(
            "The field of run {run} of {name}, from ksweep {}\n\
             status: {}; fidelity: {fidelity:?}\n\
             sign: i dpsi/dt = (H_drift + sum over l of control_l(t) H_l) psi, with hbar = 1.\n  \
             For a molecule the one H_l is minus the dipole operator.\n\
             units: {}\n\
             times: the midpoints (n + 1/2) dt of the steps n = 0 to {}; the pulse starts at 0.\n  \
             dt = {:?}; duration = {:?}\n\
             interpolation: {}\n",
            metadata.version,
            status.name(),
            self.units.explanation(),
            time.steps - 1,
            self.units.time(time.dt()),
            self.units.time(time.duration),
            interpolation(time.scheme),
        );
        header += &self.further_conventions();
        let scale = problem.nominal.system.scales[0];
        let has_ensemble = !matches!(&problem.members[..], [only] if *only == problem.nominal);
        if scale != 1.0 {
            let unless = if has_ensemble { ", unless [ensemble] varies that" } else { "" };
            header += &format!("field_scale: the run multiplies each H_l by {scale:?}{unless}.\n");
        }
        if has_ensemble {
            header += "ensemble: the fidelity is the mean over the members of [ensemble].\n";
        }
        header.lines().map(|line| format!("# {line}\n")).collect()
    }

    /// What changes the header's equation or the meaning of its fidelity.
    fn further_conventions(&self) -> String {
        let (problem, mut lines) = (&self.job.problem, String::new());
        if problem.layout.fields.iter().any(|field| field.is_complex) {
            lines += "complex: the columns _re and _im form c = re + i im, which adds\n  \
                      c O + conj(c) O^dagger to H, where O is the control's operator.\n";
        }
        if problem.layout.terms > 0 {
            lines += "terms: H_drift includes each [[model.term]]; they have no columns here.\n";
        }
        if problem.is_open() {
            lines += "open: the fidelity is that of density matrices, under each [[model.jump]].\n";
        }
        if !self.row.phases.is_empty() {
            lines += &format!(
                "free phases: the field makes the gate, followed by diag(1, exp(i phase))\n  \
                 on each qubit, with the phases {:?}.\n",
                self.row.phases
            );
        }
        lines
    }

    /// The heading of each column.
    pub fn headings(&self) -> Vec<String> {
        self.units.headings(self.job.problem.layout.part_names())
    }

    /// Numbers have as many digits as it takes to read the same bits back.
    pub fn write(&self, format: Format, out: &mut dyn Write) -> io::Result<()> {
        let (comment, separator) = match format {
            Format::Text => ("# ", "  "),
            Format::Csv => ("", ","),
            Format::Npy => return self.write_npy(out),
        };
        let head = format!("{}{comment}{}", self.header(), self.headings().join(separator));
        writeln!(out, "{}", if format == Format::Csv { without_formulas(&head) } else { head })?;
        (0..self.job.problem.time.steps).try_for_each(|step| {
            let cells: Vec<_> = self.table_row(step).map(|value| format!("{value:.16e}")).collect();
            writeln!(out, "{}", cells.join(separator))
        })
    }

    fn write_npy(&self, out: &mut dyn Write) -> io::Result<()> {
        let steps = self.job.problem.time.steps;
        let shape = [steps as u64, 1 + self.job.problem.layout.free_controls() as u64];
        let options = npyz::WriteOptions::<f64>::new().default_dtype().shape(&shape);
        let mut writer = options.writer(out).begin_nd()?;
        writer.extend((0..steps).flat_map(|step| self.table_row(step)))?;
        writer.finish()
    }

    fn table_row(&self, step: usize) -> impl Iterator<Item = f64> {
        let values = self.units.fields(self.job.field.controls.iter().map(move |it| it[step]));
        [self.units.time(self.job.problem.time.midpoint(step))].into_iter().chain(values)
    }
}

/// Puts an apostrophe before each cell that a spreadsheet would evaluate or take as quoted. Users'
/// names stand in this text, and a spreadsheet splits comment lines into cells like any others.
fn without_formulas(text: &str) -> String {
    let mut guarded = String::new();
    for cell in text.split_inclusive([',', ';', '\t', '\n']) {
        if cell.trim_start().starts_with(['=', '+', '-', '@', '"']) {
            guarded.push('\'');
        }
        guarded.push_str(cell);
    }
    guarded
}

fn interpolation(scheme: Scheme) -> &'static str {
    match scheme {
        Scheme::Exact => {
            "piecewise constant (scheme exact). Each value holds from time - dt/2\n  \
             to time + dt/2. Joining the values by lines or splines gives another fidelity."
        }
        Scheme::Split => {
            "band-limited (scheme split). The values are samples of a smooth field:\n  \
             use sinc or FFT interpolation. Constant pieces and straight lines damp a carrier."
        }
    }
}
