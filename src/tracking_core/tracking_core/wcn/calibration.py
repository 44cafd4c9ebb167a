"""Learning radio maps from whole logs, where hindsight is allowed."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby

from tracking_core.errors import FitError
from tracking_core.radiomap import RadioMap
from tracking_core.records import Detection, Measurement, Rssi, Truth
from tracking_core.site import Site
from tracking_core.wcn.mapper import LESSON_VARIANCE, Mapper
from tracking_core.wcn.mote import Mote
from tracking_core.wcn.network import Network, smoothed
from tracking_core.wcn.packets import Belief, Sample
from tracking_core.wcn.settings import Settings
from tracking_core.wcn.shares import sample
from tracking_core.wcn.trainer import between

SILENCE_PASSES = 2  # of expectation-maximisation over the packets that were not heard

Taught = list[tuple[float, Belief, list[Sample]]]  # per beacon: when, where, who heard what


def by_truth(site: Site, measurements: Iterable[Measurement], truth: Iterable[Truth]) -> Taught:
    """Pair a log's readings with its true positions."""
    paths = defaultdict(list)
    for point in truth:
        paths[point.target].append(point)
    taught = []
    for time, target, samples in _beacons(site, measurements):
        path = paths.get(target, [])
        k = max(bisect_left(path, time, key=lambda point: point.time), 1)
        if k < len(path) and (at := between(path[k - 1], path[k], time)):
            taught.append((time, at, samples))
    return taught


def by_cameras(site: Site, measurements: Sequence[Measurement]) -> Taught:
    """Pair a log's readings with the smoothed track of all its cameras."""
    named = all(m.target for m in measurements if isinstance(m, Detection))
    settings = Settings("cameras") if named else Settings(accuracy=0.01)  # radios say who is who
    network = Network(site, settings, smooth=True)
    for _ in network.run(measurements):
        pass
    paths = defaultdict(list)
    for step in smoothed(network.head.steps or [], site.target.speed):
        row = step.estimate()
        if step.by_camera and row.var_x + row.var_y < LESSON_VARIANCE:
            paths[row.target].append(row)
    taught = []
    for time, target, samples in _beacons(site, measurements):
        path = paths.get(target, [])
        k = bisect_left(path, time, key=lambda row: row.time)
        near = min(path[max(k - 1, 0) : k + 1], key=lambda r: abs(r.time - time), default=None)
        if near and abs(near.time - time) <= (site.cycle or 1.0):
            taught.append((time, Belief(*near[2:9]).after(time - near.time), samples))
    return taught


def calibrate(site: Site, logs: Sequence[Taught]) -> tuple[RadioMap, list[str]]:
    """The maps that the logs teach, and warnings."""
    motes = {node.id: Mote(node, site) for node in site.nodes if node.position}
    mapper, lessons = Mapper(site, motes, None), [lesson for log in logs for lesson in log]
    for time, _, samples in lessons:
        for heard in samples:
            mapper.fading.add(time, heard, 4.5 * (site.cycle or 1.0))
    for _, at, samples in lessons:
        for heard in samples:
            mapper.add(heard, at)
    if not mapper.maps:
        raise FitError("no reading was taken while a tag's position was known")
    fading, maps = mapper.fading.variance, mapper.maps.values()
    heard_cells = [found.cells.copy() for found in maps]
    mapper.measure_field()
    for _ in range(SILENCE_PASSES if site.radio.sensitivity is not None else 0):
        for found, cells in zip(maps, heard_cells, strict=True):
            found.rebuild(fading, mapper.field)
            found.load(cells, found.map_error)
        for _, at, samples in lessons:
            for node in mapper.maps.keys() - {heard.node for heard in samples}:
                mapper.add(sample(0.0, node, "", None, "rssi"), at)
    for found in maps:
        found.fit_law(fading, mapper.field)
    warnings = [f"{m.mote.id}: kept the site's law: {m.refusal}" for m in maps if m.refusal]
    if unheard := sorted(motes.keys() - mapper.maps.keys()):
        listed = ", ".join(unheard[:10]) + (" ..." if len(unheard) > 10 else "")
        warnings.append(f"{len(unheard)} nodes heard no tag and have no map: {listed}")
    return mapper.snapshot(), warnings


def _beacons(
    site: Site, measurements: Iterable[Measurement]
) -> Iterable[tuple[float, str, list[Sample]]]:
    """The readings of surveyed nodes, averaged over spans of one cycle."""
    span = site.cycle or 0.5
    readings = (m for m in measurements if isinstance(m, Rssi) and site.by_id[m.node].position)
    readings = (m for m in readings if m.target not in site.by_id)  # a node is not a tag
    for _, group in groupby(readings, key=lambda reading: reading.time // span):
        heard: dict[str, dict[str, list[Rssi]]] = defaultdict(lambda: defaultdict(list))
        for reading in group:
            heard[reading.target][reading.node].append(reading)
        for target, nodes in heard.items():
            time = max(listed[-1].time for listed in nodes.values())
            yield time, target, [sample(time, n, target, r, "rssi") for n, r in nodes.items()]
