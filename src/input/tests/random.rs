//! No sweep file, however mangled, may panic, or pass the checks and then fail to yield a run.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::*;

const KEYS: &str = "variables.g variables.h model model.energies model.energies[1] model.drift \
    model.lossy model.lifetime model.detuned model.detuning model.field_scale model.reduced_mass \
    model.manifold.v model.manifold[1].lifetime model.coupling.between model.coupling.dipole time \
    time.duration time.step time.steps time.scheme control control.guess control.shape \
    control.bounds control.operator control.operator[1][1] control.lambda_a target.initial \
    target.final target target.lambda_0 constraint.term constraint.allowed constraint.lambda_b_T \
    optimize.warm_start grid.g grid.zip grid.duration grid.steps grid.lifetime ensemble.field_scale \
    scan.lifetime scan.detuning scan.g ensemble.g output.populations";

const VALUES: &str = "0|1|2|-1|0.5|1e308|1e-320|nan|inf|true|g|1/g|t|2i|3 fs|1 eV|auto|split|B|X:1|[]|{}|\
    [0]|[0, 1]|[1, 2, 3]|[-1e308, 1e308]|['-inf', 'inf']|[[]]|[['g']]|['X', 'X']|['1 fs', 'g']|\
    [[1, 2, 0], [2, 1e308, 'i'], [0, '-i', 0]]|{ from = 1, to = 3, count = 3 }|{ duration = 1 }|\
    { from = 1e-300, to = 1e300, count = 2, spacing = 'log' }|{ file = '' }|1979-05-27|\
    { normal = [1, 'g'], count = 3, seed = 1 }|{ uniform = [-1e308, 1e308], count = 2, seed = 1 }|\
    { amplitudes = [1, 'g', 0] }|{ levels = [1], weight = 't - g' }|\
    { gate = 'qft', register = [1] }|{ initial = [0, 1], subspace = 2 }";

fn exercise(result: Result<Sweep, InputError>) {
    let sweep = match result {
        Ok(sweep) => sweep,
        Err(error) => return assert!(error.to_string().contains("help: ")),
    };
    for index in 0..sweep.runs() {
        let run = sweep.run(index).unwrap();
        sweep.scan_members(index, 0..sweep.scan_points()).unwrap();
        assert!(run.guess.values().all(f64::is_finite));
        assert!(run.problem.time.dt() > 0.0 && run.problem.constraint.lambda_b.is_finite());
        assert_eq!(sweep.size(index).iterations, run.settings.iterations);
    }
    let stored = sweep.read_again(&sweep.reading()).unwrap();
    assert_eq!(stored.optimization_fingerprint(), sweep.optimization_fingerprint());
    assert_eq!(stored.scan_fingerprint(), sweep.scan_fingerprint());
}

fn any_override() -> impl Strategy<Value = String> {
    let keys = select(KEYS.split_whitespace().collect::<Vec<_>>());
    let values = select(VALUES.split('|').collect::<Vec<_>>());
    (keys, values).prop_map(|(key, value)| format!("{key}={value}"))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_value_under_any_key(
        text in select(vec![QUTRIT, QUTRIT, QUTRIT, MOLECULE]),
        overrides in prop::collection::vec(any_override(), 1..4),
    ) {
        exercise(try_load(text, &overrides.join(" & ")));
    }

    #[test]
    fn any_slip_of_the_keyboard(
        at: Index,
        removed in 0..4_usize,
        typed in "[\\[\\]{}\"'=,.#\n\r\t\\\\ a-z0-9é∞\u{0}-]{0,3}",
    ) {
        let start = at.index(QUTRIT.len() - removed);
        exercise(try_load(&format!("{}{typed}{}", &QUTRIT[..start], &QUTRIT[start + removed..]), ""));
    }

    #[test]
    fn any_flag(flag in "(time|control|grid)?[.\\[\\]0-9a-zé ]{0,9}=?.{0,9}") {
        exercise(try_load(QUTRIT, &flag));
    }
}
