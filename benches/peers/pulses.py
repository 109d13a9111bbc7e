"""What a band adds to a Krotov iteration, and how long ten qubits take to load."""

import json
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from . import problems, sweeps
from .programs import HERE, Programs, Source, output_of
from .table import Row, figure

CNOT = Path(__file__).parents[2] / "sweeps" / "transmon_cnot.toml"


@dataclass(frozen=True)
class Cnot:
    """The shipped example without its bands, its method and its scan."""

    def write(self, folder: Path, tables: str) -> Path:
        head = CNOT.read_text().partition("[optimize]")[0]
        path = folder / "sweep.toml"
        path.write_text(re.sub(r"(?m)^band = .*", 'lambda_a = "1e3 ns"', head) + tables)
        return path


def iterations(lambdas: list[float] | list[str], count: int) -> str:
    return f"[optimize]\niterations = {count}\n[grid]\nlambda_a = {lambdas}\n"


def band(programs: Programs) -> Iterator[Row]:
    rb2, optical, microwave = problems.rb2(16384), '"0.049 au", "0.052 au"', '"-150 MHz", "150 MHz"'
    bound = ["--set=control.max_amplitude=3e-4"]
    cases: list[tuple[str, Source, list[float] | list[str], str, list[str]]] = [
        ("a lone run of Rb2", rb2, sweeps.lambdas(rb2, 1), optical, []),
        ("the same, pressing against a bound", rb2, sweeps.lambdas(rb2, 1), optical, bound),
        ("16 runs of Rb2", rb2, sweeps.lambdas(rb2, 16), optical, []),
        ("the transmon CNOT", Cnot(), ["1e3 ns"], microwave, []),
    ]
    for name, problem, lambdas, edges, common in cases:
        tables = partial(iterations, lambdas)
        count = programs.size_for(problem, tables, 8)
        plain, banded = (
            programs.sweep(problem, tables(count), *common, *flags)
            for flags in ([], [f"--set=control.band=[{edges}]"])
        )
        usual, own = (swept.cpu / swept.iterations for swept in (plain, banded))
        remark = f"no band; {figure(1e3 * usual)} ms and {figure(1e3 * own)} ms"
        falls = bool(banded.tables["runs"]["monotonic"].all())
        yield Row(
            f"A Krotov iteration with a band: {name}", own / usual, "×", None, 2, remark, falls
        )


def chain(qubits: int, operators: list[str]) -> str:
    drift = [f"{0.1 * (at + 1):.1f} * sz(q{at})" for at in range(qubits)]
    drift += [
        f"0.3 * s{axis}(q{at - 1})*s{axis}(q{at})" for at in range(1, qubits) for axis in "xy"
    ]
    lines = ["[model]", f'drift = "{" + ".join(drift)}"']
    lines += [f'[[model.subsystem]]\nname = "q{at}"\nlevels = 2' for at in range(qubits)]
    lines += [f'[[control]]\noperator = "{operator}"\nguess = 0.1' for operator in operators]
    return "\n".join([*lines, "[time]\nduration = 5\n[target]\ninitial = 0\nfinal = 1\n"])


def loading(programs: Programs) -> Iterator[Row]:
    flips, path = [f"sx(q{at})" for at in range(10)], programs.folder / "sweep.toml"
    command = [sys.executable, "-S", str(HERE / "meter.py"), str(programs.cores[0])]
    command += [str(programs.ksweep), "check", str(path), "--engine", "cpu"]
    for name, operators in [("one control", [" + ".join(flips)]), ("ten controls", flips)]:
        path.write_text(chain(10, operators))
        costs = [json.loads(output_of(command)) for _ in range(programs.repeats)]
        best = min(costs, key=lambda cost: cost["cpu"])
        remark = f"`ksweep check`; {figure(best['memory'] / 2**20)} MiB"
        yield Row(f"Loading a chain of ten qubits with {name}", best["cpu"], " s", None, 1, remark)
