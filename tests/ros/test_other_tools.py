"""Living with `ros2 param` and `ros2 bag`, whose part is played here through rclpy."""

import json

import pytest
import yaml

pytest.importorskip("rclpy")

from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from tracking_msgs import msg as msgs

from tracking.bringup.arguments import check, load_graph
from tracking.bringup.plan import plan
from tracking_activation.node import ActivationNode
from tracking_camera.node import CameraNode
from tracking_collar.node import CollarNode
from tracking_collar.tracker import TrackerNode
from tracking_core import topics
from tracking_core.records import Estimate, Rssi
from tracking_core.wcn.network import Network
from tracking_core.wcn.packets import UpdateReq
from tracking_core.wcn.settings import Settings
from tracking_head.node import HeadNode
from tracking_io.log import open_log, write_log
from tracking_io.share import share_path
from tracking_kickloc.node import MoteNode
from tracking_member.node import MemberNode
from tracking_ros import node as base
from tracking_ros.conversions import CHANNELS
from tracking_ros.packets import channel
from tracking_ros.parameter_text import as_text
from tracking_ros.player import Player
from tracking_ros.recorder import Recorder
from tracking_ros.results import Results
from tracking_ros.timer import Timer
from tracking_rssi.node import RssiNode
from tracking_sim.herd_node import HerdNode
from tracking_sim.motes_node import FieldNode
from tracking_sim.node import SimNode
from tracking_sim.room import Room, RoomSettings
from tracking_trainer.node import TrainerNode
from tracking_truth.node import TruthNode
from tracking_viz.node import VizNode

pytestmark = pytest.mark.live
SITE = share_path("config/wcn_site.yaml")
NODES = {
    "wcn": [
        *(HeadNode, MemberNode, ActivationNode, TrainerNode, CameraNode, RssiNode, TruthNode),
        *(VizNode, SimNode, Player, Recorder, Results, Timer),
    ],
    "collars": [CollarNode, TrackerNode, HerdNode],
    "kickloc": [MoteNode, FieldNode],
}


@pytest.fixture(autouse=True)
def _quick_reports(monkeypatch):
    monkeypatch.setattr(base, "REPORT_PERIOD", 0.1)


def values(node):
    return {name: found.value for name, found in node.get_parameters_by_prefix("").items()}


def dump(node, path):
    """As `ros2 param dump` writes it."""
    name = node.get_fully_qualified_name()
    path.write_text(yaml.dump({name: {"ros__parameters": values(node)}}))
    return path


@pytest.mark.parametrize(
    ("network", "kind"), [(network, kind) for network in NODES for kind in NODES[network]]
)
def test_every_parameter_is_described_and_a_dump_loads(live, tmp_path, network, kind):
    given = {"site": share_path(f"config/{network}_site.yaml"), "peers": ["gone"], "restarts": 0}
    given |= {"bag": share_path("bags/room"), "out": tmp_path / "out"}
    node = live.node(kind, **given)
    before, texts = values(node), []
    for name, value in before.items():
        described = node.describe_parameter(name)
        texts.append(described.description)
        limited = described.integer_range or described.floating_point_range
        assert type(value) not in (int, float) or limited or described.additional_constraints, name
    assert all(texts)
    assert len(set(texts)) == len(texts)

    for name, value in before.items():  # as `ros2 param load` does
        assert node.set_parameters_atomically([Parameter(name, value=value)]).successful, name
    for name, value in (("use_sim_time", True), ("silence", 9.0)):
        assert not node.set_parameters_atomically([Parameter(name, value=value)]).successful
    assert not node.get_clock().ros_time_is_active

    words = as_text(["--ros-args", "--params-file", str(dump(node, tmp_path / "d.yaml"))], tmp_path)
    again = kind(context=live.context, cli_args=words)
    assert values(again) == before | {"peers": ""}
    again.destroy_node()


def test_a_launch_takes_the_dump_of_another(live, tmp_path):
    graph, peers = load_graph("wcn"), ["member_n03", "player"]
    old = live.node(MemberNode, "lab", site=SITE, peers=peers, restarts=2, accuracy=0.7, silence=9)
    path = dump(old, tmp_path / "dump.yaml")
    path.write_text(
        path.read_text().replace("/member", "/member_n03").replace("parts: 1", "parts: 2")
    )
    given = {"source": "live", "site": str(SITE), "params": str(path), "namespace": "lab"}
    commands = {c.name: c for c in plan(graph, check(graph, given | {"nodes": "n03"}))}
    words = ["--ros-args", *commands["member_n03"].ros_arguments()]
    new = MemberNode(context=live.context, cli_args=as_text(words, tmp_path))
    new.start()
    assert (new.get_fully_qualified_name(), new.peers) == ("/lab/member_n03", list(commands))
    assert (new.restarts, new.silence, new.parts) == (0, 9.0, 1)
    assert commands["trainer_n03"].parameters["accuracy"] == 0.7
    new.destroy_node()


@pytest.fixture
def bag_player(live):
    """A node with the name of `ros2 bag play`'s."""
    import rclpy

    node = rclpy.create_node("rosbag2_player", context=live.context)
    yield node
    node.destroy_node()


def test_what_is_warned_of_reaches_the_terminal_and_the_summary(live, tmp_path, capfd):
    common = {"site": SITE, "use_sim_time": True, "silence": 0.1, "peers": ["member", "results"]}
    member = live.node(MemberNode, **common)
    results = live.node(Results, out=tmp_path / "out", **common)
    live.until(lambda: len(member.health.problems) == 2 and results.health.problems)
    assert "[member]: waiting for /clock" in capfd.readouterr().err
    live.send(Rssi(1.0, "n01", "tag", -60.0))
    member.silence = 1e6
    live.until(lambda: len(member.health.problems) == 1)
    live.remove(member)
    live.remove(results)
    warnings = json.loads((tmp_path / "out/summary.json").read_text())["warnings"]
    assert any(w.startswith("member, results warned: waiting for /clock") for w in warnings)
    assert any("has been silent" in w and w.endswith("(for a while)") for w in warnings)


def test_a_bag_that_began_unheard_or_that_brings_a_second_clock_is_named(live, bag_player):
    rssi = CHANNELS[Rssi]
    publisher = bag_player.create_publisher(rssi.kind, rssi.topic, 100)
    readings = [rssi.to_msg(Rssi(float(second), "n01", "tag", -60.0)) for second in range(20)]
    publisher.publish(readings[0])
    live.node(RssiNode, site=SITE)  # a live graph has a publisher of its own on the topic
    member = live.node(MemberNode, site=SITE, use_sim_time=True)
    live.until(publisher.get_subscription_count)
    for reading in readings[1:]:
        publisher.publish(reading)
    live.until(lambda: "--delay" in member.health.problems.get("start", ""))

    bag_player.create_publisher(Clock, "/clock", 10)
    live.clock(1e9)
    live.clock(5.0)
    assert "without --clock" in member.health.problems["clocks"]


def test_an_old_runs_packets_and_estimates_are_ignored(live, bag_player, tmp_path):
    room = Room(RoomSettings())
    write_log(tmp_path / "log", room.site, room.records(10))
    log, names = open_log(tmp_path / "log"), ["head", "member", "results", "player"]
    common = {"site": log.site_path, "use_sim_time": True, "scheme": "cameras", "peers": names}
    head, member = live.node(HeadNode, **common), live.node(MemberNode, **common)
    results = live.node(Results, out=tmp_path / "out", **common)
    outside = live.records(Estimate)
    old = Estimate(3.0, "old", 1, 1, 0, 0, 1, 1, 0, "tracking"), UpdateReq(1e6, (), False)
    routes = CHANNELS[Estimate], channel(UpdateReq)
    publishers = [bag_player.create_publisher(r.kind, r.topic, 10) for r in routes]
    bag_player.create_publisher(msgs.Batch, f"{topics.ESTIMATES}/batch", 10)

    def play_old():
        for publisher, route, packet in zip(publishers, routes, old, strict=True):
            publisher.publish(route.to_msg(packet))

    live.probe.create_timer(0.02, play_old)
    twins = [f"{topic}/_own" for topic in (routes[1].topic, f"{topics.ESTIMATES}/batch")]
    live.until(lambda: all(map(live.probe.count_publishers, twins)))
    player = live.node(Player, bag=log.path, rate=1000, **common)
    live.until(lambda: player.finished)
    for node in (player, head, member, results):
        live.remove(node)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    outputs = Network(log.site, Settings("cameras")).run(log.measurements())
    rows = sum(isinstance(output, Estimate) for output in outputs)
    assert {tag: track["rows"] for tag, track in summary["tracks"].items()} == {"tag": rows}
    assert sum(estimate.target == "tag" for estimate in outside) == rows
    assert any("member, results warned: a bag of a whole run" in w for w in summary["warnings"])
