"""ksweep's discrete equations for open systems in JAX, on a batch of lifetimes."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .jax_algebra import series_order
from .jax_peer import timed
from .open_problems import OpenProblem
from .problems import Array
from .task import Task, Timing, serve

# A variant's name, its start, its step, and what turns its result into matrices that are indexed
# by trajectory, product, row and column.
Variant = tuple[str, Array, Callable[[Any, Any], Any], Callable[[Array], Array]]


def split_variants(problem: OpenProblem, lifetimes: Array) -> Iterator[Variant]:
    """From kick to kick. The kick's matrix is made once a step, for the whole batch."""
    maps = [problem.drift_maps(lifetime, problem.dt) for lifetime in lifetimes]
    factors, flows = (np.stack(part) for part in zip(*maps))
    values, basis = np.linalg.eigh(problem.controls[0])
    one = np.eye(problem.levels)

    def half_step(states: Array, sign: int) -> Array:
        halves = (problem.drift_step(tau, sign * problem.dt / 2, False) for tau in lifetimes)
        return np.stack([half(state) for half, state in zip(halves, states)])

    def refilled(states: Any) -> Any:
        return (flows * (states * one).sum(1)[:, None]).sum(2)[:, None] * one

    def complex_step(states: Any, field: Any) -> Any:
        kick = (basis * jnp.exp(-1j * problem.dt * field[0] * values)) @ basis.T
        states = kick @ states @ kick.conj().T
        return states * factors + refilled(states)

    start = half_step(np.repeat(problem.products(problem.initial), len(lifetimes), 0), 1)
    yield "complex", start, complex_step, lambda states: half_step(states, -1)[:, None]

    # As in ksweep: with the middle manifold times i the kick is real, and so is Re ρ + Im ρ.
    turn = np.where(problem.controls[0][0] != 0, 1j, 1)
    phases, turned = np.outer(turn.conj(), turn), turn.conj()[:, None] * basis
    left, right = np.hstack([turned.real, turned.imag]), turned.conj().T

    def real_step(states: Any, field: Any) -> Any:
        angles = (problem.dt * field[0] * values)[:, None]
        cos, sin = jnp.cos(angles), jnp.sin(angles)
        parts = [cos * right.real + sin * right.imag, sin * right.real - cos * right.imag]
        kick = left @ jnp.vstack(parts)
        mirrored = (states @ kick.T).swapaxes(1, 2) @ kick.T
        return mirrored.swapaxes(1, 2) * factors.real + mirrored * factors.imag + refilled(mirrored)

    def from_real(states: Array) -> Array:
        return half_step(hermitian(states) * phases.conj(), -1)[:, None]

    yield "one real matrix", (start * phases).real + (start * phases).imag, real_step, from_real


def hermitian(real: Array) -> Array:
    """ρ from Re ρ + Im ρ."""
    return np.asarray(((1 + 1j) * real + (1 - 1j) * real.swapaxes(-1, -2)) / 2)


def exact_variants(problem: OpenProblem, lifetimes: Array) -> Iterator[Variant]:
    """A Taylor series with dense superoperators, of the lowest order that is exact to rounding."""
    levels, batch, fields = problem.levels, len(lifetimes), abs(problem.guess()).max(0)
    noise = problem.dissipator() / lifetimes[:, None, None]
    drifts = problem.dt * (problem.commutator(problem.drift) + noise)
    controls = problem.dt * np.stack([problem.commutator(h) for h in problem.controls])
    largest = drifts[0] + np.tensordot(fields, controls, 1)
    order = series_order(float(np.linalg.norm(largest, 2)))

    def series(drifts: Array, controls: Array) -> Callable[[Any, Any], Any]:
        def step(states: Any, field: Any) -> Any:
            exponent = drifts + jnp.tensordot(field, controls, 1)
            return jax.lax.fori_loop(
                0, order, lambda index, total: states + total @ exponent / (order - index), states
            )

        return step

    def as_matrices(states: Array) -> Array:
        return states.reshape(batch, -1, levels, levels)

    products = problem.products(problem.initial)
    start = np.stack([products.reshape(len(products), -1)] * batch)
    drifts, controls = drifts.swapaxes(1, 2), controls.swapaxes(1, 2)
    yield "complex", start, series(drifts, controls), as_matrices

    # Each product is X + iY with Hermitian X and Y, each of which is one real matrix.
    units = hermitian(np.eye(levels**2).reshape(-1, levels, levels)).reshape(levels**2, -1)
    adjoints, is_coherence = products.conj().swapaxes(1, 2), products.trace(0, 1, 2) == 0
    parts = np.concatenate([(products + adjoints) / 2, (products - adjoints)[is_coherence] / 2j])

    def real(values: Array) -> Array:
        return np.asarray(values.real + values.imag)

    def from_real(states: Array) -> Array:
        whole, imaginary = np.split(hermitian(as_matrices(states)), [len(products)], 1)
        whole[:, is_coherence] += 1j * imaginary
        return whole

    start = np.stack([real(parts).reshape(len(parts), -1)] * batch)
    yield (
        "real superoperator",
        start,
        series(real(units @ drifts), real(units @ controls)),
        from_real,
    )


def replay(task: Task) -> Iterator[Timing]:
    problem = task.problem
    assert isinstance(problem, OpenProblem)
    variants = split_variants if problem.scheme == "split" else exact_variants
    for size in [1, len(task.values) // 4, len(task.values)]:
        for name, start, step, finish in variants(problem, task.values[:size]):

            def propagate(states: Any, field: Any, step: Any = step) -> Any:
                return jax.lax.scan(lambda now, values: (step(now, values), None), states, field)[0]

            seconds, end = timed(task.repeats, propagate, start, problem.guess())
            states = finish(np.asarray(end))
            figures = problem.figures(states.reshape(size, -1, problem.levels**2).T)
            yield Timing(f"JAX, {name}, batch {size}", seconds / size, figures)


if __name__ == "__main__":
    serve(replay=replay)
