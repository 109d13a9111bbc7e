use std::ops::RangeInclusive;

use super::morse::Morse;
use super::well::Well;
use super::*;

const WAVENUMBER: f64 = 1.0 / 219474.6313632;
const ANGSTROM: f64 = 1.0 / 0.529177210903;
const RB2_MASS: f64 = 42.455895 * 1822.888486209;
/// A light molecule with 17 bound levels.
const LIGHT: Morse = Morse { mass: 918.0, we: 0.02, wexe: 5.8e-4, re: 1.4 };

fn manifold(name: &str, v: RangeInclusive<usize>, potential: Potential) -> Manifold {
    Manifold { name: name.into(), v, potential }
}

fn closed_form(morse: Morse) -> Potential {
    Potential::Morse { we: morse.we, wexe: morse.wexe, re: morse.re }
}

/// Points that crowd towards the first.
fn table(span: [f64; 2], points: u32, function: impl Fn(f64) -> f64) -> Curve {
    let fractions = (0..points).map(|i| f64::from(i) / f64::from(points - 1));
    let distances = fractions.map(|x| span[0] + (span[1] - span[0]) * x * (0.2 + 0.8 * x));
    Curve::new(&distances.map(|r| (r, function(r))).collect::<Vec<_>>()).unwrap()
}

fn light(v: RangeInclusive<usize>, potential: Potential, dipole: Option<Dipole>) -> Molecule {
    Molecule {
        reduced_mass: LIGHT.mass,
        manifolds: vec![manifold("X", v, potential)],
        couplings: dipole.into_iter().map(|dipole| Coupling { between: [0, 0], dipole }).collect(),
    }
}

fn rubidium() -> Molecule {
    let morse = |we: f64, wexe: f64, re: f64| Potential::Morse {
        we: we * WAVENUMBER,
        wexe: wexe * WAVENUMBER,
        re: re * ANGSTROM,
    };
    Molecule {
        reduced_mass: RB2_MASS,
        manifolds: vec![
            manifold("X", 0..=10, morse(57.79, 0.140, 4.210)),
            manifold("A", 5..=15, morse(44.58, 0.083, 4.877)),
            manifold("Pi", 2..=12, morse(31.35, 0.080, 5.213)),
        ],
        couplings: [[0, 1], [1, 2]]
            .map(|between| Coupling { between, dipole: Dipole::Constant })
            .into(),
    }
}

/// The largest error of the grid's own energies, which `solve` replaces with the closed form.
fn grid_error(molecule: &Molecule) -> f64 {
    let well = |index| Well::of(molecule, index).unwrap();
    let wells: Vec<Well> = (0..molecule.manifolds.len()).map(well).collect();
    let solution = solver::converge(molecule, &wells).unwrap();
    let mut worst: f64 = 0.0;
    for (index, manifold) in molecule.manifolds.iter().enumerate() {
        for (v, energy) in manifold.v.clone().zip(&solution.energies[index]) {
            worst = worst.max((energy - wells[index].exact_energy(v).unwrap()).abs());
        }
    }
    worst
}

/// Of a molecule with one manifold.
fn energies(levels: &Levels) -> Vec<f64> {
    levels.energies(&[0.0]).map(|(_, energy)| energy).collect()
}

fn spacing_error(levels: &Levels) -> f64 {
    let exact = (0..).map(|v| LIGHT.energy(v) - LIGHT.energy(0));
    energies(levels).iter().zip(exact).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

#[test]
fn the_grid_gives_the_morse_levels() {
    let error = grid_error(&rubidium());
    assert!(error < 1e-15, "{error:e}");
}

#[test]
fn the_grid_reaches_a_barely_bound_level() {
    for wexe in [LIGHT.wexe, 0.02 / (2.0 * 16.51)] {
        let error = grid_error(&light(0..=16, closed_form(Morse { wexe, ..LIGHT }), None));
        assert!(error < 1e-12, "{error:e}");
    }
}

#[test]
fn rubidium_has_the_published_transitions() {
    let levels = rubidium().solve().unwrap();
    let te = [0.0, 10697.2, 22061.2].map(|te| te * WAVENUMBER);
    let (manifolds, energies): (Vec<_>, Vec<_>) = levels.energies(&te).unzip();
    let dipole = levels.dipole(&[1.0, 1.0]);
    // These are X:0, A:10 and Pi:6.
    let (x, a, pi) = (0, 16, 26);
    assert_eq!((energies[x], manifolds[pi], energies.len()), (0.0, 2, 33));
    assert!((energies[a] - 0.0506996).abs() < 5e-8);
    assert!((energies[pi] - energies[a] - 0.0506002).abs() < 5e-8);
    assert!((dipole[(x, a)].abs() - 0.1699).abs() < 5e-5);
    assert!((dipole[(a, pi)].abs() - 0.2283).abs() < 5e-5);
    assert_eq!(dipole[(x, pi)], 0.0);
    assert_eq!(dipole, dipole.transpose());
    assert_eq!(levels, rubidium().solve().unwrap());
}

#[test]
fn displaced_oscillators_have_poisson_overlaps_with_the_right_signs() {
    let (we, shift) = (0.01, 0.7);
    let well = |re| Potential::Morse { we, wexe: 0.0, re };
    let molecule = Molecule {
        reduced_mass: LIGHT.mass,
        manifolds: vec![manifold("X", 0..=0, well(3.0)), manifold("A", 0..=20, well(3.0 + shift))],
        couplings: vec![Coupling { between: [1, 0], dipole: Dipole::Constant }],
    };
    let dipole = molecule.solve().unwrap().dipole(&[2.0]);
    // X:0 lies on the inner side of A, where every function of A is positive.
    let huang_rhys = 0.5 * LIGHT.mass * we * shift * shift;
    let mut overlap = (-0.5 * huang_rhys).exp();
    for v in 0..=20 {
        assert!((dipole[(0, 1 + v)] - 2.0 * overlap).abs() < 1e-12, "v = {v}");
        overlap *= (huang_rhys / (v + 1) as f64).sqrt();
    }
}

#[test]
fn a_linear_dipole_gives_the_morse_matrix_elements() {
    let dipole = Dipole::Table(table([-1.0, 12.0], 5, |r| r));
    let levels = light(0..=12, closed_form(LIGHT), Some(dipole)).solve().unwrap();
    let (a, n) = ((2.0 * LIGHT.mass * LIGHT.wexe).sqrt(), LIGHT.we / (2.0 * LIGHT.wexe) - 0.5);
    for level in 0..12 {
        let v = level as f64;
        let root = ((n - v) * (n - v - 1.0) * (v + 1.0) / (2.0 * n - v)).sqrt();
        let exact = -2.0 * root / (a * (2.0 * n - 2.0 * v - 1.0));
        assert!((levels.dipole(&[1.0])[(level, level + 1)] - exact).abs() < 1e-8, "v = {v}");
    }
}

#[test]
fn a_tabulated_curve_gives_the_levels_and_signs_of_its_closed_form() {
    let dipole = || Some(Dipole::Table(table([-1.0, 14.0], 80, |r| r * (-0.3 * r).exp())));
    let curve = table([0.1, 12.0], 300, |r| LIGHT.height(r) - 1.17);
    let levels = light(0..=14, Potential::Table(curve), dipole()).solve().unwrap();
    assert!(spacing_error(&levels) < 1e-8, "{:e}", spacing_error(&levels));
    let exact = light(0..=14, closed_form(LIGHT), dipole()).solve().unwrap();
    assert!((levels.dipole(&[1.0]) - exact.dipole(&[1.0])).amax() < 1e-6);
}

#[test]
fn a_coarse_rounded_table_gives_levels_as_good_as_its_digits() {
    for unit in [1e-6, 1e-5, 1e-4] {
        let curve = table([0.1, 12.0], 90, |r| (LIGHT.height(r) / unit).round() * unit);
        let levels = light(0..=13, Potential::Table(curve), None).solve().unwrap();
        assert!(spacing_error(&levels) < unit, "{:e}", spacing_error(&levels));
    }
}

#[test]
fn a_double_well_has_its_tunnelling_splitting() {
    // The lowest levels of p² − 5 x² + x⁴ are −3.410142761 and −3.250675362.
    let curve = table([-4.0, 4.0], 400, |x| x.powi(4) - 5.0 * x * x);
    let molecule = Molecule { reduced_mass: 0.5, ..light(0..=1, Potential::Table(curve), None) };
    assert!((energies(&molecule.solve().unwrap())[1] - 0.159467399).abs() < 1e-6);
}

#[test]
fn levels_above_dissociation_are_refused_with_the_highest_usable_v() {
    let error = light(0..=17, closed_form(LIGHT), None).solve().unwrap_err();
    assert_eq!(error.culprit, Culprit::Levels(0));
    assert!(error.message.contains("dissociation limit: the highest usable v is 16"), "{error}");

    let curve = Potential::Table(table([0.1, 25.0], 400, |r| LIGHT.height(r)));
    let error = light(0..=usize::MAX, curve.clone(), None).solve().unwrap_err();
    assert!(error.message.contains("dissociation limit: the highest usable v is 16"), "{error}");
    assert!(spacing_error(&light(0..=16, curve, None).solve().unwrap()) < 1e-7);
}

#[test]
fn levels_wider_than_the_table_are_refused_with_the_highest_usable_v() {
    let curve = Potential::Table(table([0.1, 3.6], 150, |r| LIGHT.height(r)));
    let error = light(0..=12, curve.clone(), None).solve().unwrap_err();
    assert!(error.message.contains("wider than the curve's table"), "{error}");
    let highest: usize = error.message.rsplit(' ').next().unwrap().parse().unwrap();
    assert!(LIGHT.turning_points(LIGHT.energy(highest))[1] > 2.6);
    assert!(light(0..=highest + 1, curve.clone(), None).solve().is_err());
    assert!(spacing_error(&light(0..=highest, curve, None).solve().unwrap()) < 1e-5 * LIGHT.we);
}

#[test]
fn a_repulsive_curve_and_a_short_dipole_table_are_refused() {
    let repulsive = Potential::Table(table([0.5, 9.0], 50, |r| (-r).exp()));
    assert_eq!(light(0..=0, repulsive, None).solve().unwrap_err().culprit, Culprit::Potential(0));
    let dipole = Dipole::Table(table([1.0, 2.0], 9, |r| r));
    let error = light(0..=5, closed_form(LIGHT), Some(dipole)).solve().unwrap_err();
    assert_eq!(error.culprit, Culprit::Coupling(0));
    assert!(error.message.contains("1.000 to 2.000 bohr"), "{error}");
}

#[test]
fn absurd_constants_give_an_error_or_finite_levels() {
    let extremes = [0.0, 5e-324, 1e-150, 1e-3, 1e150, f64::MAX];
    for reduced_mass in extremes {
        for we in extremes {
            for (wexe, re) in [(0.0, 1.0), (1e-2 * we, 1e300), (1e-300, -1e18), (0.9 * we, 0.0)] {
                let potential = Potential::Morse { we, wexe, re };
                let molecule = light(0..=0, potential, Some(Dipole::Constant));
                if let Ok(levels) = (Molecule { reduced_mass, ..molecule }).solve() {
                    assert!((levels.dipole(&[1.0])[(0, 0)] - 1.0).abs() < 1e-9);
                    assert_eq!(energies(&levels), [0.0]);
                }
            }
        }
    }
}
