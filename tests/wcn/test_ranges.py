"""Ranges in the default scheme: real recordings, beside other sensors, and in `calibrate`."""

from dataclasses import replace

import numpy as np
import pytest

import tracking
from support import shared
from tracking.cli import main
from tracking_core.records import Range
from tracking_core.wcn import calibration
from tracking_io.log import open_log, write_log
from wcn_runs import run, small_room


@pytest.mark.parametrize(("walk", "most"), [("far", 0.55), ("maze", 0.18)])
def test_real_anchors(walk, most, tmp_path):
    log = open_log(shared(f"data/logs/uwb/{walk}"))
    write_log(tmp_path / "log", log.site, (r for r in log.records() if r.time < log.start + 150))
    summary = tracking.track(tmp_path / "log").summary
    assert summary["error"] <= most
    assert summary["inside_95"] >= 0.8
    assert summary["covered"] >= 0.88


def test_anchors_lower_the_error_and_the_power_of_a_room():
    room = small_room(anchors=4)
    measurements = list(room.measurements(150))
    both = run(room.site, measurements)
    without = run(room.site, [m for m in measurements if not isinstance(m, Range)])
    assert both.score(room)["error"] < without.score(room)["error"]
    assert both.power(room) < without.power(room)


def test_anchors_on_mains_stay_on_though_they_take_no_levels():
    room = small_room(anchors=4)
    nodes = [replace(n, radio=False, mains=True) if n.ranging else n for n in room.site.nodes]
    ranges = [m for m in room.measurements(20) if isinstance(m, Range)]
    modes = run(replace(room.site, nodes=tuple(nodes)), ranges, accuracy=10.0).modes
    for cycle in modes.values():
        assert all(cycle[node.id] in ("rssi", "both") for node in nodes if node.ranging)


def test_calibrate_finds_the_anchor_that_reads_long():
    room = small_room(anchors=4)
    ranges = [m for m in room.measurements(200) if isinstance(m, Range)]
    odd = ranges[0].node

    def learned(excess):
        readings = [r._replace(range=r.range + excess * (r.node == odd)) for r in ranges]
        lessons = calibration.by_truth(room.site, readings, room.truth(200))
        found = calibration.calibrate(room.site, [lessons])[0].calibrations["ranges"]
        return found.nodes, np.add(found.biases, found.coefficients[0])

    nodes, plain = learned(0.0)
    assert learned(0.3)[1] - plain == pytest.approx(0.3 * (np.array(nodes) == odd), abs=0.06)


def test_ranges_that_fit_no_track_are_named():
    room = small_room(anchors=6)
    ranges = [m for m in room.measurements(40) if isinstance(m, Range)]
    nodes = sorted({reading.node for reading in ranges})
    mixed = dict(zip(nodes, [*nodes[1:], nodes[0]], strict=True))

    def warned(readings):
        return any("do not fit" in text for text in run(room.site, readings).summary["warnings"])

    assert not warned(ranges)
    assert warned([reading._replace(node=mixed[reading.node]) for reading in ranges])


def test_calibrate_claims_no_radio_map_of_a_log_with_no_levels(tmp_path, capsys):
    room = small_room(anchors=4)
    ranges = [each for each in room.measurements(30) if isinstance(each, Range)]
    write_log(tmp_path / "log", room.site, [*ranges, *room.truth(30)])
    assert main(["calibrate", str(tmp_path / "log"), "--out", str(tmp_path / "map.npz")]) == 0
    assert capsys.readouterr().out.startswith("Biases in the ranges of 4 nodes: ")
