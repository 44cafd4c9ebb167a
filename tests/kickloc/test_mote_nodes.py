"""The mote node and its graphs, over DDS."""

import csv
import json
import os
import signal

import numpy as np
import pytest

from inline import run_inline
from support import ROOT

pytest.importorskip("rclpy")

from tracking.cli import main
from tracking_core.errors import InputError
from tracking_core.kickloc.broadcast import layout
from tracking_core.kickloc.swarm import Broadcast
from tracking_core.records import NodePose, Range
from tracking_io.site import write_site
from tracking_kickloc.conversions import KICKS
from tracking_kickloc.node import MoteNode
from tracking_sim.motes import Field, MoteSettings

FIELD = Field(MoteSettings(nodes=12, side=25.0, beacons=1 / 3, noise=0.02))
IDS = [node.id for node in FIELD.site.nodes]


@pytest.fixture
def site(tmp_path):
    write_site(FIELD.site, tmp_path / "site.yaml")
    return tmp_path / "site.yaml"


def belief(dimensions):
    content, rng = np.zeros((), layout(dimensions)), np.random.default_rng(0)
    for name in "position", "beacon", "path", "gain":
        content[name] = rng.random(content[name].shape)
    content["weight"], content["hops"] = (0.75, 0.25), (1, 3, -1, -1)
    content["covariance"] = np.eye(dimensions) + 0.1
    return Broadcast(1.5, "m005", "kick-plus", content)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_broadcast_survives_its_message(dimensions):
    assert KICKS.from_msg(KICKS.to_msg(belief(dimensions))) == belief(dimensions)


@pytest.mark.parametrize(
    ("name", "value"), [("position", np.nan), ("covariance", -1.0), ("weight", 7.0)]
)
def test_an_impossible_broadcast_is_refused(name, value):
    message = KICKS.to_msg(belief(2))
    getattr(message, name)[0] = value
    with pytest.raises(ValueError, match="not a belief"):
        KICKS.from_msg(message)


@pytest.mark.live
def test_two_nodes_share_the_motes_and_start_again_when_the_clock_does(live, site):
    options = {"site": site, "use_sim_time": True}
    hosts = [live.node(MoteNode, nodes=IDS[k::2], **options) for k in range(2)]
    poses, kicks = live.records(NodePose), live.records(KICKS)
    readings = [record for record in FIELD.records() if isinstance(record, Range)]
    live.send(*readings, subscribers=2)
    live.until(lambda: all(h.health.counts["measurements"] == len(readings) for h in hosts))
    now = 0.0

    def found():
        nonlocal now
        now += 0.5
        live.clock(now)
        last = {pose.node: pose for pose in poses}
        misses = [FIELD.positions[IDS.index(n), :2] - (p.x, p.y) for n, p in last.items()]
        return len(last) == 8 and np.abs(misses).max() < 1.0 and now > 5

    live.until(found, "the motes to be found")
    assert {kick.node for kick in kicks} == set(IDS)
    live.clock(0.1)
    assert all("located" not in host.summary() for host in hosts)


@pytest.mark.live
def test_a_method_that_does_not_broadcast_cannot_be_shared(live, site):
    with pytest.raises(InputError, match="every link in one process"):
        live.node(MoteNode, site=site, nodes=IDS[:3], method="central")


@pytest.mark.live
def test_a_log_of_one_instant_is_worked_through(live, tmp_path):
    log, out = tmp_path / "log", tmp_path / "out"
    assert main(["simulate", "kickloc", "--out", str(log)]) == 0
    run_inline(live, "kickloc", bag=log, out=out)
    summary = json.loads((out / "summary.json").read_text())
    assert summary["covered"] == 1
    assert summary["error"] < 4


@pytest.mark.live
def test_motes_resume_after_being_killed(live, tmp_path):
    poses = live.records(NodePose)
    child = live.launch("kickloc", rate=5, out=tmp_path / "out")
    live.until(lambda: len({pose.node for pose in poses}) == 30, "every mote's pose")
    (pid,) = (pid for pid, line in child.members().items() if "tracking_kickloc.node" in line)
    os.kill(pid, signal.SIGKILL)
    live.until(lambda: "starting it again" in child.output, "the restart")
    killed = poses[-1].time + 5
    live.until(lambda: len({p.node for p in poses if p.time > killed}) == 30, "new poses")
    child.stop()
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["processes"]["mote"]["restarts"] == 1
    assert summary["error"] < 4


@pytest.mark.live
def test_a_tag_is_tracked_live_on_poses_from_kickloc(live, tmp_path):
    site, out = ROOT / "config/kickloc_room_site.yaml", tmp_path / "out"
    poses = live.records(NodePose)
    options = {"scheme": "rssi", "frames": "false", "duration": 45, "rate": 100}
    run_inline(live, "wcn", site=site, out=out, **options)
    located = {pose.node for pose in poses}
    assert len(located) == 14
    summary = json.loads((out / "summary.json").read_text())
    assert list(summary["tracks"]) == ["tag"]
    assert summary["covered"] > 0.9
    assert summary["error"] < 3.5
    with (out / "modes.csv").open() as file:
        listening = {row["node"] for row in csv.DictReader(file) if row["mode"] == "rssi"}
    assert len(located & listening) >= 10
