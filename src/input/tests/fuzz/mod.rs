//! No input makes a parser panic, and what a parser accepts is finite and of the right size.
//!
//! `KSWEEP_FUZZ_SCALE` multiplies the number of cases, and `KSWEEP_FUZZ_SEED` chooses others.

mod mutate;

use std::panic::{AssertUnwindSafe, catch_unwind};

use mutate::Mutator;

use super::{MOLECULE, QUTRIT};
use crate::formula::{Dimension, Formula, Kind, Names, Scope, Unit};
use crate::input::files::tests::npy_file;
use crate::input::files::{
    Column, CurveOptions, Interpolation, MatrixOptions, Pulse, PulseOptions, PulseRole, decode,
    read_curve, read_matrix,
};
use crate::input::{Checks, Reading};
use crate::input::{EXAMPLES, Sweep};
use crate::molecule::{Manifold, Molecule, Potential};
use crate::problem::{Complex, Scheme, TimeGrid};

/// Runs `try_input` on mutants of the corpus. It says whether the input was accepted.
fn fuzz(cases: u64, corpus: &[impl AsRef<[u8]>], try_input: impl Fn(&[u8], &mut Mutator) -> bool) {
    let setting = |name: &str| std::env::var(name).map_or(1, |value| value.parse().unwrap());
    let cases = cases * setting("KSWEEP_FUZZ_SCALE");
    let mut mutator = Mutator(setting("KSWEEP_FUZZ_SEED"));
    let (mut accepted, mut failures) = (0, Vec::new());
    for _ in 0..cases {
        let input = mutator.mutant(corpus);
        match catch_unwind(AssertUnwindSafe(|| try_input(&input, &mut mutator))) {
            Ok(is_accepted) => accepted += u64::from(is_accepted),
            Err(_) => failures.push(input.escape_ascii().to_string()),
        }
    }
    let shortest = failures.iter().min_by_key(|input| input.len());
    assert_eq!(shortest, None, "{} inputs failed, of which this is the shortest", failures.len());
    // Otherwise the cases stop at the first check, or never meet one.
    assert!((cases / 50..cases * 9 / 10).contains(&accepted), "{accepted} of {cases} accepted");
}

fn with_arrays(texts: &[&str]) -> Vec<Vec<u8>> {
    let numbers = [0.5, 1.0, 1.5, -2.0, 2.5, 0.25, 3.5, 0.0].map(f64::to_le_bytes).concat();
    let arrays = [("<f8", false, "(4, 2)"), ("<c16", true, "(2, 2)"), (">i4", false, "(4, 4)")];
    let arrays = arrays.map(|(dtype, fortran, shape)| npy_file(dtype, fortran, shape, &numbers));
    let utf16 = texts[0].encode_utf16().flat_map(u16::to_le_bytes).collect();
    texts.iter().map(|&text| text.into()).chain(arrays).chain([utf16]).collect()
}

#[test]
fn pulses() {
    let nodes: String =
        (0..=40).map(|row| format!("{} {}\n", f64::from(row) / 10.0, row % 7)).collect();
    let corpus = with_arrays(&[
        "# time [au]  Re(ampl) [MHz]\n0.5 1.5D-03\n1.5 2\n2.5 -1\n3.5 0\n",
        "A title\nt;amp\nau;GHz\n0;1,5\n1;2,25\n2;\"3\"\n3;4\n",
        ",t,a,b\n0,0,1,2\n1,0.3,2,3\n2,1.9,0,0\n3,2.5,1,1\n4,3,1,1\n5,4,0,0\n",
        "1,5\n1,25\n0\n2\n",
        "2 1\n",
        &nodes,
    ]);
    fuzz(8000, &corpus, |input, mutator| {
        let columns = [None, None, Some(Column::Number(2)), Some(Column::Name("a".into()))];
        let options = PulseOptions {
            part: *mutator.pick(&[None, None, Some(crate::formula::Quadrature::Im)]),
            role: *mutator.pick(&[PulseRole::Amplitude, PulseRole::Shape]),
            column: mutator.pick(&columns).clone(),
            time_unit: *mutator.pick(&[None, None, None, Unit::parse("ns")]),
            unit: None,
            interpolation: *mutator.pick(&[
                Interpolation::Smooth,
                Interpolation::Linear,
                Interpolation::Hold,
            ]),
            first_edition: false,
        };
        let time =
            TimeGrid { duration: 4.0, steps: *mutator.pick(&[1, 4, 9]), scheme: Scheme::Split };
        let values = Pulse::read(input, &options).and_then(|pulse| {
            pulse.own_steps(time.duration).inspect(|&steps| assert!(steps > 0));
            pulse.sample(&time)
        });
        let values = values.inspect(|values| {
            assert!(values.len() == time.steps && values.iter().all(|value| value.is_finite()));
        });
        values.is_ok()
    });
}

#[test]
fn matrices() {
    let corpus = with_arrays(&[
        " (1+0j) (2-3e-1j)\n (2+0.3j) (4+0j)\n",
        "0;1;0\n1;0;1,5\n0;1,5;0\n",
        "1.0 + 0.0im\n2.0 - 1.0im (3.0, 0.0)\n",
        "# row column Re(val) [MHz] Im(val) [MHz]\n1 2 1 0.5\n2 3 1.5\n3 3 2\n",
        "# oscillator row col re im n\n0 0 1 0.5 0.0 1\n0 1 0 0.5 0.0 2\n",
        "# 0-based\n3 3\n0 1 1\n1 0 1\n2 2 5\n",
        "%%MatrixMarket matrix coordinate complex hermitian\n% in GHz\n3 3 2\n2 1 1 2\n3 3 1 0\n",
        "%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n",
    ]);
    fuzz(8000, &corpus, |input, mutator| {
        let options = MatrixOptions {
            triangle: *mutator.pick(&[None, Some(true), Some(false)]),
            base: *mutator.pick(&[None, None, None, Some(0), Some(1)]),
            size: *mutator.pick(&[None, Some(3)]),
            unit: *mutator.pick(&[None, Unit::parse("GHz")]),
            ..MatrixOptions::default()
        };
        let read = read_matrix(input, &options).map(|file| file.matrix).inspect(|matrix| {
            assert!(!matrix.is_empty() && matrix.is_square());
            assert!(matrix.iter().all(|entry| entry.is_finite()));
        });
        read.is_ok()
    });
}

#[test]
fn curves_and_their_levels() {
    let corpus = with_arrays(&[
        "R eV\n0.3 12.5\n0.5 1.5\n0.7 -0.25\n0.9 0.05\n1.3 1.8\n2 3.9\n4 4.4\n",
        "E (eV);r/A\n9;0,2\n4;0,4\n1;0,6\n0;0,8\n1;1\n4;1,2\n9;1,4\n",
    ]);
    fuzz(300, &corpus, |input, _| {
        let (distance, unit) = (Unit::parse("angstrom"), Unit::parse("eV"));
        let options =
            CurveOptions { kind: Kind::Energy, column: None, distance, unit, first_edition: false };
        let Ok(curve) = read_curve(input, &options) else { return false };
        let manifold = Manifold { name: "X".into(), v: 0..=1, potential: Potential::Table(curve) };
        let molecule =
            Molecule { reduced_mass: 918.0, manifolds: vec![manifold], couplings: vec![] };
        let levels = molecule.solve().inspect(|levels| {
            let energies: Vec<_> = levels.energies(&[0.0]).map(|(_, energy)| energy).collect();
            assert!(energies[0] == 0.0 && energies[1].is_finite());
        });
        levels.is_ok()
    });
}

#[test]
fn formulas() {
    let corpus = [
        "1e-4 * blackman(t, 0, T) * cos(0.0507 hartree * (t - T/2))",
        "-g^2 / (2*pi) + sqrt(abs(delta)) - 0.5-2i",
        "exp(-((t - 4 ps) / 300 fs)^2) * 5 V/m",
        "max(1, 2) * 57.79 cm-1 + 3 meV",
        "sin(pi*t/T)^2^-1",
    ];
    let names = ["g".to_owned(), "delta".to_owned()];
    let values = [Complex::new(0.5, 0.0), Complex::new(-2.0, 1.0)];
    fuzz(20_000, &corpus, |input, _| {
        let text = String::from_utf8_lossy(input);
        let checked = Formula::parse(&text, Names { variables: &names, scope: Scope::Time })
            .and_then(|formula| {
                formula.value(&values);
                formula.sampler(&values, 3.0).sample(&mut [0.0, 1.5, 3.0]);
                formula.dimension(&values.map(Dimension::bare))
            });
        checked.inspect_err(|error| assert!(text.get(error.span.clone()).is_some())).is_ok()
    });
}

#[test]
fn sweep_files() {
    const AXES: &str = "[grid]\ng = { from = 0.1, to = 1, count = 2, spacing = \"log\" }\n\
        lambda_a = [1, 2]\nzip = [[\"g\", \"lambda_a\"]]\n[ensemble]\nfield_scale = [0.9, 1.1]\n\
        [scan]\nlifetime = [\"inf\", 30]\n[output]\npopulations = 5\n";
    let uncommented = |text: &str| -> String {
        text.lines().filter(|line| !line.starts_with('#')).flat_map(|line| [line, "\n"]).collect()
    };
    let mut corpus: Vec<String> =
        EXAMPLES.iter().map(|example| uncommented(example.text)).collect();
    // The preset's examples take too long to check, and the small molecule has their keys.
    corpus.retain(|text| !text.contains("preset"));
    let tracking = include_str!("../../../../tests/cases/ladder_tracking.toml");
    corpus.extend([QUTRIT.to_owned() + AXES, MOLECULE.into(), uncommented(tracking)]);
    corpus
        .push(MOLECULE.replace("steps = 400", "") + "[grid]\nduration = [\"50 fs\", \"1e2 fs\"]\n");
    fuzz(2500, &corpus, |input, _| {
        let Ok(text) = decode(input) else { return false };
        // From stored text, so that no mutated path is ever opened.
        let sweep = match Sweep::from_stored("sweep.toml", &text, &[], &Reading::TODAY, Checks::All)
        {
            Ok(sweep) => sweep,
            Err(error) => {
                assert!(error.to_string().contains("sweep.toml"));
                return false;
            }
        };
        let last = sweep.runs() - 1;
        if sweep.size(last).steps < 100_000 {
            let run = sweep.run(last).unwrap();
            assert!(run.guess.values().all(f64::is_finite));
            assert!(run.problem.nominal.system.drift().iter().all(|entry| entry.is_finite()));
        }
        let again = sweep.read_again(&sweep.reading()).unwrap();
        assert_eq!(again.optimization_fingerprint(), sweep.optimization_fingerprint());
        true
    });
}
