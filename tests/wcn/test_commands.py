"""`replay`, `calibrate` and `bench wcn` as users run them, and the radio-map file."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from support import generate, score, shared
from tracking.cli import main
from tracking_core.errors import InputError
from tracking_core.records import Detection, Rssi
from tracking_io.log import write_log
from tracking_io.radiomap import read_radio_map, write_radio_map
from wcn_runs import small_map, small_room

STORED = Path(__file__).parent / "radio_map_format_1.npz"


def tracking(*words):
    return main(list(map(str, words)))


def replayed(log, out, *options):
    assert tracking("replay", log, "--out", out, "--overwrite", *options) == 0
    return score(log, out)


def test_real_radios(tmp_path):
    walks = sorted(shared("data/logs/ble").iterdir())
    assert np.mean([replayed(w, tmp_path, "--scheme", "rssi")["error"] for w in walks]) <= 3.4
    scores = [replayed(walk, tmp_path) for walk in walks]
    assert np.mean([s["error"] for s in scores]) <= 2.6
    assert np.mean([s["inside_95"] for s in scores]) >= 0.85
    assert tracking("calibrate", *walks[:-1], "--out", tmp_path / "map.npz") == 0
    mapped = replayed(walks[-1], tmp_path / "out", "--radio-map", tmp_path / "map.npz")
    assert mapped["error"] < 0.9 * scores[-1]["error"]


def test_real_cameras(tmp_path):
    figures = replayed(shared("data/logs/pets2009"), tmp_path, "--scheme", "cameras")
    assert figures["error"] <= 0.32
    assert figures["covered"] >= 0.9


def test_a_reference_room_taught_by_its_cameras(tmp_path):
    lesson = generate("make_room", tmp_path / "lesson", "--seed", 7, "--walk", 1, "--cycles", 1800)
    (lesson / "truth.csv").unlink()
    assert tracking("calibrate", lesson, "--out", tmp_path / "map.npz") == 0
    log, out = generate("make_room", tmp_path / "log", "--seed", 7), tmp_path / "out"
    paper = replayed(log, out, "--scheme", "paper")
    ours = replayed(log, out, "--radio-map", tmp_path / "map.npz")
    assert json.loads((out / "summary.json").read_text())["scheme"] == "adaptive"
    assert paper["error"] <= 0.6
    assert ours["error"] <= 0.3
    assert ours["power_mw"] <= 48
    assert ours["power_awake_mw"] <= paper["power_awake_mw"] / 2
    assert 0.88 <= ours["inside_95"] <= 0.995


@pytest.mark.parametrize(
    ("kept", "words", "message"),
    [
        (Rssi, ["calibrate"], "does not say where the tag was"),
        (Detection, ["calibrate"], "holds no RSSI"),
        (Rssi, ["replay", "--scheme", "cameras"], "has no detections"),
        (Rssi, ["replay", "--radio-map", "absent.npz"], "absent.npz"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, capsys, kept, words, message):
    room = small_room()
    write_log(tmp_path / "log", room.site, (m for m in room.measurements(9) if type(m) is kept))
    assert tracking(*words, tmp_path / "log", "--out", tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_radio_map_round_trips_and_is_not_overwritten_unasked(tmp_path):
    write_radio_map(small_map(), tmp_path / "map.npz")
    read = read_radio_map(tmp_path / "map.npz")
    assert (read.laws, read.shadowing) == (small_map().laws, small_map().shadowing)
    for node, survey in small_map().surveys.items():
        assert read.surveys[node][:3] == survey[:3]
        np.testing.assert_array_equal(read.surveys[node].cells, survey.cells)
    with pytest.raises(InputError, match="already exists"):
        write_radio_map(small_map(), tmp_path / "map.npz")


def test_a_stored_map_of_format_1_opens():
    stored = read_radio_map(STORED)
    assert stored.laws == {"010": (-51.5, 2.25, 4.5), "collar": (-40.0, 2.0, 2.0)}
    assert stored.surveys["010"][:3] == ((1.0, 2.0), 2.5, 0.02)
    assert stored.surveys["010"].cells.tolist() == [[3, 4, -60, 0.5], [3.5, 4, -62, 1]]
    assert stored.shadowing == (15.0, 2.5, 0.25)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": np.array(2)}, "upgrade"),
        ({"laws": np.array([[-50, -2, 4], [-40, 2, 2]])}, "does not fall"),
        ({"cells": np.full((2, 4), np.nan)}, "not a number"),
        ({"cells": np.ones((3, 4))}, "out of range"),
        ({"law_nodes": np.array([{}, {}], dtype=object)}, "not a valid radio map"),
        (None, "damaged"),
    ],
)
def test_a_bad_radio_map_is_named(tmp_path, change, message):
    path = tmp_path / "bad.npz"
    if change is None:
        path.write_bytes(STORED.read_bytes()[:-40])
    else:
        with np.load(STORED) as arrays:
            np.savez(path, **(dict(arrays) | change))
    with pytest.raises(InputError, match=f"bad.npz.*{message}"):
        read_radio_map(path)


def test_bench_measures_the_conditions_of_a_log_and_marks_them(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "tracking.wcn.conditions.SWEEPS",
        {
            "packets": ("packets", (2,)),
            "shadow_sd": ("dB", (1.0,)),
        },
    )
    log, out = tmp_path / "hall", tmp_path / "out"
    room = "--nodes", 8, "--fading-sd", 4, "--speed", 0.6, "--duration", 150
    assert tracking("simulate", "wcn", "--out", log, *room) == 0
    short = "--runs", 1, "--duration", 12, "--jobs", 1, "--only", "conditions"
    assert tracking("bench", "wcn", "--out", out, "--logs", log, *short) == 0
    (found,) = csv.DictReader((out / "conditions_logs.csv").read_text().splitlines())
    assert float(found["fading_sd"]) == pytest.approx(4, rel=0.25)
    assert float(found["speed"]) == pytest.approx(0.6, rel=0.25)
    assert float(found["packets"]) == 1
    assert (out / "conditions.png").stat().st_size > 10_000


def test_bench_writes_tables_and_plots(tmp_path):
    only = "--only", "pairs", "independent", "exchanges"
    short = "--runs", 1, "--duration", 25, "--jobs", 1
    assert tracking("bench", "wcn", "--out", tmp_path, *only, *short) == 0
    assert (tmp_path / "pairs.png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader((tmp_path / "independent.csv").read_text().splitlines()))
    powers = [float(row["power_mw"]) for row in rows if row["scheme"] == "paper"]
    assert powers[0] > powers[-1]
