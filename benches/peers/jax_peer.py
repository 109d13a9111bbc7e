"""ksweep's own discrete equations in JAX: `jit` around a `scan` over time, on a whole batch."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .framed import Framed
from .jax_algebra import Fused, Native, Real, to_numpy
from .jax_graded import GradedSplit
from .jax_steps import BipartiteSplit, Exact, Split, second_side
from .problems import Array, Problem
from .task import ITERATIONS, Task, Timing, best_of, serve

Step = Split | Exact | GradedSplit


def variants(problem: Problem, lifetimes: Array) -> Iterator[tuple[str, Problem, Step]]:
    if isinstance(problem, Framed):
        for algebra in [Native(), Real()]:
            yield f"{algebra.name}, graded", problem, GradedSplit(problem, algebra, lifetimes)
        return
    scheme: type[Split | Exact] = Split if problem.scheme == "split" else Exact
    for algebra in [Native(), Real(), *([Fused()] if problem.levels <= 4 else [])]:
        yield algebra.name, problem, scheme(problem, algebra, lifetimes)
    if (second := second_side(problem)) is not None:
        ordered = problem.with_sides_apart(second)
        yield "real planes, SVD", ordered, BipartiteSplit(ordered, Real(), lifetimes)


def batch_of(problem: Problem, step: Step, levels: tuple[int, ...], size: int) -> Any:
    return step.algebra.lift(np.repeat(problem.vectors(levels)[..., None], size, 2))


def forbidden_population(problem: Problem, states: Any) -> Any:
    first, last = np.flatnonzero(problem.forbidden)[[0, -1]]
    part = states[first : last + 1]
    return (part.real**2 + part.imag**2).sum(0).mean(0)


def figures(problem: Problem, states: Any, tally: Any) -> dict[str, list[float]]:
    """The tally covers all nodes but the first, where nothing is forbidden."""
    mean = (tally - forbidden_population(problem, states) / 2) / problem.steps
    return problem.figures(to_numpy(states)) | {"forbidden_mean": np.asarray(mean).tolist()}


def propagate(problem: Problem, step: Step, states: Any, field: Any) -> tuple[Any, Any]:
    def advance(carry: Any, values: Any) -> tuple[Any, None]:
        states = step.forward(carry[0], values)
        return (states, carry[1] + forbidden_population(problem, states)), None

    ends: tuple[Any, Any] = jax.lax.scan(advance, (states, jnp.zeros(states.real.shape[2])), field)[
        0
    ]
    return ends


def timed(repeats: int, function: Any, *arguments: Any) -> tuple[float, Any]:
    compiled = jax.jit(function).lower(*arguments).compile()
    return best_of(repeats, lambda: jax.block_until_ready(compiled(*arguments)))


def replay(task: Task) -> Iterator[Timing]:
    # A small batch stays in the cache, and a large one spreads the overhead of a step.
    for size in [len(task.values) // 4, len(task.values)]:
        for name, problem, step in variants(task.problem, task.values[:size]):
            start = batch_of(problem, step, problem.initial, size)
            work = partial(propagate, problem, step)
            seconds, ends = timed(task.repeats, work, start, problem.guess())
            yield Timing(f"JAX, {name}, batch {size}", seconds / size, figures(problem, *ends))


def iteration(problem: Problem, step: Step, lambda_a: Array, field: Any, path: Any) -> Any:
    """From a field and its states at all nodes but the first, the next such pair."""
    runs = len(lambda_a)
    goal = step.algebra.lift(problem.vectors(problem.final)[..., None])
    source = -problem.lambda_b_t / problem.steps * ~problem.forbidden[:, None, None]
    weights = np.append(np.ones(problem.steps - 1), 0.5)

    def back(costates: Any, at: Any) -> tuple[Any, Any]:
        values, states, weight = at
        return step.backward(costates + states * (source * weight), values)

    def forth(carry: Any, at: Any) -> tuple[Any, Any]:
        values, xi, shape = at
        s = shape / lambda_a

        def update(g: Any, q: Any) -> Any:
            if problem.update == "explicit":
                return values + s * g
            return values + s * g / (1 + jnp.maximum(s * q, 0) * problem.dt / 2)

        states, new = step.improve(carry[0], xi, update)
        return (states, carry[1] + forbidden_population(problem, states)), (new, states)

    boundary = goal * (goal.conj() * path[-1]).sum((0, 1))
    _, xi = jax.lax.scan(back, boundary, (field, path, weights), reverse=True)
    start = batch_of(problem, step, problem.initial, runs), jnp.zeros(runs)
    return jax.lax.scan(forth, start, (field, xi, problem.shape()))


def optimise(task: Task, problem: Problem, step: Step) -> tuple[float, Any]:
    runs = len(task.values)

    def keep(states: Any, values: Any) -> tuple[Any, Any]:
        states = step.forward(states, values)
        return states, states

    field = jnp.repeat(problem.guess()[..., None], runs, 2)
    _, path = jax.lax.scan(keep, batch_of(problem, step, problem.initial, runs), field)
    work = jax.jit(partial(iteration, problem, step, task.values), donate_argnums=(0, 1))
    compiled = work.lower(field, path).compile()
    state = jax.block_until_ready((field, path))

    def advance() -> Any:
        nonlocal state
        ends, state = jax.block_until_ready(compiled(*state))
        return ends

    return best_of(ITERATIONS, advance)


def iterate(task: Task) -> Iterator[Timing]:
    for name, problem, step in variants(task.problem, np.array([np.inf])):
        seconds, ends = optimise(task, problem, step)
        yield Timing(f"JAX, {name}", seconds / len(task.values), figures(problem, *ends))


if __name__ == "__main__":
    serve(replay=replay, iterate=iterate)
