"""Fixes from GPX."""

import itertools
from collections.abc import Iterator
from datetime import timezone
from pathlib import Path

from tracking_core.errors import InputError
from tracking_core.records import Fix
from tracking_io.gps.options import NO_FIX, NO_TIME, GpsOptions, file_id, sd_of
from tracking_io.log.notes import Notes
from tracking_io.text import open_text


def read_gpx(path: Path, options: GpsOptions, notes: Notes) -> Iterator[Fix]:
    """The track points, or the waypoints of a file that has none.

    A device splits one journey into many tracks, so they are one collar unless they overlap in
    time. Then each is a collar, called as its track is.
    """
    import gpxpy

    with open_text(path, options.encoding) as stream:
        try:
            document = gpxpy.parse(stream.read().lstrip())
        except (gpxpy.gpx.GPXException, ValueError) as error:
            raise InputError(f"{path}: not valid GPX ({error}). Export it again.") from error
    groups: list[tuple[str, list]] = [
        (track.name or f"track{number}", list(track.walk(only_points=True)))
        for number, track in enumerate(document.tracks, 1)
    ]
    if not any(points for _, points in groups):
        groups = [("", document.waypoints)]
    tracks = []
    for name, points in groups:
        fixes = []
        for point in points:
            if point.time is None or point.type_of_gpx_fix == "none":
                notes.dropped[NO_FIX if point.time else NO_TIME] += 1
                continue
            time = point.time.replace(tzinfo=point.time.tzinfo or timezone.utc).timestamp()
            sd = sd_of(None, point.horizontal_dilution)
            fixes.append(Fix(time, name, point.latitude, point.longitude, sd))
        tracks.append(fixes)
    spans = sorted((min(f.time for f in t), max(f.time for f in t)) for t in tracks if t)
    herd = any(start < end for (_, end), (start, _) in itertools.pairwise(spans))
    for fix in itertools.chain(*tracks):
        yield fix if herd else fix._replace(node=file_id(path))
