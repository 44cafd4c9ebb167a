"""`tracking locate`, `simulate kickloc` and `bench kickloc`, as a user runs them."""

import csv
import json

import numpy as np
import pytest

from support import ROOT, generate, score, shared
from tracking.cli import main
from tracking.kickloc import bench, trials
from tracking_io.log import open_log
from tracking_io.site import read_site
from tracking_sim.motes import MoteSettings

SMALL = ("--nodes", 20, "--side", 20, "--beacons", 0.4)


def run(*words):
    return main([str(word) for word in words])


def locate(log, out, *options):
    assert run("locate", log, "--out", out, *options) == 0
    return json.loads((out / "summary.json").read_text())


def simulate(out, *options):
    assert run("simulate", "kickloc", "--out", out, *options) == 0
    return out


@pytest.fixture(scope="module")
def standard(tmp_path_factory):
    folder = tmp_path_factory.mktemp("motes")
    return [generate("make_motes", folder / str(seed), "--seed", seed) for seed in range(2)]


@pytest.mark.parametrize(
    ("method", "low", "high", "inside"),
    [("ki", 0.3, 0.6, 0.5), ("kick-plus", 0, 0.2, 0.85), ("central", 0, 0.13, 0.85)],
)
def test_the_standard_case(standard, tmp_path, method, low, high, inside):
    scores = []
    for log in standard:
        locate(log, tmp_path / log.name, "--method", method)
        scores.append(score(log, tmp_path / log.name))
    assert low < np.mean([s["error"] for s in scores]) / 20 <= high
    assert np.mean([s["inside_95"] for s in scores]) >= inside
    assert min(s["covered"] for s in scores) >= 0.95


@pytest.mark.parametrize(("method", "limit"), [("central", 2.2), ("kick-plus", 2.8)])
def test_real_motes(tmp_path, method, limit):
    log = shared("data/logs/iotlab_strasbourg")
    locate(log, tmp_path / "out", "--method", method)
    figures = score(log, tmp_path / "out")
    assert figures["error"] <= limit
    assert figures["covered"] == 1


def test_a_completed_site_is_tracked_on_and_truth_is_not_read(tmp_path):
    log, site = tmp_path / "log", ROOT / "config/kickloc_room_site.yaml"
    assert run("simulate", "wcn", "--site", site, "--duration", 40, "--out", log) == 0
    summary = locate(log, tmp_path / "found")
    assert summary["method"] == "central"
    assert summary["fitted"]["law"]["exponent"] == pytest.approx(2.4, abs=0.6)
    before, after = read_site(site), read_site(tmp_path / "found/site.yaml")
    rows = {row["node"]: row for row in csv.DictReader((tmp_path / "found/positions.csv").open())}
    assert len(rows) == 14
    for old, new in zip(before.nodes, after.nodes, strict=True):
        if old.position:
            assert new == old
        else:
            stated = [float(rows[old.id][key]) for key in ("x", "y", "var_x", "var_y", "cov_xy")]
            assert [*new.position[:2], *new.covariance] == pytest.approx(stated)
    options = "--site", tmp_path / "found/site.yaml", "--scheme", "rssi"
    assert run("replay", log, *options, "--out", tmp_path / "track") == 0
    tracked = json.loads((tmp_path / "track/summary.json").read_text())
    assert list(tracked["tracks"]) == ["tag"]  # the nodes that were heard are not taken for tags
    assert tracked["error"] < 3.5
    (log / "truth.csv").unlink()
    locate(log, tmp_path / "blind")
    assert (tmp_path / "blind/site.yaml").read_text() == (tmp_path / "found/site.yaml").read_text()


def test_the_acoustic_delay_is_fitted(tmp_path):
    log = simulate(tmp_path / "log", *SMALL, "--sensor", "acoustic")
    raw = locate(log, tmp_path / "raw", "--method", "kick-plus")
    fitted = locate(log, tmp_path / "fitted", "--method", "kick-plus", "--ranging", "acoustic")
    assert fitted["fitted"]["delay"] == pytest.approx(0.00068, abs=1e-4)
    assert fitted["error"] < min(0.06, raw["error"] / 2)


def test_a_raw_table_from_another_log(tmp_path):
    log = simulate(tmp_path / "log", *SMALL, "--sensor", "rssi")
    other = simulate(
        tmp_path / "other", *SMALL[:4], "--beacons", 1, "--sensor", "rssi", "--seed", 1
    )
    summary = locate(log, tmp_path / "out", "--ranging", "table", "--calibration", other)
    assert len(summary["fitted"]["table"]["rssi"]) > 8
    assert summary["error"] < 2.5


@pytest.mark.parametrize("method", ["central", "kick-plus"])
def test_motes_that_move_end_at_their_last_place(tmp_path, method):
    log = simulate(tmp_path / "log", *SMALL, "--speed", 0.5, "--rounds", 20, "--noise", 0.05)
    still = locate(log, tmp_path / "still", "--method", method)
    moving = locate(log, tmp_path / "moving", "--method", method, "--speed", 0.5)
    assert moving["error"] < min(0.7, still["error"] / 3)


def test_heights_are_found(tmp_path):
    log = simulate(tmp_path / "log", *SMALL, "--height", 15, "--noise", 0.01)
    assert locate(log, tmp_path / "out", "--dimensions", 3)["error"] < 0.3
    assert (
        np.ptp([node.position[2] for node in read_site(tmp_path / "out/site.yaml").nodes[8:]]) > 8
    )


def test_no_beacons_give_an_empty_result_and_say_why(tmp_path):
    summary = locate(simulate(tmp_path / "log", *SMALL[:4], "--beacons", 0), tmp_path / "out")
    assert len((tmp_path / "out/positions.csv").read_text().splitlines()) == 1
    assert len(summary["unfixed"]) == 20
    assert "Survey three" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("field", "options", "message"),
    [
        (("--beacons", 1), (), "nothing to locate"),
        ((), ("--dimensions", 4), "give 2 or 3"),
        ((), ("--speed", "nan"), "speed is nan"),
        ((), ("--ranging", "table"), "raw table needs"),
        (("--beacons", 0.05), ("--ranging", "acoustic"), "two surveyed nodes"),
        ((), ("--calibration", "LOG"), "holds no RSSI"),
        ((), ("--out", "LOG", "--overwrite"), "would replace"),
    ],
)
def test_bad_input_is_refused_with_the_mend(tmp_path, capsys, field, options, message):
    log = simulate(tmp_path / "log", *SMALL, *field)
    options = [log if word == "LOG" else word for word in options]
    assert run("locate", log, "--out", tmp_path / "out", *options) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_bundled_bag_is_what_its_command_makes(tmp_path):
    site = ROOT / "config/kickloc_site.yaml"
    log = simulate(tmp_path / "log", "--site", site, "--rounds", 5, "--lasting", 0.5)
    assert sorted(open_log(ROOT / "bags/motes").measurements()) == sorted(
        open_log(log).measurements()
    )


def test_the_bench_writes_tables_and_plots(tmp_path):
    names = "standard", "cost", "rssi", "acoustic", "3d"
    options = "--methods", "ki", "iwlse", "--runs", 1, "--jobs", 1, "--only", *names
    assert run("bench", "kickloc", "--out", tmp_path, *options) == 0
    rows = {row["method"]: row for row in csv.DictReader((tmp_path / "standard.csv").open())}
    assert float(rows["crlb"]["sd"]) < float(rows["iwlse"]["error"]) < float(rows["ki"]["error"])
    assert rows["ki"]["paper_error"] == "0.4557"
    assert (tmp_path / "cost.png").stat().st_size > 10_000
    assert all((tmp_path / f"{name}.md").exists() for name in names)


def test_the_sweeps_and_criteria_are_plotted(tmp_path, monkeypatch):
    small = MoteSettings(nodes=25, side=40.0)
    monkeypatch.setattr(bench, "STANDARD", small)
    monkeypatch.setattr(bench, "CASES", {"sparse": bench.CASES["sparse"], "standard": small})
    monkeypatch.setattr(bench, "SWEEPS", {"noise": ("noise", (0.05, 0.5)), "nodes": ("n", (3, 25))})
    options = "--methods", "ki", "iwlse", "--runs", 1, "--jobs", 1, "--only", "sweeps", "criteria"
    assert run("bench", "kickloc", "--out", tmp_path, *options) == 0
    rows = list(csv.DictReader((tmp_path / "sweep_noise.csv").open()))
    quiet, noisy = (float(row["sd"]) for row in rows if row["method"] == "crlb")
    assert noisy == pytest.approx(10 * quiet, rel=0.01)
    assert all(
        (tmp_path / f"{name}.png").stat().st_size > 10_000 for name in ("sweeps", "criteria")
    )


def test_a_tolerance_that_is_a_share_of_the_reach_stops_kk_within_the_papers_five_rounds():
    outcomes = trials.readings(MoteSettings(nodes=30, side=50.0))
    for (method, reading), outcome in outcomes.items():
        if method == "kk":
            assert (outcome.cost.rounds < 5.5) == reading.tolerance_of_reach, reading
    assert len({np.nanmean(outcome.error) for outcome in outcomes.values()}) == len(outcomes)


def test_motes_in_one_small_room_are_found_by_rssi_with_honest_ellipses():
    rooms = [trials.located(seed, "rssi", "central")[1] for seed in range(1, 7)]
    assert np.mean([room["node_error"] for room in rooms]) < 2.3
    assert np.mean([room["node_inside_95"] for room in rooms]) > 0.85
