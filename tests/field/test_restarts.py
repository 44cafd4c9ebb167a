"""Restarts that follow each other, and a SIGTERM at the end."""

import json
import os
import signal
from contextlib import suppress

import pytest

pytest.importorskip("rclpy")

from outages import Watch, processes, shown
from tracking.cli import main
from tracking_core.records import Rssi
from tracking_io.log import open_log
from tracking_io.share import share_path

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
    assert min(e.var_x for _, e in watch.outputs[-10:] if e.status == "tracking") < 25
    child.terminate()
    live.finish(child)
    assert json.loads((out / "summary.json").read_text())["processes"]["tracker"]["restarts"] == 1
    assert (bag / "metadata.yaml").is_file()
    assert open_log(bag).kinds >= {"rssi", "fixes"}
    assert main(["replay", str(bag), "--out", str(tmp_path / "again")]) == 0
    assert json.loads((tmp_path / "again/summary.json").read_text())["error"] < 3


def test_a_live_host_says_that_it_is_ready_and_its_radio_outlives_a_kill(live, tmp_path):
    params, (mote, port) = tmp_path / "p.yaml", os.openpty()
    params.write_text(f"rssi: {{ros__parameters: {{ports: [{os.ttyname(port)}]}}}}")
    given = {"site": share_path("config/wcn_site.yaml"), "params": params, "namespace": "lab"}
    child = live.launch("wcn", source="live", nodes="n01", scheme="cameras", **given)
    heard, latest = live.records(Rssi, "/lab/tracking/rssi"), live.diagnostics()

    def hears(level):
        with suppress(BlockingIOError):
            os.write(mote, b"tag %d\n" % level)
        return heard and heard[-1][1:] == ("n01", "tag", level)

    os.set_blocking(mote, False)
    live.until(lambda: "ready: member_n01, camera_n01, rssi_n01 are running" in child.output)
    live.until(lambda: hears(-61))
    os.kill(processes(child)["rssi_n01"], signal.SIGKILL)
    live.until(lambda: shown(latest, "lab/rssi_n01", "restarts") == 1, "rssi to come back")
    live.until(lambda: hears(-72))
    child.terminate()
    live.finish(child)
    os.close(mote)
    os.close(port)
