"""`tracking replay`, `convert` and `info`, as a user runs them."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from support import shared
from tracking.cli import COMMANDS, main
from tracking.progress import progress
from tracking_io.log import open_log, write_log
from tracking_io.results import ResultWriter
from tracking_sim.room import Room, RoomSettings

FROZEN = Path(__file__).parent / "format1"


@pytest.fixture
def tracking(capsys):
    def run(*words, status=0):
        found = main([str(word) for word in words])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed.err if status else printed.out

    return run


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    world, folder = Room(RoomSettings(seed=1)), tmp_path_factory.mktemp("room")
    write_log(folder, world.site, world.records(20))
    return folder


@pytest.mark.parametrize(
    "words",
    [
        *COMMANDS,
        *(f"{c} {n}" for c in ("simulate", "bench") for n in ("wcn", "collars", "kickloc")),
    ],
)
def test_every_command_has_help(tracking, words):
    assert f"usage: tracking {words}" in tracking(*words.split(), "--help")


def test_no_command_lists_them_all(tracking):
    assert all(name in tracking(status=2) for name in COMMANDS)


def test_a_log_its_bags_and_their_logs_replay_identically(tracking, room, tmp_path):
    tracking("convert", room, "--out", tmp_path / "db3", "--to", "bag")
    tracking("convert", tmp_path / "db3", "--out", tmp_path / "mcap", "--to=bag", "--storage=mcap")
    tracking("convert", tmp_path / "mcap", "--out", tmp_path / "back")
    results = []
    for log in (room, tmp_path / "db3", tmp_path / "mcap/mcap_0.mcap", tmp_path / "back"):
        assert "mean error" in tracking("replay", log, "--out", tmp_path / "out", "--overwrite")
        results.append(
            [(tmp_path / "out" / name).read_text() for name in ("track.csv", "modes.csv")]
        )
    assert results[0][0].count("\n") > 15
    assert results == [results[0]] * 4


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("site.yaml", None, None, "site.yaml is missing"),
        ("site.yaml", "cycle", "period", "`period`: unknown key"),
        ("rssi.csv", "rssi\n", "rssi\n0,n01,tag,loud\n", "rssi.csv, line 2: rssi 'loud' is not"),
        ("truth.csv", "y\n", "y\n0,tag,1,here\n", "truth.csv, line 2: y 'here' is not"),
    ],
)
def test_bad_input_gets_one_message_and_no_result(
    tracking, room, tmp_path, file, old, new, message
):
    path = shutil.copytree(room, tmp_path / "log") / file
    path.write_text(path.read_text().replace(old, new)) if old else path.unlink()
    error = tracking("replay", tmp_path / "log", "--out", tmp_path / "out", status=2)
    assert message in error
    assert error.count("\n") == 1
    assert os.listdir(tmp_path) == ["log"]


def test_other_mistakes_on_the_command_line(tracking, room, tmp_path):
    def refused(*words):
        return tracking(*words, "--out", tmp_path / "out", status=2)

    assert "gone does not exist" in refused("replay", tmp_path / "gone")
    assert "gone.yaml" in refused("replay", room, "--site", tmp_path / "gone.yaml")
    assert "neither a log folder nor" in refused("replay", room / "rssi.csv")
    assert "not a number above 0" in refused("replay", room, "--accuracy", "nan")
    assert "--link-loss is for the collars" in refused("replay", room, "--link-loss", "0.1")
    assert "Add --to bag" in refused("convert", room, "--storage", "mcap")
    assert "holds the input" in tracking("convert", room, "--out", room, "--overwrite", status=2)
    assert "--overwrite" in tracking("replay", room, "--out", room, status=2)
    assert os.listdir(tmp_path) == []


def test_sigterm_leaves_no_half_written_result(tracking, room, tmp_path, monkeypatch):
    monkeypatch.setattr(ResultWriter, "finish", lambda *_: signal.raise_signal(signal.SIGTERM))
    assert "interrupted" in tracking("replay", room, "--out", tmp_path / "out", status=130)
    assert os.listdir(tmp_path) == []


def test_the_summary_has_what_reading_dropped_and_the_log_picks_the_scheme(tracking, tmp_path):
    log = shutil.copytree(FROZEN / "log", tmp_path / "log")
    with open(log / "rssi.csv", "a") as file:
        file.write("1715953502,n01,tag,127\n1715953502,stranger,tag,-60\n")
    tracking("replay", log, "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["scheme"] == "herd"
    assert summary["dropped"].items() >= {"impossible rssi": 1, "unknown node": 1}.items()
    assert "'stranger'" in summary["warnings"][0]


def test_info_counts_the_same_in_a_log_and_its_bag(tracking):
    log, bag = (json.loads(tracking("info", FROZEN / name, "--json")) for name in ("log", "mcap"))
    assert log["messages"] == 16
    assert log["targets"] == {"000000000101": 1, "=tag": 1, "tag": 10}
    for key in ("messages", "records", "nodes", "targets", "start", "end"):
        assert log[key] == bag[key]


def test_every_public_bag_opens_with_no_site(tracking):
    bags = sorted(shared("data/bags").iterdir())
    assert [json.loads(tracking("info", bag, "--json"))["messages"] for bag in bags] == [
        6,
        7,
        8197,
        20,
    ]
    assert "--topic /odom=truth:TARGET" in tracking("info", bags[2])


def test_convert_says_which_topics_it_skipped(tracking, tmp_path):
    printed = tracking("convert", shared("data/bags/nav2_turtlebot.mcap"), "--out", tmp_path)
    assert "Skipped topics: /tf: 5,422, /odom: 2,639, /tf_static: 1" in printed
    assert (tmp_path / "truth.csv").read_text().count("\n") == 136


def test_convert_joins_logs_and_refuses_sites_that_disagree(tracking, room, tmp_path):
    printed = tracking("convert", FROZEN / "log", FROZEN / "mcap", "--out", tmp_path / "both")
    assert "duplicate: 16" in printed
    for path in (FROZEN / "log").glob("*.csv"):
        assert (tmp_path / "both" / path.name).read_bytes() == path.read_bytes()
    assert open_log(tmp_path / "both").site == open_log(FROZEN / "log").site
    assert "--site" in tracking("convert", FROZEN / "log", room, "--out", tmp_path / "x", status=2)


def test_convert_joins_bags_that_have_no_site(tracking, tmp_path):
    bags = [
        shutil.copy(FROZEN / name, tmp_path) for name in ("mcap/mcap.mcap", "sqlite3/sqlite3.db3")
    ]
    assert "detections: 3" in tracking("convert", *bags, "--out", tmp_path / "log")
    assert len(open_log(tmp_path / "log").site.nodes) == 4


def test_convert_joins_a_gps_file_to_what_the_collars_heard(tracking, tmp_path):
    (tmp_path / "heard").mkdir()
    (tmp_path / "heard/rssi.csv").write_text("time,node,target,rssi\n1715953501,c1,tag,-60\n")
    gps = tmp_path / "c1.csv"
    gps.write_text("timestamp,latitude,longitude\n2024-05-17T13:45:00Z,66.6,18.1\n")
    tracking("convert", gps, tmp_path / "heard", "--out", tmp_path / "bag", "--to", "bag")
    log = open_log(tmp_path / "bag")
    assert [record[:3] for record in log.records()] == [
        (1715953500, "c1", 66.6),
        (1715953501, "c1", "tag"),
    ]
    assert log.site.origin.longitude == 18.1


def test_offline_commands_import_no_ros(tmp_path):
    script = (
        "import sys; from tracking.cli import main; log, bag, out = sys.argv[1:];"
        "assert not main(['convert', log, '--to', 'bag', '--out', bag]);"
        "assert not main(['replay', bag, '--out', out]);"
        "assert not {'rclpy', 'tracking_msgs', 'tracking_ros'} & set(sys.modules)"
    )
    subprocess.run(
        [sys.executable, "-c", script, FROZEN / "log", tmp_path / "b", tmp_path / "o"], check=True
    )


def test_progress_shows_on_a_terminal_only(capsys, monkeypatch):
    assert list(progress(range(3), "Counting", 3)) == [0, 1, 2]
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert list(progress(range(3), "Counting [red]", 3)) == [0, 1, 2]
    assert "Counting [red]" in capsys.readouterr().err
