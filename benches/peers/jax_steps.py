"""One time step in JAX, for each scheme. States are indexed by level, state and trajectory."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .jax_algebra import Native, concatenate, series_order
from .problems import Array, Problem

# How far an optimised field may exceed the guess before the series fall short. The comparison
# with ksweep's figures would show it.
HEADROOM = 1.5

# Takes g and q, indexed by control and trajectory, to the step's field.
Update = Callable[[Any, Any], Any]


def _overlap(left: Any, right: Any) -> Any:
    return (left.conj() * right).sum((0, 1))


def _largest_field(problem: Problem) -> Array:
    return np.asarray(HEADROOM * abs(problem.guess()).max(0))


class Split:
    """The kick of a single control in its eigenbasis, between half steps of a diagonal drift."""

    def __init__(self, problem: Problem, algebra: Native, lifetimes: Array) -> None:
        self.algebra, self.dt = algebra, problem.dt
        energies = np.stack([np.diag(problem.drift_under(tau)) for tau in lifetimes], 1)
        self.half = algebra.lift(np.exp(-0.5j * problem.dt * energies)[:, None])
        (operator,) = problem.controls
        self.largest = self.dt * np.linalg.norm(operator, 2) * _largest_field(problem)[0]
        self.decompose(operator)

    def decompose(self, operator: Array) -> None:
        values, basis = np.linalg.eigh(operator)
        self.values = values[:, None, None]
        self.to_modes = self.algebra.product(basis.conj().T)
        self.from_modes = self.algebra.product(basis)

    def flip(self, modes: Any) -> Any:
        """The operator, but for the factors `values`."""
        return modes

    def kick(self, states: Any, modes: Any, field: Any) -> tuple[Any, Any]:
        cos, sin = self.algebra.cos_sin(self.values * (self.dt * field[0]), self.largest)
        turned = modes * cos + self.algebra.times_minus_i(self.flip(modes)) * sin
        return self.restore(states, modes, turned), turned

    def restore(self, states: Any, modes: Any, turned: Any) -> Any:
        return self.from_modes(turned)

    def forward(self, states: Any, field: Any) -> Any:
        states = states * self.half
        return self.kick(states, self.to_modes(states), field)[0] * self.half

    def backward(self, costates: Any, field: Any) -> tuple[Any, Any]:
        """χ of the step before, and what `improve` needs of ξ."""
        costates = costates * self.half.conj()
        costates, modes = self.kick(costates, self.to_modes(costates), -field)
        return costates * self.half.conj(), modes

    def improve(self, states: Any, xi: Any, update: Update) -> tuple[Any, Any]:
        states = states * self.half
        modes = self.to_modes(states)
        g = _overlap(xi, self.flip(modes) * self.values).imag
        q = _overlap(xi, modes * self.values**2).real
        field = update(g[None], q[None])
        return self.kick(states, modes, field)[0] * self.half, field


class BipartiteSplit(Split):
    """For an operator that couples only the last levels to the first: ksweep's own kick, as
    rotations of pairs of singular vectors."""

    def decompose(self, operator: Array) -> None:
        size = np.flatnonzero(operator[0])[0]
        left, values, right = np.linalg.svd(operator[:size, size:], full_matrices=False)
        self.values = np.tile(values, 2)[:, None, None]
        self.pairs = pairs = len(values)
        into = self.algebra.product(left.conj().T), self.algebra.product(right)
        back = self.algebra.product(left), self.algebra.product(right.conj().T)
        self.to_modes = lambda x: concatenate([into[0](x[:size]), into[1](x[size:])])
        self.from_modes = lambda x: concatenate([back[0](x[:pairs]), back[1](x[pairs:])])

    def flip(self, modes: Any) -> Any:
        return concatenate([modes[self.pairs :], modes[: self.pairs]])

    def restore(self, states: Any, modes: Any, turned: Any) -> Any:
        return states + self.from_modes(turned - modes)


def second_side(problem: Problem) -> Array | None:
    """The levels that the control couples to level 0, if it couples no two on the same side."""
    operator = problem.controls[0]
    second = operator[0] != 0
    within = operator[np.equal.outer(second, second)]
    return None if problem.scheme != "split" or within.any() else np.asarray(second)


class Exact:
    """A Taylor series on the vectors, of the lowest order that is exact to rounding."""

    def __init__(self, problem: Problem, algebra: Native, lifetimes: Array) -> None:
        self.algebra, self.dt, self.levels = algebra, problem.dt, problem.levels
        # Centring the spectrum shortens the series, and only turns the global phase.
        lowest, highest = np.linalg.eigvalsh(problem.drift)[[0, -1]]
        drift = problem.drift - (lowest + highest) / 2 * np.eye(problem.levels)
        self.rates = 0.5 * problem.forbidden[:, None, None] / lifetimes
        norms = [np.linalg.norm(operator, 2) for operator in problem.controls]
        norm = (highest - lowest) / 2 + self.rates.max() + norms @ _largest_field(problem)
        self.order = series_order(norm * self.dt)
        operators = np.concatenate([drift[None], problem.controls]).astype(complex)
        self.shared = algebra.weighted_product(operators)
        self.stacked = algebra.product(np.concatenate(operators))
        self.controls = [algebra.product(operator) for operator in problem.controls]

    def hamiltonian(self, states: Any, field: Any) -> Any:
        if field.ndim == 1:
            return self.shared(states, jnp.concatenate([jnp.ones(1), field]))
        products, size = self.stacked(states), self.levels
        total = products[:size]
        for index in range(1, len(field) + 1):
            total = total + products[index * size : (index + 1) * size] * field[index - 1]
        return total

    def exponential(self, states: Any, field: Any, sign: int) -> Any:
        def horner(index: Any, total: Any) -> Any:
            change = self.algebra.times_minus_i(self.hamiltonian(total, field)) * sign
            if self.rates.any():
                change = change - total * self.rates
            return states + change * (self.dt / (self.order - index))

        # Unrolled, XLA would fuse the terms and recompute each of them many times.
        return jax.lax.fori_loop(0, self.order, horner, states)

    def forward(self, states: Any, field: Any) -> Any:
        return self.exponential(states, field, 1)

    def backward(self, costates: Any, field: Any) -> tuple[Any, Any]:
        costates = self.exponential(costates, field, -1)
        return costates, costates

    def improve(self, states: Any, xi: Any, update: Update) -> tuple[Any, Any]:
        driven = [operator(states) for operator in self.controls]
        g = jnp.stack([_overlap(xi, x).imag for x in driven])
        q = jnp.stack([_overlap(op(xi), x).real for op, x in zip(self.controls, driven)])
        field = update(g, q)
        return self.forward(states, field), field
