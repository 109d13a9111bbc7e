"""The rows of the rotating frame: against the lab frame, and against JAX in the same frame."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from . import problems, sweeps
from .against_peers import Ours, against_best, timings
from .framed import in_frame
from .programs import Programs, Swept
from .table import Row, figure
from .task import ITERATIONS, Task

SWEEPS = Path(__file__).parents[2] / "sweeps"
FRAME = "[rotating_frame]\n"


@dataclass(frozen=True)
class Example:
    """A shipped sweep, up to one of its tables."""

    name: str
    end: str

    def write(self, folder: Path, tables: str) -> Path:
        text = re.split(rf"^\[{self.end}\]", (SWEEPS / self.name).read_text(), flags=re.MULTILINE)
        path = folder / "sweep.toml"
        path.write_text(text[0] + tables)
        return path


TRANSFER = Example("paper_transfer.toml", "grid")
HALF_THE_STEPS = "--set=time.steps=16384"


def column(swept: list[Swept], name: str) -> problems.Array:
    return np.concatenate([each.tables["runs"][name] for each in swept])


def paper(programs: Programs) -> Iterator[Row]:
    examples = [Example(f"paper_{name}.toml", "scan") for name in ["transfer", "gate"]]
    lab = [programs.once(example, "") for example in examples]
    frame = [programs.sweep(example, FRAME) for example in examples]
    infidelities = 1 - column(frame, "fidelity")
    leak = abs(column(frame, "forbidden_mean") / column(lab, "forbidden_mean") - 1).max()
    good = bool((infidelities < [2e-5, 5e-5, 1e-4, 6e-4]).all() and leak < 0.06)
    ratio = sum(each.cpu for each in lab) / sum(each.cpu for each in frame)
    listed = ", ".join(f"{value:.1e}" for value in infidelities)
    remark = f"the lab frame; infidelities {listed}; forbidden_mean within {100 * leak:.1f}%"
    yield Row("The paper's four runs in the frame", ratio, "×", 10, None, remark, good)


def grid(programs: Programs) -> Iterator[Row]:
    axis = "lambda_b_T = { from = -8, to = -32, count = 64 }"
    tables = f"[optimize]\niterations = 500\n[grid]\n{axis}\n"
    lab = programs.once(TRANSFER, tables, HALF_THE_STEPS)
    one, two = (programs.sweep(TRANSFER, tables + FRAME, HALF_THE_STEPS, threads=n) for n in (1, 2))

    def cost(swept: Swept) -> problems.Array:
        runs = swept.tables["runs"]
        return np.asarray(1 - runs["fidelity"] - runs["lambda_b_T"] * (1 - runs["i_p"]))

    change = abs(cost(one) / cost(lab) - 1).max()
    remark = f"the lab frame; {figure(one.cpu)} s; the same cost within {100 * change:.1f}%"
    work = "A grid of 64 transfers in the frame"
    yield Row(work, lab.cpu / one.cpu, "×", 10, None, remark, change < 0.1)
    same = np.array_equal(cost(one), cost(two))
    yield Row("The same on two threads", one.wall / two.wall, "×", 1.8, None, "one thread", same)


def scan(programs: Programs) -> Iterator[Row]:
    tables = "[optimize]\niterations = 500\n[grid]\nlambda_b_T = [-32]\n[scan]\n"
    tables += "field_scale = { from = 0.9, to = 1.1, count = 41 }\n"
    tables += 'lifetime = { from = "1 ps", to = "1 ns", count = 100, spacing = "log" }\n' + FRAME

    def replayed(frame: str) -> Swept:
        """Only the scan counts: the field is optimised beforehand, under a scan of one point."""
        one_point = ["--set=scan.field_scale=1", "--set=scan.lifetime=inf"]
        programs.once(TRANSFER, tables, HALF_THE_STEPS, *one_point)
        return programs.once(TRANSFER, f'{tables}scan = "{frame}"\n', HALF_THE_STEPS, afresh=False)

    lab, mixed = (
        min((replayed(frame) for _ in range(programs.repeats)), key=lambda swept: swept.cpu)
        for frame in ["lab", "rotating"]
    )
    found, expected = mixed.tables["scan"], lab.tables["scan"]
    error = abs(found["fidelity"] - expected["fidelity"]).max()
    share = 100 * np.mean(found["frame"] == "rotating")
    remark = f"the lab frame; {share:.0f}% of {mixed.points} points rotate; within {error:.1e}"
    yield Row("A scan in the frame", lab.cpu / mixed.cpu, "×", 8, None, remark, error <= 3e-4)


def against_jax(programs: Programs) -> Iterator[Row]:
    lab, carrier, steps, runs = problems.rb2(16384), 0.0506, 1024, 32
    iterations = max(ITERATIONS, int(300 * programs.seconds))
    frame = f"{FRAME}carrier = '{carrier} au'\nsteps = {steps}\n"
    swept = programs.sweep(lab, sweeps.grid(lab, runs, iterations) + frame)
    rows = swept.tables["iterations"]
    figures = {name: values[rows["iteration"] == ITERATIONS] for name, values in rows.items()}
    framed = in_frame(lab, carrier, steps)
    lambdas = np.array(sweeps.lambdas(replace(lab, lambda_a=framed.lambda_a), runs))
    ours = Ours(Task("iterate", framed, lambdas, 1), swept.cpu / swept.iterations, figures)
    ours.log(f"ksweep, {runs} runs of {iterations} iterations, polish included", ours.seconds)
    work = "Rb2 iteration in the frame: JAX in the same frame"
    yield against_best(work, None, ours, timings(programs, ours, "jax"))
