"""Starts ksweep and the peers, each pinned to one core unless more are asked for."""

import json
import os
import pickle
import shutil
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pyarrow.parquet as pq

from .problems import Array, Problem
from .task import Task, Timing

HERE = Path(__file__).parent


class Source(Protocol):
    def write(self, folder: Path, tables: str) -> Path:
        """Writes a sweep file that ends with these tables."""
        ...


@dataclass(frozen=True)
class Swept:
    """What a `ksweep run` cost, start-up and output included, and what it wrote."""

    cpu: float
    wall: float
    memory: int
    tables: dict[str, dict[str, Array]]

    @property
    def points(self) -> int:
        return len(self.tables["scan"]["point"])

    @property
    def iterations(self) -> int:
        return int(self.tables["runs"]["iterations"].sum())


@dataclass(frozen=True)
class Programs:
    ksweep: Path
    krotov_python: Path
    folder: Path
    repeats: int
    # The least processor time for a measurement of ksweep, so that its start-up does not matter.
    seconds: float
    cores: list[int]

    def sweep(self, problem: Source, tables: str, *flags: str, threads: int = 1) -> Swept:
        """The best of the repeats."""
        repeats = (self.once(problem, tables, *flags, threads=threads) for _ in range(self.repeats))
        return min(repeats, key=lambda swept: swept.cpu if threads == 1 else swept.wall)

    def once(
        self, problem: Source, tables: str, *flags: str, threads: int = 1, afresh: bool = True
    ) -> Swept:
        """Unless `afresh`, it goes on in the folder of the sweep before it."""
        out = self.folder / "results"
        if afresh:
            shutil.rmtree(out, ignore_errors=True)
        cores = ",".join(map(str, self.cores[:threads]))
        command = [sys.executable, "-S", str(HERE / "meter.py"), cores, str(self.ksweep), "run"]
        command += [str(problem.write(self.folder, tables)), "--out", str(out), "--quiet"]
        command += ["--engine", "cpu", "--threads", str(threads), *flags]
        paths = {name: out / f"{name}.parquet" for name in ["runs", "iterations", "scan"]}
        cost = json.loads(output_of(command))
        return Swept(**cost, tables={n: columns(p) for n, p in paths.items() if p.exists()})

    def twice_at_once(self, problem: Source, tables: str) -> float:
        """The wall time of two whole sweeps that share nothing, each on a core of its own."""

        def on(core: int) -> float:
            folder = self.folder / f"core{core}"
            folder.mkdir(exist_ok=True)
            return replace(self, folder=folder, cores=[core]).once(problem, tables).wall

        with ThreadPoolExecutor() as pool:
            return min(max(pool.map(on, self.cores[:2])) for _ in range(self.repeats))

    def size_for(self, problem: Source, tables: Callable[[int], str], size: int) -> int:
        """A multiple of `size` at which the sweep takes long enough."""
        while (cpu := self.once(problem, tables(size)).cpu) < 0.7 * self.seconds:
            size *= min(16, int(self.seconds / cpu) + 1)
        return size

    def bench(self, problem: Problem, tables: str) -> Any:
        """The report of `ksweep bench` for one core of the CPU."""
        command = [str(self.ksweep), "bench", str(problem.write(self.folder, tables)), "--json"]
        command += ["--engine", "cpu", "--threads", "1", "--seconds", str(self.seconds)]
        command += ["--figure", str(self.folder / "bench.svg")]
        return json.loads(output_of(command))

    def peer(self, name: str, task: Task) -> list[Timing]:
        question, answer = self.folder / "task.pickle", self.folder / "answer.json"
        # The two environments have different versions of NumPy, which share this protocol.
        question.write_bytes(pickle.dumps(task, protocol=4))
        python = str(self.krotov_python) if name == "krotov" else sys.executable
        command = [sys.executable, "-S", str(HERE / "meter.py"), str(self.cores[0]), python]
        output_of([*command, "-m", f"peers.{name}_peer", str(question), str(answer)], one_thread())
        return [Timing(**timing) for timing in json.loads(answer.read_text())]


def one_thread() -> dict[str, str]:
    """Also lets OpenBLAS choose its own kernel, where the machine has pinned a slow one."""
    pinned = {"OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"}
    return {key: value for key, value in os.environ.items() if key not in pinned} | {
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "JAX_PLATFORMS": "cpu",
        "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
        "PYTHONPATH": str(HERE.parent),
    }


def output_of(command: list[str], environment: dict[str, str] | None = None) -> str:
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    return done.stdout


def columns(path: Path) -> dict[str, Array]:
    table = pq.read_table(path)
    return {name: np.asarray(table[name]) for name in table.column_names}
