"""Measures ksweep beside its peers and its own limits, and prints the ratios as a table."""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path

from . import against_itself, against_peers, open_rows, pulses, rotating_frame
from .programs import Programs, output_of
from .table import Row, markdown

GROUPS: dict[str, Callable[[Programs], Iterator[Row]]] = {
    "scan": against_peers.rb2_scan,
    "continuous": against_peers.rb2_continuous,
    "iteration": against_peers.rb2_iteration,
    "frame-paper": rotating_frame.paper,
    "frame-grid": rotating_frame.grid,
    "frame-scan": rotating_frame.scan,
    "frame-jax": rotating_frame.against_jax,
    "transmon": against_peers.transmon,
    **{f"dense{levels}": partial(against_peers.dense, levels) for levels in (4, 16, 128)},
    "open-cost": open_rows.cost_in_state_vectors,
    "open-rb2": open_rows.rb2,
    "open-transmons": open_rows.transmons,
    "band": pulses.band,
    "loading": pulses.loading,
    "threads": against_itself.threads,
    "scaling": against_itself.scaling,
    "memory": against_itself.memory,
    "variables": against_itself.variables,
    "host": against_itself.host,
}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benches/compare", description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(GROUPS)}; all by default")
    parser.add_argument("--ksweep", type=Path, help="the binary; by default a release build")
    parser.add_argument("--repeats", type=int, default=2, help="the best of so many counts")
    parser.add_argument("--seconds", type=float, default=1.0, help="the least work for ksweep")
    parser.add_argument("--krotov-python", type=Path, required=True, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in GROUPS]:
        parser.error(f"there are no rows called {unknown[0]}; choose from {', '.join(GROUPS)}")
    if options.repeats < 1 or options.seconds <= 0:
        parser.error("--repeats and --seconds must be positive")
    return options


def release_build() -> Path:
    root = Path(__file__).parents[2]
    print("Building ksweep", file=sys.stderr)
    output_of(["cargo", "build", "--release", "--manifest-path", str(root / "Cargo.toml")])
    return Path(os.environ.get("CARGO_TARGET_DIR", root / "target")) / "release" / "ksweep"


def describe(programs: Programs) -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    ask = "from importlib.metadata import version; print(version('krotov'))"
    return ", ".join(
        [
            *models[:1],
            output_of([str(programs.ksweep), "--version"]).strip(),
            *(f"{name} {version(name)}" for name in ["jax", "qutip", "dynamiqs"]),
            f"krotov {output_of([str(programs.krotov_python), '-c', ask]).strip()}",
        ]
    )


def main() -> int:
    """Fails if a measurement does, or if results disagree. A missed target is no failure."""
    options = arguments()
    rows: list[Row] = []
    failed = False
    with tempfile.TemporaryDirectory() as folder:
        programs = Programs(
            ksweep=(options.ksweep or release_build()).absolute(),
            krotov_python=options.krotov_python,
            folder=Path(folder),
            repeats=options.repeats,
            seconds=options.seconds,
            cores=sorted(os.sched_getaffinity(0), reverse=True),
        )
        print(describe(programs))
        for name in options.rows or GROUPS:
            print(f"\n{name}", flush=True)
            start = time.perf_counter()
            try:
                rows.extend(GROUPS[name](programs))
            except RuntimeError as error:
                print(error, file=sys.stderr)
                failed = True
            print(f"  took {time.perf_counter() - start:.0f} s")
    print(f"\n{markdown(rows)}")
    return int(failed or not all(row.accurate for row in rows))


if __name__ == "__main__":
    sys.exit(main())
