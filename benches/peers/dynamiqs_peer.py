"""dynamiqs, on a batch of lifetimes: adaptive for a smooth field, exponentials for pieces."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import dynamiqs as dq
import jax
import jax.numpy as jnp
import numpy as np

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


def solve(task: Task, tolerance: float) -> Timing:
    problem = task.problem

    def drive() -> list[Any]:
        fields = [partial(pulse.at, duration=problem.duration, xp=jnp) for pulse in problem.pulses]
        return [dq.modulated(field, operator) for field, operator in zip(fields, problem.controls)]

    method = dq.method.Dopri8(rtol=tolerance, atol=tolerance, max_steps=10**8)
    seconds, states = timed(problem, task.values, drive, method)
    name = f"dynamiqs, Dopri8, tolerance {tolerance:.0e}, batch {len(task.values)}"
    return Timing(name, seconds, state_errors(task, states))


def integrate(task: Task) -> Iterator[Timing]:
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
