"""Two systems on one network: apart in namespaces, and refused or named within one."""

import json
import os
import time

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage
from tracking_msgs import msg as msgs

from tracking.cli import main
from tracking_collar.tracker import TrackerNode
from tracking_core.errors import InputError
from tracking_head.node import HeadNode
from tracking_io.log import write_log
from tracking_io.share import share_path
from tracking_member.node import MemberNode
from tracking_ros import launched, qos
from tracking_ros import node as base
from tracking_ros.names import below, read_namespace, relative
from tracking_ros.player import Player
from tracking_ros.results import Results
from tracking_sim.room import Room, RoomSettings
from tracking_truth.node import TruthNode

pytestmark = pytest.mark.live
SITE = share_path("config/wcn_site.yaml")
SHARED = {"/tf", "/tf_static", "/diagnostics", "/rosout", "/parameter_events"}


@pytest.fixture(autouse=True)
def _quick_reports(monkeypatch):
    monkeypatch.setattr(base, "REPORT_PERIOD", 0.1)


def test_names():
    assert [read_namespace(text) for text in ("", "/", "a", "/a/b_2/")] == ["", "", "/a", "/a/b_2"]
    for text in ("2nd", "a b", "a//b", "~a", "é"):
        with pytest.raises(InputError, match="no ROS name"):
            read_namespace(text)
    pairs = [("/a", ""), ("", "b"), ("/a", "b"), ("/x/a", "a"), ("/a", "/b"), ("/xa", "a")]
    assert [below(*pair) for pair in pairs] == ["/a", "/b", "/a/b", "/x/a", "/b", "/xa/a"]
    assert relative("/tracking/rssi/batch") == "tracking/rssi/batch"
    assert relative("/tracking/front/image_raw") == "/tracking/front/image_raw"


def test_two_bags_at_once_each_match_their_replay(live, tmp_path):
    """Their nodes and tags have the same ids, and their clocks are a day apart."""
    children, seen = {}, set()
    for seed, name in enumerate(("lab", "site/hall")):
        room, log = Room(RoomSettings(seed=seed)), tmp_path / f"log{seed}"
        write_log(
            log, room.site, (r._replace(time=r.time + 86400 * seed) for r in room.records(40))
        )
        out = tmp_path / f"out{seed}"
        children[log, out] = live.launch(
            "wcn", bag=log, out=out, namespace=name, scheme="cameras", rate=8
        )
    transforms, latest = live.messages("/tf", TFMessage, qos.TF), live.diagnostics()
    estimates = live.messages("/lab/tracking/estimates", msgs.Estimate)

    def ended():
        seen.update(name for name, _ in live.probe.get_topic_names_and_types())
        return all(child.poll() is not None for child in children.values())

    live.until(ended)
    for (log, out), child in children.items():
        live.finish(child)
        assert child.output.count("ready: head, member") == 1
        assert main(["replay", str(log), "--out", f"{out}-offline", "--scheme", "cameras"]) == 0
        got, expected = (
            json.loads((out.parent / folder / "summary.json").read_text())
            for folder in (out.name, f"{out.name}-offline")
        )
        assert got["error"] == pytest.approx(expected["error"], rel=0.15)
        assert (got["cycles"], got["dropped"]) == (expected["cycles"], expected["dropped"])
    assert {name for name in seen if not name.startswith(("/lab/", "/site/hall/"))} == SHARED
    assert {"/lab/clock", "/site/hall/amcl_pose", "/lab/tracking/viz/site"} <= seen
    frames = {(t.header.frame_id, t.child_frame_id) for m in transforms for t in m.transforms}
    assert frames == {(f"{name}/map", f"{name}/tags/tag") for name in ("lab", "site/hall")}
    assert {estimate.header.frame_id for estimate in estimates} == {"lab/map"}
    assert {"lab/head", "site/hall/head"} <= latest.keys()


def test_a_node_follows_another_programs_clock_until_its_namespace_has_one(live):
    node = live.node(TruthNode, site=SITE, use_sim_time=True, namespace="lab")
    live.clock(500.0)
    own, shared = live.publisher("/lab/clock", Clock), live.publisher("/clock", Clock)
    ticks = Clock(), Clock()
    ticks[0].clock.sec, ticks[1].clock.sec = 900, 7000
    live.until(lambda: own.publish(ticks[0]) or node.now() == 900)
    witness = live.node(TruthNode, site=SITE, use_sim_time=True)
    live.until(lambda: shared.publish(ticks[1]) or witness.now() == 7000)
    assert node.now() == 900


def launch(live, *nodes, names=()):
    """Nodes of this process that believe themselves started by one launcher."""
    os.environ[launched.VARIABLE] = launched.Launch(time.time(), ["first", *names]).encode()
    try:
        return [live.node(kind, site=SITE, **parameters) for kind, parameters in nodes]
    finally:
        del os.environ[launched.VARIABLE]


def test_a_second_launch_is_refused_before_it_plays_or_writes(live, tmp_path):
    (first,) = launch(live, (HeadNode, {}))
    live.ready("head")
    bag, peers = share_path("bags/room"), ["head", "player"]
    second = launch(
        live,
        (Player, {"bag": bag, "peers": peers, "use_sim_time": True}),
        (Results, {"out": tmp_path / "out"}),
        (HeadNode, {}),
        names=peers,
    )
    live.until(lambda: all(node.finished for node in second) and "rival" in first.health.problems)
    assert all("another system already runs" in node.refusal for node in second)
    assert second[0].summary()["played"] == 0
    for node in second:
        live.remove(node)
    live.until(lambda: not first.health.problems)
    assert not first.finished
    assert "a second head runs" in first.health.troubles()[0]
    assert not (tmp_path / "out").exists()


def test_launches_may_divide_the_motes_and_may_not_share_one(live):
    (first,) = launch(live, (MemberNode, {"nodes": "n01,n02"}))
    (second,) = launch(live, (MemberNode, {"nodes": "n03"}))
    (elsewhere,) = launch(live, (MemberNode, {"namespace": "lab"}))
    (third,) = launch(live, (MemberNode, {"nodes": "n04,n02"}))
    live.until(lambda: third.refusal and "rival" in first.health.problems)
    assert "a second member for n02 runs" in first.health.problems["rival"]
    assert not any(node.refusal for node in (first, second, elsewhere))
    assert "rival" not in second.health.problems | elsewhere.health.problems


def test_heads_that_were_started_by_hand_name_each_other(live):
    latest = live.diagnostics()
    nodes = live.node(HeadNode, site=SITE), live.node(TrackerNode, site=SITE)
    for name in ("head", "tracker"):
        live.until(lambda name=name: name in latest and "a second head" in latest[name].message)
        assert latest[name].level == DiagnosticStatus.WARN
    assert not any(node.finished for node in nodes)
