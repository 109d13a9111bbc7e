"""QuTiP: its adaptive integrators for a smooth field, and its exponential for constant pieces."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import qutip

from .open_problems import OpenProblem
from .problems import Array
from .task import Task, Timing, best_of, loosest, serve, state_errors


def solve(task: Task, method: str, tolerance: float) -> Timing:
    problem = task.problem
    # A spline is evaluated in compiled code, which is faster than a Python function.
    times = np.linspace(0, problem.duration, 2**18)
    terms = [qutip.Qobj(problem.drift_under(task.values[0])).to("CSR")]
    for operator, pulse in zip(problem.controls, problem.pulses):
        field = qutip.coefficient(pulse.at(times, problem.duration), tlist=times)
        terms.append([qutip.Qobj(operator).to("CSR"), field])
    options = {"method": method, "atol": tolerance, "rtol": tolerance, "nsteps": 10**9}
    solver = qutip.SESolver(qutip.QobjEvo(terms), options=options | {"normalize_output": False})
    start = qutip.Qobj(problem.vectors(problem.initial))
    seconds, result = best_of(1, lambda: solver.run(start, [0, problem.duration]))
    errors = state_errors(task, result.final_state.full()[..., None])
    return Timing(f"QuTiP, {method}, tolerance {tolerance:.0e}", seconds, errors)


def solve_open(task: Task, problem: OpenProblem, method: str, tolerance: float) -> Timing:
    times = np.linspace(0, problem.duration, 2**14)
    terms = [qutip.Qobj(problem.drift).to("CSR")]
    for operator, pulse in zip(problem.controls, problem.pulses):
        field = qutip.coefficient(pulse.at(times, problem.duration), tlist=times)
        terms.append([qutip.Qobj(operator).to("CSR"), field])
    jumps = [qutip.Qobj(jump / np.sqrt(task.values[0])).to("CSR") for jump in problem.jumps]
    options = {"method": method, "atol": tolerance, "rtol": tolerance, "nsteps": 10**9}
    solver = qutip.MESolver(
        qutip.QobjEvo(terms), jumps, options=options | {"normalize_output": False}
    )
    starts, span = map(qutip.Qobj, problem.products(problem.initial)), [0, problem.duration]
    seconds, results = best_of(1, lambda: [solver.run(start, span) for start in starts])
    states = np.stack([result.final_state.full().ravel() for result in results], 1)
    name = f"QuTiP mesolve, {method}, tolerance {tolerance:.0e}"
    return Timing(name, seconds, state_errors(task, states[..., None]))


def integrate(task: Task) -> Iterator[Timing]:
    if isinstance(task.problem, OpenProblem):
        for method in ["adams", "vern7"]:
            yield loosest(task, 3e-7, partial(solve_open, task, task.problem, method))
        return
    for method in ["vern7", "vern9"]:
        yield loosest(task, 5e-8, partial(solve, task, method))


def replay(task: Task) -> Iterator[Timing]:
    problem = task.problem
    drift = qutip.Qobj(-1j * problem.dt * problem.drift_under(task.values[0]))
    controls = [qutip.Qobj(-1j * problem.dt * operator) for operator in problem.controls]
    field = problem.guess()

    def propagate() -> Array:
        states = qutip.Qobj(problem.vectors(problem.initial))
        for values in field:
            generator = sum((operator * value for operator, value in zip(controls, values)), drift)
            states = generator.expm() @ states
        return np.asarray(states.full())

    seconds, states = best_of(1, propagate)
    yield Timing("QuTiP, expm", seconds, problem.figures(states[..., None]))


if __name__ == "__main__":
    serve(integrate=integrate, replay=replay)
