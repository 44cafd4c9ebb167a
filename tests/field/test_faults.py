"""Faults of links and sensors: gentle errors, and the right sensor named."""

from functools import cache

import pytest

from mishaps import Mishap, suffer
from tracking_core.radio.faults import TUNING, WHOLE_SITE, MapFaults
from tracking_core.wcn.packets import Sample, Samples
from tracking_core.wcn.trainer import Trainer
from tracking_sim.room import RoomSettings
from wcn_runs import SMALL, small_map

ONSET, END = 20, 140


@cache
def outcome(mishap, node=""):
    return suffer(RoomSettings(**SMALL), mishap, ONSET, END, node, small_map())


@pytest.mark.parametrize(
    ("mishap", "counted"),
    [
        (Mishap(tag_loss=0.3, loss=0.3), "reply missed the deadline"),
        (Mishap(late=0.3), "late reply"),
        (Mishap(repeats=0.3), "repeated reply"),
    ],
)
def test_bad_links_cost_little_are_counted_and_blame_no_sensor(mishap, counted):
    run = outcome(mishap)
    score = run.score(ONSET, END)
    assert score["error"] < 3 * outcome(Mishap()).score(ONSET, END)["error"]
    assert min(score["inside_95"], score["covered"]) > 0.85
    assert run.summary["dropped"][counted] > 20
    assert run.named == {}


def test_a_bumped_camera_is_named_although_the_track_follows_it():
    node = outcome(Mishap()).busiest("camera", ONSET)
    # Long enough for the tag to pass it twice, since one pass may give too few frames.
    bumped = suffer(RoomSettings(**SMALL), Mishap("bumped"), ONSET, 2 * END, node, small_map())
    assert bumped.named.keys() == {f"{node} camera"}


def test_moved_furniture_is_not_put_down_to_the_receivers():
    assert outcome(Mishap("furniture")).summary["faulty"].keys() == {WHOLE_SITE}


def test_a_stuck_receiver_teaches_its_map_nothing(monkeypatch):
    node, taught, handle = outcome(Mishap()).busiest("rssi", ONSET), [], Trainer.handle

    def overhear(trainer, packet):
        if isinstance(packet, Samples):
            taught.extend(packet.time for s in packet.samples if s.node == node and s.packets)
        return handle(trainer, packet)

    monkeypatch.setattr(Trainer, "handle", overhear)
    named = outcome(Mishap("stuck"), node).named
    assert named.keys() == {f"{node} radio"}
    assert ONSET < max(taught) < named[f"{node} radio"]


@pytest.mark.parametrize(("elsewhere", "named"), [(-60.0, set()), (-68.0, {"n1 radio"})])
def test_a_receiver_is_named_only_if_its_map_fails_elsewhere_too(elsewhere, named):
    health = MapFaults()
    health.suspect("n1", 0.0, (0.0, 0.0), lambda x, y: (-60.0, 2.0))
    for time in range(60):
        x, level = (0.5, -75.0) if time < 30 else (5.0, elsewhere)
        health.heard(time, Sample("n1", "tag", level, 1, 0.0, False), (x, 0.0), 4.0)
    assert health.faults().keys() == named
    health.heard(60 + TUNING.period, Sample("n1", "tag", -60.0, 1, 0.0, False), (0.0, 0.0), 4.0)
    assert health.faults() == {}  # the diagnostics clear, and the summary remembers
    assert health.named.keys() == named
