//! Which column of a list of entries holds the row, the column, the value and so on.

use super::headings::{Role, holds_labels, is_phase, is_zero, likely_parts};
use super::options::MatrixOptions;
use super::square::off_diagonal;
use crate::input::files::error::{FileError, excerpt};
use crate::input::files::table::{Label, Table};
use crate::problem::{Complex, Matrix};

const NAME_THE_COLUMNS: &str = "say what each column holds, as in \
    `columns = [\"row\", \"column\", \"re\", \"im\"]` beside `file`, with \"-\" for one to skip";
const INDICES: [Role; 2] = [Role::Row, Role::Column];

#[derive(Clone, Debug)]
pub struct Layout {
    pub oscillator: Option<usize>,
    pub indices: [usize; 2],
    pub real: usize,
    pub imaginary: Option<usize>,
    /// Whether the sweep file or the header names the columns.
    pub is_named: bool,
    /// Why the lines, if they are entries at all, may have another layout.
    pub doubt: Option<FileError>,
    /// What was assumed where the file leaves little doubt, and version 0.1.0 assumed the same.
    pub assumption: Option<FileError>,
}

impl Layout {
    /// None if the table cannot be a list of entries.
    pub fn find(table: &Table, options: &MatrixOptions) -> Result<Option<Self>, FileError> {
        let columns = table.numeric_columns();
        if let Some(names) = &options.columns {
            return Self::stated(table, &columns, names).map(Some);
        }
        if options.first_edition {
            return Ok(Self::of_first_edition(table, &columns).filter(|layout| layout.fits(table)));
        }
        let layout = Self::headed(table, &columns).or_else(|| Self::by_position(table, &columns));
        let Some(mut layout) = layout.filter(|layout| layout.fits(table)) else { return Ok(None) };
        if let Some(parts) = likely_parts(table, &columns) {
            layout.assume(format!("the columns `{parts}` are taken as real and imaginary part"));
        }
        if layout.may_have_row_j(table, &columns) {
            layout.indices.reverse();
            layout.assume("the first column is taken as the row, though it is headed `j`".into());
        }
        Ok(Some(layout))
    }

    fn assume(&mut self, message: String) {
        let earlier = self.assumption.take().map(|earlier| earlier.message + ", and ");
        let message = earlier.unwrap_or_default() + &message;
        self.assumption = Some(FileError::new(message, NAME_THE_COLUMNS));
    }

    /// Labels that were taken for imaginary parts show in mirror images that are not conjugate.
    pub fn check_assumption(&self, table: &Table, matrix: &Matrix) -> Result<(), FileError> {
        let are_at_odds = |(upper, lower): (Complex, Complex)| upper.im > 0.0 && lower.im > 0.0;
        match &self.assumption {
            Some(assumed)
                if self.imaginary.is_some_and(|column| holds_labels(table, column))
                    && off_diagonal(matrix).any(are_at_odds) =>
            {
                let message = format!("{}, which leaves the matrix not Hermitian", assumed.message);
                Err(FileError::new(message, NAME_THE_COLUMNS))
            }
            _ => Ok(()),
        }
    }

    /// Whether the header begins `j i`, as in `j i H_ji`, and version 0.1.0 took j for the row.
    fn may_have_row_j(&self, table: &Table, columns: &[usize]) -> bool {
        let label = |at: usize| table.header.labels.get(at);
        let [i, j] = self.indices;
        [i, j].map(|at| label(at).map(Label::stem)) == [Some("i".into()), Some("j".into())]
            && Self::of_first_edition(table, columns).is_some_and(|first| first.indices == [j, i])
            && !label(self.real).is_some_and(|value| value.name.contains("ij"))
    }

    /// The rule of version 0.1.0: three or four columns are `row column re [im]`, in that order
    /// unless the header has one of a few names for each.
    fn of_first_edition(table: &Table, columns: &[usize]) -> Option<Self> {
        const NAMES: [&[&str]; 4] = [
            &["row", "i"],
            &["column", "col", "j"],
            &["re", "real", "value", "val"],
            &["im", "imag", "imaginary"],
        ];
        if !(3..=4).contains(&columns.len()) {
            return None;
        }
        let stems: Vec<String> = table.header.labels.iter().map(Label::stem).collect();
        let find = |names: &&[&str]| {
            let is_named = |stem: &String| names.contains(&stem.as_str());
            columns.iter().copied().find(|&at| stems.get(at).is_some_and(is_named))
        };
        let named: Option<Vec<usize>> = NAMES[..columns.len()].iter().map(find).collect();
        let heads_indices = stems.windows(2).any(|pair| {
            (pair[0].starts_with("row") && pair[1].starts_with("col")) || pair == ["i", "j"]
        });
        let order = named.as_deref().unwrap_or(columns);
        Some(Self {
            oscillator: None,
            indices: [order[0], order[1]],
            real: order[2],
            imaginary: order.get(3).copied(),
            is_named: named.is_some() || heads_indices,
            doubt: None,
            assumption: None,
        })
    }

    pub fn values(&self) -> impl Iterator<Item = usize> {
        [self.real].into_iter().chain(self.imaginary)
    }

    fn others(&self, columns: &[usize]) -> Vec<usize> {
        let used: Vec<_> = self.values().chain(self.indices).chain(self.oscillator).collect();
        columns.iter().copied().filter(|at| !used.contains(at)).collect()
    }

    /// Whether the indices are whole numbers. In a long file a stray line is a fault to point at,
    /// not a sign of another form.
    fn fits(&self, table: &Table) -> bool {
        let is_stray = |&row: &usize| {
            self.indices.iter().any(|&at| table.cell(row, at).whole_number().is_none())
        };
        let allowed = if table.height() > 4 { table.height() / 2 } else { 0 };
        (0..table.height()).filter(is_stray).count() <= allowed
    }

    /// The value is in the column that is named so, or else in the first after the indices.
    fn named(columns: &[usize], role: impl Fn(usize) -> Role) -> Option<Self> {
        let all = |wanted: Role| {
            let role = &role;
            columns.iter().copied().filter(move |&at| role(at) == wanted)
        };
        let indices = [all(Role::Row).next()?, all(Role::Column).next()?];
        let unnamed = || all(Role::Other).find(|&at| indices.iter().all(|&index| at > index));
        let doubt = [Role::Real, Role::Imaginary].into_iter().any(|part| all(part).count() > 1);
        Some(Self {
            oscillator: all(Role::Oscillator).next(),
            indices,
            real: all(Role::Real).next().or_else(unnamed)?,
            imaginary: all(Role::Imaginary).next(),
            is_named: true,
            doubt: doubt.then(|| FileError::new("several columns hold values", NAME_THE_COLUMNS)),
            assumption: None,
        })
    }

    fn stated(table: &Table, columns: &[usize], names: &[String]) -> Result<Self, FileError> {
        if names.len() != table.width() {
            let (named, width) = (names.len(), table.width());
            let message = format!("`columns` names {named} columns, but the file has {width}");
            return Err(FileError::new(message, NAME_THE_COLUMNS));
        }
        let kept: Vec<usize> = columns.iter().copied().filter(|&at| names[at] != "-").collect();
        let layout = Self::named(&kept, |at| Role::of(&names[at]));
        layout.filter(|layout| layout.others(&kept).is_empty()).ok_or_else(|| {
            FileError::new(
                "`columns` needs \"row\", \"column\" and \"re\" once each, and may have \"im\" and \
                 \"oscillator\"",
                NAME_THE_COLUMNS,
            )
        })
    }

    fn headed(table: &Table, columns: &[usize]) -> Option<Self> {
        let label = |at: usize| table.header.labels.get(at);
        let mut layout = Self::named(columns, |at| Role::in_header(table, columns, at))?;
        let others = layout.others(columns);
        // In `row column value [GHz]` over four columns, the unit passes for the fourth heading.
        if others.len() == 1 && label(others[0]).is_none_or(|label| label.name.is_empty()) {
            return Self::unheaded(table, columns).map(|found| Self { is_named: true, ..found });
        }
        let may_be_value = |&at: &usize| layout.imaginary.is_none() && !holds_labels(table, at);
        if let Some(at) = others.into_iter().find(may_be_value) {
            let heading = label(at).map(|label| excerpt(&label.text)).unwrap_or_default();
            let message =
                format!("column {} {heading} may be a part of the value, or a label", at + 1);
            layout.doubt = Some(FileError::new(message, NAME_THE_COLUMNS));
        }
        Some(layout)
    }

    /// For a table whose header, if it has one, does not name the indices.
    fn by_position(table: &Table, columns: &[usize]) -> Option<Self> {
        let mut layout = Self::unheaded(table, columns)?;
        if let &[_, _, _, fourth] = columns {
            let mut remarks = table.header.remarks.iter();
            if Role::in_header(table, columns, fourth) == Role::Imaginary {
                return Some(Self { doubt: None, ..layout });
            }
            if layout.doubt.is_some()
                && table.header.labels.is_empty()
                && !remarks.any(|(_, text)| Role::of_words(text).starts_with(&INDICES))
            {
                layout.doubt = None;
                layout.assume("the fourth column is taken as the imaginary part".into());
            }
        }
        let doubt = layout.doubt.clone().or_else(|| layout.doubt_from_header(table));
        Some(Self { doubt, ..layout })
    }

    /// A header that calls the indices otherwise, as `from to dipole n` does, may be a remark with
    /// as many words by chance. So it cannot choose the columns, but it can speak against them.
    fn doubt_from_header(&self, table: &Table) -> Option<FileError> {
        let imaginary = self.imaginary?;
        let label = |at: usize| table.header.labels.get(at).filter(|label| !label.name.is_empty());
        let role = |at: usize| label(at).map(|label| Role::of(&label.name));
        let doubt = |message: String| Some(FileError::new(message, NAME_THE_COLUMNS));
        if role(self.real) == Some(Role::Imaginary) && role(imaginary) == Some(Role::Real) {
            return doubt("the header names the imaginary part before the real one".to_owned());
        }
        if role(imaginary) == Some(Role::Imaginary) || is_zero(table, imaginary) {
            return None;
        }
        // Headings of several words make a header that fits no number of columns.
        let is_long_header = |(_, text): &(usize, String)| {
            let roles = Role::of_words(text);
            roles.starts_with(&INDICES)
                && roles.len() > table.width()
                && !roles.contains(&Role::Imaginary)
        };
        let is_doubtful = match label(imaginary) {
            Some(label) => {
                holds_labels(table, imaginary)
                    || is_phase(label)
                    || label.name.chars().count() == 1
                    || role(self.real) == Some(Role::Real)
            }
            None => {
                holds_labels(table, imaginary) && table.header.remarks.iter().any(is_long_header)
            }
        };
        let message =
            format!("the header does not name column {} as the imaginary part", imaginary + 1);
        doubt(message).filter(|_| is_doubtful)
    }

    /// Programs write indices and labels like `2`, and values like `2.0`.
    fn unheaded(table: &Table, columns: &[usize]) -> Option<Self> {
        let integers: Vec<_> = columns.iter().map(|&at| table.is_written_as_integers(at)).collect();
        let (first, is_certain) = match integers[..] {
            [] | [_] | [_, _] => return None,
            [_, _, _] => (0, true),
            [_, _, false, true] => {
                (0, !holds_labels(table, columns[3]) || is_zero(table, columns[3]))
            }
            [_, _, _, _] => (0, true),
            [true, true, true, false, false] => (1, true),
            [true, true, false, fourth, ref labels @ ..] => {
                let is_value = !fourth || is_zero(table, columns[3]);
                (0, is_value && !labels.contains(&false))
            }
            _ => (0, false),
        };
        let message = match columns.len() {
            4 => "the fourth column may be the imaginary part, or a label".to_owned(),
            count => format!("no header says what the {count} columns hold"),
        };
        Some(Self {
            oscillator: columns[..first].first().copied(),
            indices: [columns[first], columns[first + 1]],
            real: columns[first + 2],
            imaginary: columns.get(first + 3).copied(),
            is_named: false,
            doubt: (!is_certain).then(|| FileError::new(message, NAME_THE_COLUMNS)),
            assumption: None,
        })
    }
}
