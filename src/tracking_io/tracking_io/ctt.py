"""The files of a Cellular Tracking Technologies SensorStation, as a log.

`raw-data` and `blu` files hold the beeps that nodes relayed, and `node-health` files the nodes'
own GPS fixes. A file is known by its header, since people rename and merge them.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

import numpy as np

from tracking_core.errors import InputError
from tracking_core.geodesy import Plane
from tracking_core.records import Fix, Rssi
from tracking_core.site import Node, Origin, Site
from tracking_core.validation import Validator
from tracking_io.bags.files import is_bag
from tracking_io.log.dates import Dates
from tracking_io.log.folder import find_tables
from tracking_io.log.notes import Guess, Notes, Reading
from tracking_io.log.reader import Log, assemble
from tracking_io.log.sheet import Spelling
from tracking_io.site_checks import listing
from tracking_io.table import MISSING, Table
from tracking_io.times import DAY_NUMBERS, describe_time, from_day_number

BEEPS = ("time", "nodeid", "tagid", "tagrssi")
HEALTH = ("time", "nodeid", "latitude", "longitude")
MOVED = 50.0  # m from a node's usual place: many times a GPS error, and under any grid's spacing
IN_A_ROW = 3  # fixes that far away, which are then no stray ones

_OTHER_FILES = re.compile(r"CTT-.*-(gps|log|telemetry)\b", re.IGNORECASE)
_SPOILT_ID = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)


class StationFiles(NamedTuple):
    """A station's files, by what they hold."""

    beeps: list[Path]
    health: list[Path]
    others: list[Path]  # such as its own GPS and its log

    def cover(self, path: Path) -> bool:
        """Whether `path` is one of them, or a folder that holds one."""
        return any(file.is_relative_to(path) for files in self for file in files)


def station_files(paths: Sequence[Path], encoding: str | None) -> StationFiles | None:
    """Those among `paths`, and the `CTT-*` files below any folder. None if there are no beeps."""
    found = StationFiles([], [], [])
    for path in paths:
        if is_bag(path) or (path.is_dir() and find_tables(path, Notes())):
            continue  # a log, which may keep the files that it was made from
        for file in sorted(path.rglob("CTT-*.csv*")) if path.is_dir() else [path]:
            named = file.name.upper().startswith("CTT-")
            if _OTHER_FILES.match(file.name) or (named and not file.stat().st_size):
                found.others.append(file)
                continue
            try:
                with _table(file, Spelling(encoding)) as table:
                    (found.beeps if _has(table.columns, BEEPS) else found.health).append(file)
            except InputError:
                if named and re.search("-(raw-data|node-health|blu)", file.name):
                    raise
                found.others.extend([file] * named)
    return found if found.beeps else None


def read_station(
    files: StationFiles,
    spelling: Spelling,
    tags: Collection[str] = (),
    site: Site | None = None,
    site_path: Path | None = None,
) -> Log:
    """The beeps of `tags`, or of all. Without a `site`, the nodes stand where their fixes say."""
    notes = Notes("csv", list(map(str, files.beeps)))
    spelled = {node.id.upper(): node.id for node in site.nodes} if site else {}
    beeps = _Beeps(spelling, notes, {tag.strip().upper() for tag in tags}, spelled)
    readings = (reading for path in files.beeps for reading in beeps.read(path))
    log = assemble(files.beeps[0], site, {"rssi": readings}, notes, site_path, keep_strays=True)
    unused = files.others + (files.health if site else [])
    before = len(notes.warnings)
    if unused:
        notes.warnings.append(f"Not needed, and not read: {listing([p.name for p in unused])}.")
    notes.warnings += beeps.warnings()
    if site is None and log.counts:
        fixes = [fix for path in files.health for fix in _fixes(path, spelling, notes)]
        log.site = _site([node.id for node in log.site.nodes], fixes, log, notes.warnings)
    log.warnings += notes.warnings[before:]
    return log


def _has(columns: list[str], wanted: Sequence[str]) -> bool:
    return {name.replace(" ", "") for name in columns} >= set(wanted)


def _table(path: Path, spelling: Spelling) -> Table:
    return Table(
        path,
        lambda columns: _has(columns, BEEPS) or _has(columns, HEALTH),
        "Time, NodeId, and either TagId and TagRSSI or Latitude and Longitude",
        spelling.encoding,
        spelling.decimal_mark,
    )


def _rows(
    path: Path, spelling: Spelling, notes: Notes, fields: Sequence[str]
) -> Iterator[tuple[Table, int, float, list[str]]]:
    """Each row's line, time and other `fields`. A row that a power cut left short is counted."""
    with _table(path, spelling) as table:
        names = [name.replace(" ", "") for name in table.columns]
        if twice := [field for field in fields if names.count(field) > 1]:
            raise table.error(table.header_line, f"two columns are {twice[0]}. Remove one.")
        places = list(map(names.index, fields))

        def every() -> Iterator[str]:
            with _table(path, spelling) as again:
                yield from (row[places[0]] for _, row in again.rows())

        dates = Dates(path, spelling, notes, "" if spelling.time_zone else "UTC", every)
        last, time = None, math.nan
        for lines, rows in table.chunks():
            for line, row in zip(lines, rows, strict=True):
                if len(row) <= max(places) or "\0" in row[0]:
                    notes.dropped["row cut short"] += 1
                    continue
                if any(cell.strip() for cell in row[len(names) :]):
                    notes.dropped["rows run together"] += 1
                    continue
                text, *cells = (row[place].strip() for place in places)
                if text != last:
                    last, time = text, _time(table, line, text, dates)
                yield table, line, time, ["" if c.lower() in MISSING else c for c in cells]
        guesses = [Guess(field, repr(table.header[names.index(field)])) for field in fields]
        zones = [Guess("zone", spelling.time_zone or "UTC, as stations write", "--time-zone")]
        guesses += zones + [guess for guess in dates.report() if guess.meaning != "zone"]
        unused = [name for k, name in enumerate(table.header) if k not in places and name]
        notes.readings.append(Reading(path, guesses, unused))


def _time(table: Table, line: int, text: str, dates: Dates) -> float:
    if text.lower() in MISSING or text == "Invalid date":  # as a station writes a node's bad clock
        return math.nan
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        number = float(text.replace(",", "."))
        return from_day_number(number) if DAY_NUMBERS[0] < number < DAY_NUMBERS[1] else number
    try:
        return dates.parse(text)
    except ValueError as error:
        raise table.error(line, str(error)) from None


def _hex_id(table: Table, line: int, cell: str) -> str:
    """Stations write one id in either case."""
    if _SPOILT_ID.fullmatch(cell):
        raise table.error(
            line, f"a spreadsheet has made the number {cell} of an id. Use the station's own file."
        )
    return cell.upper()


class _Beeps:
    """Reads beeps, and remembers enough to say what looks wrong with them."""

    def __init__(
        self, spelling: Spelling, notes: Notes, tags: set[str], nodes: dict[str, str]
    ) -> None:
        self._spelling, self._notes, self._tags, self._nodes = spelling, notes, tags, nodes
        self._counts: Counter[str] = Counter()

    def read(self, path: Path) -> Iterator[Rssi]:
        dropped = self._notes.dropped
        for table, line, time, (node, tag, level) in _rows(
            path, self._spelling, self._notes, BEEPS
        ):
            node, tag = _hex_id(table, line, node), _hex_id(table, line, tag)
            if self._tags and tag not in self._tags:
                dropped["not one of --tags"] += 1
            elif not node:  # its antennas are directional, and the file does not say where to
                dropped["heard by the station, and not by a node"] += 1
            else:
                self._counts[tag] += 1
                rssi = table.number(level, line, "TagRSSI")
                yield Rssi(time, self._nodes.get(node, node), tag, rssi)

    def warnings(self) -> list[str]:
        warnings = []
        if unheard := sorted(self._tags - self._counts.keys()):
            warnings.append(f"No node heard these of --tags: {listing(unheard)}.")
        once = sum(count == 1 for count in self._counts.values())
        if once and not self._tags:
            most = [tag for tag, count in self._counts.most_common() if count > 1]
            warnings.append(
                f"{once:,} of {len(self._counts):,} tag ids were heard once, and may be noise. "
                f"Keep your own with --tags. Heard more often: {listing(most) or 'none'}."
            )
        return warnings


def _fixes(path: Path, spelling: Spelling, notes: Notes) -> Iterator[Fix]:
    validator = Validator(None)
    for table, line, time, (node, north, east) in _rows(path, spelling, notes, HEALTH):
        place = table.number(north, line, "Latitude"), table.number(east, line, "Longitude")
        if fix := validator.check(Fix(time, _hex_id(table, line, node), *place)):
            yield fix
    for reason, count in validator.dropped.items():
        notes.dropped[f"health report: {reason}"] += count


def _site(heard: list[str], fixes: list[Fix], log: Log, warnings: list[str]) -> Site:
    """Each node at the median of its fixes: those from the time of the beeps, if it has any."""
    by_node: dict[str, list[Fix]] = defaultdict(list)
    for fix in sorted(fixes):
        by_node[fix.node].append(fix)
    for id, own in by_node.items():
        during = [fix for fix in own if log.start <= fix.time <= log.end]
        by_node[id] = during if len(during) >= IN_A_ROW else own
    if unplaced := [id for id in heard if id not in by_node]:
        warnings.append(
            f"No node-health file gives a position for {listing(unplaced)}. Add those files, or "
            "write each `position` into site.yaml; until then their beeps place no tag."
        )
    if not by_node:
        return log.site
    kept = [(fix.latitude, fix.longitude) for own in by_node.values() for fix in own]
    latitude, longitude = map(median_low, zip(*kept, strict=True))  # no mean across 180 degrees
    plane, nodes, moved = Plane(Origin(latitude, longitude)), {id: Node(id) for id in heard}, []
    for id, own in by_node.items():
        places = np.column_stack(plane.to_map(*np.array([fix[2:4] for fix in own]).T))
        middle = np.median(places, axis=0)
        nodes[id] = Node(id, (round(float(middle[0]), 2), round(float(middle[1]), 2), 0.0))
        distances = np.linalg.norm(places - middle, axis=1)
        far = distances > MOVED
        runs = np.convolve(far, np.ones(IN_A_ROW), "same") >= IN_A_ROW
        if runs.any() or 2 * far.sum() >= len(own):
            first, last = (describe_time(own[k].time) for k in np.flatnonzero(far)[[0, -1]])
            moved.append(f"{id} (up to {distances.max():,.0f} m away, from {first} to {last})")
    if moved:
        warnings.append(
            f"Nodes have stood in more than one place: {listing(moved)}. Each is given its usual "
            "one, which is wrong for its other beeps. Convert each period's files apart."
        )
    return Site(tuple(nodes[id] for id in sorted(nodes)), origin=plane.origin)
