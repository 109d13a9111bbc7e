"""The `krotov` package on plain arrays with a fast propagator, instead of its slow default.

It has neither a state-dependent constraint nor the implicit update, so it is spared both.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

import krotov
import numpy as np
from scipy.linalg import expm

from .open_problems import OpenProblem
from .problems import Array, Problem
from .task import ITERATIONS, Task, Timing, serve

Propagator = Callable[..., Array]
# The propagator, each control's action on a state, the initial states and the targets.
Parts = tuple[Propagator, list[Callable[[Array], Array]], list[Array], list[Array]]


def split_propagator(problem: Problem) -> tuple[Propagator, Array]:
    """Steps from kick to kick in the control's eigenbasis, at one matrix product each. Also
    gives the matrix that takes states and targets into that picture."""
    values, basis = np.linalg.eigh(problem.controls[0])
    half = np.exp(-0.5j * problem.dt * np.diag(problem.drift))
    drift = basis.conj().T @ (half[:, None] ** 2 * basis)
    adjoint = drift.conj().T.copy()
    angles = -1j * problem.dt * values

    def propagate(h: Any, state: Array, *_: Any, backwards: bool = False, **__: Any) -> Array:
        if backwards:
            return np.asarray(np.exp(-angles * h[1][1]) * (adjoint @ state))
        return np.asarray(drift @ (np.exp(angles * h[1][1]) * state))

    return propagate, basis.conj().T * half


def exact_propagator(problem: Problem) -> Propagator:
    def propagate(h: Any, state: Array, *_: Any, backwards: bool = False, **__: Any) -> Array:
        generator = h[0] + sum(operator * value for operator, value in h[1:])
        generator = generator * (1j if backwards else -1j) * problem.dt
        if problem.levels <= 16:
            return np.asarray(expm(generator) @ state)
        term, order = state, 0
        while abs(term).max() > 1e-16:
            order += 1
            term = generator @ term / order
            state = state + term
        return state

    return propagate


def closed_parts(problem: Problem) -> Parts:
    if problem.scheme == "split":
        propagator, picture = split_propagator(problem)
        values = np.linalg.eigvalsh(problem.controls[0])
        derivatives = [lambda state: values * state]
    else:
        propagator, picture = exact_propagator(problem), np.eye(problem.levels)
        derivatives = [operator.astype(complex).dot for operator in problem.controls]
    starts, goals = (picture @ problem.vectors(end) for end in (problem.initial, problem.final))
    return propagator, derivatives, list(starts.T), list(goals.T)


def open_parts(problem: OpenProblem) -> Parts:
    """An objective for each |j><k|. Under `split` they step from kick to kick."""
    lifetime = problem.lifetimes[0]
    steps = [problem.step(lifetime, adjoint) for adjoint in (False, True)]

    def propagate(h: Any, state: Array, *_: Any, backwards: bool = False, **__: Any) -> Array:
        return steps[backwards](np.array([value for _, value in h[1:]]).real, state)

    def commutator(operator: Array) -> Callable[[Array], Array]:
        return lambda state: operator @ state - state @ operator

    kets = [problem.vectors(end).T for end in (problem.initial, problem.final)]
    starts, goals = ([np.outer(j, k) for j in end for k in end] for end in kets)
    if problem.scheme == "split":
        starts = list(map(problem.drift_step(lifetime, problem.dt / 2, False), starts))
        goals = list(map(problem.drift_step(lifetime, -problem.dt / 2, True), goals))
    return propagate, [commutator(h.astype(complex)) for h in problem.controls], starts, goals


def iterate(task: Task) -> Iterator[Timing]:
    problem = task.problem
    is_open = isinstance(problem, OpenProblem)
    parts = open_parts(problem) if isinstance(problem, OpenProblem) else closed_parts(problem)
    propagator, derivatives, starts, goals = parts

    def pieces(values: Array) -> Callable[..., float]:
        return lambda t, args=None: float(values[min(int(t / problem.dt), problem.steps - 1)])

    guesses = [pieces(values) for values in problem.guess().T]
    hamiltonian = [problem.drift, *map(list, zip(problem.controls, guesses))]
    krotov.Objective.type_checking = False
    objectives = [
        krotov.Objective(initial_state=start, target=goal, H=hamiltonian)
        for start, goal in zip(starts, goals)
    ]
    # Its J_T is ours divided by K².
    options = {
        "lambda_a": task.values[0] / len(problem.initial) ** 2,
        "update_shape": pieces(problem.shape()),
    }
    marks: list[float] = []
    result = krotov.optimize_pulses(
        objectives,
        pulse_options=dict.fromkeys(guesses, options),
        tlist=np.linspace(0, problem.duration, problem.steps + 1),
        propagator=propagator,
        chi_constructor=krotov.functionals.chis_re if is_open else krotov.functionals.chis_sm,
        mu=lambda _objectives, _objective, _pulses, _mapping, control, _step: derivatives[control],
        overlap=np.vdot,
        norm=np.linalg.norm,
        info_hook=lambda **_: marks.append(time.process_time()),
        iter_stop=ITERATIONS,
    )
    overlap = np.mean(result.tau_vals[-1])
    fidelity = overlap.real if is_open else abs(overlap) ** 2
    yield Timing("krotov, no constraint", min(np.diff(marks)), {"fidelity": [fidelity]})


if __name__ == "__main__":
    serve(iterate=iterate)
