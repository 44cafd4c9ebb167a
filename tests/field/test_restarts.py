"""Restarts that follow each other, and a SIGTERM at the end."""

import json

import pytest

pytest.importorskip("rclpy")

from outages import Watch
from tracking_io.log import open_log

pytestmark = pytest.mark.live


def test_the_collars_places_outlive_both_processes_and_sigterm_closes_all(live, tmp_path):
    params, out, bag = tmp_path / "p.yaml", tmp_path / "out", tmp_path / "bag"
    params.write_text("sim: {ros__parameters: {patience: 1, gps_period: 600}}")
    watch = Watch(live)
    child = live.launch("collars", params=params, rate=3, out=out, record=bag)
    live.until(lambda: len(watch.errors(0)) > 10, "tracking")
    watch.kill(child, "collar")
    _, back = watch.kill(child, "tracker")
    live.until(lambda: len(watch.errors(back)) > 30, "tracking with no new fixes")
    assert watch.error(back) < 8
    child.terminate()
    live.finish(child)
    assert json.loads((out / "summary.json").read_text())["processes"]["tracker"]["restarts"] == 1
    assert (bag / "metadata.yaml").is_file()
    assert open_log(bag).kinds >= {"rssi", "fixes"}
