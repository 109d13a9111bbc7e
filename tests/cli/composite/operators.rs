use nalgebra::DMatrix;
use num_complex::Complex64 as Complex;

use super::{QUBITS, assert_close, check, fidelities, run};

type Matrix = DMatrix<Complex>;

#[test]
fn formulas_are_the_kronecker_products_that_they_name() {
    let sweep = r#"
        [variables]
        a = 0.4
        n = 0.9
        sx = "0.3 + 0.2i"
        N = 3
        [model]
        drift = """n*n(c) + a*(sx*adag(c)*a(q) + dag(sx*adag(c)*a(q))) + sz(q)/n - 0.1i*n(q) \
                   + 0.1*(a*a(c) + a*adag(c))^N + ketbra(c, 0, N - 1) + ketbra(c, 2, 0) + 2"""
        subsystem = [{ name = "q", levels = 2 }, { name = "c", levels = "N" }]
        [time]
        duration = 2
        steps = 4
        scheme = "exact"
        [[control]]
        operator = "a * (sy(c) - sx(q)*sz(c))"
        guess = 0.7
        [target]
        initial = "1, 0"
        final = "0,2"
        functional = "re"
        [grid]
        n = [0.9, 1.7]
        [scan]
        a = [0.4, 0, -1.1]
    "#;
    let of = |size, entries: &[(usize, usize, Complex)]| {
        let mut matrix = Matrix::zeros(size, size);
        entries.iter().for_each(|&(row, column, value)| matrix[(row, column)] = value);
        matrix
    };
    let on_q = |entries: &[_]| of(2, entries).kronecker(&Matrix::identity(3, 3));
    let on_c = |entries: &[_]| Matrix::identity(2, 2).kronecker(&of(3, entries));
    let (one, i) = (Complex::ONE, Complex::I);
    let (q, c) = (on_q(&[(0, 1, one)]), on_c(&[(0, 1, one), (1, 2, one * 2_f64.sqrt())]));
    let expected = |n: f64, a: f64| {
        let (exchange, x) =
            (c.adjoint() * &q * Complex::new(0.3, 0.2), (&c + c.adjoint()).scale(a));
        let control = on_c(&[(0, 1, -i), (1, 0, i)])
            - (&q + q.adjoint()) * on_c(&[(0, 0, one), (1, 1, -one)]);
        let hamiltonian = (c.adjoint() * &c).scale(n)
            + (&exchange + exchange.adjoint()).scale(a)
            + on_q(&[(0, 0, one / n + 2.0), (1, 1, -one / n + 2.0 - 0.1 * i)])
            + (&x * &x * &x).scale(0.1)
            + on_c(&[(0, 2, one), (2, 0, one)])
            + control.scale(0.7 * a);
        (hamiltonian * (-2.0 * i)).exp()[(2, 3)].re
    };
    let expected = [0.9, 1.7].map(|n| [0.4, 0.0, -1.1].map(|a| expected(n, a)));
    let scratch = run(sweep, "");
    assert_close(&fidelities(&scratch, "scan"), expected.as_flattened(), 1e-11);
    let labels = scratch.table("out/levels.parquet").texts("label");
    assert_eq!(labels, ["0,0", "0,1", "0,2", "1,0", "1,1", "1,2"]);
}

#[test]
fn jumps_terms_and_observables_may_be_formulas() {
    let decay = r#"target.initial="1,1" & target.observable="n(p) + 2*n(q)" & model.jump=[{ operator = "x*a(q)", rate = 2 }]"#;
    assert_close(&fidelities(&run(QUBITS, decay), "runs"), &[1.0 + 2.0 * (-0.18_f64).exp()], 1e-11);
    let term = r#"target.initial=0 & target.subspace=["*,1"] & model.term=[{ operator = "x*sy(q)", coefficient = 2 }]"#;
    assert_close(&fidelities(&run(QUBITS, term), "runs"), &[0.6_f64.sin().powi(2)], 1e-11);
}

/// These couplings turn one excitation like a spin 9/2, by the angle 2gT.
#[test]
fn a_chain_of_ten_qubits_carries_an_excitation_to_its_other_end() {
    let hop = |j: usize| format!("g * sqrt({j} * (10 - {j})) * adag(q{})*a(q{j})", j - 1);
    let hops = (1..10).map(hop).collect::<Vec<_>>().join(" + ");
    let qubits = (0..10).map(|j| format!("{{ name = 'q{j}', levels = 2 }}")).collect::<Vec<_>>();
    let sweep = format!(
        "variables = {{ g = 0.4 }}
        model = {{ drift = '{hops} + dag({hops})', subsystem = [{}] }}
        time = {{ duration = 'pi', steps = 8 }}
        control = [{{ operator = 'adag(q0)', complex = true, guess = 0 }}]
        target = {{ initial = '1,0,0,0,0,0,0,0,0,0', final = '0,0,0,0,0,0,0,0,0,1' }}",
        qubits.join(", ")
    );
    let scratch = run(&sweep, "scan.g=[0.5]");
    let expected = (0.4 * std::f64::consts::PI).sin().powi(18);
    assert_close(&fidelities(&scratch, "runs"), &[expected], 1e-11);
    assert_close(&fidelities(&scratch, "scan"), &[1.0], 1e-11);
}

#[test]
fn faults_are_pointed_at() {
    let sweep = format!("{QUBITS}initial = 0\nfinal = 1\n");
    let cases = [
        ("x * n(p)", "n(r)", "unknown subsystem `r`", 5),
        ("x * n(p)", "x * adag(p) * a(q)", "not Hermitian", 5),
        ("x * n(p)", "exp(n(p))", "takes numbers, not operators", 5),
        ("x * n(p)", "n(p)^0.5", "whole number", 5),
        ("x * n(p)", "1 / n(p)", "divisor", 5),
        ("x * n(p)", "ketbra(p, 0, 2)", "from 0 to 1", 5),
        ("x * n(p)", "1 ps * n(p)", "expected an energy", 5),
        ("x * n(p)", "n(p) / 0", "the value is not", 5),
        ("sx(p)", "a(p)", "not Hermitian", 12),
        ("initial = 0", "initial = \"1,*\"", "several levels", 15),
        ("final = 1", "subspace = [\"2,*\"]", "no level matches", 16),
        ("levels = 2 }]", "levels = 4096 }]", "above the limit", 6),
    ];
    for (old, new, said, line) in cases {
        check(&sweep.replace(old, new), "")
            .exits(2)
            .says(said)
            .says(&format!("sweep.toml:{line}:"));
    }
    check(&sweep.replace("x * n(p)", "n(p)^x"), "grid.x=[1, 2]").exits(2).says("axis cannot vary");
    // Collective decay is no fault, although its couplings are not Hermitian.
    check(&sweep.replace("x * n(p)", "-0.5i * dag(a(p) + a(q)) * (a(p) + a(q))"), "").succeeds();
}

#[test]
fn any_matrix_model_may_label_its_levels() {
    let sweep = r#"
        model = { energies = [0, 0, 0], labels = ["g", "0r", "1r"] }
        time = { duration = 1, steps = 4 }
        control = [{ operator = [[0, 3, 4], [3, 0, 0], [4, 0, 0]], guess = 0.1 }]
        target = { initial = "g", subspace = ["*r"] }
    "#;
    assert_close(&fidelities(&run(sweep, ""), "runs"), &[0.5_f64.sin().powi(2)], 1e-12);
    check(sweep, r#"model.labels=["g", "g", "e"]"#).exits(2).says("taken");
    check(sweep, r#"model.labels=["g", "e"]"#).exits(2).says("2 labels for 3 levels");
}
