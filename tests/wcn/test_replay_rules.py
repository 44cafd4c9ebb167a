"""A replay neither looks ahead nor uses a sensor that is off."""

import numpy as np
import pytest

from tracking_core.records import Detection, Rssi
from tracking_core.wcn.settings import SCHEMES
from wcn_runs import run, small_map, small_room

CASES = [(scheme, {}, False) for scheme in SCHEMES]
CASES += [("adaptive", {"bystanders": 2}, True), ("adaptive", {"tags": 2}, True)]


def prepare(changes, mapped):
    room = small_room(**changes)
    return room.site, list(room.measurements(50)), small_map() if mapped else None


@pytest.mark.parametrize(("scheme", "changes", "mapped"), CASES)
def test_a_row_depends_on_no_later_measurement(scheme, changes, mapped):
    site, measurements, radio_map = prepare(changes, mapped)
    later = [m._replace(time=m.time + 0.002) if m.time > 29 else m for m in measurements]
    whole = run(site, later, scheme, radio_map)
    cut = run(site, [m for m in later if m.time <= 30.001], scheme, radio_map)
    assert len(cut.rows) >= 27
    assert cut.rows == whole.rows[: len(cut.rows)]
    blind = run(site, [m for m in later if m.time <= 30.001 or m.time > 35], scheme, radio_map)
    assert [r for r in blind.rows if r.time <= 30] == [r for r in whole.rows if r.time <= 30]


@pytest.mark.parametrize(("scheme", "changes", "mapped"), CASES)
def test_a_sensor_that_is_off_contributes_nothing(scheme, changes, mapped):
    site, measurements, radio_map = prepare(changes, mapped)
    first, rng = run(site, measurements, scheme, radio_map), np.random.default_rng(0)
    altered = []
    for m in measurements:
        mode = first.modes[m.time].get(m.node)
        if isinstance(m, Rssi):
            altered.append(m if mode in ("rssi", "camera", "both") else m._replace(rssi=-30.0))
        elif mode in ("camera", "both"):
            altered.append(m)
    if scheme != "cameras":  # which alone may turn a camera on because it sees
        altered += [
            Detection(time, node.id, "tag", *rng.uniform(0, 280, 2))
            for time, modes in first.modes.items()
            for node in site.nodes
            if modes.get(node.id) not in ("camera", "both")
        ]
    assert altered != measurements
    second = run(site, sorted(altered, key=lambda m: m.time), scheme, radio_map)
    assert second.modes == first.modes
    np.testing.assert_allclose([r[2:9] for r in second.rows], [r[2:9] for r in first.rows], 1e-6)


def test_cycles_fall_at_the_first_measurement_plus_whole_cycles():
    room = small_room()
    shifted = [m._replace(time=m.time + 1.7e9 + 0.37) for m in room.measurements(10)]
    times = list(run(room.site, shifted, "paper").modes)
    np.testing.assert_allclose(np.array(times) - shifted[0].time, range(10), atol=1e-6)
