"""`tracking export RESULT --out FILE`: a result's tracks for evo, a GIS, a GPS unit or Movebank."""

import argparse
from collections import defaultdict
from pathlib import Path

from tracking.commands._shared import add_log_arguments, add_out_arguments, log_from
from tracking.progress import warn
from tracking_core.errors import InputError
from tracking_core.geodesy import Plane
from tracking_core.ids import ros_token, spelling_key
from tracking_core.site import Origin
from tracking_io.atomic import refuse_existing, staged_file, staged_folder
from tracking_io.exports import WRITERS, Tracks
from tracking_io.report.tables import UNIX_TIMES
from tracking_io.results.reader import Point, read_origin, read_points
from tracking_io.site_checks import listing
from tracking_io.times import TimeParser

SUFFIXES = {".tum": "tum", ".txt": "tum", ".geojson": "geojson", ".json": "geojson"}
SUFFIXES |= {".gpx": "gpx", ".csv": "movebank"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options."""
    parser.add_argument("result", type=Path, metavar="RESULT", help="a result folder")
    add_out_arguments(parser, "the file; for tum, also a folder for a file per target", "FILE")
    parser.add_argument(
        "--to", choices=WRITERS, help="the format (default: by the suffix of --out)"
    )
    parser.add_argument(
        "--target", action="append", metavar="ID", help="only this target; may be repeated"
    )
    parser.add_argument(
        "--origin",
        nargs=2,
        type=float,
        metavar=("LAT", "LON"),
        help="where x = y = 0 lies, with x east, for a site that has no origin",
    )
    parser.add_argument(
        "--start", metavar="DATE", help="the date and time of t = 0, for a log that starts at zero"
    )
    parser.add_argument(
        "--truth", action="store_true", help="RESULT is a log: export its truth, as a reference"
    )
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Write the file."""
    kind = args.to or SUFFIXES.get(args.out.suffix.lower())
    if kind is None:
        raise InputError(f"{args.out}: the name tells no format. Add --to {'|'.join(WRITERS)}.")
    refuse_existing(args.out, args.overwrite)
    tracks, origin = _read(args)
    own = [args.result / name for name in ("", "track.csv", "positions.csv", "summary.json")]
    if args.out.is_file() and args.out.resolve() in (path.resolve() for path in own):
        raise InputError(f"{args.out} is being read. Give the export another name.")
    tracks = _chosen(tracks, args.target, args.result)
    timed = next(iter(tracks.values()))[0].time is not None
    if not timed and kind in ("tum", "movebank"):
        raise InputError(f"{args.result} holds positions, not tracks. Use --to geojson or gpx.")
    if timed:
        tracks = _dated(tracks, args, needs_dates=kind != "tum")
    if kind != "tum":
        tracks = _on_earth(tracks, origin, args)
    if kind == "tum" and (args.out.is_dir() or not args.out.suffix):
        with staged_folder(args.out, args.overwrite) as folder:
            for name, points in tracks.items():
                _write(kind, folder / f"{ros_token(name)}.tum", {name: points})
    elif kind == "tum" and len(tracks) > 1:
        raise InputError(
            f"a TUM file holds one track, and {args.result} has {listing(list(tracks))}. "
            "Choose with --target, or give a folder as --out, with --to tum."
        )
    else:
        with staged_file(args.out, args.overwrite) as staged:
            _write(kind, staged, tracks)
    print(f"{args.out}: {sum(map(len, tracks.values()))} points of {listing(list(tracks))}")
    return 0


def _write(kind: str, path: Path, tracks: Tracks) -> None:
    with path.open("x", encoding="utf-8", newline="") as file:
        WRITERS[kind](file, tracks)


def _read(args: argparse.Namespace) -> tuple[Tracks, Origin | None]:
    if not args.truth:
        warnings: list[str] = []
        points = read_points(args.result, args.encoding, warnings)
        warn(warnings)
        return points, read_origin(args.result)
    log = log_from(args, args.result, require_site=False)
    tracks = defaultdict(list)
    for truth in log.truth():
        tracks[truth.target].append(Point(truth.time, truth.x, truth.y))
    warn(log.warnings)
    return tracks, log.site.origin


def _chosen(tracks: Tracks, wanted: list[str] | None, source: Path) -> Tracks:
    if not tracks:
        raise InputError(f"{source} has no rows to export. Is it the right folder?")
    names = {spelling_key(name): name for name in tracks}
    for name in wanted or ():
        if spelling_key(name) not in names:
            raise InputError(f"--target: {source} has no {name!r}. Use {listing(list(tracks))}.")
    chosen = [names[spelling_key(name)] for name in wanted] if wanted else list(tracks)
    return {name: tracks[name] for name in chosen}


def _dated(tracks: Tracks, args: argparse.Namespace, needs_dates: bool) -> Tracks:
    has_dates = max(points[0].time or 0.0 for points in tracks.values()) > UNIX_TIMES[0]
    if args.start is None:
        if needs_dates and not has_dates:
            warn(["The times start near zero, so the dates are in 1970. Set them with --start."])
        return tracks
    if has_dates:
        raise InputError(f"--start: the times of {args.result} are dates already. Leave it out.")
    try:
        start = TimeParser(args.date_order, args.time_zone).parse(args.start)
    except ValueError as error:
        raise InputError(f"--start: {error}") from error
    return {
        name: [point._replace(time=start + (point.time or 0.0)) for point in points]
        for name, points in tracks.items()
    }


def _on_earth(tracks: Tracks, origin: Origin | None, args: argparse.Namespace) -> Tracks:
    if args.origin is not None:
        origin = Origin(*args.origin)
    elif all(None not in (p.latitude, p.longitude) for points in tracks.values() for p in points):
        return tracks
    if origin is None:
        raise InputError(
            f"{args.result} has no latitudes, as its site has no `origin`. Add --origin LAT LON."
        )
    if not (abs(origin.latitude) <= 90 and abs(origin.longitude) <= 180):
        raise InputError("the origin is not on Earth. Give --origin LAT LON, in degrees.")
    plane, placed = Plane(origin), {}
    for name, points in tracks.items():
        degrees = plane.to_wgs84([p.x for p in points], [p.y for p in points])
        placed[name] = [
            point._replace(latitude=latitude, longitude=longitude)
            for point, latitude, longitude in zip(points, *degrees, strict=True)
        ]
    return placed
