"""The rows that set ksweep beside another program."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from . import problems, sweeps
from .problems import Array, Problem
from .programs import Programs
from .table import Row, figure, log
from .task import ITERATIONS, Task, Timing

# The arithmetic of one Rb2 state-step in the basis of singular vectors.
RB2_FLOP = 2904
STATE_ERROR = 1e-4


@dataclass(frozen=True)
class Ours:
    """ksweep's time for a task's unit of work, and its figures for the task's values."""

    task: Task
    seconds: float
    figures: dict[str, Array]

    def error(self, timing: Timing) -> float:
        pairs = [(self.figures[name], values) for name, values in timing.figures.items()]
        return float(np.max([abs(ours[: len(theirs)] - theirs).max() for ours, theirs in pairs]))

    def log(self, name: str, seconds: float, remark: str = "") -> None:
        problem = self.task.problem
        per = "state-step" if self.task.kind == "replay" else "state and step-iteration"
        log(name, seconds / (problem.steps * len(problem.initial)), per, remark)


def our_replay(programs: Programs, problem: Problem, batch: int) -> Ours:
    tables = partial(sweeps.scan, problem)
    swept = programs.sweep(problem, tables(programs.size_for(problem, tables, batch)))
    sample = {
        name: column[:: swept.points // batch] for name, column in swept.tables["scan"].items()
    }
    task = Task("replay", problem, sample["lifetime"], programs.repeats)
    ours = Ours(task, swept.cpu / swept.points, sample)
    ours.log(f"ksweep, {swept.points} points", ours.seconds)
    return ours


def our_iteration(programs: Programs, problem: Problem, runs: int) -> Ours:
    tables = partial(sweeps.grid, problem, runs)
    # The guess's pass and the final figures count against ksweep, so they must weigh little.
    iterations = programs.size_for(problem, tables, max(ITERATIONS, int(24 * programs.seconds)))
    swept = programs.sweep(problem, tables(iterations))
    rows = swept.tables["iterations"]
    figures = {name: column[rows["iteration"] == ITERATIONS] for name, column in rows.items()}
    task = Task("iterate", problem, np.array(sweeps.lambdas(problem, runs)), programs.repeats)
    ours = Ours(task, swept.cpu / swept.iterations, figures)
    ours.log(f"ksweep, {runs} runs of {iterations} iterations", ours.seconds)
    return ours


def timings(programs: Programs, ours: Ours, *peers: str) -> list[tuple[Timing, float]]:
    found = [(t, ours.error(t)) for peer in peers for t in programs.peer(peer, ours.task)]
    for timing, error in found:
        ours.log(timing.name, timing.seconds, f"differs by {error:.0e}")
    return found


def against_best(
    work: str, target: float | None, ours: Ours, found: list[tuple[Timing, float]]
) -> Row:
    best, error = min(found, key=lambda entry: entry[0].seconds)
    accurate = all(error <= ours.task.problem.tolerance for _, error in found)
    remark = f"{best.name}; differs by {error:.0e}"
    if plain := [timing.seconds for timing, _ in found if timing.name.startswith("JAX, complex")]:
        remark += f"; {figure(min(plain) / ours.seconds)}× JAX with complex arrays"
    return Row(work, best.seconds / ours.seconds, "×", target, remark=remark, accurate=accurate)


def rb2_scan(programs: Programs) -> Iterator[Row]:
    problem = problems.rb2(16384)
    ours = our_replay(programs, problem, 128)
    yield against_best("Rb2 lifetime scan, f64: JAX", 10, ours, timings(programs, ours, "jax"))

    peak = programs.bench(problem, "")["fma_peak"]["f64"]
    share = 100 * RB2_FLOP * problem.steps / ours.seconds / peak
    remark = f"{peak / 1e9:.1f} Gflop/s, at {RB2_FLOP} flop per state-step"
    yield Row("The same: share of the FMA peak", share, "%", 60, remark=remark)

    tables = sweeps.scan(problem, int(programs.seconds / ours.seconds / 64 + 1) * 128)
    double, single = (programs.sweep(problem, tables, "--precision", p) for p in ["f64", "f32"])
    ours.log("ksweep, f32", single.cpu / single.points)
    error = abs(double.tables["scan"]["fidelity"] - single.tables["scan"]["fidelity"]).max()
    remark, ratio = f"our f64; differs by {error:.0e}", double.cpu / single.cpu
    yield Row("The same in f32", ratio, "×", 1.8, remark=remark, accurate=error <= 5e-5)


def split_states(problem: Problem, lifetimes: Array) -> Array:
    """The final states of the `split` scheme, which ksweep does not write out."""
    values, basis = np.linalg.eigh(problem.controls[0])
    energies = np.stack([np.diag(problem.drift_under(tau)) for tau in lifetimes], 1)
    half = np.exp(-0.5j * problem.dt * energies)
    states = problem.vectors(problem.initial) * np.ones_like(half)
    basis = basis.astype(complex)
    for kick in np.exp(-1j * problem.dt * problem.guess() * values):
        states = half * (basis @ (kick[:, None] * (basis.T @ (half * states))))
    return np.asarray(states[:, None])


def smooth_states(problem: Problem, lifetimes: Array) -> Array:
    """The scheme is of second order and symmetric, so this extrapolation is of fourth."""
    coarse, fine = (split_states(replace(problem, steps=2**n), lifetimes) for n in (16, 17))
    return np.asarray((4 * fine - coarse) / 3)


def rb2_continuous(programs: Programs) -> Iterator[Row]:
    """Each program may choose its own steps, as long as it meets the state error."""
    batch = 8
    problem = problems.rb2(2**16)
    ends = np.array(problem.lifetimes)
    error = np.linalg.norm(split_states(problem, ends) - smooth_states(problem, ends), axis=0).max()
    problem = replace(problem, steps=int(problem.steps * np.sqrt(error / STATE_ERROR) * 1.03))

    ours = our_replay(programs, problem, batch)
    lifetimes = ours.task.values
    states, exact = split_states(problem, lifetimes), smooth_states(problem, lifetimes)
    our_error = np.linalg.norm(states - exact, axis=0).max()
    same_states = ours.error(Timing("", 0, problem.figures(states))) <= problem.tolerance
    log(f"ksweep, {problem.steps} steps", ours.seconds, "trajectory", f"error {our_error:.0e}")

    task = Task("integrate", problem, lifetimes[::2], 1, exact[..., ::2], STATE_ERROR)
    work = "The same at a state error of 1e-4"
    for row in against_integrators(programs, work, 100, task, ours.seconds, our_error):
        yield replace(row, accurate=row.accurate and same_states)


def against_integrators(
    programs: Programs, work: str, target: float, task: Task, seconds: float, our_error: float
) -> Iterator[Row]:
    for name in ["QuTiP", "dynamiqs"]:
        found = [(t, max(t.figures["state_error"])) for t in programs.peer(name.lower(), task)]
        for timing, error in found:
            log(timing.name, timing.seconds, "trajectory", f"error {error:.0e}")
        best, error = min(found, key=lambda entry: (entry[1] > STATE_ERROR, entry[0].seconds))
        yield Row(
            f"{work}: {name}",
            best.seconds / seconds,
            "×",
            target,
            remark=f"{best.name}; error {error:.1e}, ours {our_error:.1e}",
            accurate=max(error, our_error) <= STATE_ERROR,
        )


def krotov_package(programs: Programs, ours: Ours) -> list[tuple[Timing, float]]:
    """The package's time for the plain method, checked against ksweep's result for that."""
    plain = replace(ours.task.problem, lambda_b_t=0.0, update="explicit")
    figures = programs.once(plain, sweeps.grid(plain, 1, ITERATIONS)).tables["runs"]
    return timings(programs, Ours(replace(ours.task, problem=plain), 0, figures), "krotov")


def rb2_iteration(programs: Programs) -> Iterator[Row]:
    problem = problems.rb2(16384)
    ours = our_iteration(programs, problem, 32)
    work = "Rb2 Krotov iteration, constrained, 32 runs"
    yield against_best(f"{work}: JAX", 10, ours, timings(programs, ours, "jax"))
    yield against_best(f"{work}: krotov", 100, ours, krotov_package(programs, ours))

    lone = our_iteration(programs, problem, 1)
    error = abs(lone.figures["fidelity"][0] - ours.figures["fidelity"][0])
    remark = f"cost per run of 32; differs by {error:.0e}"
    ratio = lone.seconds / ours.seconds
    yield Row("A lone run", ratio, "×", at_most=3, remark=remark, accurate=error == 0)


def matrix_model(
    programs: Programs, name: str, problem: Problem, batch: int, target: float
) -> Iterator[Row]:
    # The libraries have no `split`, and their integrators solve another problem.
    peers = ["jax", "qutip", "dynamiqs"] if problem.scheme == "exact" else ["jax"]
    print(f" {problem.scheme}, scan")
    ours = our_replay(programs, problem, batch)
    work = f"{name}, {problem.scheme}"
    yield against_best(f"{work}: scan", target, ours, timings(programs, ours, *peers))

    print(f" {problem.scheme}, Krotov iteration")
    ours = our_iteration(programs, problem, batch // 4)
    found = timings(programs, ours, "jax") + krotov_package(programs, ours)
    yield against_best(f"{work}: iteration, {batch // 4} runs", target, ours, found)


def transmon(programs: Programs) -> Iterator[Row]:
    return matrix_model(programs, "Transmon gate", problems.transmon(400), 512, 3)


def dense(levels: int, programs: Programs) -> Iterator[Row]:
    steps, batch, target = {4: (1000, 512, 3), 16: (400, 256, 3), 128: (64, 128, 1.5)}[levels]
    for scheme in ["split", "exact"]:
        problem = problems.dense(levels, scheme, steps * (4 if scheme == "split" else 1))
        yield from matrix_model(programs, f"Dense, {levels} levels", problem, batch, target)
