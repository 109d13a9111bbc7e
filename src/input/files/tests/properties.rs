//! Random tables, written in random styles, read back to the bit.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::problem::{Complex, Matrix};

#[derive(Clone, Debug)]
struct Style {
    separator: &'static str,
    decimal_comma: bool,
    exponent: &'static str,
    quoted: bool,
    title: &'static str,
    line_end: &'static str,
    utf16: bool,
}

impl Style {
    fn write(&self, rows: impl Iterator<Item = Vec<String>>) -> Vec<u8> {
        let cell = |cell: &String| {
            let mark = if self.decimal_comma { "," } else { "." };
            let cell = cell.replace('e', self.exponent).replace('.', mark);
            let needs_quotes = self.decimal_comma && self.separator.contains(',');
            if self.quoted || needs_quotes { format!("\"{cell}\"") } else { cell }
        };
        let lines =
            rows.map(|row| row.iter().map(cell).collect::<Vec<_>>().join(self.separator) + "\n");
        let text =
            (self.title.to_owned() + &lines.collect::<String>()).replace('\n', self.line_end);
        if self.utf16 {
            text.encode_utf16().flat_map(u16::to_le_bytes).collect()
        } else {
            text.into()
        }
    }
}

fn styles() -> impl Strategy<Value = Style> {
    let one_of = |choices: &'static [&'static str]| prop::sample::select(choices);
    (
        one_of(&[" ", "   ", "\t", ",", ", ", ";", " ; "]),
        one_of(&["e", "E", "D"]),
        one_of(&["", "\u{feff}", "# Größe 2\n", "Run 7 of the series\n\n"]),
        one_of(&["\n", "\r\n", "\r", "\n\n"]),
        any::<[bool; 3]>(),
    )
        .prop_map(|(separator, exponent, title, line_end, [decimal_comma, quoted, utf16])| {
            Style { separator, decimal_comma, exponent, quoted, title, line_end, utf16 }
        })
}

fn numbers(count: usize) -> impl Strategy<Value = Vec<f64>> {
    prop::collection::vec(
        (-1.0..1.0, -30..30).prop_map(|(x, power): (f64, _)| x * 2f64.powi(power)),
        count,
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_pulse_reads_back(
        style in styles(),
        values in (2..40usize).prop_flat_map(numbers),
        duration in 1e-3..1e9,
        offset in prop::sample::select(&[0.0, 0.5][..]),
    ) {
        let time = grid(duration, values.len());
        let rows = (0..).zip(&values).map(|(step, value)| {
            vec![format!("{:.5e}", (f64::from(step) + offset) * time.dt()), format!("{value:e}")]
        });
        let pulse = Pulse::read(&style.write(rows), &PulseOptions::default())?;
        prop_assert_eq!(pulse.sample(&time)?, values);
    }

    #[test]
    fn a_matrix_reads_back_as_rows_and_as_entries(
        style in styles(),
        parts in (2..7usize).prop_flat_map(|size| numbers(2 * size * size)),
        base in 0..2usize,
    ) {
        let size = (parts.len() / 2).isqrt();
        let entries = parts.chunks(2).map(|pair| Complex::new(pair[0], pair[1]));
        let matrix = Matrix::from_iterator(size, size, entries);
        let options = MatrixOptions { size: Some(size), ..MatrixOptions::default() };

        let row = |i| (0..size).map(|j| format!("{:e}{:+e}j", matrix[(i, j)].re, matrix[(i, j)].im)).collect();
        prop_assert_eq!(&read_matrix(&style.write((0..size).map(row)), &options)?.matrix, &matrix);

        let lines = (0..size * size).map(|index| {
            let (i, j, entry) = (index % size + base, index / size + base, matrix[index]);
            vec![i.to_string(), j.to_string(), format!("{:e}", entry.re), format!("{:e}", entry.im)]
        });
        prop_assert_eq!(&read_matrix(&style.write(lines), &options)?.matrix, &matrix);
    }
}
