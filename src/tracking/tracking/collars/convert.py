"""GPS files as inputs of `tracking convert`."""

import argparse
from collections import Counter
from datetime import date
from pathlib import Path
from typing import Any

from tracking.progress import progress_bar, warn
from tracking_core.records import Fix
from tracking_core.site import Site
from tracking_io.gps import GpsOptions, read_gps

COLUMNS = {
    "time": "the fix's time, with its date unless that is apart",
    "date": "the date, where it is apart",
    "latitude": "WGS 84 degrees north",
    "longitude": "WGS 84 degrees east",
    "node": "the collar's id",
    "sd": "the horizontal error in metres",
    "dop": "the dilution of precision",
}


def add_arguments(group: Any) -> None:
    """Options for what a GPS file does not say, or says in words that are not recognised."""
    for meaning, text in COLUMNS.items():
        group.add_argument(f"--{meaning}-column", metavar="NAME", help=f"the column of {text}")
    group.add_argument(
        "--node", metavar="ID", help="the id of every fix (default: the file's own, or its name)"
    )
    group.add_argument(
        "--day", type=_day, metavar="YYYY-MM-DD", help="the first day of NMEA that gives no date"
    )


def read(paths: list[Path], args: argparse.Namespace) -> tuple[Site, list[Fix], Counter[str]]:
    """`read_gps`, as the options say."""
    columns = {name: column for name in COLUMNS if (column := getattr(args, f"{name}_column"))}
    options = GpsOptions(
        columns, args.node, args.day, args.time_zone, args.date_order, args.encoding
    )
    warnings: list[str] = []
    with progress_bar("Reading GPS files"):
        result = read_gps(paths, options, warnings)
    warn(warnings)
    return result


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a date like 2024-05-17") from None
