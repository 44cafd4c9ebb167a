"""Finds a GPS table's columns by what their names mean, since each vendor has several layouts."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from tracking_io.table import Table, normalise

_UTC = {"gmt", "utc", "ut", "z"}
_LOCAL = {"local", "lmt", "lt"}
_STAMP = {"timestamp", "datetime", "acquisitiontime", "fixtime", "epoch", "dt"}
# Times and places that are not the fix's: of the satellite link, the download or the deployment.
_OTHER_TIME = {"scts", "receive", "received", "upload", "download", "transmission", "transmit"}
_OTHER_TIME |= {"navigation", "duration", "delta", "zone", "offset", "deploy", "to", "mortality"}
_OTHER_PLACE = {"iridium", "argos", "error", "err", "sd", "deploy", "ns", "ew", "hemisphere"}
_PARTS = ("year", "month", "day", "hour", "minute", "second")

# Each is tried in order, on a whole name less its unit.
_NODE = (
    "node",
    "individual local identifier",
    "(id ?)?(collar|device)( ?(id|no|nr|number|serial( ?number)?))?|ctn|serial( ?(no|number))?",
    "tag( ?id| local identifier)?",
    "(animal|individual)( ?(id|name))?|(device|collar) name|target",
    "id|name",
)
_SD = (
    "sd",
    ".*(horizontal|horiz|location|position) ?(error|accuracy)( estimate| numerical)?",
    "ehpe|h ?acc|accuracy|3d error",
)
_DOP = ("(gps )?hdop", "(gps )?p?dop")
_STATUS = ("(gps )?(fix ?(attempt|status|type)|navigation|status|fix)",)
_UNIT = re.compile(r" (m|metres|meters|deg|degrees)$")


class Layout(NamedTuple):
    """Indices into a row. Lists are in order of preference."""

    latitude: int
    longitude: int
    time: list[int]  # one column, a date and a time, or year, month, day, hour, ...
    parts: tuple[str, ...]  # what each of `time` is, in that last case
    clock: str  # utc, local, or empty where the name does not say
    node: list[int]
    sd: list[int]
    dop: list[int]
    status: list[int]
    visible: list[int]  # Movebank's mark of an outlier


def is_header(columns: list[str], named: Mapping[str, str]) -> bool:
    """Whether these normalised names hold a latitude and a longitude."""
    found = [_coordinate(columns, axis, named) for axis in ("latitude", "longitude")]
    return None not in found and found[0] != found[1]


def find_layout(table: Table, named: Mapping[str, str]) -> Layout:
    """The columns of a table that `is_header` accepted. `named` overrides what is recognised."""
    columns = table.columns
    given = {}
    for meaning, name in named.items():
        if normalise(name) not in columns:
            raise table.error(
                table.header_line,
                f"there is no column {name!r}. Give --{meaning}-column one of: {_listed(table)}.",
            )
        given[meaning] = [columns.index(normalise(name))]
    time, parts = [*given.get("date", []), *given.get("time", [])], tuple[str, ...]()
    if len(time) < 2:
        time, parts = _time(columns, *given.get("time", time))
    if not time:
        raise table.error(
            table.header_line,
            "no column is recognised as the fix's time. Name it with --time-column (and "
            f"--date-column, if that is apart) from: {_listed(table)}.",
        )
    clock = _clock(columns[time[0]]) or _clock(columns[time[-1]])
    if "location lat" in columns and columns[time[0]] == "timestamp":
        clock = "utc"  # Movebank's, by its definition
    latitude, longitude = (_coordinate(columns, a, named) or 0 for a in ("latitude", "longitude"))
    return Layout(
        latitude,
        longitude,
        time,
        parts,
        clock,
        given.get("node") or _matching(columns, _NODE),
        given.get("sd") or ([] if "dop" in given else _matching(columns, _SD)),
        given.get("dop") or _matching(columns, _DOP),
        _matching(columns, _STATUS),
        _matching(columns, ("visible",)),
    )


def titled_id(table: Table) -> str | None:
    """The collar's id from a title row such as `Product ID: 100892` or `CTN,712345A`."""
    for cells in table.titles:
        match = re.match(
            r"\W*(?:(?:product|collar|device|tag) ?id|ctn|serial(?: number)?)\s*[:=\t]\s*([\w.-]+)",
            "\t".join(cells),
            re.IGNORECASE,
        )
        if match:
            return match[1]
    return None


def vendor_order(table: Table, sample: str) -> str | None:
    """The date order that a vendor's layout fixes, for a date spelled like `sample`.

    The download software of Lotek and Vectronic writes dotted dates day first. Slashes come from a
    computer's regional settings, and settle nothing.
    """
    names = set(table.columns)
    known = {"date gmt", "date lmt"} <= names or {"utc date", "lmt date"} <= names
    return "dmy" if known and re.match(r"\d\d?\.\d\d?\.\d{4}", sample) else None


def _coordinate(columns: list[str], axis: str, named: Mapping[str, str]) -> int | None:
    if normalise(named.get(axis, "?")) in set(columns) - {""}:
        return columns.index(normalise(named[axis]))
    pattern = (
        "(gps|decimal)?lat(itude)?" if axis == "latitude" else "(gps|decimal)?(long?(itude)?|lng)"
    )
    ranked = []
    for index, name in enumerate(columns):
        words = set(name.split())
        if any(re.fullmatch(pattern, word) for word in words) and not words & _OTHER_PLACE:
            ranked.append((not words & {"gps", "location"}, len(words), index))
    return min(ranked)[-1] if ranked else None


def _clock(name: str) -> str:
    words = set(name.split())
    return "utc" if words & _UTC else "local" if words & _LOCAL else ""


def _time(columns: list[str], named: int | None = None) -> tuple[list[int], tuple[str, ...]]:
    """The best time column, with its date column if that is apart."""
    ranked = []
    for index, name in enumerate(columns):
        words = set(name.split())
        whole = bool(words & _STAMP) or {"date", "time"} <= words
        timely = whole or words & {"date", "time"} or name in _UTC
        if index == named or (named is None and timely and not words & _OTHER_TIME):
            found = [index] if whole else _paired(columns, index)
            zone = ("utc", "", "local").index(_clock(name))
            of_fix = bool(words & {"fix", "gps"}) or name == "timestamp"
            bare_date = len(found) == 1 and not whole and "date" in words
            ranked.append((bare_date, zone, not of_fix, bool(words & {"start", "rtc"}), found))
    if named is None and (not ranked or min(ranked)[0]):
        days = _matching(columns, ("julian ?day|day of year|doy",))
        parts = {part: columns.index(part) for part in _PARTS if part in columns}
        if days and "month" not in parts:
            parts["day"] = days[0]
        if {"year", "day", "hour"} <= parts.keys():
            return list(parts.values()), tuple(parts)
    return (min(ranked)[-1] if ranked else []), ()


def _paired(columns: list[str], index: int) -> list[int]:
    """[date, time] if the column has a twin such as `UTC_Date` for `UTC_Time`; else itself."""
    words = columns[index].split()
    own, other = ("date", "time") if "date" in words else ("time", "date")
    twin = {other if word == own else word for word in words}
    names = [set(name.split()) for name in columns]
    for wanted in (twin, {other}, {other, "utc"}, {other, "gmt"}):
        if own in words and wanted in names:
            found = names.index(wanted)
            if wanted == twin or (_clock(columns[index]) != "local" and len(words) <= 2):
                return [index, found] if own == "date" else [found, index]
    return [index]


def _matching(columns: list[str], patterns: tuple[str, ...]) -> list[int]:
    bare = [_UNIT.sub("", name) for name in columns]
    return [i for pattern in patterns for i, name in enumerate(bare) if re.fullmatch(pattern, name)]


def _listed(table: Table) -> str:
    return ", ".join([name for name in table.header if name][:30])
