"""The table of ratios, and the measurements that are logged on the way to it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    work: str
    measured: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    remark: str = ""
    # False if the two sides did not compute the same thing, which voids the figure.
    accurate: bool = True

    @property
    def target(self) -> str:
        if self.at_least is not None:
            return f"≥ {self.at_least:g}{self.unit}"
        return "" if self.at_most is None else f"≤ {self.at_most:g}{self.unit}"

    @property
    def verdict(self) -> str:
        if not self.accurate:
            return "INACCURATE"
        if self.at_least is not None:
            return "met" if self.measured >= self.at_least else "missed"
        if self.at_most is not None:
            return "met" if self.measured <= self.at_most else "missed"
        return ""


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def log(name: str, seconds: float, per: str, remark: str = "") -> None:
    print(f"  {name:<48}{figure(1e9 * seconds):>14} ns per {per}  {remark}".rstrip(), flush=True)


def markdown(rows: list[Row]) -> str:
    lines = [["Work", "Target", "Measured", "Verdict", "Against, and error"]]
    lines += [
        [row.work, row.target, figure(row.measured) + row.unit, row.verdict, row.remark]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
