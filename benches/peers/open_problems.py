"""The open benchmark problems, and their discrete equations in NumPy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.linalg import expm

from . import problems
from .problems import Array, Problem, Pulse

# Takes a step's field and a stack of matrices to the matrices after the step.
Step = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class OpenProblem(Problem):
    """Each Lindblad operator is one of `jumps`, over the square root of the lifetime. A scan
    varies that lifetime, and an optimisation has the first of `lifetimes`."""

    jumps: tuple[Array, ...] = ()

    def write(self, folder: Path, tables: str) -> Path:
        kinds = ['from = "Pi"\nto = "A"']
        if not self.preset:
            for index, jump in enumerate(self.jumps):
                np.save(folder / f"jump{index}.npy", jump)
            kinds = [f'operator = {{ file = "jump{n}.npy" }}' for n in range(len(self.jumps))]
        listed = "".join(f'[[model.jump]]\nlifetime = "lifetime"\n{kind}\n' for kind in kinds)
        path = super().write(folder, listed + tables)
        declared = f"[variables]\nlifetime = {self.number(self.lifetimes[0])}"
        path.write_text(path.read_text().replace("[variables]", declared))
        return path

    def products(self, levels: tuple[int, ...]) -> Array:
        """The matrices |j><k| for j ≤ k. The others are their adjoints."""
        kets = self.vectors(levels).T
        return np.stack([np.outer(kets[j], kets[k]) for j, k in zip(*np.triu_indices(len(kets)))])

    def figures(self, states: Array) -> dict[str, list[float]]:
        """From the final `products`, which are indexed by entry, product and trajectory."""
        count = len(self.final)
        is_diagonal = np.equal(*np.triu_indices(count))
        goals = self.products(self.final).reshape(len(is_diagonal), -1)
        overlaps = np.einsum("pe,epb->pb", goals, states).real
        traces = states[:: self.levels + 1, is_diagonal].sum(0).real
        return {
            "fidelity": (np.where(is_diagonal, 1, 2) @ overlaps / count**2).tolist(),
            "survival": traces.mean(0).tolist(),
        }

    def dissipator(self) -> Array:
        """At a lifetime of 1, on a matrix that is flattened row by row."""
        one, loss = np.eye(self.levels), sum(jump.conj().T @ jump for jump in self.jumps)
        refill = sum(np.kron(jump, jump.conj()) for jump in self.jumps)
        return np.asarray(refill - (np.kron(loss, one) + np.kron(one, np.transpose(loss))) / 2)

    def commutator(self, operator: Array) -> Array:
        """-i [operator, .], likewise."""
        one = np.eye(self.levels)
        return np.asarray(-1j * (np.kron(operator, one) - np.kron(one, operator.T)))

    def drift_maps(self, lifetime: float, time: float) -> tuple[Array, Array]:
        """For jumps between levels: a factor for each coherence, and the populations' matrix."""
        rates = np.sum(np.abs(self.jumps) ** 2, axis=0) / lifetime
        energies = np.diag(self.drift) - 0.5j * rates.sum(0)
        factors = np.exp(-1j * time * np.subtract.outer(energies, energies.conj()))
        return factors * (1 - np.eye(self.levels)), expm(time * (rates - np.diag(rates.sum(0))))

    def step(self, lifetime: float, adjoint: bool = False) -> Step:
        """One step of the problem's scheme. Under `split` it leaves out the outer half steps."""
        if self.scheme == "exact":
            return self._exact_step(lifetime, adjoint)
        values, basis = np.linalg.eigh(self.controls[0])
        drift = self.drift_step(lifetime, self.dt, adjoint)

        def step(field: Array, states: Array) -> Array:
            kick = basis * np.exp(-1j * self.dt * field[0] * values) @ basis.T
            if adjoint:
                return np.asarray(kick.conj().T @ drift(states) @ kick)
            return drift(kick @ states @ kick.conj().T)

        return step

    def drift_step(self, lifetime: float, time: float, adjoint: bool) -> Callable[[Array], Array]:
        factors, flows = self.drift_maps(lifetime, time)
        factors, flows = (factors.conj(), flows) if adjoint else (factors, flows.T)
        diagonal = np.arange(self.levels)

        def drift(states: Array) -> Array:
            result = states * factors
            result[..., diagonal, diagonal] = states[..., diagonal, diagonal] @ flows
            return np.asarray(result)

        return drift

    def _exact_step(self, lifetime: float, adjoint: bool) -> Step:
        drift = self.commutator(self.drift) + self.dissipator() / lifetime
        parts = self.dt * np.stack([drift, *map(self.commutator, self.controls)])
        parts = parts.conj() if adjoint else parts.transpose(0, 2, 1).copy()
        latest: dict[bytes, Array] = {}

        def step(field: Array, states: Array) -> Array:
            if field.tobytes() not in latest:
                latest.clear()
                latest[field.tobytes()] = np.tensordot(np.append(1, field), parts, 1)
            term, order = states.reshape(-1, self.levels**2), 0
            total = term
            while abs(term).max() > 1e-16:
                order += 1
                term = term @ latest[field.tobytes()] / order
                total = total + term
            return total.reshape(states.shape)

        return step

    def final_states(self, lifetimes: Array) -> Array:
        """The final `products` under the scheme, which ksweep does not write out."""
        finals = []
        for lifetime in lifetimes:
            states, step = self.products(self.initial), self.step(lifetime)
            if self.scheme == "split":
                states = self.drift_step(lifetime, self.dt / 2, False)(states)
            for field in self.guess():
                states = step(field, states)
            if self.scheme == "split":
                states = self.drift_step(lifetime, -self.dt / 2, False)(states)
            finals.append(states.reshape(len(states), -1))
        return np.stack(finals).T

    def smooth_states(self, lifetimes: Array) -> Array:
        """Both schemes are of second order and symmetric, so this extrapolation is of fourth."""
        fine = replace(self, steps=2 * self.steps).final_states(lifetimes)
        return np.asarray((4 * fine - self.final_states(lifetimes)) / 3)


def short_rb2(steps: int) -> Problem:
    """A pulse of 0.25 ps, which is as long as the slowest peer can afford."""
    return replace(
        problems.rb2(steps),
        duration=250 * problems.FEMTOSECOND,
        pulses=(Pulse(1.5e-3, (0.0507, 0.050438)),),
        lambda_b_t=-2.0,
        lifetimes=(100 * problems.FEMTOSECOND, 1000 * problems.PICOSECOND),
    )


def rb2(steps: int) -> OpenProblem:
    """The same with spontaneous emission from Pi into A, which is 121 jumps."""
    closed, jumps = short_rb2(steps), []
    energies, kets = np.diag(closed.drift), np.eye(closed.levels)
    for upper in range(22, 33):
        weights = (energies[upper] - energies[11:22]) ** 3 * closed.controls[0][11:22, upper] ** 2
        for lower, share in enumerate(weights / weights.sum(), 11):
            jumps.append(np.sqrt(share) * np.outer(kets[lower], kets[upper]))
    return OpenProblem(**vars(closed), jumps=tuple(jumps))


def transmons(steps: int) -> OpenProblem:
    """A CNOT on two coupled 3-level transmons with T1 and pure dephasing, in the frame of the
    second. Each has a drive with two quadratures. The units are ns and rad/ns."""
    lower, one = np.diag(np.sqrt([1.0, 2.0]), 1), np.eye(3)
    a, b = np.kron(lower, one), np.kron(one, lower)
    drift = 0.1 * a.T @ a + 0.01 * (a.T @ b + b.T @ a)
    drift -= 0.3 / 2 * (a.T @ a.T @ a @ a + b.T @ b.T @ b @ b)
    quadratures = [part for q in (a, b) for part in ((q + q.T) / 2, 0.5j * (q.T - q))]
    return OpenProblem(
        drift=2 * np.pi * drift,
        controls=np.stack(quadratures),
        forbidden=~np.isin(np.arange(9), (0, 1, 3, 4)),
        initial=(0, 1, 3, 4),
        final=(0, 1, 4, 3),
        pulses=(Pulse(0.3, (0.0,)), Pulse(0.05, (0.3,)), Pulse(0.1, (0.0,)), Pulse(0.05, (0.1,))),
        duration=40.0,
        steps=steps,
        scheme="exact",
        lambda_a=800.0,
        lambda_b_t=-1.0,
        lifetimes=(1e3, 1e5),
        jumps=(a, b, a.T @ a, b.T @ b),
    )
