"""QuTiP replays the exported CNOT to the figures that ksweep reports, with and without noise."""

import itertools
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import qutip

ROOT = Path(__file__).parents[2]
# Times are in ns, and energies in rad/ns.
MHZ = 2e-3 * np.pi
LOWERING = [qutip.destroy(3) & qutip.qeye(3), qutip.qeye(3) & qutip.destroy(3)]
NUMBERS = [a.dag() * a for a in LOWERING]
REGISTER = [qutip.basis([3, 3], list(bits)) for bits in itertools.product([0, 1], repeat=2)]
IMAGES = [REGISTER[index] for index in [0, 1, 3, 2]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cnot")
    ksweep = Path(os.environ.get("KSWEEP", ROOT / "target/debug/ksweep")).absolute()
    for arguments in [
        ["init", "transmon_cnot"],
        ["run", "transmon_cnot.toml", "--engine", "cpu", "--quiet", "--out", "out"],
        ["export", "out", "--time-unit", "ns", "--unit", "MHz", "--out", "pulse.dat"],
    ]:
        subprocess.run([ksweep, *arguments], cwd=folder, check=True)
    return folder


def constant_pieces(folder):
    """The length and the Hamiltonian of each step, from the exported table alone."""
    table = np.loadtxt(folder / "pulse.dat")
    (a1, a2), (n1, n2) = LOWERING, NUMBERS
    drift = 50 * (n1 - n2) - 150 * (n1 * n1 - n1 + n2 * n2 - n2)
    drift += 8 * (a1.dag() * a2 + a2.dag() * a1)
    for first, second in table[:, 1::2] + 1j * table[:, 2::2]:
        drive = (first * a1.dag() + second * a2.dag()) / 2
        yield 2 * table[0, 0], MHZ * (drift + drive + drive.dag())


def test_without_noise(folder):
    gate = qutip.qeye([3, 3])
    for step, hamiltonian in constant_pieces(folder):
        gate = (-1j * step * hamiltonian).expm() * gate
    trace = sum(image.overlap(gate * state) for state, image in zip(REGISTER, IMAGES))
    reported = pd.read_parquet(folder / "out/runs.parquet")["fidelity"][0]
    assert abs(trace / 4) ** 2 == pytest.approx(reported, abs=1e-9)
    assert reported > 0.999


@pytest.mark.parametrize("t1_us", [10, 100])
def test_with_noise(folder, t1_us):
    jumps = [operator / np.sqrt(1e3 * t1_us) for operator in LOWERING + NUMBERS]
    channel = qutip.to_super(qutip.qeye([3, 3]))
    for step, hamiltonian in constant_pieces(folder):
        channel = (step * qutip.liouvillian(hamiltonian, jumps)).expm() * channel
    overlaps = [
        channel(REGISTER[j] * REGISTER[k].dag()).matrix_element(IMAGES[j], IMAGES[k])
        for j, k in itertools.product(range(4), repeat=2)
    ]
    scan = pd.read_parquet(folder / "out/scan.parquet").set_index("T1_us")["fidelity"]
    assert sum(overlaps).real / 16 == pytest.approx(scan[t1_us], abs=1e-9)
    assert scan[t1_us] < scan[np.inf] - 1e-3
