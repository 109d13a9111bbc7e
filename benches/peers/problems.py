"""The benchmark problems, as arrays for the peers and as sweep files for ksweep."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

WAVENUMBER = 1 / 219474.6313632
FEMTOSECOND = 41.341373335182
PICOSECOND = 1000 * FEMTOSECOND
ANGSTROM = 1 / 0.529177210903
DALTON = 1822.888486209

ENVELOPE = "exp(-32*(t/T - 0.5)^2)"


@dataclass(frozen=True)
class Pulse:
    """Carriers of equal amplitude under a Gaussian envelope."""

    amplitude: float
    frequencies: tuple[float, ...]

    def formula(self) -> str:
        carriers = " + ".join(f"cos({omega!r}*(t - T/2))" for omega in self.frequencies)
        return f"strength * {self.amplitude!r} * {ENVELOPE} * ({carriers})"

    def at(self, t: Any, duration: float, xp: Any = np) -> Any:
        carriers = sum(xp.cos(omega * (t - duration / 2)) for omega in self.frequencies)
        return self.amplitude * envelope(t, duration, xp) * carriers


def envelope(t: Any, duration: float, xp: Any = np) -> Any:
    return xp.exp(-32 * (t / duration - 0.5) ** 2)


@dataclass(frozen=True)
class Problem:
    """Takes the levels `initial` to the levels `final`. The forbidden levels are the lossy ones."""

    drift: Array
    controls: Array
    forbidden: Array
    initial: tuple[int, ...]
    final: tuple[int, ...]
    pulses: tuple[Pulse, ...]
    duration: float
    steps: int
    scheme: str
    lambda_a: float
    lambda_b_t: float
    lifetimes: tuple[float, float]
    update: str = "implicit"
    # If set, ksweep builds the model itself, and the arrays are an independent solution.
    preset: str | None = None

    @property
    def levels(self) -> int:
        return len(self.drift)

    @property
    def dt(self) -> float:
        return self.duration / self.steps

    @property
    def tolerance(self) -> float:
        """How closely two programs in double precision must agree."""
        return 1e-6 if self.preset else 1e-9

    def midpoints(self) -> Array:
        return (np.arange(self.steps) + 0.5) * self.dt

    def guess(self) -> Array:
        """Indexed by step, then by control."""
        return np.stack([pulse.at(self.midpoints(), self.duration) for pulse in self.pulses], 1)

    def shape(self) -> Array:
        return np.asarray(envelope(self.midpoints(), self.duration))

    def vectors(self, levels: tuple[int, ...]) -> Array:
        """A column for each of the levels."""
        return np.eye(self.levels, dtype=complex)[:, list(levels)]

    def drift_under(self, lifetime: float) -> Array:
        return np.asarray(self.drift - 0.5j / lifetime * np.diag(self.forbidden))

    def figures(self, states: Array) -> dict[str, list[float]]:
        """The figures of final states that are indexed by level, state and trajectory."""
        overlap = np.einsum("nk,nkb->b", self.vectors(self.final), states) / len(self.final)
        return {
            "fidelity": (abs(overlap) ** 2).tolist(),
            "survival": (abs(states) ** 2).sum(0).mean(0).tolist(),
        }

    def with_sides_apart(self, second: Array) -> "Problem":
        """The same problem, with the levels of the mask `second` moved to the end."""
        order = np.argsort(second, kind="stable")
        place = np.argsort(order)
        return replace(
            self,
            drift=self.drift[order][:, order],
            controls=self.controls[:, order][:, :, order],
            forbidden=self.forbidden[order],
            initial=tuple(int(place[level]) for level in self.initial),
            final=tuple(int(place[level]) for level in self.final),
        )

    def number(self, value: float) -> str:
        """A time as TOML: molecules insist on a unit."""
        return f'"{float(value)!r} au"' if self.preset else repr(float(value))

    def write(self, folder: Path, tables: str) -> Path:
        """Writes the sweep file, which ends with `tables`, and the matrices that it names."""

        def matrix(name: str, values: Array) -> str:
            np.save(folder / name, values)
            return f'{{ file = "{name}" }}'

        model = (
            f'preset = "{self.preset}"' if self.preset else f"drift = {matrix('h.npy', self.drift)}"
        )
        lines = ["[variables]", "strength = 1", "[model]", model]
        lines += ["[time]", f"duration = {self.number(self.duration)}"]
        lines += [f"steps = {self.steps}", f'scheme = "{self.scheme}"']
        for index, pulse in enumerate(self.pulses):
            lines += ["[[control]]", f'guess = "{pulse.formula()}"', f'shape = "{ENVELOPE}"']
            lines += [f"lambda_a = {self.lambda_a!r}"]
            if not self.preset:
                lines += [f"operator = {matrix(f'h{index}.npy', self.controls[index])}"]
        lines += ["[target]", f"initial = {list(self.initial)}", f"final = {list(self.final)}"]
        lines += ["[constraint]", f"forbidden = {np.flatnonzero(self.forbidden).tolist()}"]
        lines += [f"lambda_b_T = {self.lambda_b_t!r}", tables]
        path = folder / "sweep.toml"
        path.write_text("\n".join(lines))
        return path


def rb2(steps: int) -> Problem:
    """The Raman transfer. Its two colours move much of the population, unlike the paper's guess,
    so that agreement on the fidelity means something."""
    mass = 42.455895 * DALTON
    grid, spacing = np.linspace(3.2 * ANGSTROM, 7.2 * ANGSTROM, 500, retstep=True)
    offset = np.subtract.outer(np.arange(len(grid)), np.arange(len(grid)))
    second_derivative = np.where(offset, 2 / np.maximum(offset**2, 1), np.pi**2 / 3)
    kinetic = (-1.0) ** offset * second_derivative / (2 * mass * spacing**2)

    def manifold(first: int, te: float, we: float, wexe: float, re: float) -> tuple[Array, Array]:
        depth = we**2 / (4 * wexe) * WAVENUMBER
        stiffness = we * WAVENUMBER * np.sqrt(mass / (2 * depth))
        potential = depth * (1 - np.exp(-stiffness * (grid - re * ANGSTROM))) ** 2
        energies, functions = np.linalg.eigh(kinetic + np.diag(potential))
        return te * WAVENUMBER + energies[first : first + 11], functions[:, first : first + 11]

    ground, excited, upper = (
        manifold(0, 0.0, 57.79, 0.140, 4.210),
        manifold(5, 10697.2, 44.58, 0.083, 4.877),
        manifold(2, 22061.2, 31.35, 0.080, 5.213),
    )
    energies = np.concatenate([ground[0], excited[0], upper[0]])
    dipole = np.zeros((33, 33))
    dipole[:11, 11:22] = ground[1].T @ excited[1]
    dipole[11:22, 22:] = excited[1].T @ upper[1]
    return Problem(
        drift=np.diag(energies - energies[0]),
        controls=-(dipole + dipole.T)[None],
        forbidden=np.arange(33) >= 22,
        initial=(0,),
        final=(1,),
        pulses=(Pulse(1.5e-4, (0.0507, 0.050438)),),
        duration=8 * PICOSECOND,
        steps=steps,
        scheme="split",
        lambda_a=100.0,
        lambda_b_t=-32.0,
        lifetimes=(10 * FEMTOSECOND, 1000 * PICOSECOND),
        preset="rb2",
    )


def transmon(steps: int) -> Problem:
    """An X gate on four levels in the rotating frame, with both quadratures; ns and rad/ns."""
    number = np.arange(4)
    lower = np.diag(np.sqrt(number[1:]), 1)
    return Problem(
        drift=np.diag(-np.pi * 0.3 * number * (number - 1)),
        controls=np.stack([(lower + lower.T) / 2, 0.5j * (lower.T - lower)]),
        forbidden=number >= 2,
        initial=(0, 1),
        final=(1, 0),
        pulses=(Pulse(0.3, (0.0,)), Pulse(0.05, (0.3,))),
        duration=20.0,
        steps=steps,
        scheme="exact",
        lambda_a=200.0,
        lambda_b_t=-1.0,
        lifetimes=(1.0, 1e4),
    )


def dense(levels: int, scheme: str, steps: int) -> Problem:
    """Seeded random Hermitian matrices of norm 1. For `split` the drift is given in its own
    eigenbasis, as that scheme is used; the control is dense either way."""
    random = np.random.default_rng(levels)

    def hermitian() -> Array:
        matrix = random.normal(size=(levels, levels)) + 1j * random.normal(size=(levels, levels))
        matrix = matrix + matrix.conj().T
        return np.asarray(matrix / np.linalg.norm(matrix, 2))

    drift, control = hermitian(), hermitian()
    return Problem(
        drift=np.diag(np.linalg.eigvalsh(drift)) if scheme == "split" else drift,
        controls=control[None],
        forbidden=np.arange(levels) >= max(2, levels // 2),
        initial=(0,),
        final=(1,),
        pulses=(Pulse(0.25, (0.2, 0.7)),),
        duration=0.1 * steps,
        steps=steps,
        scheme=scheme,
        lambda_a=1000.0,
        lambda_b_t=-1.0,
        lifetimes=(1.0, 1e4),
    )
