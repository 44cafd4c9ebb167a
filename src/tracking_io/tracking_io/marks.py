"""A table of pixels and the places that they show, for `tracking survey --points`."""

import math
from pathlib import Path

from tracking_core.errors import InputError
from tracking_core.site import Site
from tracking_core.survey.cameras import Mark
from tracking_core.validation import MAX_LENGTH, Validator
from tracking_io.site_checks import listing
from tracking_io.table import Table

_NUMBERS = ("u", "v", "x", "y")
_IDS = ("node", "camera")


def read_marks(
    path: Path, site: Site, encoding: str | None = None, decimal_mark: str | None = None
) -> list[Mark]:
    """The columns are node, u, v, x, y and perhaps z. With no z, a place is at `target.height`."""

    def is_header(columns: list[str]) -> bool:
        return set(_NUMBERS) <= set(columns) and not set(_IDS).isdisjoint(columns)

    cameras = {node.id: camera for node in site.nodes if (camera := node.camera or node.unaimed)}
    spelling, marks = Validator(site), []
    with Table(path, is_header, "node, u, v, x and y", encoding, decimal_mark) as table:
        for line, cells in table.rows():
            row = dict(zip(table.columns, cells, strict=False))
            typed = next(row[name] for name in _IDS if name in row)
            id = spelling.node(typed) or typed
            if id not in cameras:
                known = listing(list(cameras)) or "none"
                raise table.error(line, f"{typed!r} is no camera of the site. Those are: {known}.")
            u, v, x, y, z = (table.number(row.get(n, ""), line, n) for n in (*_NUMBERS, "z"))
            z = site.target.height if math.isnan(z) else z
            if not all(abs(number) < MAX_LENGTH for number in (u, v, x, y, z)):
                raise table.error(
                    line, "a number is missing. Give u and v in pixels, x and y in m."
                )
            width, height = cameras[id].size
            if not (0 <= u <= width and 0 <= v <= height):
                raise table.error(
                    line,
                    f"({u:g}, {v:g}) is outside the {width} x {height} image of {id}. Give pixels "
                    "of a frame of that size, counted from its top left.",
                )
            marks.append(Mark(id, u, v, x, y, z))
    if not marks:
        raise InputError(f"{path} holds no points. Add rows of node, u, v, x and y.")
    return list(dict.fromkeys(marks))
