"""The rows for open systems."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from . import open_problems, sweeps
from .against_peers import (
    STATE_ERROR,
    against_best,
    against_integrators,
    krotov_package,
    our_iteration,
    our_replay,
    timings,
)
from .open_problems import OpenProblem
from .programs import Programs
from .table import Row, log
from .task import Task, Timing


def cost_in_state_vectors(programs: Programs) -> Iterator[Row]:
    """A density matrix of Rb2 against a state vector, with the same steps in the same batches."""
    closed, problem = open_problems.short_rb2(2048), open_problems.rb2(2048)
    work = "Rb2's density matrix in state vectors"
    scans = [partial(sweeps.scan, each) for each in (closed, problem)]
    # With so many points, the eight that f32 checks in f64 weigh little.
    sizes = [programs.size_for(each, scan, 256) for each, scan in zip((closed, problem), scans)]
    fidelities = []
    for precision in ["f64", "f32"]:
        vectors, matrices = (
            programs.sweep(each, scan(size), "--precision", precision)
            for each, scan, size in zip((closed, problem), scans, sizes)
        )
        fidelities.append(matrices.tables["scan"]["fidelity"])
        error = abs(fidelities[-1] - fidelities[0]).max()
        seconds = matrices.cpu / matrices.points
        log(f"ksweep, open scan, {precision}", seconds / problem.steps, "step")
        ratio, remark = seconds * vectors.points / vectors.cpu, f"{error:.0e} from f64"
        yield Row(f"{work}: scan, {precision}", ratio, "×", None, 100, remark, error <= 5e-5)
    lone = [our_iteration(programs, replace(each, steps=1024), 1) for each in (closed, problem)]
    yield Row(f"{work}: a lone iteration", lone[1].seconds / lone[0].seconds, "×", at_most=100)


def continuous(programs: Programs, name: str, problem: OpenProblem) -> Iterator[Row]:
    """Each program may choose its own steps, as long as it meets the error in the matrices."""
    first = np.array(problem.lifetimes[:1])
    exact = problem.smooth_states(first)
    error = np.linalg.norm(problem.final_states(first) - exact, axis=0).max()
    problem = replace(problem, steps=int(problem.steps * np.sqrt(error / STATE_ERROR) * 1.03))
    ours, states = our_replay(programs, problem, 8), problem.final_states(first)
    our_error = np.linalg.norm(states - exact, axis=0).max()
    same_states = ours.error(Timing("", 0, problem.figures(states))) <= problem.tolerance
    log(f"ksweep, {problem.steps} steps", ours.seconds, "trajectory", f"error {our_error:.0e}")
    task = Task("integrate", problem, first, 1, exact, STATE_ERROR)
    work = f"{name} at an error of 1e-4"
    for row in against_integrators(programs, work, 20, task, ours.seconds, our_error):
        yield replace(row, accurate=row.accurate and same_states)


def beside_peers(programs: Programs, name: str, problem: OpenProblem, fine: int) -> Iterator[Row]:
    """`fine` steps are enough to extrapolate to the smooth field."""
    ours = our_replay(programs, problem, 16)
    yield against_best(f"{name}, scan: JAX", 2, ours, timings(programs, ours, "open_jax"))
    ours = our_iteration(programs, problem, 8)
    yield against_best(
        f"{name}, 8 runs' iteration: krotov", 20, ours, krotov_package(programs, ours)
    )
    yield from continuous(programs, name, replace(problem, steps=fine))


def rb2(programs: Programs) -> Iterator[Row]:
    return beside_peers(programs, "Rb2 with emission", open_problems.rb2(1024), 2048)


def transmons(programs: Programs) -> Iterator[Row]:
    return beside_peers(programs, "Two noisy transmons", open_problems.transmons(200), 400)
