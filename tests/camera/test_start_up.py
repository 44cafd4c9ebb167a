"""Cameras that take seconds to start, and streams whose frames come late."""

import numpy as np
import pytest

from tracking_camera.device import StreamClock
from tracking_camera.wakes import GIVE_UP, Wakes
from tracking_core.wcn.activation import Activation
from tracking_core.wcn.modes import without_cameras
from tracking_core.wcn.packets import ActionReq, ActionResp, Measurements, UpdateResp
from tracking_core.wcn.settings import Settings
from tracking_sim.room import Room, RoomSettings


def test_a_source_is_held_while_it_starts_and_then_for_five_start_ups():
    wakes = Wakes(linger=2.0)
    assert wakes.switch(0.0, True)
    assert wakes.switch(2.9, False)
    assert wakes.delay(2.9) == 2
    wakes.heard(3.0)
    assert (wakes.start_up, wakes.delay(3.0), wakes.in_vain) == (3.0, 0.0, 1)
    assert wakes.switch(17.9, False)
    assert not wakes.switch(18.1, False)
    assert wakes.delay(20.0) == 3.0


def test_an_outage_is_no_start_up_and_a_dead_source_is_let_go():
    wakes = Wakes(linger=2.0)
    wakes.switch(0.0, True)
    wakes.failed(100.0)
    wakes.heard(100.25)
    assert wakes.start_up == 0.25
    wakes.failed(101.0)
    assert not wakes.switch(101.0 + GIVE_UP, False)


@pytest.mark.parametrize("drift", [0.0, 2e-4, -2e-4])
def test_frames_are_stamped_when_they_were_taken(drift):
    """The stream opens with 2 s of old frames, and the network holds some up."""
    clock, random, errors, arrived = StreamClock(), np.random.default_rng(0), [], 102.0
    for taken in np.arange(100, 700, 1 / 15):
        arrived = max(arrived + 0.001, taken + (0.8 if random.random() < 0.01 else 0.0))
        if (stamp := clock.taken((taken - 93) * (1 + drift), arrived)) is not None:
            errors.append(stamp - taken)
    assert len(errors) > 597 * 15
    assert max(map(abs, errors)) < 0.02


def test_a_stream_with_no_times_is_stamped_on_arrival():
    clock = StreamClock()
    arrivals = np.arange(10, 12, 0.1).tolist()
    assert [clock.taken(0.0, arrived) for arrived in arrivals][-5:] == arrivals[-5:]


def cameras_on(start_ups, chosen):
    """Each announcement's cameras, and the information that the policy was offered."""
    site = Room(RoomSettings(nodes=2)).site
    activation, offered, announced = Activation(site, Settings()), [], []
    for time, (waits, wanted) in enumerate(zip(start_ups, chosen, strict=True)):

        def choose(settings, clusters, offers, wanted=wanted):
            offered.append(offers.camera[:, 0].tolist())
            return dict(wanted), 0

        activation._policy.choose, activation.start_ups = choose, waits
        views, ones = np.full((2, 3), 8.0), np.ones(2)
        activation.handle(ActionReq(time, ()))
        offers = ActionResp(time, (), ["n01", "n02"], ["tag"] * 2, views, views, ones, ones)
        announced.append(activation.handle(offers)[0].modes)
    return announced, offered


def test_a_slow_camera_offers_less_and_once_woken_stays_on_until_it_runs():
    slow = {"n01": 3.2}
    announced, offered = cameras_on(
        [slow, slow, slow, {}], [{"n01": "camera"}, {}, {"n01": "rssi"}, {}]
    )
    assert announced == [{"n01": "camera"}, {"n01": "camera"}, {"n01": "both"}, {}]
    assert offered == [[2, 8], [8, 8], [8, 8], [8, 8]]


def test_a_camera_that_never_starts_is_not_held_for_ever():
    announced, _ = cameras_on([{"n01": 1.5}] * 5, [{"n01": "camera"}, {}, {}, {}, {}])
    assert [bool(modes) for modes in announced] == [True, True, True, False, False]


def test_the_head_is_not_told_that_a_starting_camera_saw_nobody():
    modes = {"a": "both", "b": "camera", "c": "camera"}
    reply = UpdateResp(0.0, (), [], None, Measurements([], modes, [], []))
    told = without_cameras(reply, {"a", "b"}).measurements.modes
    assert told == {"a": "rssi", "b": "alert", "c": "camera"}
