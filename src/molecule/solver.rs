//! Eigenfunctions and dipole integrals on ever finer grids, until two grids agree.

use std::ops::Range;

use nalgebra::{DMatrix, SymmetricEigen};

use super::description::{Dipole, Molecule, Potential};
use super::error::{Culprit, MoleculeError};
use super::grid::Grid;
use super::levels::Levels;
use super::well::Well;

/// The most grid points for one manifold. The work grows with their cube.
const MOST_POINTS: f64 = 3000.0;
const REFINEMENT: f64 = 1.25;
/// The change between two grids that ends the refinement, relative to the level spacing and to
/// the largest dipole. Closed forms converge exponentially, splines only as a power.
const SMOOTH_TOLERANCE: f64 = 1e-10;
const TABLE_TOLERANCE: f64 = 1e-7;
/// The rounding of a table is noise that no grid resolves. Once the grid is `ROUGH_REFINEMENTS`
/// refinements finer than the levels need, a change of this size is put down to it.
const ROUGH_TOLERANCE: f64 = 1e-3;
const ROUGH_REFINEMENTS: usize = 5;
/// The part of ∫|ψ ψ'| that may lie beyond a dipole's table.
const UNCOVERED_OVERLAP: f64 = 1e-4;
/// A dipole's formula need not hold at a point where the levels overlap less than this.
const NO_OVERLAP: f64 = 1e-14;

pub struct Solution {
    /// For each manifold, the kept levels' energies above the floor of its well.
    pub energies: Vec<Vec<f64>>,
    /// For each coupling, its block of the dipole matrix.
    pub dipoles: Vec<DMatrix<f64>>,
}

impl Molecule {
    /// Finds the levels, on a grid that is refined until they no longer change.
    pub fn solve(&self) -> Result<Levels, MoleculeError> {
        if !(self.reduced_mass > 0.0 && self.reduced_mass.is_finite()) {
            return Err(Culprit::ReducedMass.error(
                "the reduced mass must be positive and finite",
                "give it with its unit, such as \"42.456 u\"",
            ));
        }
        let wells = (0..self.manifolds.len())
            .map(|index| Well::of(self, index))
            .collect::<Result<Vec<_>, _>>()?;
        let solution = converge(self, &wells)?;

        let energies = self.manifolds.iter().zip(&wells).zip(&solution.energies);
        let energies = energies.map(|((manifold, well), computed)| {
            // Phases grow over 1e5 atomic units, so even the solver's rounding would show.
            let energy = |(v, &computed)| well.floor + well.exact_energy(v).unwrap_or(computed);
            manifold.v.clone().zip(computed).map(energy).collect()
        });
        let pairs = self.couplings.iter().map(|coupling| coupling.between);
        Ok(Levels { energies: energies.collect(), dipoles: pairs.zip(solution.dipoles).collect() })
    }
}

pub fn converge(molecule: &Molecule, wells: &[Well]) -> Result<Solution, MoleculeError> {
    let mut potentials = molecule.manifolds.iter().map(|manifold| &manifold.potential);
    let smooth = potentials.all(|potential| matches!(potential, Potential::Morse { .. }))
        && molecule.couplings.iter().all(|coupling| matches!(coupling.dipole, Dipole::Constant));
    let mut grid = Grid::choose(wells);
    check_size(molecule, wells, &grid.refined(REFINEMENT))?;
    let mut coarse = solve_on(molecule, wells, &grid)?;
    let mut refinements = 0;
    loop {
        grid = grid.refined(REFINEMENT);
        refinements += 1;
        let fine = solve_on(molecule, wells, &grid)?;
        let (change, culprit) = largest_change(molecule, wells, &coarse, &fine);
        let exhausted = check_size(molecule, wells, &grid.refined(REFINEMENT)).is_err();
        let tolerance = if smooth && refinements < ROUGH_REFINEMENTS && !exhausted {
            SMOOTH_TOLERANCE
        } else if smooth || (refinements < ROUGH_REFINEMENTS && !exhausted) {
            TABLE_TOLERANCE
        } else {
            ROUGH_TOLERANCE
        };
        if change <= tolerance {
            return Ok(fine);
        }
        if exhausted || refinements == 2 * ROUGH_REFINEMENTS {
            return Err(culprit.error(
                format!("the levels do not converge: a finer grid changes them by {change:.1e}"),
                "look for a jump or a mistyped value in the curves, or keep fewer levels",
            ));
        }
        coarse = fine;
    }
}

fn check_size(molecule: &Molecule, wells: &[Well], grid: &Grid) -> Result<(), MoleculeError> {
    let fits = |index: usize| {
        let least = *molecule.manifolds[index].v.end() as f64 + 2.0;
        let (extent, [inner, outer]) = (wells[index].extent(), wells[index].turning_points);
        // Far from the origin, rounding blurs the distances within a narrow well.
        let resolved = inner.abs() < 1e6 * (outer - inner) && grid.size([0.0, outer]).abs() < 1e12;
        resolved && (least..=MOST_POINTS).contains(&grid.size(extent))
    };
    (0..wells.len()).find(|&index| !fits(index)).map_or(Ok(()), |index| {
        let name = &molecule.manifolds[index].name;
        Err(Culprit::Levels(index).error(
            format!("the levels of {name} do not fit on a grid of {MOST_POINTS} points"),
            "check the units of the curves and of the reduced mass, or keep fewer levels",
        ))
    })
}

/// The kept levels of one manifold, on one grid.
struct Eigenstates {
    points: Range<i64>,
    energies: Vec<f64>,
    /// This has a column for each level and a row for each point.
    amplitudes: DMatrix<f64>,
}

impl Eigenstates {
    fn find(molecule: &Molecule, index: usize, well: &Well, grid: &Grid) -> Option<Self> {
        let points = grid.points(well.extent());
        let mut hamiltonian = grid.hamiltonian(points.clone(), molecule.reduced_mass, well);
        hamiltonian /= well.zero_point;
        if !hamiltonian.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let size = hamiltonian.nrows();
        let eigen = SymmetricEigen::try_new(hamiltonian, f64::EPSILON, 100 * size)?;
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
        let kept = order.get(molecule.manifolds[index].v.clone())?;
        let energies: Vec<f64> =
            kept.iter().map(|&level| eigen.eigenvalues[level] * well.zero_point).collect();
        let mut amplitudes = eigen.eigenvectors.select_columns(kept);
        let heights: Vec<f64> = points.clone().map(|at| well.height(grid.distance(at))).collect();
        for (mut function, &energy) in amplitudes.column_iter_mut().zip(&energies) {
            // The innermost lobe holds the inner turning point, and unlike the tail it stands
            // clear of the noise, unless the level lives in another well.
            let noise = 1e-5 * function.amax();
            let lobe = (0..size).find(|&row| heights[row] <= energy && function[row].abs() > noise);
            function *= function[lobe?].signum();
        }
        Some(Self { points, energies, amplitudes })
    }

    fn rows(&self, points: &Range<i64>) -> DMatrix<f64> {
        let first = (points.start - self.points.start) as usize;
        self.amplitudes.rows(first, (points.end - points.start) as usize).into_owned()
    }
}

fn solve_on(molecule: &Molecule, wells: &[Well], grid: &Grid) -> Result<Solution, MoleculeError> {
    let mut states = Vec::new();
    for (index, well) in wells.iter().enumerate() {
        states.push(Eigenstates::find(molecule, index, well, grid).ok_or_else(|| {
            Culprit::Potential(index).error(
                format!("the levels of {} cannot be computed", molecule.manifolds[index].name),
                "check the units of its curve and of the reduced mass",
            )
        })?);
    }
    let dipoles = (0..molecule.couplings.len())
        .map(|index| dipole_block(molecule, index, &states, grid))
        .collect::<Result<_, _>>()?;
    Ok(Solution { energies: states.into_iter().map(|states| states.energies).collect(), dipoles })
}

fn dipole_block(
    molecule: &Molecule,
    index: usize,
    states: &[Eigenstates],
    grid: &Grid,
) -> Result<DMatrix<f64>, MoleculeError> {
    let coupling = &molecule.couplings[index];
    let [bra, ket] = coupling.between.map(|manifold| &states[manifold]);
    let shared = bra.points.start.max(ket.points.start)..bra.points.end.min(ket.points.end);
    if shared.is_empty() {
        return Ok(DMatrix::zeros(bra.energies.len(), ket.energies.len()));
    }
    let (bra, ket) = (bra.rows(&shared), ket.rows(&shared));
    let distances: Vec<f64> = shared.map(|point| grid.distance(point)).collect();
    let weighted = |functions: &DMatrix<f64>, weight: &dyn Fn(f64) -> f64| {
        let weights: Vec<f64> = distances.iter().map(|&distance| weight(distance)).collect();
        functions.map_with_location(|row, _, amplitude| amplitude * weights[row])
    };
    match &coupling.dipole {
        Dipole::Constant => Ok(bra.tr_mul(&ket)),
        Dipole::Formula(function) => {
            let mut values = function.at(&distances);
            for (row, value) in values.iter_mut().enumerate().filter(|(_, at)| !at.is_finite()) {
                if bra.row(row).amax() * ket.row(row).amax() > NO_OVERLAP {
                    return Err(Culprit::Coupling(index).error(
                        format!("the dipole is no real number at R = {:.3} bohr", distances[row]),
                        "give a formula that holds wherever the levels reach",
                    ));
                }
                *value = 0.0;
            }
            Ok(bra.tr_mul(&ket.map_with_location(|row, _, amplitude| amplitude * values[row])))
        }
        Dipole::Table(curve) => {
            let [first, last] = curve.span();
            let beyond = |distance: f64| f64::from(distance < first || distance > last);
            if bra.abs().tr_mul(&weighted(&ket.abs(), &beyond)).max() > UNCOVERED_OVERLAP {
                let overlap = |row: &usize| bra.row(*row).amax() * ket.row(*row).amax();
                let felt = |row: &usize| overlap(row) > 0.01 * UNCOVERED_OVERLAP;
                let mut rows = (0..distances.len()).filter(felt).map(|row| distances[row]);
                let (inner, outer) =
                    (rows.next().unwrap_or(first), rows.next_back().unwrap_or(last));
                return Err(Culprit::Coupling(index).error(
                    format!(
                        "the dipole's table covers {first:.3} to {last:.3} bohr, but the levels \
                         overlap from {inner:.3} to {outer:.3} bohr"
                    ),
                    "extend the table, check its unit of distance, or keep fewer levels",
                ));
            }
            Ok(bra.tr_mul(&weighted(&ket, &|distance| curve.at(distance))))
        }
    }
}

fn largest_change(
    molecule: &Molecule,
    wells: &[Well],
    coarse: &Solution,
    fine: &Solution,
) -> (f64, Culprit) {
    let energies = wells.iter().enumerate().flat_map(|(index, well)| {
        let pairs = coarse.energies[index].iter().zip(&fine.energies[index]);
        pairs
            .map(move |(a, b)| ((a - b).abs() / (2.0 * well.zero_point), Culprit::Potential(index)))
    });
    let dipoles = molecule.couplings.iter().enumerate().map(|(index, coupling)| {
        // Wells far apart have overlaps that are all rounding, so these give no scale.
        let strength = match &coupling.dipole {
            Dipole::Constant => 1.0,
            Dipole::Formula(function) => {
                let spans = coupling.between.map(|manifold| wells[manifold].turning_points);
                let values =
                    function.at(spans.as_flattened()).into_iter().filter(|at| at.is_finite());
                values.fold(fine.dipoles[index].amax(), |most, value| value.abs().max(most))
            }
            Dipole::Table(curve) => {
                curve.knots().iter().fold(0.0, |most, &knot| curve.at(knot).abs().max(most))
            }
        };
        let change = (&coarse.dipoles[index] - &fine.dipoles[index]).amax();
        (change / strength.max(f64::MIN_POSITIVE), Culprit::Coupling(index))
    });
    let worst = energies.chain(dipoles).max_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
    worst.unwrap_or((0.0, Culprit::ReducedMass))
}
