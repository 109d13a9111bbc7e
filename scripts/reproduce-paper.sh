#!/bin/bash
# Runs the paper's four optimisations and their lifetime scans, and draws their figures.
# Results go to results/ in the current folder. Arguments are passed on to `ksweep run`.
# KSWEEP names the program; without it, this checkout is built.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

if [ -n "${KSWEEP:-}" ]; then
    ksweep=("$KSWEEP")
else
    cargo build --release --manifest-path "$root/Cargo.toml"
    ksweep=(cargo run --release --quiet --manifest-path "$root/Cargo.toml" --)
fi

# One long run keeps each sweep on a single core, so the two go side by side.
log=$(mktemp)
"${ksweep[@]}" run "$root/sweeps/paper_transfer.toml" "$@" >"$log" 2>&1 &
transfer=$!
trap 'rm -f "$log"; [ -z "$transfer" ] || kill "$transfer" 2>/dev/null || true' EXIT
"${ksweep[@]}" run "$root/sweeps/paper_gate.toml" "$@"

status=0
wait "$transfer" || status=$?
transfer=
echo
cat "$log"
[ "$status" -eq 0 ] || exit "$status"

echo
"${ksweep[@]}" report results/paper_transfer --level X:0,X:1,A:10,Pi:6
"${ksweep[@]}" report results/paper_gate
