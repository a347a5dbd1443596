"""The table, as text, Markdown and JSON."""

import json
import os
import platform
import re
import statistics
from pathlib import Path

from .rows import Row

HEADINGS = ["Measure", "splitinit", "Against", "Ratio", "Target", "Holds", "Peers"]


def machine() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return (f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}, "
            f"Linux {platform.release()}")


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 or value == 0 else f"{value:.3g}"


def spread(values: list[float]) -> float:
    """Half of the interquartile range, as a part of the median."""
    if len(values) < 2 or not statistics.median(values):
        return 0
    lower, middle, upper = statistics.quantiles(values, n=4, method="inclusive")
    return (upper - lower) / 2 / middle


def figure(row: Row, series: str) -> str:
    text = f"{number(row.median(series))} {row.unit}".strip()
    return text + (f" ±{spread(row.samples[series]):.0%}" if len(row.samples[series]) > 1 else "")


def factor(value: float, as_fraction: bool) -> str:
    return f"1/{number(1 / value)}" if as_fraction and 0 < value < 1 else f"{number(value)}×"


def cells(row: Row) -> list[str]:
    peers = ", ".join(f"{name} {number(row.median(name))}" for name in row.samples
                      if name not in (row.subject, row.base))
    if row.base is None:
        comparison = ["", "", "none"]
    elif row.ratio is None:
        comparison = [f"{row.base}: not run", "", factor(row.limit, True)]
    else:
        comparison = [f"{row.base} {figure(row, row.base)}", factor(row.ratio, row.limit < 1),
                      factor(row.limit, True)]
    return [row.title, figure(row, row.subject), *comparison,
            {True: "yes", False: "no", None: ""}[row.met], peers]


def as_text(rows: list[Row]) -> str:
    lines = [HEADINGS, *map(cells, rows)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    return "\n".join([*("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines), machine()])


def as_markdown(rows: list[Row]) -> str:
    lines = [HEADINGS, ["---"] * len(HEADINGS), *map(cells, rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\nMeasured on {machine()}."


def as_json(rows: list[Row]) -> str:
    return json.dumps({"machine": machine(), "rows": [{
        "name": row.name, "title": row.title, "unit": row.unit, "base": row.base,
        "ratio": row.ratio, "limit": row.limit, "met": row.met,
        "series": {name: {"median": row.median(name), "spread": spread(values), "samples": values}
                   for name, values in row.samples.items()},
    } for row in rows]}, indent=2)
