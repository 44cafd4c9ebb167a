"""One look for every plot and table that the commands write."""

import csv
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

Rows = Sequence[Mapping[str, Any]]
INTERVAL = "_ci95"  # ends the name of a column that holds half the 95 % interval of another

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e3e6ea",
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "lines.markersize": 5,
}


@contextmanager
def figure(
    path: Path, rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.6, 3.8)
) -> Iterator[Any]:
    """Yield the axes (one, or an array) of panels of `size` inches, and then save to `path`."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    style = dict(STYLE)
    style["axes.prop_cycle"] = cycler(color=COLOURS)
    with matplotlib.rc_context(style):
        sheet = Figure(figsize=(size[0] * columns, size[1] * rows), constrained_layout=True)
        yield sheet.subplots(rows, columns)
        sheet.savefig(path, dpi=130)


def draw_lines(axes: Any, rows: Rows, x: str, y: str, by: str, **labels: Any) -> None:
    """Column `y` against `x`, a line for each value of `by`, in a band if `y` has an interval.

    `labels` go to `Axes.set`.
    """
    for index, name in enumerate(dict.fromkeys(row[by] for row in rows)):
        own = [row for row in rows if row[by] == name]
        xs = [row[x] for row in own]
        ys, half = (np.array([row.get(key, math.nan) for row in own]) for key in (y, y + INTERVAL))
        (line,) = axes.plot(xs, ys, marker=MARKERS[index % len(MARKERS)], label=str(name))
        if np.isfinite(half).any():
            axes.fill_between(xs, ys - half, ys + half, color=line.get_color(), alpha=0.15, lw=0)
    axes.set(**{"xlabel": x, "ylabel": y, **labels})
    axes.legend()


def markdown_table(rows: Rows) -> str:
    """The rows as an aligned Markdown table, with three significant digits."""
    columns = _columns(rows)
    lines = [columns, *([_cell(row.get(column)) for column in columns] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "".join(
        "| " + " | ".join(c.ljust(w) for c, w in zip(line, widths, strict=True)) + " |\n"
        for line in lines
    )


def write_table(folder: Path, name: str, rows: Rows) -> str:
    """Write `name`.csv in full and `name`.md rounded; return the Markdown for printing."""
    with open(folder / f"{name}.csv", "w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, _columns(rows), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    text = markdown_table(rows)
    (folder / f"{name}.md").write_text(text, encoding="utf-8")
    return text


def to_json(value: Any, indent: int | None = 2) -> str:
    """Strict JSON: NumPy values become plain ones, and NaN and infinity become null."""
    return json.dumps(plain(value), indent=indent, ensure_ascii=False, allow_nan=False)


def plain(value: Any) -> Any:
    """`value` in the types that JSON has."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def _columns(rows: Rows) -> list[str]:
    return list(dict.fromkeys(column for row in rows for column in row))


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value).replace("|", "\\|")
