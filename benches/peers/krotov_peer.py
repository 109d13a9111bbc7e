"""The `krotov` package on plain arrays with a fast propagator, instead of its slow default.

It has neither a state-dependent constraint nor the implicit update, so it is spared both.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

import krotov
import numpy as np
from scipy.linalg import expm

from .problems import Array, Problem
from .task import ITERATIONS, Task, Timing, serve

Propagator = Callable[..., Array]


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


def iterate(task: Task) -> Iterator[Timing]:
    problem = task.problem
    if problem.scheme == "split":
        propagator, picture = split_propagator(problem)
        values = np.linalg.eigvalsh(problem.controls[0])
        derivatives = [lambda state: values * state]
    else:
        propagator, picture = exact_propagator(problem), np.eye(problem.levels)
        derivatives = [operator.astype(complex).dot for operator in problem.controls]

    def pieces(values: Array) -> Callable[..., float]:
        return lambda t, args=None: float(values[min(int(t / problem.dt), problem.steps - 1)])

    guesses = [pieces(values) for values in problem.guess().T]
    hamiltonian = [problem.drift, *map(list, zip(problem.controls, guesses))]
    starts, goals = (picture @ problem.vectors(end) for end in (problem.initial, problem.final))
    krotov.Objective.type_checking = False
    objectives = [
        krotov.Objective(initial_state=start, target=goal, H=hamiltonian)
        for start, goal in zip(starts.T, goals.T)
    ]
    # Its J_T is ours divided by K².
    options = {
        "lambda_a": task.values[0] / len(objectives) ** 2,
        "update_shape": pieces(problem.shape()),
    }
    marks: list[float] = []
    result = krotov.optimize_pulses(
        objectives,
        pulse_options=dict.fromkeys(guesses, options),
        tlist=np.linspace(0, problem.duration, problem.steps + 1),
        propagator=propagator,
        chi_constructor=krotov.functionals.chis_sm,
        mu=lambda _objectives, _objective, _pulses, _mapping, control, _step: derivatives[control],
        overlap=np.vdot,
        norm=np.linalg.norm,
        info_hook=lambda **_: marks.append(time.process_time()),
        iter_stop=ITERATIONS,
    )
    fidelity = abs(np.mean(result.tau_vals[-1])) ** 2
    yield Timing("krotov, no constraint", min(np.diff(marks)), {"fidelity": [fidelity]})


if __name__ == "__main__":
    serve(iterate=iterate)
