//! Matrices, typed as rows or as formulas in operators, or named as files.

use std::sync::Arc;

use super::dependence::Dependence;
use super::hermitian::{above_diagonal, hermitian_part, largest_entry, mean_with_mirror, nonzero};
use super::named_files::unit_option;
use super::number::{Number, Numbers};
use super::operator_sum::OperatorSum;
use super::point::Point;
use super::quantity::{Quantity, Range};
use super::reader::Reader;
use crate::formula::{Dimension, Kind};
use crate::input::document::{Node, Place, Result, Value, brief};
use crate::input::edition::Edition;
use crate::input::files::{MatrixFile, MatrixOptions, Order, read_matrix};
use crate::input::limits;
use crate::problem::{Complex, Matrix, System};

/// How far from Hermitian, relative to its largest entry, rounding may have left a matrix.
const ASYMMETRY: f64 = 1e-8;

const ORDERS: [(&str, Order); 2] = [("columns", Order::Columns), ("rows", Order::Rows)];

#[derive(Debug)]
pub struct TypedMatrix {
    pub size: usize,
    entries: Entries,
    pub place: Place,
    is_from_file: bool,
}

#[derive(Debug)]
pub enum Entries {
    /// Row by row; or only the diagonal.
    Listed(Numbers),
    Summed(OperatorSum),
}

impl Entries {
    pub fn varies(&self) -> Dependence {
        match self {
            Self::Listed(numbers) => numbers.varies,
            Self::Summed(sum) => sum.varies(),
        }
    }

    /// Of entries that all lie on the diagonal.
    pub fn diagonal_at(&self, point: &Point) -> Result<Arc<[Complex]>> {
        match self {
            Self::Listed(numbers) => numbers.shared_at(point),
            Self::Summed(sum) => sum.diagonal_at(point),
        }
    }
}

/// The size that a matrix must have, and what has that many levels.
pub type Size = Option<(usize, &'static str)>;

impl TypedMatrix {
    pub fn read(
        reader: &mut Reader,
        node: &Node,
        kinds: &'static [Kind],
        size: Size,
    ) -> Result<Self> {
        Self::read_with(reader, node, kinds, size, None)
    }

    /// For an operator such as a lowering one, whose file may well leave one triangle empty.
    pub fn read_non_hermitian(
        reader: &mut Reader,
        node: &Node,
        kinds: &'static [Kind],
        size: Size,
    ) -> Result<Self> {
        Self::read_with(reader, node, kinds, size, Some(false))
    }

    /// `triangle` is the default of that option of a file.
    fn read_with(
        reader: &mut Reader,
        node: &Node,
        kinds: &'static [Kind],
        size: Size,
        triangle: Option<bool>,
    ) -> Result<Self> {
        let quantity = Quantity::of(kinds, Range::Complex);
        let matrix = match &node.value {
            Value::Table(_) => Self::read_file(reader, node, quantity, size, triangle)?,
            Value::List(_) => Self::read_rows(reader, node, quantity)?,
            _ if !reader.subsystems.is_empty() => {
                let sum = OperatorSum::read(reader, node, quantity)?;
                Self::new(sum.size, Entries::Summed(sum), node)
            }
            _ => {
                let remedy = "write rows, as in [[0, 1], [1, 0]], or { file = \"h.mtx\" }; a \
                              formula in operators needs [[model.subsystem]]";
                return Err(node.expected("a matrix", remedy));
            }
        };
        match size {
            Some((levels, owner)) if levels != matrix.size => Err(node.error(
                format!("the matrix has {} rows, but {owner} has {levels} levels", matrix.size),
                "give a row and a column for each level",
            )),
            _ => Ok(matrix),
        }
    }

    fn read_rows(reader: &mut Reader, node: &Node, quantity: Quantity) -> Result<Self> {
        let rows = node.some_items("rows", limits::LEVELS)?;
        for row in rows {
            let length = row.list("each row as a list, as in [[0, 1], [1, 0]]")?.len();
            if length != rows.len() {
                let message = format!("this row has {length} entries, of {} rows", rows.len());
                return Err(row.error(message, "make the matrix square"));
            }
        }
        let entries = reader.numbers(rows.iter().flat_map(Node::items), quantity)?;
        Ok(Self::new(rows.len(), Entries::Listed(entries), node))
    }

    fn read_file(
        reader: &mut Reader,
        node: &Node,
        quantity: Quantity,
        size: Size,
        triangle: Option<bool>,
    ) -> Result<Self> {
        node.check_keys(&[
            "file",
            "unit",
            "triangle",
            "base",
            "size",
            "columns",
            "oscillator",
            "order",
        ])?;
        let edition = reader.files.edition;
        let mut count = |key, least, most| -> Result<Option<usize>> {
            let number = reader.optional(node, key, Quantity::pure(Range::Count(least, most)))?;
            number.map(|number| Ok(number.constant("a file is read once")? as usize)).transpose()
        };
        let options = MatrixOptions {
            triangle: node.get("triangle").map(Node::boolean).transpose()?.or(triangle),
            base: count("base", 0, 1)?,
            size: count("size", 1, limits::LEVELS)?.or(size.map(|(levels, _)| levels)),
            unit: unit_option(node, "unit", quantity.kinds)?,
            columns: node.get("columns").map(column_names).transpose()?,
            oscillator: count("oscillator", 0, limits::LEVELS)?,
            order: node.get("order").map(|order| order.choice(&ORDERS)).transpose()?,
            first_edition: edition == Edition::First,
        };
        let (bytes, mention) = reader.files.open(node)?;
        let MatrixFile { matrix, unit, assumption } =
            read_matrix(&bytes, &options).map_err(|error| mention.error(error))?;
        if let Some(assumption) = assumption {
            reader.warnings.add(&node.place, "columns", format!("{}: {assumption}", mention.path));
        }
        let dimension = unit.map_or(Dimension::bare(Complex::ONE), Dimension::of_unit);
        reader.check_units(dimension, quantity, &node.place)?;
        let entries = Numbers::fixed(matrix.transpose().data.into(), dimension);
        Ok(Self { is_from_file: true, ..Self::new(matrix.nrows(), Entries::Listed(entries), node) })
    }

    pub fn diagonal(entries: Numbers, node: &Node) -> Self {
        Self::new(entries.len(), Entries::Listed(entries), node)
    }

    fn new(size: usize, entries: Entries, node: &Node) -> Self {
        Self { size, entries, place: node.place.clone(), is_from_file: false }
    }

    /// Cuts a formula in operators down to the rows and columns of these levels.
    pub fn within(self, levels: &[usize]) -> Self {
        let Entries::Summed(sum) = &self.entries else { return self };
        Self { size: levels.len(), entries: Entries::Summed(sum.within(levels)), ..self }
    }

    pub fn projector(levels: &[bool], node: &Node) -> Self {
        let diagonal = levels.iter().map(|&is_in| f64::from(is_in).into());
        Self::fixed(levels.len(), diagonal.collect(), node)
    }

    pub fn fixed(size: usize, entries: Vec<Complex>, node: &Node) -> Self {
        Self {
            size,
            ..Self::diagonal(Numbers::fixed(entries, Dimension::bare(Complex::ONE)), node)
        }
    }

    pub fn varies(&self) -> Dependence {
        self.entries.varies()
    }

    pub fn dimension(&self) -> Dimension {
        match &self.entries {
            Entries::Listed(numbers) => numbers.dimension,
            Entries::Summed(sum) => sum.dimension,
        }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Complex>() * self.size * self.size
    }

    /// Splits off the diagonal, and leaves zeros in its place.
    pub fn take_diagonal(&mut self) -> Entries {
        match &mut self.entries {
            Entries::Listed(numbers) => {
                let stride = if numbers.len() == self.size { 1 } else { self.size + 1 };
                Entries::Listed(numbers.take_every(stride))
            }
            Entries::Summed(sum) => Entries::Summed(sum.take_diagonal()),
        }
    }

    /// The numbers in which the matrix is linear. Of listed entries these are the formulas, and
    /// then the largest of the others, which stands for all of those.
    pub fn formulas(&self) -> Vec<Number> {
        let numbers = match &self.entries {
            Entries::Listed(numbers) => numbers,
            Entries::Summed(sum) => return sum.coefficients().cloned().collect(),
        };
        let fixed = numbers.fixed.iter().map(Complex::l1_norm).fold(0.0, f64::max);
        let formulas = numbers.varying.iter().map(|(_, number)| number.clone());
        formulas.chain([Number::fixed(fixed.min(f64::MAX), &self.place)]).collect()
    }

    /// The matrix for these values of its `formulas`.
    pub fn with(&self, values: &[Complex]) -> Matrix {
        let numbers = match &self.entries {
            Entries::Listed(numbers) => numbers,
            Entries::Summed(sum) => return sum.with(values),
        };
        let mut entries = numbers.fixed.clone();
        for ((index, _), value) in numbers.varying.iter().zip(values) {
            entries[*index] = *value;
        }
        self.arrange(entries)
    }

    /// c O + c* O†, where O is the matrix `with` these values and c the `factor`.
    pub fn plus_adjoint(&self, values: &[Complex], factor: Complex) -> Matrix {
        let mut sum = Matrix::zeros(self.size, self.size);
        let add = |(row, column, entry): (usize, usize, Complex)| {
            sum[(row, column)] += factor * entry;
            sum[(column, row)] += (factor * entry).conj();
        };
        match &self.entries {
            Entries::Listed(_) => nonzero(&self.with(values)).for_each(add),
            Entries::Summed(terms) => terms.entries(values).for_each(add),
        }
        sum
    }

    pub fn at(&self, point: &Point) -> Result<Matrix> {
        match &self.entries {
            Entries::Listed(numbers) => Ok(self.arrange(numbers.complex_at(point)?)),
            Entries::Summed(sum) => {
                let values = sum.coefficients().map(|number| number.complex_at(point));
                Ok(sum.with(&values.collect::<Result<Vec<_>>>()?))
            }
        }
    }

    fn arrange(&self, entries: Vec<Complex>) -> Matrix {
        if entries.len() == self.size {
            Matrix::from_diagonal(&entries.into())
        } else {
            Matrix::from_row_slice(self.size, self.size, &entries)
        }
    }

    pub fn hermitian_at(&self, point: &Point) -> Result<Matrix> {
        self.hermitian(self.at(point)?)
    }

    /// Makes one of its values exactly Hermitian, if it is so to rounding.
    pub fn hermitian(&self, mut matrix: Matrix) -> Result<Matrix> {
        let Entries::Summed(sum) = &self.entries else {
            let tolerance = ASYMMETRY * largest_entry(&matrix);
            self.check_mirrors(&matrix, above_diagonal(self.size, 0), |_, _| tolerance)?;
            return Ok(hermitian_part(&matrix));
        };
        let tolerance = ASYMMETRY * largest_among(&matrix, sum.places());
        self.check_mirrors(&matrix, sum.places(), |_, _| tolerance)?;
        for (row, column) in sum.places() {
            let mean = mean_with_mirror(&matrix, row, column);
            (matrix[(column, row)], matrix[(row, column)]) = (mean.conj(), mean);
        }
        Ok(matrix)
    }

    /// Refuses a drift that is a formula, if decay cannot explain how it departs from Hermitian.
    /// Such a formula has nearly always lost the adjoint of a coupling.
    pub fn check_as_drift(&self, system: &System) -> Result<()> {
        let Entries::Summed(sum) = &self.entries else { return Ok(()) };
        let couplings = &system.operators.couplings;
        let rounding = ASYMMETRY * largest_among(couplings, sum.places());
        let decay = |level: usize| system.energies[level].im.abs();
        let tolerance = |row, column| rounding + 2.0 * (decay(row) * decay(column)).sqrt();
        self.check_mirrors(couplings, sum.places(), tolerance)
    }

    fn check_mirrors(
        &self,
        matrix: &Matrix,
        mut places: impl Iterator<Item = (usize, usize)>,
        tolerance: impl Fn(usize, usize) -> f64,
    ) -> Result<()> {
        let differs = |&(row, column): &(usize, usize)| {
            let (difference, most) =
                (matrix[(row, column)] - matrix[(column, row)].conj(), tolerance(row, column));
            difference.l1_norm() > most && difference.norm() > most
        };
        let Some((row, column)) = places.find(differs) else { return Ok(()) };
        let entry = |row: usize, column: usize| {
            let Complex { re, im } = matrix[(row, column)];
            let imaginary = if im == 0.0 { String::new() } else { format!(" + {}i", brief(im)) };
            format!("entry ({row}, {column}) is {}{}", brief(re), imaginary.replace("+ -", "- "))
        };
        let (fault, remedy) = match row == column {
            true => (entry(row, row), "make the diagonal real; decay belongs in the drift"),
            false => (
                format!("{} and {}", entry(row, column), entry(column, row)),
                match self.entries {
                    _ if self.is_from_file => "if the file holds one triangle, add triangle = true",
                    Entries::Summed(_) => {
                        "add the adjoint of each term, as in X + dag(X); \
                         a control takes any matrix with complex = true"
                    }
                    Entries::Listed(_) => {
                        "make each entry the conjugate of its mirror image; \
                         a control takes any matrix with complex = true"
                    }
                },
            ),
        };
        Err(self.place.error(format!("the matrix is not Hermitian: {fault}"), remedy))
    }

    /// Whether it was typed with couplings on one side of the diagonal alone.
    pub fn is_typed_triangle(&self, matrix: &Matrix) -> bool {
        let is_empty = |upper: bool| {
            let mut side =
                above_diagonal(self.size, 1).map(|(r, c)| if upper { (r, c) } else { (c, r) });
            side.all(|at| matrix[at] == Complex::ZERO)
        };
        let is_rows = !self.is_from_file && matches!(self.entries, Entries::Listed(_));
        is_rows && is_empty(true) != is_empty(false)
    }
}

fn column_names(node: &Node) -> Result<Vec<String>> {
    let names = node.list("a name for each column, as in [\"row\", \"column\", \"re\", \"-\"]")?;
    names.iter().map(|name| name.text().map(String::from)).collect()
}

fn largest_among(matrix: &Matrix, places: impl Iterator<Item = (usize, usize)>) -> f64 {
    places.map(|place| matrix[place].l1_norm()).fold(0.0, f64::max)
}
