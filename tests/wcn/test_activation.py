"""Which sensors are chosen, and why."""

import numpy as np
import pytest

from tracking.wcn.trials import Trial
from tracking_core.errors import InputError
from tracking_core.estimation.gaussian import Belief
from tracking_core.site import Camera, Node, Site
from tracking_core.wcn.activation import Activation
from tracking_core.wcn.packets import ActionReq, ActionResp, Cluster
from tracking_core.wcn.paper.selection import Option, exhaustive, greedy, trace
from tracking_core.wcn.settings import Settings
from tracking_sim.room import RoomSettings
from wcn_runs import run, small_map, small_room

CAMERA = Camera((0, 0, 0), (352, 288), 260, 260, 176, 144)
ALONG_X, ALONG_Y = (40.0, 0.0, 0.0), (0.0, 25.0, 0.0)
NOTHING = (np.nan,) * 3


def announce(offers, variance=0.0, **settings):
    site = Site(tuple(Node(offer[0], camera=CAMERA) for offer in offers), cycle=1.0)
    cluster = Cluster("tag", Belief(0, 0, 0, 0, 0.2, 0.2, 0), True, False, True, True, variance)
    activation = Activation(site, Settings(**settings))
    nodes, *columns = zip(*offers, strict=True)
    reply = ActionResp(1.0, (), list(nodes), ["tag"] * len(nodes), *map(np.array, columns))
    assert activation.handle(reply) == []
    (announcement,) = activation.handle(ActionReq(1.0, (cluster,)))
    return {node: mode for node, mode in announcement.modes.items() if mode != "alert"}


def offer(node, camera=None, radio=None, reception=1.0, charge=1.0):
    return node, camera or NOTHING, radio or NOTHING, reception, charge


def test_the_trace_takes_parallel_views_where_marginal_gain_takes_a_crossing_one():
    offers = [offer("a", ALONG_X), offer("b", ALONG_X), offer("c", ALONG_Y)]
    assert announce(offers, scheme="paper", alpha=0.05).keys() == {"a", "b"}
    assert announce(offers).keys() == {"a", "c"}
    assert announce(offers, scheme="paper", metric="entropy", alpha=1e-3).keys() == {"a", "c"}


def test_the_reward_falls_with_the_square_of_the_reception_rate():
    offers = [offer("good", ALONG_X, reception=0.75), offer("poor", ALONG_X, reception=0.65)]
    assert announce(offers, scheme="paper", alpha=20 / 711.8) == {"good": "camera"}


def test_a_vague_estimate_gets_the_five_best_cameras_though_none_is_worth_its_power():
    offers = [offer(f"n{k}", (0.1 * k, 0.0, 0.0)) for k in range(1, 9)]
    assert announce(offers, 0.1, scheme="cameras-selected") == {}
    assert announce(offers, 0.3, scheme="cameras-selected").keys() == {"n4", "n5", "n6", "n7", "n8"}


def test_most_cameras_that_are_paid_for_deliver():
    figures = Trial(RoomSettings(), Settings("cameras-selected"), 150.0).run()
    assert figures["cameras"] > 0.75 * figures["cameras_on"]


def test_joint_activation_cannot_take_a_radio_without_its_camera():
    offers = [offer("a", (0.5, 0.0, 0.0), (2.0, 0.0, 0.0)), offer("b", ALONG_X, (2.0, 0.0, 0.0))]
    offers.append(offer("c", None, (2.0, 0.0, 0.0)))
    assert announce(offers, scheme="paper") == {"a": "rssi", "b": "both", "c": "rssi"}
    assert announce(offers, scheme="joint") == {"b": "both"}
    views = [offer(node, camera) for node, camera, *_ in offers]
    assert announce(views, scheme="cameras-selected") == {"b": "camera"}


@pytest.mark.parametrize("low", "ab")
def test_of_two_equal_cameras_the_fuller_battery_works(low):
    offers = [offer(node, ALONG_X, charge=0.3 if node == low else 1.0) for node in "ab"]
    assert announce(offers).keys() == set("ab") - {low}


def test_greedy_is_optimal_for_the_trace_and_exhaustive_search_has_a_limit():
    rng, prior = np.random.default_rng(0), np.array([1.0, 1.0, 0.0])
    options = {
        node: [
            Option("rssi", np.array([a, 0, 0]), 62.0),
            Option("both", np.array([a + b, b, 0]), 717.0),
        ]
        for node, (a, b) in zip("abcdefghi", rng.uniform(0, (1.5, 8), (9, 2)), strict=True)
    }
    with pytest.raises(InputError, match="at most 8"):
        exhaustive(prior, options, trace, 0.01)
    del options["i"], options["h"]
    quick, best = (search(prior, options, trace, 0.01) for search in (greedy, exhaustive))
    assert {n: o.mode for n, o in quick.taken.items()} == {n: o.mode for n, o in best.taken.items()}
    assert len({option.mode for option in best.taken.values()}) == 2


def test_asking_for_less_accuracy_saves_power_and_the_impossible_is_reported():
    room = small_room()
    runs = [
        run(room.site, room.measurements(120), "adaptive", small_map(), accuracy=a)
        for a in (0.05, 0.3, 1.0)
    ]
    errors, powers = [r.score(room)["error"] for r in runs], [r.power(room) for r in runs]
    assert errors == sorted(errors)
    assert powers[0] > 2 * powers[1] > 2 * powers[2]
    assert [r.summary["accuracy_met"] for r in runs] == [False, True, True]
    assert "could not be met" in runs[0].summary["warnings"][0]


def test_adaptive_keeps_fewer_nodes_in_alert_than_the_paper():
    room = small_room()
    alert = {}
    for scheme in ("paper", "adaptive"):
        result = run(room.site, room.measurements(80), scheme, small_map(), accuracy=0.5)
        modes = [mode for cycle in result.modes.values() for mode in cycle.values()]
        alert[scheme] = modes.count("alert") / (80 * 9 - len(modes) + modes.count("alert"))
    assert alert["adaptive"] < 0.5 * alert["paper"]
