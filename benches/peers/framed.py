"""A problem in its rotating frame, by equations (19) to (21) of docs/method.md."""

from dataclasses import dataclass, field, fields

import numpy as np

from .problems import Array, Problem


@dataclass(frozen=True)
class Framed(Problem):
    """Its levels are sorted by photon number, and its controls are the two quadratures."""

    sectors: tuple[slice, ...] = ()
    shifts: Array = field(default_factory=lambda: np.zeros(0))
    envelope: Array = field(default_factory=lambda: np.zeros(0))
    shapes: Array = field(default_factory=lambda: np.zeros(0))

    def guess(self) -> Array:
        return np.stack([self.envelope.real, self.envelope.imag], 1)

    def shape(self) -> Array:
        return self.shapes


def in_frame(lab: Problem, carrier: float, steps: int) -> Framed:
    """For one control under `split`, and steps that divide the lab frame's."""
    photons = np.rint(np.diag(lab.drift) / carrier).astype(int)
    raising = lab.controls[0] * (np.subtract.outer(photons, photons) == 1)
    # ksweep rounds this factor to eight significant bits.
    mantissa, exponent = np.frexp(lab.dt / np.tan(carrier * lab.dt) / 8)
    shift = np.ldexp(np.round(256 * mantissa) / 256, exponent)

    def cosines(count: int) -> Array:
        return np.asarray(
            np.cos(np.pi * np.outer(np.arange(steps), np.arange(count) + 0.5) / count)
        )

    slow = 2 * lab.guess()[:, 0] * np.exp(1j * carrier * lab.midpoints())
    series = cosines(lab.steps) @ slow / lab.steps * np.where(np.arange(steps), 2, 1)
    edges = np.searchsorted(photons, np.arange(photons.max() + 2))
    changes = {
        "drift": lab.drift - carrier * np.diag(photons),
        "controls": np.stack([raising + raising.T, 1j * (raising - raising.T)]) / 2,
        "steps": steps,
        "lambda_a": lab.lambda_a / 2,
    }
    return Framed(
        **({each.name: getattr(lab, each.name) for each in fields(lab)} | changes),
        sectors=tuple(map(slice, edges, edges[1:])),
        shifts=shift * np.diag(raising @ raising.T - raising.T @ raising),
        envelope=series @ cosines(steps),
        shapes=lab.shape().reshape(steps, -1).mean(1),
    )
