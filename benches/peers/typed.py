"""Sweeps that are typed out in formulas, so that a scan can vary a variable in them."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Typed:
    name: str
    text: str
    # The range of `shift`. It does just what `detuning` does, and `gain` what `field_scale` does.
    shifts: tuple[str, str]

    def write(self, folder: Path, tables: str) -> Path:
        path = folder / "sweep.toml"
        path.write_text(self.text + tables)
        return path

    def scan(self, axis: str, points: int) -> str:
        first, last = self.shifts if axis in ("shift", "detuning") else ("0.9", "1.1")
        return f'[scan]\n{axis} = {{ from = "{first}", to = "{last}", count = {points} }}\n'


QUTRIT = Typed(
    "a qutrit of 200 steps",
    """
    [variables]
    shift = 0
    gain = 1
    [model]
    energies = [0, "shift", "shift - 1.9"]
    detuned = [1, 2]
    [time]
    duration = 20
    steps = 200
    [[control]]
    operator = [[0, "gain/2", 0], ["gain/2", 0, "gain/sqrt(2)"], [0, "gain/sqrt(2)", 0]]
    guess = "0.37 * blackman(t, 0, T)"
    [target]
    initial = 0
    final = 1
    """,
    ("-0.1", "0.1"),
)

MOLECULE = Typed(
    "a molecule of 22 levels and 256 steps",
    """
    [variables]
    shift = 0
    gain = 1
    [model]
    reduced_mass = "42.455895 u"
    detuned = ["A"]
    [[model.manifold]]
    name = "X"
    v = [0, 10]
    morse = { te = 0, we = "57.79 cm-1", wexe = "0.14 cm-1", re = "4.21 angstrom" }
    [[model.manifold]]
    name = "A"
    v = [5, 15]
    [model.manifold.morse]
    te = "10697 cm-1 + shift"
    we = "44.58 cm-1"
    wexe = "0.083 cm-1"
    re = "4.877 angstrom"
    [[model.coupling]]
    between = ["X", "A"]
    dipole = "gain"
    [time]
    duration = "100 fs"
    steps = 256
    [[control]]
    guess = "2e-3 * sin(pi*t/T)^2 * cos(0.0507 * t)"
    [target]
    initial = "X:0"
    final = "A:10"
    """,
    ("-50 cm-1", "50 cm-1"),
)
