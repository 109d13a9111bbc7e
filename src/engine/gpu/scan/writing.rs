//! Writing a kick out term by term, and noting where the value of each term comes from.

use crate::engine::gpu::kernel::scan_spec::{Coupling, Part, Rotation, Series, Stage, Sum, Term};
use crate::engine::gpu::model::Analysis;
use crate::problem::{Complex, Operators};

/// One of a model's values, as the real or the imaginary part of a number.
#[derive(Clone, Copy)]
pub struct Source {
    number: Number,
    imaginary: bool,
}

#[derive(Clone, Copy)]
enum Number {
    /// An entry of the basis, by level and mode; conjugated on the way to the modes.
    ToMode(usize, usize),
    ToLevel(usize, usize),
    /// The eigenvalue of a rotation. Pairs of modes are counted first, and then single ones.
    Strength(usize),
    /// An entry of a control's operator.
    Control(usize, (usize, usize)),
    Shift(usize),
}

impl Source {
    fn number(&self, operators: &Operators, analysis: &Analysis) -> Complex {
        match (self.number, &analysis.modes) {
            (Number::ToMode(level, mode), Some(modes)) => modes.basis[(level, mode)].conj(),
            (Number::ToLevel(level, mode), Some(modes)) => modes.basis[(level, mode)],
            (Number::Strength(rotation), Some(modes)) => {
                let mut strengths = modes.pairs.iter().chain(&modes.singles);
                strengths.nth(rotation).map_or(Complex::ZERO, Complex::from)
            }
            (Number::Control(control, at), _) => analysis.entry(operators, control, at),
            (Number::Shift(level), _) => analysis.shift(operators, level).into(),
            (_, None) => Complex::ZERO,
        }
    }

    pub fn value(&self, operators: &Operators, analysis: &Analysis) -> f64 {
        let number = self.number(operators, analysis);
        if self.imaginary { number.im } else { number.re }
    }

    /// True of exactly one source for each entry of the basis, or of a control, that is not zero.
    pub fn covers_an_entry(&self, operators: &Operators, analysis: &Analysis) -> bool {
        matches!(self.number, Number::ToLevel(..) | Number::Control(..))
            && !self.imaginary
            && self.number(operators, analysis) != Complex::ZERO
    }
}

/// A model's values, in the order of their use.
pub struct Values {
    complex: bool,
    pub sources: Vec<Source>,
    /// The highest power of exp(iθ) in the sums so far.
    pub highest_power: usize,
}

impl Values {
    pub fn new(complex: bool) -> Self {
        Self { complex, sources: Vec::new(), highest_power: 0 }
    }

    /// Returns the position of the value.
    fn real(&mut self, number: Number) -> usize {
        self.sources.push(Source { number, imaginary: false });
        self.sources.len() - 1
    }

    fn term(&mut self, source: usize, number: Number) -> Term {
        let value = self.real(number);
        if self.complex {
            self.sources.push(Source { number, imaginary: true });
        }
        Term { source, value }
    }

    /// A sum of terms, each given by its power of exp(iθ), its source and its factor.
    fn sum(&mut self, target: usize, terms: impl Iterator<Item = (isize, usize, Number)>) -> Sum {
        let mut terms: Vec<_> = terms.collect();
        terms.sort_by_key(|&(power, ..)| power);
        let part = |terms: &[(isize, usize, Number)]| {
            self.highest_power = self.highest_power.max(terms[0].0.unsigned_abs());
            let own = terms.iter().map(|&(_, source, number)| self.term(source, number));
            Part { power: terms[0].0, terms: own.collect() }
        };
        Sum { target, parts: terms.chunk_by(|a, b| a.0 == b.0).map(part).collect() }
    }

    /// The rotations of the analysis' modes, so many to a stage.
    pub fn stages(&mut self, analysis: &Analysis, at_once: usize) -> Option<Vec<Stage>> {
        let modes = analysis.modes.as_ref()?;
        let (basis, pairs) = (&modes.basis, modes.pairs.len());
        let occupied = |level: usize, mode: usize| basis[(level, mode)] != Complex::ZERO;
        // Only differences of photon numbers matter, and the middle one saves the most products.
        let power = |level: usize| {
            let grading = analysis.grading.as_ref();
            grading.map_or(0, |all| all.photons[level] as isize - all.sectors() as isize / 2)
        };
        let paired = (0..pairs).map(|pair| vec![pair, pairs + pair]);
        let single = (2 * pairs..basis.ncols()).map(|mode| vec![mode]);
        let all: Vec<(usize, Vec<usize>)> = paired.chain(single).enumerate().collect();
        let mut stage = |chunk: &[(usize, Vec<usize>)]| {
            let mut rotations = Vec::new();
            for (rotation, modes) in chunk {
                let mode = |&mode: &usize| {
                    let levels = (0..basis.nrows()).filter(|&level| occupied(level, mode));
                    self.sum(mode, levels.map(|at| (-power(at), at, Number::ToMode(at, mode))))
                };
                let modes = modes.iter().map(mode).collect();
                rotations
                    .push(Rotation { modes, strength: self.real(Number::Strength(*rotation)) });
            }
            let level = |level: usize| {
                let modes = chunk.iter().flat_map(|(_, modes)| modes.iter().copied());
                let modes = modes.filter(|&mode| occupied(level, mode));
                self.sum(level, modes.map(|at| (power(level), at, Number::ToLevel(level, at))))
            };
            Stage { rotations, levels: (0..basis.nrows()).map(level).collect() }
        };
        // The last stage ends the step, so there must be one even for a control that is zero.
        Some(if all.is_empty() {
            vec![stage(&[])]
        } else {
            all.chunks(at_once).map(stage).collect()
        })
    }

    /// The entries on and above the diagonal for which a control `couples`.
    pub fn series(
        &mut self,
        levels: usize,
        controls: usize,
        couples: impl Fn(usize, (usize, usize)) -> bool,
    ) -> Series {
        let upper = (0..levels).flat_map(|row| (row..levels).map(move |column| (row, column)));
        let couplings = upper.map(|at @ (row, column)| {
            let controls = (0..controls).filter(|&control| couples(control, at));
            let terms = controls.map(|control| self.term(control, Number::Control(control, at)));
            Coupling { row, column, terms: terms.collect() }
        });
        Series { couplings: couplings.filter(|coupling| !coupling.terms.is_empty()).collect() }
    }

    /// Adds each level's Bloch-Siegert coefficient, and returns the position of the first.
    pub fn shifts(&mut self, levels: usize) -> usize {
        let first = self.sources.len();
        (0..levels).for_each(|level| _ = self.real(Number::Shift(level)));
        first
    }
}
