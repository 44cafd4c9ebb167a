import html
import json
import re
import subprocess
from dataclasses import replace

import cv2
import numpy as np
import pytest

from browser import FLAGS, chromium
from support import ROOT
from tracking.cli import main
from tracking_core.records import Estimate, Modes, RadioLayer, Truth, ZoneEstimate
from tracking_core.site import Bounds, Camera, Node, Site, Zone
from tracking_io.report.scene import MAX_ROWS, MAX_TOTAL_ROWS
from tracking_io.results import ResultWriter

MARKUP = '</script><b id="injected">$x'
CAMERA = Camera((0, 0.3, 0), (352, 288), 260, 260, 176, 144)
SITE = Site(
    nodes=(Node(MARKUP, (0, 5, 2), CAMERA), Node("010", (9, 9, 1), None, (0.1, 0.2, 0), 5000.0)),
    bounds=Bounds(0, 0, 10, 10),
    cycle=1.0,
    zones=(Zone(MARKUP, ((1, 1), (6, 1), (6, 9))),),
    walls=((7, 2, 7, 6),),
)
SUMMARY = {
    "scheme": MARKUP,
    "accuracy": 0.3,
    "accuracy_met": False,
    "warnings": [MARKUP],
    "faulty": {MARKUP: "stuck"},
    "a_new_key": {"inner": {MARKUP: [1, 2]}},
}

# Works every control, as a reader would, and notes which of them changed the plan.
READER = """<script>addEventListener("load", () => {
  const get = (id) => document.getElementById(id), changed = [];
  const work = (id, event, change) => {
    const before = get("plan").toDataURL();
    if (!get(id).checkVisibility()) return;
    change(get(id));
    get(id).dispatchEvent(new Event(event, {bubbles: true}));
    if (get("plan").toDataURL() !== before) changed.push(id);
  };
  work("time", "input", (slider) => { slider.value = slider.max / 2; });
  for (const id of ["truth", "whole", "names", "follow"])
    work(id, "change", (box) => { box.checked = !box.checked; });
  for (const id of ["layer", "field", "target"])
    work(id, "change", (select) => { select.selectedIndex = 1; });
  const wheel = new WheelEvent("wheel", {ctrlKey: true, deltaY: -20, clientX: 99, clientY: 400});
  work("plan", "click", (canvas) => canvas.dispatchEvent(wheel));
  const frames = [], paused = state.time;
  window.requestAnimationFrame = (frame) => frames.push(frame);
  get("play").click();
  for (const now of [0, 500]) frames.pop()?.(now);
  const seen = {
    changed, played: state.time > paused, injected: Boolean(get("injected")),
    charts: [...document.querySelectorAll("#charts h2")].map((title) => title.textContent),
    requests: performance.getEntriesByType("resource").length,
  };
  document.title = JSON.stringify(seen);
});</script>"""


def report(folder, site=SITE, steps=60):
    with ResultWriter(folder, site) as writer:
        for time in map(float, range(steps)):
            x = 5 + 4 * np.sin(time / 9)
            for name, y in ((MARKUP, 4.0), ("b", 6.0)):
                writer.add(Truth(time, name, x, y))
                if not 20 <= time < 40 or name == "b":
                    writer.add(Estimate(time, name, x + 0.3, y, 0, 0, 0.1, 0.1, 0.06, "tracking"))
            writer.add(Modes(time, {MARKUP: "camera" if time % 2 else "alert"}))
        field = np.arange(20.0).reshape(4, 5)
        field[0, 0] = np.nan
        writer.add(RadioLayer("010", 1, 1, 2, field - 80, field[::-1] / 4))
        writer.finish(SUMMARY)
    return (folder / "report.html").read_text(encoding="utf-8")


def scene(page):
    return json.loads(re.search(r'id="scene">(.*?)</script>', page)[1])


def test_the_page_shows_every_key_as_text_and_refers_to_nothing(tmp_path):
    page = report(tmp_path)
    assert "<b id=" not in page
    assert not re.search(r"https?:|url\(|@import", page)
    assert re.findall(r'(?:src|href)="(.*?)"', page) == ["data:,"]
    text = html.unescape(page)
    for words in ("0.3 m was not met", f"{MARKUP}: stuck", "A new key", "1, 2", "battery lasts"):
        assert words in text


def test_the_scene_has_ellipses_errors_and_gaps(tmp_path):
    track = scene(report(tmp_path))["tracks"][0]
    assert track["id"] == MARKUP
    assert track["breaks"] == [20]
    assert (track["major"][0], track["minor"][0], track["angle"][0]) == (0.4, 0.2, 0.79)
    assert set(track["error"]) == {0.3}


def test_a_long_run_is_thinned_from_end_to_end(tmp_path):
    page = report(tmp_path, replace(SITE, zones=()), steps=3 * MAX_ROWS)
    track = scene(page)["tracks"][0]
    assert (len(track["t"]), track["t"][0], track["t"][-1]) == (MAX_ROWS, 0, 3 * MAX_ROWS - 1)
    assert len(track["breaks"]) == 1
    assert len(page) < 1_000_000


def visited(folder, people=3, steps=40):
    """A tag goes from the lab to the hall and is lost for a time, while people pass through."""
    square = ((0, 0), (5, 0), (5, 5), (0, 5))
    site = replace(SITE, zones=(Zone("lab", square), Zone(MARKUP, square), Zone("idle", square)))
    with ResultWriter(folder, site) as writer:

        def add(time, name, zone, status="tracking"):
            writer.add(Estimate(time, name, 1, 1, 0, 0, 0.1, 0.1, 0, status))
            writer.add(ZoneEstimate(time, name, zone, float(status != "lost")))

        for time in map(float, range(steps)):
            if time == 20:
                add(time, "tag", "", "lost")
            elif not 20 < time < 30:
                add(time, "tag", "lab" if time < 15 else MARKUP)
            for number in range(max(int(time) - 2, 0), min(int(time) + 1, people)):
                gone = time == number + 2
                add(time, f"person-{number}", "" if gone else "lab", "lost" if gone else "tracking")
        writer.finish({})
    return (folder / "report.html").read_text(encoding="utf-8")


def test_time_in_zones_and_occupancy_follow_the_whereabouts(tmp_path):
    page = visited(tmp_path)
    table = page.partition("Time in zones")[2].partition("</table>")[0]
    cells = [html.unescape(cell) for cell in re.findall(r"<td>(.*?)</td>", table)]
    assert cells == [
        *("tag", "lab", "15 s", "52 %"),
        *("tag", MARKUP, "14 s", "48 %"),
        *("people with no tag", "lab", "6 s", "100 %"),
    ]
    lab, hall, idle = scene(page)["occupancy"]
    assert dict(zip(*lab.values(), strict=True)) == {0: 2, 1: 3, 2: 3, 3: 2, 4: 1, 15: 0}
    assert (hall, idle) == ({"t": [15, 20, 30], "count": [1, 0, 1]}, {"t": [], "count": []})


def test_a_run_with_no_whereabouts_has_neither(tmp_path):
    page = report(tmp_path)
    assert scene(page)["occupancy"] is None
    assert "Time in zones" not in page


def test_people_with_no_tag_are_not_said_to_leave_the_truth_uncovered(tmp_path):
    with ResultWriter(tmp_path, SITE) as writer:
        writer.add(Truth(0.0, "walker1", 1, 1))
        writer.add(Estimate(0.0, "person-1", 1, 1, 0, 0, 0.1, 0.1, 0, "tracking"))
        writer.finish({})
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "2 nodes &middot; 1 track of people with no tag" in page
    assert "Covered" not in page


def test_many_short_tracks_leave_the_tag_whole_and_first(tmp_path):
    page = visited(tmp_path, people=600, steps=700)
    tag, *others = scene(page)["tracks"]
    assert (tag["id"], len(tag["t"]), len(others)) == ("tag", 690, 600)
    assert len(tag["t"]) > MAX_TOTAL_ROWS / len(others)
    assert "1 target &middot; 600 tracks of people with no tag" in page
    assert "<td>tag</td>" in page.partition("<h2>Tracks")[2].partition("</table>")[0]


@pytest.fixture
def browse(tmp_path):
    start = [chromium(), *FLAGS, "--enable-logging=stderr", "--dump-dom", "--window-size=1300,900"]

    def read(folder):
        page = tmp_path / "read.html"
        page.write_bytes((folder / "report.html").read_bytes() + READER.encode())
        command = [*start, f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
        assert not [line for line in done.stderr.splitlines() if ":CONSOLE" in line]
        seen = json.loads(html.unescape(re.search(r"<title>(.*?)</title>", done.stdout)[1]))
        assert (seen["requests"], seen["injected"]) == (0, False)
        return seen

    return read


def test_every_control_works_in_a_browser(tmp_path, browse):
    cv2.imwrite(str(tmp_path / "map.pgm"), np.eye(20, dtype=np.uint8) * 254)
    (tmp_path / "map.yaml").write_text("image: map.pgm\nresolution: 0.1\norigin: [0, 0, 0.3]\n")
    report(tmp_path / "out", replace(SITE, floor_plan=str(tmp_path / "map.yaml")))
    seen = browse(tmp_path / "out")
    assert " ".join(seen["changed"]) == "time truth whole names follow layer field target plan"
    assert seen["played"]
    assert seen["charts"] == ["Error over time (m)", "Modes", "Power per node (mW)"]


def test_occupancy_is_charted_in_a_browser(tmp_path, browse):
    visited(tmp_path / "out", steps=20)  # only the zones' counts differ from time to time
    seen = browse(tmp_path / "out")
    assert "Occupancy" in seen["charts"]
    assert "time" in seen["changed"]


def test_an_empty_run_opens_in_a_browser(tmp_path, browse):
    with ResultWriter(tmp_path / "out", Site((Node("a"),))) as writer:
        writer.finish({})
    assert browse(tmp_path / "out")["charts"] == []


@pytest.mark.parametrize(
    ("command", "bag", "controls"),
    [
        ("replay", "room", {"time", "truth", "whole", "layer", "field"}),
        ("replay", "herd", {"time", "truth", "whole", "names"}),
        ("locate", "motes", {"truth", "names", "target"}),
    ],
)
def test_each_networks_report_works_in_a_browser(tmp_path, browse, command, bag, controls):
    assert main([command, str(ROOT / "bags" / bag), "--out", str(tmp_path / "out")]) == 0
    seen = browse(tmp_path / "out")
    assert controls <= set(seen["changed"])
    assert seen["played"] == ("time" in controls)
    assert seen["charts"][0].startswith("Error")
