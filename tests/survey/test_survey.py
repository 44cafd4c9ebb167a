"""Poses from walkers, truth and points, in the project's own simulated worlds."""

import json
import math
from dataclasses import replace
from functools import cache
from itertools import groupby

import numpy as np
import pytest

from tracking.cli import main
from tracking_core.estimation import annealing
from tracking_core.floor.pinhole import CameraModel
from tracking_core.records import Detection, Truth
from tracking_core.sensors.camera import CameraSensor
from tracking_core.sensors.observations import Rows
from tracking_core.site import Bounds, Camera, Node, Site
from tracking_core.survey.cameras import Mark
from tracking_core.survey.rig import Mount, Rig
from tracking_core.survey.site import survey_site
from tracking_core.wcn.parts import Sensors
from tracking_io.log import write_log
from tracking_io.site import read_site, write_site
from tracking_sim.building import Crowd, CrowdSettings, Office, OfficeSettings
from tracking_sim.room import Room, RoomSettings
from wcn_runs import run

LENS = Camera((0.02, 0.5, 0.7), (960, 540), 610, 610, 480, 270)
CORNER = Node("c", (0.3, 0.4, 2.7), LENS, radio=False)


class Recording:
    def __init__(self, records, truth=False):
        self.records = [each for each in records if truth or not isinstance(each, Truth)]

    def of_kind(self, kind):
        assert kind == "detections"
        return [each for each in self.records if isinstance(each, Detection)]

    def measurements(self):
        return [each for each in self.records if not isinstance(each, Truth)]

    def truth(self):
        return [each for each in self.records if isinstance(each, Truth)]


@cache
def office():
    scene = Office(OfficeSettings(rooms=4, tags=2, visitors=3, stay=6, seed=1))
    return scene.site, list(scene.records(200))


@cache
def crowd():
    scene = Crowd(CrowdSettings(people=5, width=10, depth=14, cameras=3, seed=2))
    return scene.site, list(scene.records(70))


def changed(site, id, position=(0, 0, 0), rpy=(0, 0, 0), **keys):
    node = site.by_id[id]
    node = replace(node, position=tuple(np.add(node.position, position).tolist()))
    if node.camera:
        node = replace(
            node, camera=replace(node.camera, rpy=tuple(np.add(node.camera.rpy, rpy).tolist()))
        )
    return replace(site, nodes=tuple((site.by_id | {id: replace(node, **keys)}).values()))


def by_eye(site, seed=0):
    rng = np.random.default_rng(seed)
    for id in cameras(site):
        site = changed(site, id, rng.normal(0, (0.3, 0.3, 0.1)), rng.normal(0, (0.03, 0.06, 0.12)))
    return site


def unposed(site, id, focal=True):
    camera = replace(site.by_id[id].camera, rpy=(0, 0, 0))
    camera = camera if focal else replace(camera, fx=0.0, fy=0.0)
    node = replace(site.by_id[id], position=None, camera=None, unaimed=camera)
    return replace(site, nodes=tuple((site.by_id | {id: node}).values()))


def cameras(site):
    return [node.id for node in site.nodes if node.camera]


def misplacement(site, true_site, records):
    """By camera: the median metres between where two sites put its detections."""

    def on_floor(node, pixels):
        model = CameraModel(node.position, node.camera, site.target.height)
        rays = np.array([model.ray(*pixel) for pixel in pixels])
        drop = site.target.height - node.position[2]
        return node.position[:2] + rays[:, :2] * drop / np.minimum(rays[:, 2:], -0.02)

    found = {}
    for id in cameras(true_site):
        pixels = [each[3:] for each in records if isinstance(each, Detection) and each.node == id]
        one, other = (on_floor(each.by_id[id], pixels[::5]) for each in (site, true_site))
        found[id] = np.median(np.linalg.norm(one - other, axis=1))
    return found


def marks_of(node, places):
    pixels, _ = CameraModel(node.position, node.camera, 0.0).project(np.array(places, float))
    return [
        Mark(node.id, *pixel, *place, 0.0)
        for pixel, place in zip(pixels.tolist(), places, strict=True)
    ]


@pytest.mark.parametrize("pitch", [0.0, 0.5, math.pi / 2])
def test_the_rig_projects_as_the_tracker_does_and_knows_its_slopes(pitch):
    rig = Rig([Mount((1, 2, 2.5), replace(LENS, rpy=(0.1, pitch, 0.7)))], 0.5)
    offsets, own, place = np.full((1, 7), 0.02), np.zeros(1, int), np.array([[3.0, 3.5]])
    seen = rig.project(offsets, own, place)
    pixel, _ = CameraModel(*rig.mount(0, offsets[0]), 0.5).project(place)
    assert seen.bearings * 610 + (480, 270) == pytest.approx(pixel)
    assert rig.on_floor(offsets, own, seen.bearings)[0] == pytest.approx(place)
    here = rig.project(0 * offsets, own, place)
    nudged = [rig.project(1e-6 * step[None], own, place).bearings[0] for step in np.eye(7)]
    assert pytest.approx(here.by_pose[0], abs=1e-4) == (nudged - here.bearings).T / 1e-6


def test_annealing_gives_the_gaussian_posterior_and_its_evidence():
    def log_likelihood(samples):
        return -((samples[:, 0] - 1.5) ** 2) / (2 * 0.05**2)

    found = annealing.posterior(np.zeros(3), np.eye(3), log_likelihood, np.random.default_rng(0))
    assert found.mean == pytest.approx([1.496, 0, 0], abs=0.15)
    assert np.sqrt(found.covariance.diagonal()) == pytest.approx([0.05, 1, 1], rel=0.15)
    assert found.log_evidence == pytest.approx(math.log(0.05) - 1.5**2 / 2, abs=0.3)


def test_unnamed_walkers_correct_an_office_that_was_marked_by_eye():
    site, records = office()
    rough = by_eye(site)
    survey = survey_site(rough, [Recording(records)])
    before, after = (misplacement(each, site, records) for each in (rough, survey.site))
    assert np.mean(list(before.values())) > 0.7
    assert np.mean(list(after.values())) < 0.3
    for finding in survey.findings:
        assert after[finding.node.id] < 4 * finding.sd + 0.1
        assert finding.node.camera.floor_sd in (0.0, round(finding.sd, 2))
    assert [n for n in survey.site.nodes if not n.camera] == [n for n in site.nodes if not n.camera]


def test_one_knocked_camera_is_corrected_and_the_right_ones_stay():
    site, records = crowd()
    knocked, *others = cameras(site)
    survey = survey_site(changed(site, knocked, rpy=(0, 0.05, 0.15)), [Recording(records)])
    assert [finding.verdict for finding in survey.findings] == [
        "corrected",
        "confirmed",
        "confirmed",
    ]
    assert misplacement(survey.site, site, records)[knocked] < 0.12
    for id in others:
        assert survey.site.by_id[id].position == site.by_id[id].position
        assert survey.site.by_id[id].camera.rpy == site.by_id[id].camera.rpy


def test_cameras_that_fire_at_different_times_are_matched_and_a_fixed_one_stays():
    site, records = crowd()
    fixed, late, _ = cameras(site)
    frames = Crowd(CrowdSettings(people=5, width=10, depth=14, cameras=3, seed=2, cycle=0.2))
    seen = [
        each
        for each in Recording(frames.records(50)).of_kind("detections")
        if round(each.time / 0.2) % 2 == (each.node == late)
    ]
    rough = replace(by_eye(site), nodes=(site.nodes[0], *by_eye(site).nodes[1:]))
    survey = survey_site(rough, [Recording(seen)], fixed=[fixed])
    assert survey.site.by_id[fixed] == site.by_id[fixed]
    assert max(misplacement(survey.site, site, records).values()) < 0.25


def test_a_camera_with_no_pose_is_found_from_its_neighbours():
    site, records = crowd()
    lost = cameras(site)[1]
    survey = survey_site(unposed(site, lost), [Recording(records)])
    assert survey.findings[1].verdict == "found"
    assert misplacement(survey.site, site, records)[lost] < 0.25


def test_views_of_different_people_are_not_forced_together():
    site, records = crowd()
    strangers = Crowd(CrowdSettings(people=5, width=10, depth=14, cameras=3, seed=2, walk=1))
    one, other, unseen = cameras(site)
    seen = [each for each in Recording(records).measurements() if each.node == one]
    seen += [each for each in Recording(strangers.records(70)).measurements() if each.node == other]
    survey = survey_site(site, [Recording(sorted(seen))])
    for finding in survey.findings:
        assert finding.verdict == "kept"
        assert finding.node.position == site.by_id[finding.node.id].position
        assert finding.node.camera.floor_sd > 0.5
        assert "Walk to and fro around" in finding.advice
    assert (survey.findings[2].node, survey.findings[2].evidence) == (
        survey.site.by_id[unseen],
        "none",
    )


def test_truth_finds_level_cameras_from_nothing_and_mends_a_focal_length():
    room = Room(RoomSettings(nodes=5, seed=1))
    site, (blank, turned, zoomed, *_) = room.site, cameras(room.site)
    lens = site.by_id[zoomed].camera
    given = changed(unposed(site, blank, focal=False), turned, rpy=(0, 0, 2.5))
    given = changed(given, zoomed, camera=replace(lens, fx=1.25 * lens.fx, fy=1.25 * lens.fy))
    survey = survey_site(
        given, [Recording([*room.measurements(500), *room.truth(500)], truth=True)]
    )
    verdicts = {finding.node.id: finding.verdict for finding in survey.findings}
    assert (verdicts[blank], verdicts[turned], verdicts[zoomed]) == ("found", "found", "corrected")
    for id in (blank, turned, zoomed):
        found, true = survey.site.by_id[id], site.by_id[id]
        assert math.dist(found.position, true.position) < 0.5
        assert found.camera.fx == pytest.approx(true.camera.fx, rel=0.08)
        assert math.cos(found.camera.rpy[2] - true.camera.rpy[2]) > math.cos(0.08)


def test_truth_moves_the_misplaced_radios_and_no_others():
    scene = Office(OfficeSettings(rooms=2, tags=2, stay=2, no_cameras=True, anchors=4, seed=1))
    site = scene.site
    receiver = [node.id for node in site.nodes if node.radio and not node.ranging][-1]
    anchor, unplaced = [node.id for node in site.nodes if node.ranging][:2]
    given = changed(changed(site, receiver, (-9, -5, 0)), anchor, (0.8, -0.6, 0))
    given = replace(
        given,
        nodes=tuple(replace(n, position=None) if n.id == unplaced else n for n in given.nodes),
    )
    survey = survey_site(given, [Recording(scene.records(150), truth=True)])
    for id, within in ((receiver, 2.5), (anchor, 0.2), (unplaced, 0.4)):
        found = survey.site.by_id[id]
        assert math.dist(found.position[:2], site.by_id[id].position[:2]) < within
        assert found.covariance[0] > 0
    assert sum(old != new for old, new in zip(site.nodes, survey.site.nodes, strict=True)) == 3


@pytest.mark.parametrize("rpy", [(0.02, 0.5, 0.7), (math.pi, 0.6, 0.8), (0.0, math.pi / 2, 0.4)])
def test_points_alone_find_a_camera_and_a_wrong_one_is_named(rpy):
    overhead = rpy[1] > 1.5
    node = replace(
        CORNER,
        position=(3.5, 3.5, 6.0) if overhead else CORNER.position,
        camera=replace(LENS, rpy=rpy),
    )
    marks = marks_of(node, [(2, 2), (4, 1.5), (6, 3), (5, 5), (2, 5), (3, 3), (4, 5), (2, 3.5)])
    marks[0] = marks[0]._replace(x=1.0)
    survey = survey_site(unposed(Site((node,)), "c"), [], marks)
    assert survey.site.nodes[0].position == pytest.approx(node.position, abs=0.05)
    (warning,) = survey.warnings
    assert "(1, 2) of c" in warning


def write_points(path, marks):
    rows = [",".join(map(str, mark[:5])) for mark in marks]
    path.write_text("\n".join(["node,u,v,x,y", *rows]))
    return str(path)


def test_the_command_writes_a_whole_site_a_picture_and_what_it_could_not_fix(tmp_path, capsys):
    other = replace(CORNER, id="d", battery=900.0)
    site = unposed(unposed(Site((CORNER, other), Bounds(0, 0, 7, 7)), "c", focal=False), "d")
    write_site(site, tmp_path / "site.yaml")
    assert read_site(tmp_path / "site.yaml") == site
    points = write_points(
        tmp_path / "p.csv", marks_of(CORNER, [(2, 2), (4, 1), (6, 2), (6, 6), (2, 5)])
    )
    command = ["survey", "--site", str(tmp_path / "site.yaml"), "--points", points]
    command += ["--out", str(tmp_path / "new.yaml")]
    assert main(command) == 0
    said = capsys.readouterr()
    assert "c: Its focal length is 6" in said.out
    assert "d: It has no pose" in said.out
    assert "did not fix d" in said.err
    found = read_site(tmp_path / "new.yaml")
    assert found.nodes[0].position == pytest.approx(CORNER.position, abs=0.05)
    assert found.nodes[1] == site.nodes[1]
    assert (tmp_path / "new.survey.png").read_bytes().startswith(b"\x89PNG")
    assert main(command) == 2
    assert "already exists" in capsys.readouterr().err
    assert main([*command, "--overwrite", "--json"]) == 0
    verdicts = [each["verdict"] for each in json.loads(capsys.readouterr().out)["sensors"]]
    assert verdicts == ["found", "unknown"]


def test_a_fixed_camera_is_not_reported_as_unsure(tmp_path, capsys):
    write_log(tmp_path / "log", Site((CORNER,)), [Detection(0.0, "c", "", 400.0, 300.0)])
    command = ["survey", str(tmp_path / "log"), "--out", str(tmp_path / "new.yaml"), "--fixed", "c"]
    assert main(command) == 0
    assert "did not fix" not in capsys.readouterr().err
    assert read_site(tmp_path / "new.yaml").nodes == (CORNER,)


@pytest.mark.parametrize(
    ("row", "options", "words"),
    [
        ("e,1,2,3,4", [], "line 2: 'e' is no camera of the site. Those are: c"),
        ("c,1,2,3,", [], "line 2: a number is missing"),
        ("c,1900,2,3,4", [], "outside the 960 x 540 image"),
        ("", [], "holds no points"),
        ("c,1,2,3,4", ["--fixed", "x"], "--fixed x is no node with a pose"),
    ],
)
def test_bad_input_gets_an_error_and_no_file(tmp_path, capsys, row, options, words):
    write_site(Site((CORNER,)), tmp_path / "site.yaml")
    (tmp_path / "p.csv").write_text(f"node,u,v,x,y\n{row}\n")
    files = [
        "--site",
        tmp_path / "site.yaml",
        "--points",
        tmp_path / "p.csv",
        "--out",
        tmp_path / "o.yaml",
    ]
    assert main(["survey", *map(str, files), *options]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "o.yaml").exists()


@pytest.mark.parametrize("scheme", ["adaptive", "cameras"])
def test_the_tracker_states_a_surveys_doubt_and_leaves_out_an_unaimed_camera(scheme):
    room = Room(RoomSettings(nodes=5, seed=1))
    measurements, first = list(room.measurements(15)), cameras(room.site)[0]
    unaimed = changed(room.site, first, camera=None, unaimed=room.site.by_id[first].camera)
    assert run(unaimed, measurements, scheme).summary["dropped"]
    if scheme == "adaptive":
        doubted = [replace(n, camera=replace(n.camera, floor_sd=1.0)) for n in room.site.nodes]
        sites = room.site, replace(room.site, nodes=tuple(doubted))
        sure, unsure = (run(site, measurements, accuracy=0.05).rows[-1] for site in sites)
        assert sure.var_x < 0.3 < unsure.var_x


def named_while_watching(site, records):
    """Sensor -> the time at which the cameras' tests on passers-by first named it."""
    sensors, named = Sensors(site, [CameraSensor]), {}
    for time, frame in groupby(Recording(records).of_kind("detections"), lambda each: each.time):
        table = sensors.camera.observe(time, list(frame))
        sensors.camera.agreement.look(time, Rows.of([table], sensors.poses.index, {}))
        named = dict.fromkeys(sensors.camera.faults(), time) | named
    return named


@pytest.mark.parametrize("rpy", [(0, 0, 0), (0, 0, 0.2), (0, -0.12, -0.1)])
def test_passers_by_name_a_bumped_camera_and_no_other_within_a_minute(rpy):
    site, records = crowd()
    bumped = cameras(site)[1]
    named = named_while_watching(changed(site, bumped, rpy=rpy), records)
    assert list(named) == [f"{bumped} camera"] * any(rpy)
    assert all(time < 60 for time in named.values())


def test_a_lone_camera_that_sees_people_behind_walls_is_named():
    walls = ((0, 0, 6, 0), (6, 0, 6, 5), (6, 5, 0, 5), (0, 5, 0, 0))
    site = Site((CORNER,), cycle=0.5, walls=walls)
    lap = [(x, 4.5) for x in np.arange(1, 5.5, 0.5)] + [(5.5, y) for y in np.arange(4.5, 0.5, -0.5)]
    pixels, _ = CameraModel(CORNER.position, LENS, 0.0).project(np.array(lap))
    walk = [Detection(0.5 * k, "c", "", *pixel) for k, pixel in enumerate(pixels.tolist())]
    assert not named_while_watching(site, walk)
    assert list(named_while_watching(changed(site, "c", rpy=(0, -0.13, 0)), walk)) == ["c camera"]


def test_the_bump_reaches_the_summary_of_a_run():
    site, records = crowd()
    bumped = cameras(site)[0]
    early = [each for each in Recording(records).measurements() if each.time < 30]
    faulty = run(changed(site, bumped, rpy=(0, 0, 0.2)), early, people=True).summary["faulty"]
    assert list(faulty) == [f"{bumped} camera"]


def test_a_lone_camera_whose_stated_error_is_small_keeps_its_pose():
    site, records = office()
    node = site.by_id[cameras(site)[0]]
    lone = replace(site, nodes=(replace(node, camera=replace(node.camera, floor_sd=0.08)),))
    seen = [
        each for each in records[: len(records) // 4] if getattr(each, "node", "") in lone.by_id
    ]
    (finding,) = survey_site(lone, [Recording(seen)]).findings
    assert finding.shift < 0.1
    assert finding.sd < 0.12
