"""Ways to hold a batch of complex vectors in JAX and to multiply it by a matrix.

Which is fastest depends on the size, so the peer times them all. Levels come first and the batch
last, where XLA vectorises over it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .problems import Array

jax.config.update("jax_enable_x64", True)


@jax.tree_util.register_dataclass
@dataclass
class Planes:
    """Real and imaginary parts apart. XLA does not vectorise its own complex type well."""

    real: Any
    imag: Any

    def __add__(self, other: "Planes") -> "Planes":
        return Planes(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Planes") -> "Planes":
        return Planes(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Any) -> "Planes":
        if not isinstance(other, Planes):
            return Planes(self.real * other, self.imag * other)
        return Planes(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    def __getitem__(self, index: Any) -> "Planes":
        return Planes(self.real[index], self.imag[index])

    def conj(self) -> "Planes":
        return Planes(self.real, -self.imag)

    def sum(self, axis: Any) -> "Planes":
        return Planes(self.real.sum(axis), self.imag.sum(axis))


def concatenate(parts: list[Any]) -> Any:
    return jax.tree.map(lambda *arrays: jnp.concatenate(arrays), *parts)


def to_numpy(values: Any) -> Array:
    return np.asarray(np.asarray(values.real) + 1j * np.asarray(values.imag))


def series_order(norm: float) -> int:
    """The last term that an exponential's series needs in double precision."""
    order, next_term = 1, norm**2 / 2
    while next_term > 1e-15:
        order += 1
        next_term *= norm / (order + 1)
    return order


class Native:
    """JAX's complex numbers, matrix product, sine and cosine."""

    name = "complex"

    def join(self, real: Any, imag: Any) -> Any:
        return jax.lax.complex(real, imag)

    def lift(self, values: Array) -> Any:
        return self.join(jnp.asarray(values.real), jnp.asarray(values.imag))

    def times_minus_i(self, values: Any) -> Any:
        return self.join(values.imag, -values.real)

    def cos_sin(self, angle: Any, largest: float) -> tuple[Any, Any]:
        return jnp.cos(angle), jnp.sin(angle)

    def product(self, matrix: Array) -> Callable[[Any], Any]:
        return lambda vectors: jnp.tensordot(matrix, vectors, 1)

    def weighted_product(self, matrices: Array) -> Callable[[Any, Any], Any]:
        """x, w -> Σ w_l M_l x, for weights that the whole batch shares."""
        return lambda vectors, weights: jnp.tensordot(
            jnp.tensordot(weights, matrices, 1), vectors, 1
        )


class Real(Native):
    """Real matrix products, and polynomials where XLA would call libm for each element."""

    name = "real planes"

    def join(self, real: Any, imag: Any) -> Any:
        return Planes(real, imag)

    def cos_sin(self, angle: Any, largest: float) -> tuple[Any, Any]:
        square = angle * angle
        cos, sin = 1.0, 1.0
        for term in range(series_order(largest) // 2, 0, -1):
            cos = 1 - square * cos * (1 / ((2 * term - 1) * 2 * term))
            sin = 1 - square * sin * (1 / (2 * term * (2 * term + 1)))
        return cos, sin * angle

    def product(self, matrix: Array) -> Callable[[Any], Any]:
        if not matrix.imag.any():
            return lambda x: jax.tree.map(lambda plane: jnp.tensordot(matrix.real, plane, 1), x)
        return lambda vectors: _block_product(_as_real(matrix), vectors)

    def weighted_product(self, matrices: Array) -> Callable[[Any, Any], Any]:
        blocks = np.stack([_as_real(matrix) for matrix in matrices])
        return lambda vectors, weights: _block_product(jnp.tensordot(weights, blocks, 1), vectors)


def _as_real(matrix: Array) -> Array:
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def _block_product(block: Any, vectors: Planes) -> Planes:
    return Planes(*jnp.split(jnp.tensordot(block, jnp.vstack([vectors.real, vectors.imag]), 1), 2))


class Fused(Real):
    """Products as sums of columns, which XLA fuses into one loop. For a few levels only."""

    name = "fused products"

    def product(self, matrix: Array) -> Callable[[Any], Any]:
        return lambda vectors: _columns(self.lift(matrix), vectors)

    def weighted_product(self, matrices: Array) -> Callable[[Any, Any], Any]:
        lifted = self.lift(matrices)
        return lambda x, weights: _columns((lifted * weights[:, None, None]).sum(0), x)


def _columns(matrix: Planes, vectors: Planes) -> Planes:
    terms = [matrix[:, j, None, None] * vectors[j] for j in range(matrix.real.shape[1])]
    return sum(terms[1:], terms[0])
