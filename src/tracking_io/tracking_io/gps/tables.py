"""Fixes from a table: Movebank, Lotek, Telonics, Vectronic, or anyone's spreadsheet."""

import math
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from tracking_core.records import Fix
from tracking_io.cells import restore
from tracking_io.gps.columns import Layout, find_layout, is_header, titled_id, vendor_order
from tracking_io.gps.options import NO_FIX, NO_TIME, GpsOptions, file_id, sd_of
from tracking_io.log.notes import Notes
from tracking_io.table import MISSING, Table
from tracking_io.times import TimeParser, from_day_number, settle_order

DAY_NUMBERS = (25_569, 73_051)  # 1970 to 2100, as a spreadsheet counts days
UNIX_SECONDS = (1e8, 2.0**31)
_FAILED = re.compile(r"no ?(fix|sat)|not ?enough|fail|invalid|unresolved|time ?out", re.IGNORECASE)
_NUMBER = re.compile(r"\d+([.,]\d*)?([eE]\+?\d+)?")
_WHOLE = re.compile(r"^(\d+)\.0$")  # a serial number that a data frame took for a float
_PART = r"(\d+(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"([NSEW+-]?)\s*{_PART}(?:[°º:\s]+(?:{_PART}(?:['\u2019\u2032:\s]+(?:{_PART}[\"\u2033']*)?)?)?)?"
    r"\s*([NSEW]?)",
    re.IGNORECASE,
)


def read_table(path: Path, options: GpsOptions, notes: Notes) -> Iterator[Fix]:
    """The rows that hold a position, in the file's order."""
    with _open(path, options) as table:
        layout = find_layout(table, options.columns)
        clock = _Clock(table, layout, options)
        default = titled_id(table) or file_id(path)
        for line, cells in table.rows():
            if line == table.header_line + 1 and not re.search(r"\d", "".join(cells)):
                continue  # a row of units
            latitude = _degrees(table, cells, layout.latitude, line)
            longitude = _degrees(table, cells, layout.longitude, line)
            failed = any(_FAILED.search(cells[i]) for i in layout.status)
            if failed or math.isnan(latitude + longitude) or not (latitude or longitude):
                notes.dropped[NO_FIX] += 1
            elif any(cells[i].lower() in ("false", "0") for i in layout.visible):
                notes.dropped["marked as an outlier"] += 1
            elif (time := clock.read(cells, line)) is None:
                notes.dropped[NO_TIME] += 1
            else:
                ids = (restore(cells[i]) for i in layout.node if cells[i].lower() not in MISSING)
                sd = sd_of(*(_first(table, cells, each, line) for each in (layout.sd, layout.dop)))
                longitude -= 360 * (180 < longitude <= 360)
                node = _WHOLE.sub(r"\1", next(ids, default))
                yield Fix(time, node, latitude, longitude, sd)
        notes.warnings += clock.warnings()


def _open(path: Path, options: GpsOptions) -> Table:
    expected = "a latitude and a longitude (--latitude-column and --longitude-column name them)"
    return Table(path, lambda names: is_header(names, options.columns), expected, options.encoding)


def _first(table: Table, cells: list[str], columns: list[int], line: int) -> float | None:
    numbers = (table.number(cells[i], line, table.header[i]) for i in columns)
    return next((number for number in numbers if number > 0), None)


def _degrees(table: Table, cells: list[str], column: int, line: int) -> float:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or a hemisphere."""
    match = _SEXAGESIMAL.fullmatch(cells[column].replace("\u2212", "-"))
    if not match:
        return table.number(cells[column], line, table.header[column])
    before, *parts, after = match.groups()
    # No angle has thousands, so either mark is a decimal mark.
    size = sum(float(part.replace(",", ".")) / 60**k for k, part in enumerate(parts) if part)
    return -size if set((before + after).upper()) & set("-SW") else size


class _Clock:
    """Reads the time of each row of one table, in UTC."""

    def __init__(self, table: Table, layout: Layout, options: GpsOptions) -> None:
        self._table, self._layout, self._options = table, layout, options
        self._name = " and ".join(repr(table.header[i]) for i in layout.time)
        if layout.clock == "local" and not options.time_zone:
            raise table.error(
                table.header_line,
                f"the only time, {self._name}, is local. Give --time-zone, such as Europe/Oslo "
                "or UTC-7.",
            )
        zone = None if layout.clock == "utc" else options.time_zone
        self._parser = TimeParser(options.date_order or self._order(), zone)

    def _order(self) -> str | None:
        with _open(self._table.path, self._options) as table:
            dates = dict.fromkeys(cells[self._layout.time[0]][:12] for _, cells in table.rows())
        return settle_order(dates) or vendor_order(table, max(dates, key=len, default=""))

    def read(self, cells: list[str], line: int) -> float | None:
        """Unix seconds, or None where the row has no time."""
        texts = [cells[i] for i in self._layout.time]
        if any(text.lower() in MISSING for text in texts):
            return None
        try:
            return self._parser.parse(self._spell(texts))
        except (ValueError, OverflowError) as error:
            raise self._table.error(line, f"{self._name}: {error}") from None

    def _spell(self, texts: list[str]) -> str:
        """One text for the parser, out of numbers and separate cells."""
        numbers = [float(t.replace(",", ".")) if _NUMBER.fullmatch(t) else None for t in texts]
        if self._layout.parts and None not in numbers:
            part = {name: n or 0.0 for name, n in zip(self._layout.parts, numbers, strict=True)}
            year = int(part["year"]) + 2000 * (part["year"] < 100)
            clock = part["hour"] * 3600 + part.get("minute", 0) * 60 + part.get("second", 0)
            month = datetime(year, int(part.get("month", 1)), 1)
            return (month + timedelta(part["day"] - 1, clock)).isoformat()
        first, zone = numbers[0], ""
        if first is not None:
            if DAY_NUMBERS[0] < first < DAY_NUMBERS[1]:
                seconds = round(from_day_number(first), 0)  # its decimals hold no finer time
            elif UNIX_SECONDS[0] < (seconds := first / 1000 ** (first > 1e11)) < UNIX_SECONDS[1]:
                zone = "Z"
            elif re.fullmatch(r"(19|20)\d{6}(\d{6})?", texts[0]):
                form = "%Y%m%d%H%M%S"[: len(texts[0]) - 2]
                seconds = (datetime.strptime(texts[0], form) - datetime(1970, 1, 1)).total_seconds()
            else:
                raise ValueError(
                    f"{texts[0]!r} is neither a Unix time nor a spreadsheet's day number. "
                    "Name the right column with --time-column."
                )
            texts[0] = (datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat() + zone
        if len(texts) == 2:
            texts[0] = re.sub(r"[T ]0?0:00(:00)?$", "", texts[0])
            if (share := numbers[1]) is not None and share < 1:
                texts[1] = str(timedelta(seconds=min(round(share * 86400), 86399)))
        return " ".join(texts)

    def warnings(self) -> list[str]:
        """What was assumed about the times."""
        path, parser, found = self._table.path, self._parser, []
        stated = self._layout.clock or self._options.time_zone
        if parser.naive and not stated and "gps fix time" not in self._table.columns:
            found.append(f"{path}: times state no zone, so UTC is taken. --time-zone changes that.")
        if parser.repeated:
            found.append(
                f"{path}: {parser.repeated} times fall in the hour that repeats when summer time "
                "ends, and are taken as the first."
            )
        return found
