"""`tracking simulate wcn`, and the bundled room."""

import re
import shlex

import pytest

from support import ROOT
from tracking.cli import main
from tracking_io.log import open_log
from tracking_io.site import read_site, site_warnings
from tracking_sim.room import Fault, Room, RoomSettings

SITE = ROOT / "config/wcn_site.yaml"


def simulate(out, *options):
    return main(["simulate", "wcn", "--out", str(out), *map(str, options)])


def rows(records):
    return sorted((type(record).__name__, *record) for record in records)


@pytest.mark.parametrize("form", ["log", "bag"])
def test_the_log_is_the_room(tmp_path, form):
    options = "--seed 5 --nodes 8 --walls 1 --tags 2 --pixel-sd 3 --fault blind@2-4 --duration 9"
    assert simulate(tmp_path / "out", "--to", form, *options.split()) == 0
    faults = (Fault("blind", 2, end=4),)
    room = Room(RoomSettings(seed=5, nodes=8, walls=1, tags=2, pixel_sd=3, faults=faults))
    log = open_log(tmp_path / "out")
    assert (log.site, dict(log.dropped)) == (room.site, {})
    assert rows(log.records()) == rows(room.records(9))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--site", SITE, "--nodes", 5], "leave out --nodes"),
        (["--site", "nowhere.yaml"], "nowhere.yaml"),
        (["--packet-loss", 30], "give 0 to 1"),
        (["--duration", "nan"], "--duration"),
        (["--fault", "bumped@5@n99"], "n99"),
    ],
)
def test_bad_options_leave_nothing_behind(tmp_path, capsys, options, message):
    assert simulate(tmp_path / "out", *options) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_log_is_overwritten_only_on_request(tmp_path):
    statuses = [simulate(tmp_path, "--duration", 2, *more) for more in ([], [], ["--overwrite"])]
    assert statuses == [0, 2, 0]


def test_the_readmes_command_remakes_the_bundled_bag(tmp_path, monkeypatch):
    command = re.search(r"^tracking (simulate wcn .*)", (ROOT / "bags/README.md").read_text(), re.M)
    monkeypatch.chdir(ROOT)
    assert main([str(tmp_path) if w == "bags/room" else w for w in shlex.split(command[1])]) == 0
    made, bundled = open_log(tmp_path), open_log(ROOT / "bags/room")
    assert made.site == bundled.site == read_site(SITE)
    assert site_warnings(made.site) == []
    assert rows(made.records()) == rows(bundled.records())
