"""Opens a log: reads all of it once, screens it and sorts it, so that errors come before work."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tracking_core.errors import InputError
from tracking_core.ids import MAX_TARGETS
from tracking_core.records import Measurement, Record, Truth
from tracking_core.screen import TOO_MANY_IDS, Screen
from tracking_core.site import Node, Origin, Site
from tracking_io.bags.files import is_bag
from tracking_io.kinds import KINDS
from tracking_io.log.folder import Notes, Spelling, TableReader, find_tables
from tracking_io.log.sorter import Sorter, by_time
from tracking_io.site import read_site
from tracking_io.site_checks import listing, site_warnings

__all__ = ["Log", "is_bag", "open_log"]


class Log:
    """A site and its screened records, which can be read in time order any number of times."""

    def __init__(
        self,
        path: Path,
        site: Site,
        sorted_: Mapping[str, Sorter],
        notes: Notes,
        skipped: dict[str, int],
    ) -> None:
        self.path = path
        self.site = site
        self._sorted = {name: rows for name, rows in sorted_.items() if rows.count}
        self.counts = {name: rows.count for name, rows in self._sorted.items()}  # by kind
        self.kinds = frozenset(self.counts)
        self.start = min((rows.start for rows in self._sorted.values()), default=0.0)  # s
        self.end = max((rows.end for rows in self._sorted.values()), default=0.0)
        self.dropped: Counter[str] = notes.dropped  # by reason
        self.warnings: list[str] = notes.warnings
        self.skipped = skipped  # messages on each topic of a bag that gave no records

    def measurements(self) -> Iterator[Measurement]:
        """All but the truth."""
        return self._merged(self.kinds - {"truth"})

    def truth(self) -> Iterator[Truth]:
        """Where the targets really were."""
        return self._merged({"truth"})

    def records(self) -> Iterator[Record]:
        """Measurements and truth together."""
        return self._merged(self.kinds)

    def _merged(self, kinds: Any) -> Iterator[Any]:
        streams = [iter(rows) for name, rows in self._sorted.items() if name in kinds]
        return streams[0] if len(streams) == 1 else iter(heapq.merge(*streams, key=by_time))


def open_log(
    path: Path | str,
    site: Path | str | None = None,
    *,
    topics: Sequence[str] = (),
    encoding: str | None = None,
    date_order: str | None = None,
    time_zone: str | None = None,
    require_site: bool = True,
) -> Log:
    """Read a log folder, or a rosbag2: its folder, or a bare storage file.

    `site` replaces the folder's `site.yaml`. Each of `topics` maps a bag's topic onto ours, as
    `TOPIC=KIND[:ID]`. Without `require_site`, a log with no site file gets the nodes that it names.
    """
    path, notes = Path(path), Notes()
    if not path.exists():
        raise InputError(f"{path} does not exist. Name a log folder or a rosbag2.")
    tables = find_tables(path, notes) if path.is_dir() else {}
    bag = not tables and is_bag(path)
    if not (bag or path.is_dir()):
        raise InputError(
            f"{path} is neither a log folder nor a rosbag2 (.db3, .mcap). Name the folder that "
            "holds site.yaml; `tracking convert` makes one from GPS files."
        )
    if topics and not bag:
        raise InputError(f"{path} is a log folder, which has no topics to map. Leave --topic out.")
    site_path = Path(site) if site else _site_beside(path)
    if not (site or site_path.exists()) and (require_site or not (bag or tables)):
        raise InputError(
            f"{site_path} is missing. Put the site file there, or name one with --site "
            "(site:= in a launch)."
        )
    given = read_site(site_path) if site or site_path.exists() else None
    notes.warnings += [f"{site_path}: {text}" for text in site_warnings(given)] if given else []

    sources: Mapping[str, Iterable[Any]]
    skipped: dict[str, int] = {}
    if bag:
        from tracking_io.log.bag import read_bag

        sources, skipped = read_bag(path, topics, given, notes)
    else:
        spelling = Spelling(encoding, date_order, time_zone)
        sources = {k: TableReader(file, KINDS[k], spelling, notes) for k, file in tables.items()}

    screen = Screen(given)
    sorted_ = {
        name: _screened(sources[name], name, screen, tables.get(name, path))
        for name in KINDS  # truth comes last, so that it takes the measurements' spelling
        if name in sources
    }
    notes.dropped += screen.dropped
    log = Log(path, given or Site(()), sorted_, notes, skipped)
    if given is None:
        log.site = Site(tuple(map(Node, sorted({m.node for m in log.measurements()}))))
    _report_unknown(log, screen.unknown, site_path)
    _settle_origin(log, sorted_.get("fixes", ()))
    return log


def _site_beside(path: Path) -> Path:
    folder = path if path.is_dir() else path.parent
    names = (p for p in sorted(folder.glob("[sS]*")) if p.name.lower() in ("site.yaml", "site.yml"))
    return next(names, folder / "site.yaml")


def _screened(records: Iterable[Any], name: str, screen: Screen, source: Path) -> Sorter:
    def passed(records: Iterable[Any]) -> Iterator[Any]:
        for clean in map(screen.check, records):
            if clean is not None:
                yield clean
            elif TOO_MANY_IDS in screen.dropped:
                raise InputError(
                    f"{source} has over {MAX_TARGETS:,} different ids. Check that the `target` "
                    "column holds ids, or keep only the tags that you follow."
                )

    rows = Sorter(KINDS[name].record)
    rows.extend(passed(records))
    if rows.was_sorted:
        return rows
    screen.reset()  # sorting brings together duplicates that were far apart
    again = Sorter(KINDS[name].record)
    again.extend(passed(rows))
    return again


def _report_unknown(log: Log, unknown: Counter[str], site_path: Path) -> None:
    if not unknown:
        return
    names = listing([repr(id[:60]) for id, _ in unknown.most_common()])
    unpadded = {node.id.lstrip("0") for node in log.site.nodes}
    mend = (
        "A spreadsheet may have cut their leading zeros: import the column as text."
        if any(id in unpadded for id in unknown)
        else "Add them to `nodes`, or correct the spelling."
    )
    if not log.kinds - {"truth"}:
        raise InputError(
            f"{log.path}: no usable row's node is in {site_path}. The log has {names}, and the "
            f"site has {listing([repr(node.id) for node in log.site.nodes])}. {mend}"
        )
    log.warnings.append(
        f"{log.dropped['unknown node']:,} rows were dropped, since their nodes are not in "
        f"{site_path}: {names}. {mend}"
    )


def _settle_origin(log: Log, fixes: Iterable[Any]) -> None:
    first = None if log.site.origin else next(iter(fixes), None)
    if first is None:
        return
    log.site = replace(log.site, origin=Origin(first.latitude, first.longitude))
    if "truth" in log.kinds or any(node.position for node in log.site.nodes):
        log.warnings.append(
            "The site has no `origin`, so the first fix is taken as x = y = 0. Give the origin "
            "that the positions and the truth were measured from."
        )
