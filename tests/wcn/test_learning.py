"""The paper's lines, our radio maps, and sensors that go wrong."""

from dataclasses import replace

import numpy as np
import pytest

from tracking.wcn.trials import Trial
from tracking_core.errors import FitError, TrackingWarning
from tracking_core.estimation.gaussian import Belief
from tracking_core.floor.poses import Poses
from tracking_core.floor.raster import Floor
from tracking_core.radio.line import Line
from tracking_core.radio.nodemap import NodeMap
from tracking_core.radio.pathloss import fit_path_loss
from tracking_core.radio.samples import Sample
from tracking_core.records import Detection, Rssi
from tracking_core.sensors.observations import Rows
from tracking_core.wcn.packets import Label
from tracking_core.wcn.paper.lines import TrainedRssi
from tracking_core.wcn.settings import Settings
from tracking_core.wcn.trainer import Trainer
from tracking_sim.room import Fault, RoomSettings
from wcn_runs import run, small_map, small_room


def train(levels, step):
    poses = Poses(small_room().site)
    x, y = poses.xy[0]
    line, places = Line(poses, len(levels)), [(x + 3 + k * step, y) for k in range(5)]
    models = [
        line.train(Sample("n01", "tag", level, 1, 0.0, True), Belief(*xy, 0, 0, 0.01, 0.01, 0))
        for level, xy in zip(levels, places, strict=True)
    ]
    assert models[:-1] == [None] * 4
    return poses, models[-1], [poses.distance(0, *xy) for xy in places]


def test_a_line_is_the_least_squares_fit_and_yields_to_the_default_far_away():
    levels = [-60.0, -61.0, -61.0, -63.0, -64.0]
    poses, model, distances = train(levels, 0.4)
    np.testing.assert_allclose((model.slope, model.intercept), np.polyfit(distances, levels, 1))
    rssi, default = TrainedRssi(poses, Floor(poses.site)), poses.site.radio.sd**2
    rssi.take(model)
    rssi.time, first = 20.0, np.zeros(3, int)
    points = np.array([(model.x, model.y + away) for away in (0, 0.7, 5)])
    variances = rssi.supervised(Rows.expected(first, first, 1), "tag", points).noise[:, 0, 0]
    assert variances[0] < variances[1] < variances[2] == default


def test_a_fresh_line_is_used_even_by_a_filter_that_has_strayed_along_its_ring():
    poses, model, distances = train([-60.0, -61.0, -61.0, -63.0, -64.0], 0.4)
    rssi, first = TrainedRssi(poses, Floor(poses.site)), np.zeros(1, int)
    rssi.take(model)
    rssi.time = 1.0
    strayed = poses.xy[:1] + np.array([0.0, distances[-1]])
    variance = rssi.supervised(Rows.expected(first, first, 1), "tag", strayed).noise.item()
    assert variance < poses.site.radio.sd**2 / 3


def test_lines_that_cameras_train_make_radios_alone_good_to_a_metre():
    figures = Trial(RoomSettings(), Settings("rssi"), 150.0, "lines").run()
    assert figures["error"] < 1.0


def test_a_still_target_trains_no_line():
    assert train([-60.0] * 5, 0.0)[1] is None


def test_a_signal_that_rises_with_distance_trains_a_rising_line():
    assert train([-64, -63, -62, -61, -60], 0.4)[1].slope == pytest.approx(2.5, rel=0.02)


@pytest.mark.parametrize(("p0", "exponent", "reason"), [(-70, -1, "not fall"), (1, 4, "reference")])
def test_an_impossible_law_is_refused_with_the_reason(p0, exponent, reason):
    distance = np.linspace(2, 12, 30)
    with pytest.raises(FitError, match=reason):
        fit_path_loss(distance, p0 - 10 * exponent * np.log10(distance))


def test_a_map_keeps_its_previous_law_when_a_fit_is_refused():
    site = small_room().site
    found, field = NodeMap(0, Poses(site), Floor(site), 0.5), small_map().shadowing
    before, (x, y, _) = found.law, site.nodes[0].position
    for distance in np.geomspace(0.5, 400, 200):
        found.add(x + distance, y, -100 + 30 * np.log10(distance), 1.0, 2.0)
    found.fit_law(2.0, field)
    assert found.law == before
    assert "does not fall" in found.refusal


def test_a_taught_map_makes_radios_alone_several_times_as_good_with_honest_covariance():
    room = small_room()
    heard = [m for m in room.measurements(200) if isinstance(m, Rssi)]
    site = replace(room.site, nodes=tuple(replace(n, camera=None) for n in room.site.nodes))
    mapped = run(site, heard, radio_map=small_map()).score(room)
    assert mapped["error"] < 0.4 * run(site, heard, "rssi").score(room)["error"]
    assert mapped["inside_95"] > 0.85


def test_cameras_teach_while_tracking_and_then_switch_off():
    room = small_room()
    result = run(room.site, room.measurements(700), accuracy=0.4)
    cameras = [list(modes.values()).count("both") for modes in result.modes.values()]
    assert np.mean(cameras[-200:]) < 0.6 * np.mean(cameras[:100])
    assert result.score(room, 500)["error"] < 0.45
    assert result.score(room)["inside_95"] > 0.88
    assert result.summary["faulty"] == {}


@pytest.mark.parametrize(("teacher", "mapped"), [("cameras", False), ("truth", True)])
def test_truth_teaches_only_when_it_is_the_teacher(teacher, mapped):
    room = small_room()
    heard = [m for m in room.measurements(30) if isinstance(m, Rssi)]
    records = sorted([*heard, *room.truth(30)], key=lambda record: record.time)
    result = run(room.site, records, teacher=teacher)
    assert bool(result.network.trainer.radio_map().surveys) == mapped
    assert mapped or result.rows == run(room.site, heard).rows


def test_a_teacher_that_never_comes_is_missed():
    room = small_room()
    with pytest.warns(TrackingWarning, match="truth"):
        run(room.site, room.measurements(10), teacher="truth")


def test_parallel_views_teach_no_map():
    room = small_room()
    one = next(m.node for m in room.measurements(1) if isinstance(m, Detection))
    kept = [m for m in room.measurements(60) if isinstance(m, Rssi) or m.node == one]
    truth = {point.time: point for point in room.truth(60)}
    labels = []

    def spy(packet):
        labels.extend([packet] if isinstance(packet, Label) else [])
        return [packet]

    run(room.site, kept, accuracy=0.05, network={"channel": spy})
    errors = [np.hypot(*(p.belief.position - truth[p.time][2:])) for p in labels]
    assert len(errors) < 15
    assert max(errors, default=0) < 1.5


def test_the_radio_decides_who_is_who():
    room = small_room(bystanders=3)
    assert {m.target for m in room.measurements(5)} == {"tag", ""}
    result = run(room.site, room.measurements(150), radio_map=small_map(), accuracy=0.2)
    assert result.summary["camera_measurements_per_cycle"] > 1
    assert result.score(room)["error"] < 0.4


def test_smoothing_lowers_the_error():
    room = small_room()
    plain, smooth = (
        run(room.site, room.measurements(100), "cameras", network={"smooth": s}) for s in (0, 1)
    )
    assert [row.time for row in smooth.rows] == [row.time for row in plain.rows]
    assert smooth.score(room)["error"] < 0.85 * plain.score(room)["error"]


def busiest(room, sensors):
    modes = run(room.site, room.measurements(100), radio_map=small_map(), accuracy=0.15).modes
    used = [node for cycle in modes.values() for node, mode in cycle.items() if mode in sensors]
    return max(sorted(set(used)), key=used.count)


@pytest.mark.parametrize(
    ("kind", "sensor"), [("bumped", "camera"), ("stuck", "radio"), ("moved", "radio")]
)
def test_a_faulty_sensor_is_named_and_does_little_harm(kind, sensor):
    node = busiest(small_room(), ("both",))
    room = small_room(faults=(Fault(kind, 20, node),))
    result = run(room.site, room.measurements(200), radio_map=small_map(), accuracy=0.15)
    assert f"{node} {sensor}" in result.summary["faulty"]
    assert {name.split()[0] for name in result.summary["faulty"]} == {node}
    assert result.score(room, 80)["error"] < 0.35


def test_maps_are_relearned_after_the_furniture_has_moved():
    room = small_room(faults=(Fault("furniture", 20),))
    result = run(room.site, room.measurements(400), radio_map=small_map())
    assert any("relearning" in text for text in result.summary["faulty"].values())
    assert result.score(room, 200)["error"] < 0.4
    assert result.score(room, 200)["inside_95"] > 0.85


def test_a_node_that_the_site_file_has_moved_loses_its_map():
    site = small_room().site
    x, y, z = site.nodes[0].position
    moved = replace(site, nodes=(replace(site.nodes[0], position=(x + 2, y, z)), *site.nodes[1:]))
    trainer = Trainer(moved, Settings(), radio_map=small_map())
    trainer.start()
    assert trainer.radio_map().surveys.keys() == small_map().surveys.keys() - {"n01"}
    assert "n01 has moved" in trainer.summary()["warnings"][0]
