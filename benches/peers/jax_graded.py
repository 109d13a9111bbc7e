"""The graded kick in JAX, by ksweep's own method: each photon number is projected by itself."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from .framed import Framed
from .jax_algebra import Native, concatenate
from .jax_steps import HEADROOM, Update
from .problems import Array


class GradedSplit:
    """For three photon numbers, of which the middle one has no phase."""

    def __init__(self, problem: Framed, algebra: Native, lifetimes: Array) -> None:
        self.algebra, self.dt, self.sectors = algebra, problem.dt, problem.sectors
        energies = np.stack([np.diag(problem.drift_under(tau)) for tau in lifetimes], 1)
        self.half = algebra.lift(np.exp(-0.5j * problem.dt * energies)[:, None])
        self.shifts = problem.dt * problem.shifts[:, None, None]
        low, middle, high = problem.sectors
        coupling = problem.controls[0].real[:, middle]
        outer, values, inner = np.linalg.svd(coupling, full_matrices=False)
        bases = [outer[low], inner.T, outer[high]]
        self.into = [algebra.product(basis.T) for basis in bases]
        self.back = [algebra.product(basis) for basis in bases]
        self.values = values[:, None, None]
        self.largest = self.dt * values.max() * HEADROOM * abs(problem.envelope).max()

    def project(self, states: Any) -> list[Any]:
        return [into(states[sector]) for into, sector in zip(self.into, self.sectors)]

    def kick(self, states: Any, parts: list[Any], field: Any, sign: int) -> Any:
        modulus = jnp.maximum(jnp.sqrt(field[0] ** 2 + field[1] ** 2), 1e-100)
        phase = self.algebra.join(field[0] / modulus, field[1] / modulus)
        outer, middle = parts[0] * phase + parts[2] * phase.conj(), parts[1]
        cos, sin = self.algebra.cos_sin(self.values * (sign * self.dt * modulus), self.largest)

        def change(own: Any, partner: Any) -> Any:
            return own * (cos - 1) + self.algebra.times_minus_i(partner) * sin

        turned = change(outer, middle)
        changes = [turned * phase.conj(), change(middle, outer), turned * phase]
        return states + concatenate([back(part) for back, part in zip(self.back, changes)])

    def shift(self, states: Any, field: Any, sign: int) -> Any:
        angle = self.shifts * (field[0] ** 2 + field[1] ** 2)
        return states * self.algebra.join(1 - angle * angle / 2, -sign * angle)

    def forward(self, states: Any, field: Any) -> Any:
        states = states * self.half
        return self.shift(self.kick(states, self.project(states), field, 1), field, 1) * self.half

    def backward(self, costates: Any, field: Any) -> tuple[Any, Any]:
        costates = self.shift(costates * self.half.conj(), field, -1)
        costates = self.kick(costates, self.project(costates), field, -1)
        return costates * self.half.conj(), self.project(costates)

    def improve(self, states: Any, xi: Any, update: Update) -> tuple[Any, Any]:
        states = states * self.half
        parts = self.project(states)

        def outer_modes(of: list[Any]) -> list[Any]:
            """At θ = 0 and at θ = π/2."""
            return [of[0] + of[2], self.algebra.times_minus_i(of[2] - of[0])]

        g, q = [], []
        for left, right in zip(outer_modes(xi), outer_modes(parts)):
            across = (left.conj() * parts[1] + xi[1].conj() * right).imag
            along = (left.conj() * right + xi[1].conj() * parts[1]).real
            g.append((across * self.values).sum((0, 1)))
            q.append((along * self.values**2).sum((0, 1)))
        field = update(jnp.stack(g), jnp.stack(q))
        return self.shift(self.kick(states, parts, field, 1), field, 1) * self.half, field
