"""What the driver asks of a peer's process, and what it gets back."""

import json
import pickle
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .problems import Array, Problem

T = TypeVar("T")

# The Krotov iterations that a peer runs, and after which it is compared.
ITERATIONS = 2


@dataclass(frozen=True)
class Task:
    """`replay` propagates the guess at each lifetime of `values`. `iterate` optimises it with
    each λa of `values`. `integrate` solves the continuous problem at each lifetime, as fast as
    it can while it stays within `error` of the states `exact`."""

    kind: str
    problem: Problem
    values: Array
    repeats: int
    exact: Array | None = None
    error: float = 0.0


@dataclass(frozen=True)
class Timing:
    """One variant of a peer, on the first so many of the task's values."""

    name: str
    # Processor time for one trajectory, or for one iteration of one run.
    seconds: float
    # Columns of ksweep's tables, or else `state_error`.
    figures: dict[str, list[float]]


def best_of(repeats: int, work: Callable[[], T]) -> tuple[float, T]:
    """The shortest processor time that `work` takes, and its result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def state_errors(task: Task, states: Array) -> dict[str, list[float]]:
    assert task.exact is not None
    difference = states - task.exact[..., : states.shape[-1]]
    return {"state_error": np.linalg.norm(difference, axis=0).max(0).tolist()}


def loosest(task: Task, tolerance: float, solve: Callable[[float], Timing]) -> Timing:
    """Tunes an integrator's tolerance until its error lies just within the task's."""
    tried: list[tuple[bool, float, Timing]] = []
    while len(tried) < 5:
        timing = solve(tolerance)
        error = max(timing.figures["state_error"])
        tried.append((error > task.error, timing.seconds, timing))
        if task.error / 3 < error <= task.error:
            break
        tolerance *= 0.6 * task.error / error
    return min(tried, key=lambda entry: entry[:2])[2]


def serve(**kinds: Callable[[Task], Iterable[Timing]]) -> None:
    """Answers the task in the file named first, into the file named second."""
    task: Task = pickle.loads(Path(sys.argv[1]).read_bytes())
    answer: list[dict[str, Any]] = [asdict(timing) for timing in kinds[task.kind](task)]
    Path(sys.argv[2]).write_text(json.dumps(answer))
