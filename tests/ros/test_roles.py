"""The camera network's nodes, together in one process over DDS."""

import csv
import json
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest

pytest.importorskip("rclpy")

from nav_msgs.msg import Odometry
from rclpy.parameter import Parameter
from sensor_msgs.msg import BatteryState
from tf2_msgs.msg import TFMessage

from live import Live
from support import shared
from tracking_activation.node import ActivationNode
from tracking_core import topics
from tracking_core.records import Estimate, NodePose, Rssi
from tracking_core.scoring import score_track
from tracking_core.wcn import packets
from tracking_core.wcn.network import Network
from tracking_core.wcn.settings import Settings
from tracking_head.node import HeadNode
from tracking_io.log import open_log, write_log
from tracking_io.radiomap import read_radio_map
from tracking_io.site import write_site
from tracking_member.node import MemberNode
from tracking_ros import deadline, qos
from tracking_ros import node as base
from tracking_ros.conversions import stamped
from tracking_ros.deadline import Deadline
from tracking_ros.packets import channel
from tracking_ros.player import Player
from tracking_ros.results import Results
from tracking_sim.room import Fault, Room, RoomSettings
from tracking_trainer.node import TrainerNode

pytestmark = pytest.mark.live
ROLES = {"head": HeadNode, "member": MemberNode, "activation": ActivationNode}
ROLES["trainer"] = TrainerNode


def room_log(folder, seconds=20, site=None, **settings):
    room = Room(RoomSettings(**settings))
    write_log(folder, site(room.site) if site else room.site, room.records(seconds))
    return open_log(folder)


def offline(log, scheme, **settings):
    outputs = Network(log.site, Settings(scheme, **settings)).run(log.measurements())
    return [output for output in outputs if isinstance(output, Estimate)]


class Graph:
    """Some roles on a log's site, and what the head publishes."""

    def __init__(self, live, log, scheme, roles=tuple(ROLES), **parameters):
        self.live, self.log = live, log
        self.common = {"site": log.site_path, "use_sim_time": True, "scheme": scheme, **parameters}
        self.estimates = live.records(Estimate)
        self.peers = [*roles, "player"]
        self.nodes = {name: self.start(ROLES[name], peers=self.peers) for name in roles}
        live.until(lambda: live.probe.count_publishers(topics.ESTIMATES))

    def start(self, kind, **parameters):
        return self.live.node(kind, **self.common | parameters)

    def play(self, **parameters):
        player = self.start(Player, bag=self.log.path, rate=1000, peers=self.peers, **parameters)
        self.live.until(lambda: player.finished, "the end of the log")
        return player

    def feed(self, start, end):
        """Play as `ros2 bag play --clock` does, with no flow control, then let the head finish."""
        for second in range(start, end):
            self.live.send(*(m for m in self.log.measurements() if second <= m.time < second + 1))
            self.live.clock(second + 0.5)
        head = self.nodes["head"]
        self.live.until(lambda: head._head.done >= end - 1)


def assert_same_track(live, replayed):
    assert [(e.target, e.status) for e in live] == [(e.target, e.status) for e in replayed]
    for a, b in zip(live, replayed, strict=True):
        assert (a.time, a.x, a.y) == pytest.approx((b.time, b.x, b.y), abs=1e-5)


@pytest.mark.parametrize("scheme", ["cameras", "cameras-selected"])
def test_live_equals_replay(live, tmp_path, scheme):
    log = room_log(tmp_path / "log", tags=2)
    graph = Graph(live, log, scheme)
    graph.play()
    assert_same_track(graph.estimates, offline(log, scheme))
    assert 0 < graph.nodes["head"].summary()["latency_p50_ms"] < 1e4


def test_one_exchange_on_the_executor_that_humble_has(request, tmp_path, monkeypatch):
    monkeypatch.setenv("TRACKING_EXECUTOR", "single")
    log = room_log(tmp_path / "log")
    graph = Graph(request.getfixturevalue("live"), log, "cameras-selected", exchanges=1)
    graph.play()
    assert_same_track(graph.estimates, offline(log, "cameras-selected", exchanges=1))


def test_a_site_with_no_cycle_is_updated_at_each_beacon(live, tmp_path):
    log = room_log(tmp_path / "log", site=lambda site: replace(site, cycle=None))
    graph = Graph(live, log, "rssi", ["head", "member"])
    graph.play()
    assert_same_track(graph.estimates, offline(log, "rssi"))


def test_the_real_ble_walks(tmp_path):
    errors = []
    for walk in sorted(shared("data/logs/ble").iterdir()):
        log = open_log(walk)
        with Live(tmp_path) as live:
            graph = Graph(live, log, "rssi", ["head", "member"])
            graph.play()
        assert graph.estimates[0].time == pytest.approx(offline(log, "rssi")[0].time, abs=1e-5)
        errors.append(score_track(graph.estimates, log.truth())["error"])
    assert len(errors) == 5
    assert sum(errors) / 5 <= 3.4


def test_a_plain_bag_player_needs_no_flow_control(live, tmp_path):
    log = room_log(tmp_path / "log", 20)
    graph = Graph(live, log, "cameras", ["head", "member"])
    odometry = live.messages("/tracking/tags/tag/odom", Odometry, qos.DISPLAY)
    transforms = live.messages("/tf", TFMessage, qos.TF)
    live.until(lambda: live.probe.count_subscribers(channel(packets.UpdateResp).topic))
    graph.feed(0, 20)
    live.until(lambda: graph.estimates and graph.estimates[-1].time == 19)
    assert_same_track(graph.estimates, offline(log, "cameras"))
    live.until(lambda: odometry and transforms and odometry[-1].header.stamp.sec == 19)
    assert odometry[-1].pose.pose.position.x == graph.estimates[-1].x
    assert transforms[-1].transforms[0].child_frame_id == "tags/tag"


def test_stamps_that_step_back_are_sorted_or_counted(live, tmp_path):
    log = room_log(tmp_path / "log", 10)
    graph = Graph(live, log, "rssi", ["head", "member"])
    graph.feed(0, 6)
    samples = live.records(channel(packets.Samples))
    live.until(lambda: live.probe.count_publishers(channel(packets.Samples).topic))
    node = next(m.node for m in log.measurements() if m.time == 5 and isinstance(m, Rssi))
    stamps = (6.0, 5.999, 5.001, 6.0, 1.0)  # 1 ms back, 1 s back, a duplicate, and far too late
    live.send(*(Rssi(stamp, node, "tag", -60.0) for stamp in stamps))
    member = graph.nodes["member"]
    live.until(lambda: member.health.dropped["duplicate"])
    live.clock(6.5)
    live.until(lambda: samples and samples[-1].time == 6.0)
    assert [s.packets for s in samples[-1].samples if s.node == node] == [3]
    dropped = member.full_summary()["dropped"]
    assert dropped.pop("detections, which scheme rssi does not use")
    assert dropped == {"duplicate": 1, "too late for its cycle": 1}
    assert "clock_jumps" not in member.health.counts


def test_a_looping_bag_starts_every_lap_afresh(live, tmp_path):
    log = room_log(tmp_path / "log", 8)
    graph = Graph(live, log, "cameras-selected")
    graph.peers.append("results")
    results = graph.start(Results, out=tmp_path / "out", leading=["head"], peers=graph.peers)
    player = graph.play(loop=True, duration=3 * (log.end - log.start))
    lap = offline(log, "cameras-selected")
    assert_same_track(graph.estimates[: 2 * len(lap)], lap * 2)

    for node in (player, *graph.nodes.values(), results):
        live.remove(node)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["clock_jumps"] >= 2
    assert summary["error"] == pytest.approx(score_track(lap, log.truth())["error"], rel=0.2)
    with (tmp_path / "out/track.csv").open() as file:
        assert len(list(csv.DictReader(file))) == len(graph.estimates)


def test_a_long_silence_in_a_log_is_skipped(live, tmp_path):
    room = Room(RoomSettings())
    records = (r._replace(time=r.time + 1e6 * (r.time > 4)) for r in room.records(10))
    write_log(tmp_path / "log", room.site, records)
    graph = Graph(live, open_log(tmp_path / "log"), "cameras", ["head", "member"])
    graph.play()
    assert "lost" in {estimate.status for estimate in graph.estimates}
    assert (graph.estimates[-1].time, graph.estimates[-1].status) == (1e6 + 9, "tracking")


def test_a_request_left_over_from_the_last_lap_does_not_block_the_next(live, tmp_path):
    log = room_log(tmp_path / "log", 3)
    live.node(MemberNode, site=log.site_path, use_sim_time=True)
    requests, replies = channel(packets.UpdateReq), live.records(channel(packets.UpdateResp))
    live.clock(1.5)
    publisher = live.publisher(requests.topic, requests.kind)
    live.until(lambda: live.probe.count_publishers(channel(packets.UpdateResp).topic))
    for stamp in (600.0, 1.0):
        publisher.publish(requests.to_msg(packets.UpdateReq(stamp, (), False)))
    live.until(lambda: replies and replies[-1].time == 1.0)


def test_two_hosts_share_the_motes_and_one_may_fall_silent(live, tmp_path):
    log = room_log(tmp_path / "log", 24)
    ids = list(log.site.by_id)
    graph = Graph(live, log, "cameras", ["head"], deadline=1.0)
    halves = [graph.start(MemberNode, nodes=ids[i::2]) for i in (0, 1)]
    live.until(lambda: live.probe.count_subscribers(channel(packets.UpdateReq).topic) == 2)
    live.send(*{type(m): m for m in log.measurements() if m.time == 0}.values(), subscribers=2)
    graph.feed(0, 10)
    head = graph.nodes["head"]
    assert "members" not in head.health.problems

    live.remove(halves[1])
    graph.feed(10, 18)
    assert ids[1] in head.health.problems["members"]
    assert ids[0] not in head.health.problems["members"]
    live.until(lambda: graph.estimates[-1].time == 17)
    assert [e.time for e in graph.estimates][-8:] == list(range(10, 18))


def test_the_head_carries_on_without_activation_and_trainer(live, tmp_path):
    log = room_log(tmp_path / "log")
    graph = Graph(live, log, "adaptive", ["head", "member"], deadline=0.5)
    graph.play()
    assert score_track(graph.estimates, log.truth())["covered"] > 0.6
    assert "activation" in graph.nodes["head"].health.problems


def test_a_node_that_is_still_starting_is_not_called_absent(live, tmp_path):
    log = room_log(tmp_path / "log", 8)
    graph = Graph(live, log, "cameras-selected", ["head", "member"], deadline=0.2)
    graph.feed(0, 6)  # one of the head's peers has not come up
    assert not [text for text in graph.nodes["head"].health.troubles() if "activation" in text]


def test_a_sender_that_is_gone_is_not_waited_for_until_it_is_back():
    wait = Deadline(1e6)

    def a_round(*answering):
        wait.begin()
        for sender in answering:
            wait.heard(sender, in_time=True)
        over = wait.is_over()
        wait.end()
        return over

    assert [a_round("a", "b"), a_round("a", "b")] == [False, True]
    assert [a_round("a") for _ in range(3)] == [False, False, True]
    wait.heard("b", in_time=False)
    assert not a_round("a")


def test_a_sender_that_is_slow_but_alive_is_given_longer(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(deadline, "time", clock)
    wait = Deadline(1.0)

    def in_time(seconds):
        wait.begin()
        clock.now += seconds
        met = not wait.is_over()
        wait.heard("a", in_time=met)
        wait.end()
        return met

    assert [in_time(3.0) for _ in range(4)] == [False, False, True, True]
    assert all(in_time(0.1) for _ in range(20))
    assert not in_time(1.5)


def test_a_head_that_falls_behind_live_input_says_so_and_stays_current(live, tmp_path):
    log = room_log(tmp_path / "log", 2, cycle=0.2)
    heard = [m for m in log.of_kind("rssi") if m.time == log.start]
    graph = Graph(live, log, "rssi", ["head", "member"], use_sim_time=False)
    head = graph.nodes["head"]
    live.probe.create_timer(
        0.1, lambda: live.send(*(m._replace(time=time.time()) for m in heard), subscribers=0)
    )
    live.until(lambda: graph.estimates, "tracking")
    stalled = time.time()
    time.sleep(3)  # this process holds all the nodes, so none of them runs
    live.until(lambda: graph.estimates[-1].time > stalled + 3, "tracking again")
    assert not [e for e in graph.estimates if stalled + 0.5 < e.time < stalled + 2.5]
    assert "cycles skipped to stay current" in head.health.problems["behind"]
    summary = head.full_summary()
    assert summary["dropped"]["cycle skipped"] >= 10
    assert any("fell behind" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("first", ["head", "activation"])
def test_accuracy_is_a_live_parameter(live, tmp_path, first):
    graph = Graph(live, room_log(tmp_path / "log", 3), "adaptive", ["head", "activation"])
    assert not graph.nodes[first].set_parameters([Parameter("accuracy", value=0)])[0].successful
    assert graph.nodes[first].set_parameters([Parameter("accuracy", value=1)])[0].successful
    roles = graph.nodes["head"]._head, graph.nodes["activation"]._activation
    live.until(lambda: all(role.settings.accuracy == 1.0 for role in roles))
    assert [node.get_parameter("accuracy").value for node in graph.nodes.values()] == [1, 1]


def test_battery_states_reach_the_offers(live, tmp_path):
    log = room_log(tmp_path / "log", 8)
    graph = Graph(live, log, "paper")
    offers = live.records(channel(packets.ActionResp))
    publisher = live.publisher(topics.BATTERY, BatteryState)
    for name in [*log.site.by_id, "stranger"]:
        state = stamped(BatteryState, 0.0, name)
        state.percentage, state.charge, state.capacity = float("nan"), 0.5, 2.0
        publisher.publish(state)
    live.until(lambda: graph.nodes["member"].health.dropped["unknown node"])
    graph.play()
    assert {charge for reply in offers for charge in reply.charge} == {0.25}


def test_motes_with_no_surveyed_position_take_it_from_the_pose_topic(live, tmp_path):
    log = room_log(tmp_path / "log", 10)
    nodes = tuple(replace(node, position=None, camera=None) for node in log.site.nodes)
    write_site(replace(log.site, nodes=nodes), tmp_path / "bare.yaml")
    live.send(
        *(NodePose(0, n.id, *n.position, 0.01, 0.01, 0, 3) for n in log.site.nodes), subscribers=0
    )
    graph = Graph(live, log, "rssi", ["head", "member"], site=tmp_path / "bare.yaml")
    graph.play()
    expected = score_track(offline(log, "rssi"), log.truth())["error"]
    assert score_track(graph.estimates, log.truth())["error"] == pytest.approx(expected, rel=0.2)


def test_the_trainer_saves_its_map_and_resumes_from_it(live, tmp_path):
    log, path = room_log(tmp_path / "log", 12), tmp_path / "maps/room.npz"
    graph = Graph(live, log, "adaptive", radio_map=path)
    assert live.probe.count_subscribers(topics.TRUTH) == 0  # truth teaches only when asked to
    graph.play()
    live.remove(graph.nodes["trainer"])
    saved = read_radio_map(path)
    assert saved.surveys
    assert [file.name for file in path.parent.iterdir()] == ["room.npz"]

    again = graph.start(TrainerNode, radio_map="", save_to=path, restarts=1)
    resumed = again._trainer.radio_map().surveys
    assert {n: len(s.cells) for n, s in resumed.items()} == {
        n: len(s.cells) for n, s in saved.surveys.items()
    }


def test_truth_teaches_when_asked_to(live, tmp_path):
    room = Room(RoomSettings(radio_only=1.0))
    write_log(tmp_path / "log", room.site, room.records(12))
    log, path = open_log(tmp_path / "log"), tmp_path / "map.npz"
    graph = Graph(live, log, "adaptive", teacher="truth", radio_map=path)
    graph.play()
    live.remove(graph.nodes["trainer"])
    assert max(survey.map_error for survey in read_radio_map(path).surveys.values()) < 0.01


def test_a_faulty_sensor_is_named_in_diagnostics(live, tmp_path, monkeypatch):
    monkeypatch.setattr(base, "REPORT_PERIOD", 0.2)
    heard = Room(RoomSettings()).measurements(60)
    readings = [m.node for m in heard if isinstance(m, Rssi)]
    node = max(sorted(set(readings)), key=readings.count)
    log = room_log(tmp_path / "log", 60, faults=(Fault.parse(f"stuck=-45@5@{node}"),))
    graph, latest = Graph(live, log, "adaptive"), live.diagnostics()
    graph.play()
    assert f"{node} radio" in graph.nodes["head"].summary()["faulty"]
    live.until(lambda: "head" in latest and f"{node} radio" in latest["head"].message)
