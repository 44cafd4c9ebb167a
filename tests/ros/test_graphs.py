"""Whole graphs as processes over DDS, under `tracking launch`."""

import csv
import json
import os
import signal
import subprocess
import sys

import pytest

pytest.importorskip("rclpy")

from inline import run_inline
from outages import processes, shown
from support import generate, score
from tracking.cli import main
from tracking_core.records import Estimate
from tracking_io.bags import BagReader
from tracking_io.log import open_log
from tracking_io.share import share_path

pytestmark = pytest.mark.live


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def track(folder):
    with (folder / "track.csv").open() as file:
        return [(float(r["time"]), float(r["x"]), float(r["y"])) for r in csv.DictReader(file)]


def replayed(log, out, *options):
    assert main(["replay", str(log), "--out", str(out), *options]) == 0
    return out


def test_the_demo_matches_replay(live, tmp_path):
    child = live.run(sys.executable, "-m", "tracking", "demo", env={"TMPDIR": str(tmp_path)})
    live.finish(child)
    (out,) = tmp_path.glob("tracking-*")  # and no scratch folder is left
    assert str(out / "report.html") in child.output
    taught = "--radio-map", str(share_path("bags/room_map.npz"))
    offline = replayed(share_path("bags/room"), tmp_path / "offline", *taught)
    got, expected = summary(out), summary(offline)
    assert got["error"] == pytest.approx(expected["error"], rel=0.15)
    assert got["power_mw"] == pytest.approx(expected["power_mw"], rel=0.15)
    assert (got["scheme"], got["cycles"]) == ("adaptive", expected["cycles"])
    assert [row[0] for row in track(out)] == [row[0] for row in track(offline)]


def test_an_independent_room_matches_replay_from_its_first_message(live, tmp_path):
    log, bag = generate("make_room", tmp_path / "log", "--cycles", 100), tmp_path / "bag"
    assert main(["convert", str(log), "--to", "bag", "--out", str(bag)]) == 0
    out = tmp_path / "live"
    run_inline(live, "wcn", bag=bag, scheme="paper", rate=100, out=out)
    offline = replayed(bag, tmp_path / "offline", "--scheme", "paper")
    assert score(log, out)["error"] == pytest.approx(score(log, offline)["error"], rel=0.15)
    assert [row[0] for row in track(out)] == [row[0] for row in track(offline)]


def test_frames_in_estimates_out_then_record_and_replay(live, tmp_path):
    bag, first, params = tmp_path / "bag", tmp_path / "first", tmp_path / "p.yaml"
    params.write_text("recorder: {ros__parameters: {frames: true}}")
    common = {"scheme": "cameras-selected", "rate": 50}
    latest = live.diagnostics()
    live.finish(live.launch("wcn", duration=15, record=bag, out=first, params=params, **common))
    made = summary(first)
    assert made["error"] < 0.6
    assert made["processes"]["camera"]["frames"] == made["processes"]["sim"]["rendered_frames"] > 20
    assert set(latest) >= {"head", "member", "activation", "camera", "truth", "viz", "results"}
    assert (bag / "metadata.yaml").is_file()
    assert open_log(bag).kinds == {"rssi", "detections", "truth"}

    offline = replayed(bag, tmp_path / "offline", "--scheme", common["scheme"])
    again = tmp_path / "again"
    run_inline(live, "wcn", bag=bag, frames="true", out=again, **common)
    assert summary(again)["processes"]["camera"]["frames"] > 20
    for folder in (offline, again):
        assert sum(track(folder), ()) == pytest.approx(sum(track(first), ()), abs=1e-4)


def test_killed_processes_come_back_and_ctrl_c_closes_everything(live, tmp_path):
    bag, out = tmp_path / "bag", tmp_path / "out"
    estimates, latest = live.records(Estimate), live.diagnostics()
    params = tmp_path / "p.yaml"
    params.write_text("/**: {ros__parameters: {patience: 1, deadline: 0.5}}")
    child = live.launch("wcn", frames="false", rate=3, record=bag, out=out, params=params)
    live.until(lambda: shown(latest, "trainer", "lessons") > 10)
    for names in (("activation", "trainer"), ("member",), ("head",)):
        for name in names:
            os.kill(processes(child)[name], signal.SIGKILL)
        for name in names:
            live.until(lambda n=name: shown(latest, n, "restarts") == 1, f"{name} to come back")
        del estimates[:]
        live.until(lambda: sum(e.status == "tracking" for e in estimates) >= 3, "tracking")
    os.killpg(child.pid, signal.SIGINT)
    live.finish(child)
    made = summary(out)
    assert made["processes"]["head"]["restarts"] == 1
    assert track(out)[-1][0] >= estimates[-1].time
    assert len({row[0] % 1 for row in track(out)}) == 1  # the cycles kept their phase
    with BagReader(bag) as reader:
        assert reader.topics["/tracking/rssi"].count > 30
    assert (bag / "metadata.yaml").is_file()


def test_a_run_on_live_input_ends_after_its_duration(live, tmp_path):
    site, out = share_path("config/wcn_site.yaml"), tmp_path / "out"
    common = {"source": "live", "site": site, "scheme": "rssi", "nodes": "none"}
    live.finish(live.launch("wcn", duration=0.5, out=out, **common))
    assert track(out) == []


def test_a_parameter_that_a_node_refuses_leaves_nothing(live, tmp_path):
    params = tmp_path / "p.yaml"
    params.write_text("head: {ros__parameters: {dedline: 1}}")
    site, folders = share_path("config/wcn_site.yaml"), tmp_path / "new"
    common = {"source": "live", "site": site, "scheme": "rssi", "nodes": "none"}
    child = live.launch("wcn", params=params, out=folders / "out", record=folders / "bag", **common)
    assert child.wait(120) == 2
    assert "Did you mean `deadline`" in child.output
    assert "Traceback" not in child.output
    assert not folders.exists()
    assert not child.members()


def test_a_node_does_not_start_for_a_launcher_that_died_and_was_not_yet_waited_for():
    start = sys.executable, "-m", "tracking_ros.start", "--exec", "echo", "started"
    with subprocess.Popen(["true"]) as dead:
        os.waitid(os.P_PID, dead.pid, os.WEXITED | os.WNOWAIT)
        said = [
            subprocess.check_output(start, env=os.environ | {"TRACKING_LAUNCHER_PID": str(pid)})
            for pid in (os.getpid(), dead.pid)
        ]
    assert said == [b"started\n", b""]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_orphan_outlives_the_launcher(live, number):
    site = share_path("config/wcn_site.yaml")
    child = live.launch("wcn", source="live", site=site, scheme="rssi", nodes="none")
    live.until(lambda: len(child.members()) == 4)
    child.stop(number)
    live.until(lambda: not child.members(), "the orphans to end")
    assert "Traceback" not in child.output
