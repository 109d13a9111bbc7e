#!/bin/bash
# Runs the paper's four optimisations and their lifetime scans, and draws their figures.
# Results go to results/ in the current folder. Arguments are passed on to `ksweep run`.
# KSWEEP names the program; without it, this checkout is built.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

ksweep() {
    if [ -n "${KSWEEP:-}" ]; then
        "$KSWEEP" "$@"
    else
        cargo run --release --quiet --manifest-path "$root/Cargo.toml" -- "$@"
    fi
}

if [ -z "${KSWEEP:-}" ]; then
    cargo build --release --manifest-path "$root/Cargo.toml"
fi
for name in paper_transfer paper_gate; do
    ksweep run "$root/sweeps/$name.toml" "$@"
    ksweep report "results/$name"
done
