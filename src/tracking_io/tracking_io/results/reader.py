"""Reads a result folder back, also after a spreadsheet has saved its tables again."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tracking_core.errors import InputError
from tracking_core.ids import is_usable
from tracking_core.site import Origin
from tracking_io.cells import restore
from tracking_io.results.writer import FORMAT
from tracking_io.table import Table, normalise
from tracking_io.text import LEGACY, read_text

MAX_SUMMARY = 256 << 20  # characters


class Point(NamedTuple):
    """One row of a track, or one located node."""

    time: float | None  # s; None for a located node
    x: float  # m
    y: float
    sd: float | None = None  # m, the stated root-mean-square error
    status: str = ""
    latitude: float | None = None
    longitude: float | None = None


def read_points(folder: Path, encoding: str | None, warnings: list[str]) -> dict[str, list[Point]]:
    """Each target's track in time order or, from `locate`, each node's one position.

    What had to be assumed is appended to `warnings`.
    """
    if folder.is_file():
        path = folder
    elif (folder / "positions.csv").is_file():
        path = folder / "positions.csv"
    elif (folder / "track.csv").is_file():
        path = folder / "track.csv"
    else:
        raise InputError(
            f"{folder} holds no track.csv or positions.csv. Name the --out folder of a run, "
            "or add --truth to export the truth of a log."
        )
    points = defaultdict(list)
    for name, point in _rows(path, encoding, warnings):
        points[name].append(point)
    return {name: sorted(points[name], key=lambda p: p.time or 0.0) for name in sorted(points)}


def read_origin(folder: Path) -> Origin | None:
    """The origin of a result's `map` frame, where its summary gives one."""
    path = (folder.parent if folder.is_file() else folder) / "summary.json"
    if not path.is_file():
        return None
    try:
        summary = json.loads(read_text(path, MAX_SUMMARY))
        if summary.get("format", FORMAT) != FORMAT:
            raise InputError(f"{path} has format {summary['format']!r}. Use a newer `tracking`.")
        origin = summary.get("origin")
        return origin and Origin(float(origin["latitude"]), float(origin["longitude"]))
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}). Remove it, or run again.") from error


def _rows(path: Path, encoding: str | None, warnings: list[str]) -> Iterator[tuple[str, Point]]:
    def is_header(columns: list[str]) -> bool:
        return {"time", "target", "x", "y"} <= set(columns) or {"node", "x", "y"} <= set(columns)

    with Table(path, is_header, "time, target, x and y (or node, x and y)", encoding) as table:
        timed = "target" in table.columns

        def number(name: str, limit: float = 1e12, needed: bool = False) -> float | None:
            value = table.number(row.get(normalise(name), ""), line, name)
            if math.isnan(value) and not needed:
                return None
            if not abs(value) <= limit:
                raise table.error(line, f"{name} is missing or out of range. Correct the row.")
            return value

        for line, cells in table.rows():
            row = dict(zip(table.columns, cells, strict=False))
            name = restore(row["target" if timed else "node"])
            if not is_usable(name):
                raise table.error(line, "the id is empty or not plain text. Correct the row.")
            if table.encoding == LEGACY and not (encoding or warnings or name.isascii()):
                warnings.append(
                    f"{path} is not Unicode, and was read as Windows-1252. If ids look wrong, "
                    "give --encoding."
                )
            status = row.get("status", "").lower()
            if status not in ("tracking", "stale", ""):
                raise table.error(line, f"status is {status[:40]!r}. Use tracking or stale.")
            var_x, var_y = number("var_x", math.inf), number("var_y", math.inf)
            sd = None if var_x is None or var_y is None else math.sqrt(abs(var_x + var_y))
            point = Point(
                number("time", 2**32, needed=True) if timed else None,
                number("x", needed=True) or 0.0,
                number("y", needed=True) or 0.0,
                sd if sd != math.inf else None,
                status,
                number("latitude", 90),
                number("longitude", 180),
            )
            yield name, point
