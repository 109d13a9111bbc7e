use super::{QUBITS, REGISTER, RUN, assert_close, call, check, fidelities, run};
use crate::support::Scratch;

#[test]
fn named_gates_are_the_exponentials_of_their_generators() {
    let reflection = |gate: &str| format!("pi/2 * ({gate} - 1)");
    let hop = "(adag(p)*a(q) + adag(q)*a(p))";
    let cases = [
        ("X", reflection("sx(q)")),
        ("y", reflection("sy(q)")),
        ("z", reflection("sz(q)")),
        ("h", reflection("(sx(q) + sz(q))/sqrt(2)")),
        ("s", "-pi/2 * n(q)".into()),
        ("T", "-pi/4 * n(q)".into()),
        ("CNOT", reflection("1 - n(p) + n(p)*sx(q)")),
        ("cz", "pi * n(p)*n(q)".into()),
        ("swap", reflection(&format!("{hop} + (1 + sz(p)*sz(q))/2"))),
        ("iSWAP", format!("-pi/2 * {hop}")),
        ("sqrt_iswap", format!("-pi/4 * {hop}")),
        ("sy(p)*sz(q)", reflection("sy(p)*sz(q)")),
    ];
    for (gate, drift) in cases {
        let register = if gate.len() == 1 { r#"target.register=["0,*"]"# } else { REGISTER };
        let settings = format!("target.gate='{gate}' & {register} & model.drift='{drift}'");
        let scratch = run(&format!("{QUBITS}functional = 're'"), &settings);
        assert_close(&fidelities(&scratch, "runs"), &[1.0], 1e-12);
    }
    check(QUBITS, &format!("target.gate='h' & {REGISTER}")).exits(2).says("acts on 2 levels");
    check(QUBITS, &format!("target.gate='cx2' & {REGISTER}")).exits(2).says("unknown gate");
}

#[test]
fn a_state_is_read_from_a_file_in_each_usual_form() {
    let sweep = format!(
        "{QUBITS}functional = 're'\ninitial = {{ file = 'state' }}\nfinal = {{ amplitudes = [0, 0.6, 0, '0.8i'] }}"
    );
    let forms = [
        "0\n0.6\n0\n0.8j\n",
        "0, 0.6, 0, 0.8i\n",
        "0 0\n0.6 0\n0 0\n0 0.8\n",
        "level,im,re\n0,0,0\n1,0,0.6\n2,0,0\n3,0.8,0\n",
        "im,re,level\n0.8,0,3\n0,0,0\n0,0,2\n0,0.6,1\n",
        "# index  Re[Psi]  Im[Psi]\n2 0.6 0.0\n4 0.0 0.8\n",
        "%%MatrixMarket matrix coordinate complex general\n4 1 2\n2 1 0.6 0\n4 1 0 0.8\n",
    ];
    let scratch = Scratch::new();
    for form in forms {
        scratch.write("state", form);
        call(&scratch, &sweep, &RUN, "variables.x=0").succeeds();
        assert_close(&fidelities(&scratch, "runs"), &[1.0], 1e-12);
    }
    scratch.write("state", "1 0.6 0\n3 0 0.8\n");
    call(&scratch, &sweep, &RUN, "variables.x=0 & target.initial.base=0").succeeds();
    assert_close(&fidelities(&scratch, "runs"), &[1.0], 1e-12);
    for (form, said) in [
        ("1\n0\n", "2 amplitudes for 4"),
        ("1 0\n0 1\n0 0\n0 0\n", "`column`"),
        ("level,re\n1,0.6\n3,0.8\n", "add base = 0 or base = 1"),
        ("level,re\n0,0.6\n0,0.8\n", "for the second time"),
        ("re,im\n0,\n0.6,\n0,\n0,\n", "the imaginary part has no numbers"),
    ] {
        scratch.write("state", form);
        call(&scratch, &sweep, &["check"], "").exits(2).says(said);
    }
}

const COUPLED: &str = "model.drift='x*n(p) + 0.1i*(adag(p)*a(q) - adag(q)*a(p))'";

#[test]
fn an_eigenstate_follows_the_drift_along_every_axis() {
    let sweep =
        format!("{QUBITS}initial = {{ eigenstate = '1,0' }}\nfinal = '1,0'\nfunctional = 're'");
    let expected = |x: f64| {
        let splitting = x.hypot(0.2);
        (0.5 + 0.5 * x.abs() / splitting).sqrt() * (0.5 * (x + splitting.copysign(x))).cos()
    };
    let expected = [0.5, -0.4].map(expected);
    let along = |axis: &str, table| fidelities(&run(&sweep, &format!("{COUPLED} & {axis}")), table);
    assert_close(&along("grid.x=[0.5, -0.4]", "runs"), &expected, 1e-12);
    assert_close(&along("scan.x=[0.5, -0.4]", "scan"), &expected, 1e-12);
    assert_close(
        &along("model.detuned=['1,*'] & scan.detuning=[0.2, -0.7]", "scan"),
        &expected,
        1e-12,
    );
    assert_close(
        &along("ensemble.x=[0.5, -0.4]", "runs"),
        &[expected[0].midpoint(expected[1])],
        1e-12,
    );
    check(&sweep, &format!("{COUPLED} & scan.x=[1, 0]"))
        .exits(2)
        .says("equally close")
        .says("x = 0");
    check(&sweep, &format!("{COUPLED} & variables.x=0.01")).succeeds().says("only 52%");
}

#[test]
fn in_a_dressed_register_the_drift_only_turns_phases() {
    let sweep = format!("{QUBITS}gate = '1 + 0*n(p)'\ndressed = true");
    let scratch = run(&sweep, &format!("{COUPLED} & {REGISTER}"));
    let trace = 2.0 * (0.15_f64.cos() + 0.15_f64.hypot(0.1).cos());
    assert_close(&fidelities(&scratch, "runs"), &[(trace / 4.0).powi(2)], 1e-12);
}
