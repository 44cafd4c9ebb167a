"""The default scheme live as in replay: an office, its people, and ranges."""

import csv
import json
from dataclasses import replace

import pytest

pytest.importorskip("rclpy")

from inline import run_inline
from support import generate, shared
from tracking.cli import main
from tracking_core.records import Truth
from tracking_io.log import open_log, write_log

pytestmark = pytest.mark.live


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def live_and_replayed(live, log, folder, *options, **arguments):
    """The summaries of both runs, whose results are in `folder`/live and `folder`/replay."""
    run_inline(live, "wcn", bag=log, rate=100, out=folder / "live", **arguments)
    assert main(["replay", str(log), "--out", str(folder / "replay"), *options]) == 0
    return [json.loads((folder / name / "summary.json").read_text()) for name in ("live", "replay")]


def test_an_office_whose_cameras_have_no_radio(live, tmp_path):
    log = generate("make_office", tmp_path / "log", "--minutes", 1)
    got, expected = live_and_replayed(live, log, tmp_path)
    assert got["error"] <= 1.1 * expected["error"]
    assert got["camera_measurements_per_cycle"] > 1
    assert got["dropped"] == expected["dropped"]
    zones, replayed = (table(tmp_path / name / "whereabouts.csv") for name in ("live", "replay"))
    assert len(zones) == len(replayed)
    same = [a["zone"] == b["zone"] for a, b in zip(zones, replayed, strict=True)]
    assert sum(same) > 0.9 * len(same)
    counts = {row["zone"]: int(row["count"]) for row in table(tmp_path / "live/occupancy.csv")}
    assert sum(counts.values()) == len(got["tracks"]) == 4


def test_people_with_no_tag_and_nodes_on_mains(live, tmp_path):
    office = open_log(generate("make_office", tmp_path / "office", "--minutes", 0.5))
    nodes = tuple(replace(node, mains=node.camera is None) for node in office.site.nodes)
    write_log(tmp_path / "log", replace(office.site, nodes=nodes), office.records())
    got, expected = live_and_replayed(live, tmp_path / "log", tmp_path, "--people", people="true")
    assert got["tracks"].keys() > {truth.target for truth in office.truth()}
    assert got["error"] <= 1.1 * expected["error"]
    modes = table(tmp_path / "live/modes.csv")
    on = [row["node"] for row in modes if row["mode"] == "rssi"]
    assert {on.count(node.id) for node in nodes if node.mains} == {got["cycles"]}


def test_real_ranges_from_a_bag_on_a_site_with_no_cycle(live, tmp_path):
    walk = open_log(shared("data/logs/uwb/near"))
    piece = [record for record in walk.records() if record.time < walk.start + 15]
    assert any(isinstance(record, Truth) for record in piece)
    write_log(tmp_path / "log", replace(walk.site, cycle=None), piece)
    bag = tmp_path / "bag"
    assert main(["convert", str(tmp_path / "log"), "--to", "bag", "--out", str(bag)]) == 0
    got, expected = live_and_replayed(live, bag, tmp_path)
    assert got["ranges_measurements_per_cycle"] > 0.9
    assert got["cycles"] == pytest.approx(expected["cycles"], abs=1)
    assert got["error"] <= min(1.1 * expected["error"], 0.6)
