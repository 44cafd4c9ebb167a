"""The inputs of `convert` and `info`: logs, bags and devices' files, and how each was read."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from tracking.commands._shared import add_log_arguments, log_from
from tracking.progress import progress_bar
from tracking_core.errors import InputError
from tracking_io.ctt import StationFiles, read_station, station_files
from tracking_io.gps import ANGLE_UNITS, GpsOptions, read_fixes, site_of
from tracking_io.log import Log, is_bag
from tracking_io.log.join import join_logs
from tracking_io.log.notes import Guess, Notes, Reading
from tracking_io.log.reader import assemble
from tracking_io.log.sheet import Spelling
from tracking_io.site import read_site
from tracking_io.site_checks import listing

COLUMNS = {
    "time": "the fix's time, with its date unless that is apart",
    "date": "the date, where it is apart",
    "zone": "each row's time zone or offset",
    "latitude": "WGS 84 degrees north",
    "longitude": "WGS 84 degrees east",
    "north-south": "the latitude's hemisphere",
    "east-west": "the longitude's hemisphere",
    "node": "the collar's id",
    "sd": "the horizontal error in metres",
    "dop": "the dilution of precision",
    "status": "whether there was a fix",
    "outlier": "the marks on outliers",
    "sensor": "the sensor type, of which only GPS is kept",
    "deploy-on": "when the tag was put on",
    "deploy-off": "when the tag came off",
}
_SHOWN_FIRST = ("id", "time", "zone", "date order", "latitude", "longitude", "hemisphere")


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """The options for logs, and for what a GPS file does not say in words that are recognised."""
    add_log_arguments(parser)
    group = parser.add_argument_group("GPS files", "A NAME of `none` means that no column is it.")
    for meaning, text in COLUMNS.items():
        group.add_argument(f"--{meaning}-column", metavar="NAME", help=f"the column of {text}")
    group.add_argument(
        "--angle-unit", choices=ANGLE_UNITS, help="of a table's coordinates (default: degrees)"
    )
    group.add_argument(
        "--node", metavar="ID", help="the id of every fix (default: the file's own, or its name)"
    )
    group.add_argument(
        "--day",
        type=_day,
        metavar="YYYY-MM-DD",
        help="the first day of NMEA that gives no date, or one that is 1,024 weeks behind",
    )
    parser.add_argument_group("CTT station files").add_argument(
        "--tags", metavar="ID,ID", help="the tags to keep (default: all)"
    )


def read_inputs(args: argparse.Namespace, paths: Sequence[Path]) -> Log:
    """One log of them all. It needs no site."""
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist. Name a log folder, a bag or a GPS file.")
    station = station_files(paths, args.encoding)
    if args.tags and not station:
        raise InputError("--tags is for a CTT station's beeps, and no input holds any. Drop it.")
    paths = [path for path in paths if not (station and station.cover(path))]
    files = [path for path in paths if not (path.is_dir() or is_bag(path))]
    logs = [log_from(args, path, require_site=False) for path in paths if path not in files]
    logs += [_read_gps(args, files)] if files else []
    logs += [_read_station(args, station)] if station else []
    return logs[0] if len(logs) == 1 else join_logs(logs)


def describe_readings(readings: Sequence[Reading]) -> Iterator[str]:
    """Lines that show each guess and its option. Files that were read alike share them."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for reading in readings:
        plain = [g.meaning for g in reading.guesses if g[1:] == (repr(g.meaning), "")]
        rows = [("as named", ", ".join(plain), "")] if plain else []
        rows += sorted((g for g in reading.guesses if g.meaning not in plain), key=_place)
        rows += [("unused", ", ".join(reading.unused), "")] if reading.unused else []
        lines = (f"  {what + ':':<14}{text}" + f"  ({how})" * bool(how) for what, text, how in rows)
        alike.setdefault(tuple(lines), []).append(str(reading.path))
    for body, paths in alike.items():
        yield printable(f"Read {listing(paths)}")
        yield from map(printable, body)


def printable(line: str) -> str:
    """Without the control characters that a file's names may hold, or those the terminal lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    plain = "".join(c if c.isprintable() else "?" for c in line)
    return plain.encode(encoding, "backslashreplace").decode(encoding)


def _place(guess: Guess) -> int:
    return _SHOWN_FIRST.index(guess.meaning) if guess.meaning in _SHOWN_FIRST else len(_SHOWN_FIRST)


def _read_gps(args: argparse.Namespace, paths: list[Path]) -> Log:
    named = {name: getattr(args, f"{name}_column".replace("-", "_")) for name in COLUMNS}
    options = GpsOptions(
        {name: column for name, column in named.items() if column},
        args.node,
        args.day,
        args.time_zone,
        args.date_order,
        args.encoding,
        args.decimal_mark,
        args.angle_unit,
    )
    notes = Notes("gps", list(map(str, paths)))
    with progress_bar("Reading GPS files"):
        fixes = read_fixes(paths, options, notes)
    site = read_site(args.site, args.encoding) if args.site else site_of(fixes)
    return assemble(paths[0], site, {"fixes": fixes}, notes, args.site, None, args.keep_strays)


def _read_station(args: argparse.Namespace, files: StationFiles) -> Log:
    spelling = Spelling(args.encoding, args.date_order, args.time_zone, args.decimal_mark)
    site = read_site(args.site, args.encoding) if args.site else None
    with progress_bar("Reading CTT files"):
        return read_station(
            files, spelling, (args.tags or "").replace(",", " ").split(), site, args.site
        )


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a date like 2024-05-17") from None
