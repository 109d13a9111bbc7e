//! Matrices, typed as rows or named as files.

use super::dependence::Dependence;
use super::named_files::unit_option;
use super::number::{Number, Numbers};
use super::point::Point;
use super::quantity::{Quantity, Range};
use super::reader::Reader;
use crate::formula::{Dimension, Kind};
use crate::input::document::{Node, Place, Result, Value, brief};
use crate::input::edition::Edition;
use crate::input::files::{MatrixOptions, Order, read_matrix};
use crate::input::limits;
use crate::problem::{Complex, Matrix};

/// How far from Hermitian, relative to its largest entry, rounding may have left a matrix.
const ASYMMETRY: f64 = 1e-8;

const ORDERS: [(&str, Order); 2] = [("columns", Order::Columns), ("rows", Order::Rows)];

#[derive(Debug)]
pub struct TypedMatrix {
    pub size: usize,
    /// All entries row by row, or only those of the diagonal.
    entries: Numbers,
    pub place: Place,
    is_from_file: bool,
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
        let quantity = Quantity::of(kinds, Range::Complex);
        let matrix = match &node.value {
            Value::Table(_) => Self::read_file(reader, node, quantity, size)?,
            Value::List(_) => Self::read_rows(reader, node, quantity)?,
            _ => {
                let remedy = "write rows, as in [[0, 1], [1, 0]], or { file = \"h.mtx\" }";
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
        Ok(Self { size: rows.len(), entries, place: node.place.clone(), is_from_file: false })
    }

    fn read_file(reader: &mut Reader, node: &Node, quantity: Quantity, size: Size) -> Result<Self> {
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
            triangle: node.get("triangle").map(Node::boolean).transpose()?,
            base: count("base", 0, 1)?,
            size: count("size", 1, limits::LEVELS)?.or(size.map(|(levels, _)| levels)),
            unit: unit_option(node, "unit", quantity.kinds)?,
            columns: node.get("columns").map(column_names).transpose()?,
            oscillator: count("oscillator", 0, limits::LEVELS)?,
            order: node.get("order").map(|order| order.choice(&ORDERS)).transpose()?,
            fourth_is_imaginary: edition == Edition::First,
        };
        let (bytes, mention) = reader.files.open(node)?;
        let (matrix, unit) = read_matrix(&bytes, &options).map_err(|error| mention.error(error))?;
        let dimension = unit.map_or(Dimension::bare(Complex::ONE), Dimension::of_unit);
        reader.check_units(dimension, quantity, &node.place)?;
        let entries = Numbers::fixed(matrix.transpose().data.into(), dimension);
        Ok(Self { size: matrix.nrows(), entries, place: node.place.clone(), is_from_file: true })
    }

    pub fn diagonal(entries: Numbers, node: &Node) -> Self {
        Self { size: entries.len(), entries, place: node.place.clone(), is_from_file: false }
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
        self.entries.varies
    }

    pub fn dimension(&self) -> Dimension {
        self.entries.dimension
    }

    pub fn bytes(&self) -> usize {
        size_of::<Complex>() * self.size * self.size
    }

    /// Splits off the diagonal, and leaves zeros in its place.
    pub fn take_diagonal(&mut self) -> Numbers {
        let stride = if self.entries.len() == self.size { 1 } else { self.size + 1 };
        self.entries.take_every(stride)
    }

    /// The numbers in which the matrix is linear: its formulas, and then the largest of its other
    /// entries, which stands for all of those.
    pub fn formulas(&self) -> Vec<Number> {
        let fixed = self.entries.fixed.iter().map(Complex::l1_norm).fold(0.0, f64::max);
        let formulas = self.entries.varying.iter().map(|(_, number)| number.clone());
        formulas.chain([Number::fixed(fixed.min(f64::MAX), &self.place)]).collect()
    }

    /// The matrix for these values of its `formulas`.
    pub fn with(&self, values: &[Complex]) -> Matrix {
        let mut entries = self.entries.fixed.clone();
        for ((index, _), value) in self.entries.varying.iter().zip(values) {
            entries[*index] = *value;
        }
        self.arrange(entries)
    }

    pub fn at(&self, point: &Point) -> Result<Matrix> {
        self.entries.complex_at(point).map(|entries| self.arrange(entries))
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
    pub fn hermitian(&self, matrix: Matrix) -> Result<Matrix> {
        let Some((row, column)) = asymmetry(&matrix) else {
            return Ok(hermitian_part(&matrix));
        };
        let entry = |row: usize, column: usize| {
            let Complex { re, im } = matrix[(row, column)];
            let imaginary = if im == 0.0 { String::new() } else { format!(" + {}i", brief(im)) };
            format!("entry ({row}, {column}) is {}{}", brief(re), imaginary.replace("+ -", "- "))
        };
        let (fault, remedy) = match row == column {
            true => (entry(row, row), "make the diagonal real; decay belongs in the drift"),
            false => (
                format!("{} and {}", entry(row, column), entry(column, row)),
                if self.is_from_file {
                    "if the file holds one triangle, add triangle = true"
                } else {
                    "make each entry the conjugate of its mirror image; \
                     a control takes any matrix with complex = true"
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
        !self.is_from_file && is_empty(true) != is_empty(false)
    }
}

fn column_names(node: &Node) -> Result<Vec<String>> {
    let names = node.list("a name for each column, as in [\"row\", \"column\", \"re\", \"-\"]")?;
    names.iter().map(|name| name.text().map(String::from)).collect()
}

/// The entries that lie at least `offset` above the diagonal.
fn above_diagonal(size: usize, offset: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |row| (row + offset..size).map(move |column| (row, column)))
}

fn asymmetry(matrix: &Matrix) -> Option<(usize, usize)> {
    let tolerance = ASYMMETRY * largest_entry(matrix);
    let differs = |&(r, c): &_| (matrix[(r, c)] - matrix[(c, r)].conj()).l1_norm() > tolerance;
    above_diagonal(matrix.nrows(), 0).find(differs)
}

pub fn largest_entry(matrix: &Matrix) -> f64 {
    matrix.iter().map(|entry| entry.re.abs().max(entry.im.abs())).fold(0.0, f64::max)
}

pub fn hermitian_part(matrix: &Matrix) -> Matrix {
    let mean = |row, column| matrix[(row, column)] * 0.5 + matrix[(column, row)].conj() * 0.5;
    Matrix::from_fn(matrix.nrows(), matrix.nrows(), mean)
}

/// The matrix must be Hermitian, since only its upper triangle is looked at.
pub fn is_diagonal(matrix: &Matrix) -> bool {
    above_diagonal(matrix.nrows(), 1).all(|at| matrix[at] == Complex::ZERO)
}

/// The lowest and the highest eigenvalue of a Hermitian matrix.
pub fn eigenvalue_range(matrix: &Matrix) -> [f64; 2] {
    let scale = largest_entry(matrix);
    if !scale.is_finite() {
        return [f64::NEG_INFINITY, f64::INFINITY];
    }
    let eigenvalues = if is_diagonal(matrix) {
        matrix.diagonal().map(|entry| entry.re)
    } else {
        matrix.unscale(scale).symmetric_eigenvalues() * scale
    };
    [eigenvalues.min(), eigenvalues.max()]
}
