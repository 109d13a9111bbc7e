//! Finds the photon number of each level, and the couplings that contradict those numbers.

use std::collections::VecDeque;

use crate::problem::{Jump, Matrix, System};

/// An entry this much smaller than its matrix's largest is rounding, and is left out of the frame.
const ROUNDING: f64 = 1e-12;

/// A matrix entry that the frame cannot make slow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Misfit {
    pub part: Part,
    pub levels: [usize; 2],
    /// By how much the photon numbers of the two levels differ.
    pub photons: u32,
}

/// The matrix in which an entry stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Drift,
    /// Counted among the user's fields.
    Control(usize),
    FixedTerm(usize),
    ConstraintTerm(usize),
}

/// The row and the column of each entry that is more than rounding.
pub fn entries(matrix: &Matrix) -> impl Iterator<Item = (usize, usize)> + '_ {
    let largest = matrix.iter().fold(0.0, |largest, entry| entry.l1_norm().max(largest));
    let kept = matrix.iter().enumerate().filter(move |(_, e)| e.l1_norm() > ROUNDING * largest);
    kept.map(|(index, _)| (index % matrix.nrows(), index / matrix.nrows()))
}

/// Gives the levels photon numbers that differ by one across each near-resonant transition of a
/// control, and are equal where the drift couples them. If that is contradictory, [`check`] names a
/// coupling.
pub fn find(system: &System, carrier: f64) -> Vec<i32> {
    let quanta = |from: usize, to: usize| {
        // The limit keeps sums within range whatever the energies are.
        ((system.energies[to].re - system.energies[from].re) / carrier).round().clamp(-1e5, 1e5)
            as i32
    };
    let mut links = vec![Vec::new(); system.levels()];
    for (to, from) in system.operators.controls.iter().flat_map(entries) {
        links[from].push((to, quanta(from, to)));
    }
    // Resonant transitions decide first, so that a misfit is blamed on a coupling that is not.
    links.iter_mut().for_each(|links| links.retain(|(_, rise)| rise.abs() == 1));
    for (a, b) in entries(&system.operators.couplings).filter(|&(a, b)| quanta(a, b) == 0) {
        links[a].push((b, 0));
        links[b].push((a, 0));
    }
    let mut photons = vec![None; system.levels()];
    for seed in 0..photons.len() {
        let mut pending = VecDeque::from([(seed, quanta(0, seed))]);
        while let Some((level, number)) = pending.pop_front() {
            if photons[level].is_none() {
                photons[level] = Some(number);
                pending.extend(links[level].iter().map(|&(to, rise)| (to, number + rise)));
            }
        }
    }
    photons.into_iter().flatten().collect()
}

/// Checks that a matrix which no field multiplies couples only levels of equal photon number.
pub fn check(matrix: &Matrix, part: Part, photons: &[i32]) -> Result<(), Misfit> {
    check_rises(matrix, part, photons, |rise| rise == 0)
}

/// Checks that `fits` accepts each entry's change of the photon number.
pub fn check_rises(
    matrix: &Matrix,
    part: Part,
    photons: &[i32],
    fits: impl Fn(i32) -> bool,
) -> Result<(), Misfit> {
    let rise = |(row, column): (usize, usize)| photons[row] - photons[column];
    entries(matrix).find(|&entry| !fits(rise(entry))).map_or(Ok(()), |(row, column)| {
        let levels = [row.min(column), row.max(column)];
        Err(Misfit { part, levels, photons: rise((row, column)).unsigned_abs() })
    })
}

/// Each entry of a jump must change the photon number by the same amount, for only then does its
/// phase in the frame cancel in L ρ L†. Otherwise gives two that differ, each as from and to.
pub fn check_jump(jump: &Jump, photons: &[i32]) -> Result<(), [[usize; 2]; 2]> {
    let largest =
        jump.entries.iter().fold(0.0, |largest, (.., entry)| entry.l1_norm().max(largest));
    let kept = jump.entries.iter().filter(|(.., entry)| entry.l1_norm() > ROUNDING * largest);
    let mut transitions = kept.map(|&(to, from, _)| [from, to]);
    let Some(first) = transitions.next() else { return Ok(()) };
    let change = |[from, to]: [usize; 2]| photons[to] - photons[from];
    transitions
        .find(|&other| change(other) != change(first))
        .map_or(Ok(()), |other| Err([first, other]))
}
