"""Learning radio maps and anchors' biases from whole logs, where hindsight is allowed."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from tracking_core.errors import FitError
from tracking_core.estimation.gaussian import Belief
from tracking_core.estimation.paths import paths_of
from tracking_core.radio.mapper import TUNING as MAPS
from tracking_core.radio.mapper import Mapper
from tracking_core.radio.samples import Sample
from tracking_core.radiomap import Calibration, RadioMap
from tracking_core.records import Array, Detection, Measurement, Truth
from tracking_core.sensors.calibration import fit_biases
from tracking_core.sensors.kinds import SENSORS
from tracking_core.sensors.observations import Rows
from tracking_core.sensors.rssi import RssiSensor
from tracking_core.site import Site
from tracking_core.wcn.labels import true_beliefs
from tracking_core.wcn.network import Network, smoothed
from tracking_core.wcn.parts import Sensors
from tracking_core.wcn.settings import Settings

SILENCE_PASSES = 2  # of expectation-maximisation over the packets not heard; a third adds nothing
BEACON_SPAN = 0.5  # s over which readings are averaged with no cycle: half a stride's travel
ALL_SENSORS = 0.01  # m, an accuracy that keeps every sensor on

RADIOS = {kind.record: kind for kind in SENSORS if kind.device == "radio"}


class Beacon(NamedTuple):
    """One cycle's readings of one tag, and where it was."""

    time: float
    target: str
    readings: list[Any]
    at: Belief | None = None


def by_truth(
    site: Site, measurements: Iterable[Measurement], truth: Iterable[Truth]
) -> list[Beacon]:
    """Pair a log's readings with its true positions."""
    paths, labelled = paths_of(truth), []
    for target, beacons in _beacons(site, measurements).items():
        if target in paths:
            beliefs = true_beliefs(paths[target], np.array([beacon.time for beacon in beacons]))
            labelled += [b._replace(at=at) for b, at in zip(beacons, beliefs, strict=True) if at]
    return sorted(labelled, key=lambda beacon: beacon.time)


def by_cameras(
    site: Site, measurements: Sequence[Measurement], known: RadioMap | None = None
) -> list[Beacon]:
    """Pair a log's readings with its smoothed track, wherever cameras or ranges had a part in it.

    Where the cameras give no names the radios must, and a `known` map helps them to.
    """
    detections = [m for m in measurements if isinstance(m, Detection)]
    if detections and all(seen.target for seen in detections):
        network = Network(site, Settings("cameras"), smooth=True)
    else:
        settings = Settings(accuracy=ALL_SENSORS, people=bool(detections))
        network = Network(site, settings, known, smooth=True)
    for _ in network.run(measurements):
        pass
    tracks = defaultdict(list)
    for step in smoothed(network.head.steps or [], site.target.speed):
        at = step.belief()
        if step.anchored and at.var_x + at.var_y < MAPS.label_variance:
            tracks[step.target].append((step.state.time, at))
    labelled = []
    for target, beacons in _beacons(site, measurements).items():
        times = np.array([time for time, _ in tracks[target]])
        for beacon in beacons if len(times) else ():
            after = int(np.searchsorted(times, beacon.time))
            near = tracks[target][max(after - 1, 0) : after + 1]
            time, at = min(near, key=lambda row: abs(row[0] - beacon.time))
            if abs(time - beacon.time) <= (site.cycle or 1.0):
                labelled.append(beacon._replace(at=at.after(beacon.time - time)))
    return sorted(labelled, key=lambda beacon: beacon.time)


def calibrate(site: Site, logs: Sequence[list[Beacon]]) -> tuple[RadioMap, list[str]]:
    """The maps and biases that the logs teach, and warnings."""
    beacons = [beacon for log in logs for beacon in log]
    sensors = Sensors(site, RADIOS.values())
    mapper, calibrations, warnings = Mapper(sensors.poses), {}, []
    tags = {target: number for number, target in enumerate({b.target: 0 for b in beacons})}
    owners = np.array([tags[beacon.target] for beacon in beacons], np.intp)
    beliefs = np.array([beacon.at for beacon in beacons], dtype=float).reshape(-1, 7)
    for sensor in sensors.models.values():
        rows = rows_of(sensors, sensor.name, beacons)
        if rows is None:
            continue
        if isinstance(sensor, RssiSensor):
            _measure_fading(sensor, rows, beacons)
        gains = fit_biases(sensor, rows, beliefs[rows.targets], owners[rows.targets])
        if isinstance(sensor, RssiSensor):
            warnings += _map(mapper, sensor, rows, beacons, gains[owners])
            continue
        nodes = np.unique(rows.nodes)
        ids, biases = [sensors.poses.ids[node] for node in nodes], sensor.biases[nodes].tolist()
        coefficients = sensor.coefficients.tolist()
        calibrations[sensor.name] = Calibration(
            sensor.name, ids, biases, coefficients, sensor.delay
        )
        warnings += [f"{name}: {text}" for name, text in sensor.faults().items()]
    if not (mapper.maps or calibrations):
        raise FitError("no reading was taken while a tag's position was known")
    found = mapper.snapshot()
    return RadioMap(
        found.laws, found.surveys, found.shadowing, found.wall_loss, calibrations
    ), warnings


def _beacons(site: Site, measurements: Iterable[Measurement]) -> dict[str, list[Beacon]]:
    """Each tag's readings by surveyed nodes, in spans of one cycle. A node is not a tag."""
    span, beacons = site.cycle or BEACON_SPAN, defaultdict(list)
    readings: Iterable[Any] = (m for m in measurements if type(m) in RADIOS)
    readings = (m for m in readings if site.by_id[m.node].position and m.target not in site.by_id)
    for _, group in groupby(readings, key=lambda reading: reading.time // span):
        heard = defaultdict(list)
        for reading in group:
            heard[reading.target].append(reading)
        for target, listed in heard.items():
            beacons[target].append(Beacon(listed[-1].time, target, listed))
    return beacons


def rows_of(sensors: Sensors, name: str, beacons: Sequence[Beacon]) -> Rows | None:
    """One kind's rows, whose targets number the beacons. Nodes that ever heard have silent ones."""
    sensor, tables, numbers = sensors.models[name], [], []
    for number, beacon in enumerate(beacons):
        if readings := [each for each in beacon.readings if type(each) is sensor.record]:
            tables.append(sensor.observe(beacon.time, readings))
            numbers.append(number)
    if not tables:
        return None
    if sensor.hears_silence:
        hearers = dict.fromkeys(node for table in tables for node in table.nodes)
        tables = [
            table.with_empty([(node, "") for node in hearers if node not in table.nodes])
            for table in tables
        ]
    rows = Rows.of(tables, sensors.poses.index, {})
    return rows._replace(targets=np.repeat(numbers, [len(table.nodes) for table in tables]))


def _measure_fading(sensor: RssiSensor, rows: Rows, beacons: Sequence[Beacon]) -> None:
    heard = rows.take(rows.counts > 0)
    columns = (c.tolist() for c in (heard.nodes, heard.targets, heard.values[:, 0], heard.counts))
    for node, number, level, count in zip(*columns, strict=True):
        beacon = beacons[number]
        sensor.fading.add(
            beacon.time, (node, beacon.target), level, count, sensor.site.cycle or 1.0
        )


def _map(
    mapper: Mapper, sensor: RssiSensor, rows: Rows, beacons: Sequence[Beacon], gains: Array
) -> list[str]:
    """Fill `mapper` from the levels and the silences, and return warnings."""
    ids = sensor.poses.ids
    heard: list[tuple[Sample, Belief]] = []
    silent: list[tuple[Sample, Belief]] = []
    mapper.adopt(sensor.laws(np.unique(rows.nodes)))
    columns = (
        c.tolist() for c in (rows.nodes, rows.targets, rows.values[:, 0], rows.counts, rows.ages)
    )
    for node, number, level, count, age in zip(*columns, strict=True):
        gain, at = float(gains[number]), beacons[number].at
        assert at is not None
        sample = Sample(ids[node], "", level - gain, int(count), age, gain=gain)
        (heard if count else silent).append((sample, at))
    for sample, at in heard:
        mapper.add(sample, at)
    maps = mapper.maps.values()
    heard_cells = [found.cells.copy() for found in maps]
    mapper.measure_field()
    for _ in range(SILENCE_PASSES if silent else 0):
        for found, cells in zip(maps, heard_cells, strict=True):
            found.rebuild(mapper.fading, mapper.field)
            found.load(cells, found.map_error)
        for sample, at in silent:
            mapper.add(sample, at)
    for found in maps:
        found.fit_law(mapper.fading, mapper.field)
    warnings = [
        f"{n}: kept the site's law: {m.refusal}" for n, m in mapper.maps.items() if m.refusal
    ]
    receivers = {node.id for node in sensor.site.nodes if node.position and not node.camera}
    if unheard := sorted(receivers - mapper.maps.keys()):
        listed = ", ".join(unheard[:10]) + (" ..." if len(unheard) > 10 else "")
        warnings.append(f"{len(unheard)} nodes heard no tag and have no map: {listed}")
    return warnings
