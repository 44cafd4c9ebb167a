"""The page of `tracking edit`, worked by clicks in a real browser."""

import re
from dataclasses import replace

import cv2
import numpy as np
import pytest

from browser import browser
from tracking.cli import main
from tracking_core.floor.pinhole import CameraModel
from tracking_core.site import Bounds, Camera, Node, Origin, Power, Radio, Ranging, Site, Zone
from tracking_io.floorplan import FREE, OCCUPIED, read_floor_plan
from tracking_io.marks import read_marks
from tracking_io.site import read_site, write_site
from tracking_sim import flat

MARKUP = '</script><b id="injected">"$x, y: #z'
TRUE = flat.PHONE
# The rug's corners, the door's posts and the room's far corner.
MARKS = [(2.5, 2), (4.5, 2), (4.5, 4.5), (2.5, 4.5), (6, 2.5), (6, 3.5), (6, 6)]


@pytest.fixture
def page(tmp_path):
    with browser(tmp_path) as opened:
        yield opened


def click_plan(page, *places):
    for x, y in places:
        left, top, _, _ = page.box("plan")
        u, v = page.value(f"toScreen([{x}, {y}])")
        page.click_at(left + u, top + v)


def click_picture(page, *places):
    """At points of the flat as its picture shows them, whatever the page takes its scale to be."""
    for u, v in (flat.on_plan(*place) for place in places):
        plan = page.value("state.plan")
        click_plan(page, np.multiply((u, 460 - v), plan["scale"]) + plan["origin"][:2])


def status(page):
    return page.value("byId('status').className + ': ' + byId('status').textContent")


def click_pair(page, place, pixel):
    left, top, width, _ = page.box("frame")
    page.click_at(*(pixel * width / 960 + (left, top)).tolist())
    click_picture(page, place)


def save_with_plan(page):
    return page.download("save", "site.yaml", "floor_plan.yaml", "floor_plan.png")


def test_a_flat_is_drawn_by_clicks_and_its_camera_is_solved(tmp_path, page):
    cv2.imwrite(str(tmp_path / "plan.png"), flat.plan())
    cv2.imwrite(str(tmp_path / "frame.png"), flat.photo()[0])
    assert main(["edit", "--out", str(tmp_path / "page.html")]) == 0
    page.open(tmp_path / "page.html")
    page.click("save")
    assert status(page).startswith("bad: A site needs")
    page.choose_file("plan-file", tmp_path / "plan.png")
    page.wait_for("state.tool === 'scale'")
    page.click("tool-wall")
    assert status(page).startswith("bad: Set the scale first")
    click_picture(page, (0, 0), (10, 0))
    page.type("field-length", "10")
    click_picture(page, (0, 0))
    click_picture(page, (0, 0), (10, 0), (10, 6), (0, 6), (0, 0), (6, 0), (6, 6), (6, 6))
    for tool, places in (
        ("door", [(6, 3)]),
        ("bounds", [(0, 0), (10, 6)]),
        ("zone", [(6, 0), (10, 0), (10, 6), (6, 6), (6, 0)]),
    ):
        page.click(f"tool-{tool}")
        click_picture(page, *places)
    page.type("field-id", MARKUP)
    page.click("tool-receiver")
    click_picture(page, (9, 1), (5, 5), (7, 4))
    page.click("undo")
    page.type("field-id", "r1")
    assert status(page).startswith("bad: r1 is taken")
    page.type("field-id", "010")
    page.click("tool-select")
    click_plan(page, (3, 3))
    page.click("field-link")
    page.screenshot(tmp_path / "plan-view.png")

    page.click("tool-camera")
    click_picture(page, (0.7, 0.7), (4, 2))
    page.choose_file("frame-file", tmp_path / "frame.png")
    page.wait_for("!byId('frame').hidden")
    pixels = TRUE.project(np.array(MARKS, float))[0]
    click_pair(page, (1, 4), pixels[1])  # a slip
    for place, pixel in zip(MARKS, pixels, strict=True):
        click_pair(page, place, pixel)
    page.click("solve")
    assert status(page).startswith("bad: A point is")
    assert (
        page.value("[...byId('pairs').children].map((pair) => pair.className)")
        == ["bad"] + [""] * 7
    )
    page.value("document.querySelector('#pairs button').id = 'first'")
    page.click("first")
    page.click("solve")
    assert status(page).startswith(": Solved")
    page.screenshot(tmp_path / "camera-view.png")
    assert not page.value("Boolean(document.getElementById('injected'))")

    points, saved = page.download("save-points", "points.csv"), save_with_plan(page)
    assert main(["check", str(saved)]) == 0
    site = read_site(saved)
    assert [node.id for node in site.nodes] == ["r1", "010", "c1"]
    assert site.zones[0].id == MARKUP
    assert site.bounds == pytest.approx((0, 0, 10, 6), abs=0.05)
    assert np.array(site.walls[4:]) == pytest.approx(
        np.array([(6, 0, 6, 2.5), (6, 3.5, 6, 6)]), abs=0.05
    )
    assert read_floor_plan(site.floor_plan).resolution == pytest.approx(
        1 / flat.PIXELS_PER_METRE, 0.01
    )
    solved = site.by_id["c1"]
    assert solved.position == pytest.approx(TRUE.position, abs=0.15)
    assert solved.camera.fx == pytest.approx(610, 0.03)
    assert 0 < solved.camera.floor_sd < 0.15
    unmarked = np.array([(5.0, 3.0), (2.0, 3.0)])
    seen = CameraModel(solved.position, solved.camera, 0.0).project(unmarked)[0]
    assert seen == pytest.approx(TRUE.project(unmarked)[0], abs=4)
    assert len(read_marks(points, site)) == len(MARKS)


def test_keys_that_the_page_does_not_edit_survive(tmp_path, page):
    lens = replace(TRUE.camera, distortion=(-0.2, 0.05, 1e-13, 0, 0), pixel_sd=4.0, floor_sd=0.2)
    nodes = (
        Node(MARKUP, (1, 1, 2.5), lens, battery=900.0, mains=True, power=Power(1, 2, 3)),
        Node("no", (5, 4, 1), covariance=(0.1, 0.2, 0.0), radio=False, ranging=Ranging(0.2, 30)),
        Node("1e3", unaimed=Camera((0, 0, 0), (64, 48), 0.0, 0.0, 32, 24)),
        Node("Zoë 😀", (8, 1, 2)),
    )
    zones = (Zone("010", ((0, 0), (4, 0), (4, 4)), 7.0),)
    site = Site(
        nodes, Bounds(0, 0, 9, 6), Origin(66.6, 18), 0.25, radio=Radio(-60, 3, 5, -90), zones=zones
    )
    write_site(site, tmp_path / "given.yaml")
    assert main(["edit", str(tmp_path / "given.yaml"), "--out", str(tmp_path / "page.html")]) == 0
    assert not re.search(r"https?:|url\(|@import|<b id=", (tmp_path / "page.html").read_text())
    page.open(tmp_path / "page.html")
    places = np.array([(4, 3), (3, 4), (6, 6.0)])
    in_page = page.value(f"{places.tolist()}.map(projector(state.site.nodes[0]))")
    assert np.array(in_page) == pytest.approx(
        CameraModel((1, 1, 2.5), lens, 0.0).project(places)[0]
    )
    left, top, _, _ = page.box("plan")
    ends = page.value("[[8, 1], [7, 2]].map(toScreen)")
    page.drag(*((left + u, top + v) for u, v in ends))
    saved = read_site(page.download("save", "site.yaml"))
    assert saved.nodes[3].position == pytest.approx((7, 2, 2), abs=0.03)
    assert replace(saved, nodes=saved.nodes[:3]) == replace(site, nodes=nodes[:3])


def test_a_drawing_becomes_a_map_and_a_guessed_lens_can_be_mended_later(tmp_path, page):
    (tmp_path / "plan.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="700" height="460">'
        '<rect x="50" y="50" width="300" height="360"/></svg>'
    )
    assert main(["edit", "--out", str(tmp_path / "page.html")]) == 0
    page.open(tmp_path / "page.html")
    page.choose_file("plan-file", tmp_path / "plan.svg")
    page.wait_for("state.tool === 'scale'")
    click_picture(page, (0, 0), (10, 0))
    page.type("field-length", "10")
    click_picture(page, (0, 0))
    page.click("field-link")
    page.click("tool-camera")
    click_picture(page, (9, 1), (7, 3))
    saved = save_with_plan(page).rename(tmp_path / "first.yaml")
    assert "You drew no walls" in status(page)
    plan = read_floor_plan(read_site(saved).floor_plan)
    assert plan.at(np.array([(2.0, 3), (8, 3)])).tolist() == [OCCUPIED, FREE]

    assert main(["edit", str(saved), "--out", str(tmp_path / "again.html")]) == 0
    page.open(tmp_path / "again.html")
    page.wait_for("state.plan")
    page.click("tool-origin")
    assert status(page).startswith("bad: This plan has its scale and origin")
    click_plan(page, (9, 1))
    page.type("field-width", "640")
    page.type("field-image-height", "480")
    camera = read_site(page.download("save", "site.yaml")).nodes[0].camera
    assert (camera.size, camera.fx, camera.cx, camera.cy) == ((640, 480), 450, 320, 240)


def test_a_site_file_is_never_overwritten_by_the_page(tmp_path, capsys):
    assert main(["edit", "--out", str(tmp_path / "site.yaml"), "--overwrite"]) == 2
    assert "site.html" in capsys.readouterr().err


def test_a_picture_in_place_of_the_site_is_sent_to_the_page(tmp_path, capsys):
    assert main(["edit", "plan.PNG", "--out", str(tmp_path / "page.html")]) == 2
    assert "load plan.PNG in the page" in capsys.readouterr().err
