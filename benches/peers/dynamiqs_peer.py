"""dynamiqs, on a batch of lifetimes: adaptive for a smooth field, exponentials for pieces."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import dynamiqs as dq
import jax
import jax.numpy as jnp
import numpy as np

from .open_problems import OpenProblem
from .problems import Array, Problem
from .task import Task, Timing, best_of, loosest, serve, state_errors

dq.set_precision("double")
dq.set_progress_meter(False)


def timed(problem: Problem, lifetimes: Array, drive: Any, method: Any) -> tuple[float, Array]:
    """Seconds per lifetime, and the final states by level, state and lifetime."""

    def solve(drifts: Any, starts: Any) -> Any:
        hamiltonian = sum(drive(), dq.constant(drifts))
        times = jnp.array([0, problem.duration])
        return dq.sesolve(hamiltonian, starts, times, method=method).final_state.to_jax()

    drifts = np.stack([problem.drift_under(lifetime) for lifetime in lifetimes])
    starts = problem.vectors(problem.initial).T[..., None]
    compiled = jax.jit(solve).lower(drifts, starts).compile()
    seconds, states = best_of(1, lambda: np.asarray(compiled(drifts, starts)))
    return seconds / len(lifetimes), states[..., 0].T


def smooth_drive(problem: Problem) -> list[Any]:
    fields = [partial(pulse.at, duration=problem.duration, xp=jnp) for pulse in problem.pulses]
    return [dq.modulated(field, operator) for field, operator in zip(fields, problem.controls)]


def solve(task: Task, tolerance: float) -> Timing:
    problem = task.problem
    drive = partial(smooth_drive, problem)
    method = dq.method.Dopri8(rtol=tolerance, atol=tolerance, max_steps=10**8)
    seconds, states = timed(problem, task.values, drive, method)
    name = f"dynamiqs, Dopri8, tolerance {tolerance:.0e}, batch {len(task.values)}"
    return Timing(name, seconds, state_errors(task, states))


def open_solver(task: Task, problem: OpenProblem) -> Callable[[float], Timing]:
    """Compiles once for all tolerances. Each jump has a single diagonal, and is stored so."""
    jumps = [dq.asqarray(jump / np.sqrt(task.values[0]), layout=dq.dia) for jump in problem.jumps]
    starts = problem.products(problem.initial)
    # Only Hermitian matrices take dynamiqs' faster path, and the coherences are not.
    is_hermitian = len(starts) == 1

    def solve(tolerance: Any) -> Any:
        hamiltonian = sum(smooth_drive(problem), dq.constant(problem.drift))
        method = dq.method.Dopri8(rtol=tolerance, atol=tolerance, max_steps=10**8)
        times = jnp.array([0, problem.duration])
        result = dq.mesolve(
            hamiltonian, jumps, starts, times, method=method, assume_hermitian=is_hermitian
        )
        return result.final_state.to_jax()

    compiled = jax.jit(solve).lower(1e-6).compile()

    def timing(tolerance: float) -> Timing:
        seconds, states = best_of(1, lambda: np.asarray(compiled(tolerance)))
        errors = state_errors(task, states.reshape(1, len(starts), -1).T)
        return Timing(f"dynamiqs mesolve, Dopri8, tolerance {tolerance:.0e}", seconds, errors)

    return timing


def integrate(task: Task) -> Iterator[Timing]:
    if isinstance(task.problem, OpenProblem):
        yield loosest(task, 1e-7, open_solver(task, task.problem))
    else:
        yield loosest(task, 7e-9, partial(solve, task))


def replay(task: Task) -> Iterator[Timing]:
    problem = task.problem
    nodes = np.linspace(0, problem.duration, problem.steps + 1)

    def drive() -> list[Any]:
        pieces = zip(problem.guess().T, problem.controls)
        return [dq.pwc(nodes, values, operator) for values, operator in pieces]

    # It holds every step's exponential for the whole batch.
    lifetimes = task.values[: max(1, 64 // problem.levels)]
    seconds, states = timed(problem, lifetimes, drive, dq.method.Expm())
    yield Timing(f"dynamiqs, Expm, batch {len(lifetimes)}", seconds, problem.figures(states))


if __name__ == "__main__":
    serve(integrate=integrate, replay=replay)
