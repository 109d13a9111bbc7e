//! The cells of a table, in eight bytes for each real number, since a pulse may have millions.

use crate::problem::Complex;

/// Cells without a number are stored as these NaNs. A NaN in a file is stored as another.
const EMPTY: u64 = f64::NAN.to_bits() + 1;
const TEXT: u64 = f64::NAN.to_bits() + 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    Number(Complex),
    Empty,
    Text,
}

impl Cell {
    /// A row number, column number or count, which NumPy may have written as `1.0e+00`.
    pub fn whole_number(self) -> Option<usize> {
        let Self::Number(Complex { re, im }) = self else { return None };
        (im == 0.0 && re >= 0.0 && re.fract() == 0.0).then_some(re as usize)
    }
}

/// Rows of cells, which may differ in length.
#[derive(Clone, Debug, Default)]
pub struct Storage {
    real_bits: Vec<u64>,
    /// Ends with the last cell that has an imaginary part.
    imaginary: Vec<f64>,
    blocks: Vec<Block>,
    height: usize,
}

/// Rows of one length on consecutive lines. Most files are a single block.
#[derive(Clone, Copy, Debug)]
struct Block {
    first_row: u32,
    first_cell: u32,
    length: u32,
    /// 0 for rows that come from no text.
    first_line: u32,
}

impl Storage {
    pub fn push(&mut self, cells: impl Iterator<Item = Cell>, line: Option<usize>) {
        let first_cell = self.real_bits.len();
        for cell in cells {
            let bits = match cell {
                Cell::Empty => EMPTY,
                Cell::Text => TEXT,
                Cell::Number(value) if value.is_nan() => f64::NAN.to_bits(),
                Cell::Number(Complex { re, im }) => {
                    if im.to_bits() != 0 {
                        self.imaginary.resize(self.real_bits.len(), 0.0);
                        self.imaginary.push(im);
                    }
                    re.to_bits()
                }
            };
            self.real_bits.push(bits);
        }
        let length = self.real_bits.len() - first_cell;
        let row = self.height;
        if row == 0 || (self.length(row), self.line(row)) != (length, line) {
            let [first_row, first_cell, length, first_line] =
                [row, first_cell, length, line.unwrap_or(0)].map(|count| count as u32);
            self.blocks.push(Block { first_row, first_cell, length, first_line });
        }
        self.height += 1;
    }

    pub fn height(&self) -> usize {
        self.height
    }

    /// The length of the longest row.
    pub fn width(&self) -> usize {
        self.blocks.iter().map(|block| block.length as usize).max().unwrap_or(0)
    }

    /// The block of a row, and the row's place in it.
    fn find(&self, row: usize) -> (Block, usize) {
        let after = self.blocks.partition_point(|block| block.first_row as usize <= row);
        let block = self.blocks[after - 1];
        (block, row - block.first_row as usize)
    }

    pub fn length(&self, row: usize) -> usize {
        self.find(row).0.length as usize
    }

    pub fn line(&self, row: usize) -> Option<usize> {
        let (block, offset) = self.find(row);
        (block.first_line > 0).then_some(block.first_line as usize + offset)
    }

    pub fn cell(&self, row: usize, column: usize) -> Cell {
        let (block, offset) = self.find(row);
        if column >= block.length as usize {
            return Cell::Empty;
        }
        let index = block.first_cell as usize + offset * block.length as usize + column;
        match self.real_bits[index] {
            EMPTY => Cell::Empty,
            TEXT => Cell::Text,
            bits => {
                let im = self.imaginary.get(index).copied().unwrap_or(0.0);
                Cell::Number(Complex::new(f64::from_bits(bits), im))
            }
        }
    }

    pub fn transposed(&self) -> Self {
        let mut transposed = Self::default();
        for column in 0..self.width() {
            transposed.push((0..self.height).map(|row| self.cell(row, column)), None);
        }
        transposed
    }
}
