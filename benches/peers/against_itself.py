"""The rows that need no peer: threads, scaling, memory, variables, and the host's share."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from . import problems, sweeps, typed
from .programs import Programs, Swept
from .table import Row, figure


def same_figures(one: Swept, other: Swept) -> bool:
    return all(
        np.array_equal(table["fidelity"], other.tables[name]["fidelity"])
        for name, table in one.tables.items()
    )


def threads(programs: Programs) -> Iterator[Row]:
    if len(programs.cores) < 2:
        raise RuntimeError("the rows `threads` need two cores")
    problem = problems.rb2(8192)
    scan, grid = partial(sweeps.scan, problem), partial(sweeps.grid, problem, 64)
    points = 3 * programs.size_for(problem, scan, 128)
    iterations = 3 * programs.size_for(problem, grid, 2)
    for name, tables in [("scan", scan(points)), ("grid of 64 runs", grid(iterations))]:
        one, two = (programs.sweep(problem, tables, threads=count) for count in (1, 2))
        same = same_figures(one, two)
        remark = f"one thread, by the wall clock; {'the same' if same else 'other'} bits"
        yield Row(f"Two threads, {name}", one.wall / two.wall, "×", 1.8, None, remark, same)
        ceiling = 2 * one.wall / programs.twice_at_once(problem, tables)
        yield Row(f"Two processes, {name}", ceiling, "×", remark="what the machine allows")

    def throughput(lengths: list[float]) -> float:
        """Step-iterations per second, with one time step for all durations."""
        steps = [int(2048 * length) for length in lengths]
        tables = sweeps.grid(problem, 8, iterations) + 'zip = [["duration", "steps"]]\n'
        tables += f"duration = {[f'{length} ps' for length in lengths]}\nsteps = {steps}\n"
        swept = programs.sweep(problem, tables, threads=2)
        return float(swept.tables["runs"]["iterations"] @ np.tile(steps, 8) / swept.wall)

    uniform = throughput([4.5] * 8)
    share = 100 * throughput([1, 2, 3, 4, 5, 6, 7, 8]) / uniform
    remark = "a uniform grid of equal work; 64 runs, two threads"
    yield Row("A grid whose durations span 1 to 8", share, "%", 80, remark=remark)


def scaling(programs: Programs) -> Iterator[Row]:
    problem = problems.rb2(8192)
    longer = replace(problem, steps=10 * problem.steps)
    scan = partial(sweeps.scan, problem)
    points = 32 * max(1, programs.size_for(problem, scan, 32) // 96)
    grid = sweeps.grid(problem, 32, max(1, int(10 * programs.seconds)))
    scanned, optimised = programs.sweep(problem, scan(points)), programs.sweep(problem, grid)
    for work, base, larger in [
        ("points of a scan", scanned, programs.sweep(problem, scan(10 * points))),
        ("steps of a scan", scanned, programs.sweep(longer, scan(points))),
        ("steps of a grid", optimised, programs.sweep(longer, grid)),
    ]:
        remark = f"{base.cpu:.2f} s, then {larger.cpu:.2f} s"
        yield Row(f"Ten times the {work}", larger.cpu / base.cpu, "×", at_most=11, remark=remark)


def short_rb2(steps: int) -> problems.Problem:
    return replace(problems.rb2(steps), duration=steps * 0.5 * problems.FEMTOSECOND)


def memory(programs: Programs) -> Iterator[Row]:
    problem = short_rb2(64)
    swept = programs.once(problem, sweeps.scan(problem, 10**6), threads=len(programs.cores))
    remark = f"Rb2, 64 steps, {len(programs.cores)} threads"
    work = "Peak memory of a scan of a million points"
    yield Row(work, swept.memory / 2**20, " MiB", None, 512, remark, swept.points == 10**6)


def variables(programs: Programs) -> Iterator[Row]:
    """A variable in a scan, against the built-in axis that gives the same systems."""
    for model in [typed.QUTRIT, typed.MOLECULE]:
        for variable, built_in in [("shift", "detuning"), ("gain", "field_scale")]:
            points = programs.size_for(model, partial(model.scan, built_in), 4096)
            base, own = (programs.sweep(model, model.scan(a, points)) for a in (built_in, variable))
            fidelities = (swept.tables["scan"]["fidelity"] for swept in (base, own))
            error = float(np.abs(np.subtract(*fidelities)).max())
            work = f"A variable in place of {built_in}, on {model.name}"
            remark = f"{points:,} points, {base.cpu:.2f} s and {own.cpu:.2f} s; {error:.0e}"
            yield Row(work, own.cpu / base.cpu, "×", None, 1.5, remark, error < 1e-9)

    tables = typed.MOLECULE.scan("shift", 10**6) + "gain = { normal = [1, 0.1], count = 1e6, "
    tables += 'seed = 1 }\nzip = [["shift", "gain"]]\n'
    short = ("--set", "time.steps=32")
    swept = programs.once(typed.MOLECULE, tables, *short, threads=len(programs.cores))
    work = "Peak memory of a million points of a molecule's te and dipole"
    remark = f"32 steps, {len(programs.cores)} threads"
    yield Row(work, swept.memory / 2**20, " MiB", None, 512, remark, swept.points == 10**6)


def host(programs: Programs) -> Iterator[Row]:
    """What the CPU must still do if the device takes no time at all."""
    problem = problems.rb2(32768)
    runs = "[grid]\nstrength = { from = 1, to = 2, count = 256 }\n"
    measured = programs.bench(problem, runs)["host"]
    parts = {name.removesuffix("_seconds"): 1e3 * seconds for name, seconds in measured.items()}
    remark = ", ".join(f"{name} {figure(time)} ms" for name, time in parts.items())
    work = "The host's share of an Rb2 run of 32,768 steps"
    yield Row(work, sum(parts.values()), " ms", None, 5, remark)
    whole = programs.sweep(problem, runs, threads=len(programs.cores))
    remark = f"{len(programs.cores)} threads by the wall clock; {whole.cpu / 0.256:.1f} ms of CPU"
    yield Row("The whole command, without iterations", whole.wall / 0.256, " ms", remark=remark)

    # One step of two levels costs next to nothing, which leaves the rest of the command.
    instant = replace(problems.dense(2, "split", 1), forbidden=np.array([False, True]))
    scan = partial(sweeps.scan, instant)
    swept = programs.sweep(instant, scan(programs.size_for(instant, scan, 2**16)))
    rate = swept.points / swept.cpu
    remark = f"axes and Parquet; {rate * problem.steps:.1e} state-steps/s at 32,768 steps"
    yield Row("Cap by one host core: scan points", rate, " points/s", remark=remark)
