"""`tracking convert` on an ESPresense-companion configuration, and on a CTT station's files."""

import gzip

import pytest

from tracking.cli import main
from tracking_core.geodesy import Plane
from tracking_core.site import Origin
from tracking_io.log import open_log
from tracking_io.site import read_site

COMPANION = """
mqtt: {host: broker, username: ann, password: hunter22}
gps: {latitude: 52.5, longitude: 13.4, rotation: 0}
floors:
- id: ground
  bounds: [[0, 0, 0], [8, 5, 3]]
  rooms: [{name: Lab, points: [[0, 0], [4, 0], [4, 5]]}]
- name: Top Floor
  bounds: [[9, 6, 5.5], [0, 0, 3]]
  rooms:
  - {name: Bed Room, points: [[0, 0], [4, 0], [4, 6], [0, 6], [0, 0]]}
  - {name: Closet, points: [[4, 0], [5, 0], [5, 1]]}
  - {name: Closet, points: [[5, 0], [6, 0], [6, 1]]}
  - {name: Stairs}
nodes:
- {name: Lab Door, point: [1, 2, 1.5], floors: [ground]}
- {name: Bed, id: 010, point: [1, 1, 3.4], floors: [Top_Floor]}
- {name: Stair Well, point: [7, 1, 2.5], floors: [ground, top_floor]}
- {name: Desk, point: [8, 5, 4]}
- {name: Car, point: [0, 0, 4], floors: [top_floor], stationary: false}
- {name: Spare, point: [0, 0, 4], floors: [top_floor], enabled: false}
- {name: Attic, point: [0, 0, 7], floors: [atic]}
devices: [{id: "irk:0123456789abcdef0011223344556677"}]
"""
BEEPS = """Time,RadioId,TagId,TagRSSI,NodeId,Validated
2024-05-17 10:00:02,1,0061331E,-71,3b8b99,1
2024-05-17 10:00:02,2,0061331E,-71,3b8b99,1
2024-05-17 10:00:01,1,0061331e,-95,327E10,1
2024-05-17 10:00:02,3,0061331E,-60,,1
2024-05-17 10:00:03,1,FFFFFFFF,-104,AAAAAA,0
Invalid date,1,0061331E,-80,327E10,1
2024-05-17 10:00:09,1,0061
"""
BLU = """UsbPort,BluRadioId,RadioId,Time,TagRSSI,TagId,Sync,Product,Revision,NodeId,Payload
1,1,,2024-05-17 10:00:05,-77,0061331E,4,1,0,327E10,00ff
"""
HEALTH = (
    "Time,RadioId,NodeId,NodeRSSI,Battery,Celsius,RecordedAt,Firmware,SolarVolts,SolarCurrent,"
    "CumulativeSolarCurrent,Latitude,Longitude\n"
)
GPS = "recorded at,gps at,latitude,longitude\n2024-05-17 10:00:00,2024-05-17 10:00:00,52.1,13.1\n"
TEN = 1715940000.0  # 10:00:00 UTC on that day


def health(*reports):
    return HEALTH + "".join(
        f"2024-05-17 11:{minute:02}:00,1,{node},-70,4.1,20,,2.1,5.5,3,900,{north},{east}\n"
        for minute, (node, north, east) in enumerate(reports)
    )


@pytest.fixture
def config(tmp_path):
    (tmp_path / "config.yaml").write_text(COMPANION)
    return tmp_path / "config.yaml"


@pytest.fixture
def station(tmp_path):
    (rotated := tmp_path / "station/rotated").mkdir(parents=True)
    name = "CTT-V30B0154DFFA-{}.2024-05-17_110000.csv.gz".format
    fixes = [("3B8B99", 52.5, 13.4)] * 3 + [("3b8b99", 48.0, 11.0), ("3B8B99", "", "")]
    fixes += [("327E10", 52.501 + k * 1e-5, 13.4) for k in (-1, 0, 1)] + [("327E10", 0, 0)]
    for kind, text in {"raw-data": BEEPS, "node-health": health(*fixes), "gps": GPS}.items():
        (rotated / name(kind)).write_bytes(gzip.compress(text.encode()))
    (rotated.parent / "CTT-V30B0154DFFA-blu.csv").write_text(BLU)
    (rotated.parent / "CTT-V30B0154DFFA-raw-data.csv").touch()
    return rotated.parent


def test_one_floor_becomes_a_site(config, tmp_path, capsys):
    out = tmp_path / "top"
    assert main(["convert", str(config), "--out", str(out), "--floor", "top floor"]) == 0
    site, said = read_site(out / "site.yaml"), "".join(capsys.readouterr())
    places = {"010": (1, 1, 0.4), "stair_well": (7, 1, -0.5), "desk": (8, 5, 1)}
    assert {node.id: node.position for node in site.nodes} == places
    assert all(node.mains for node in site.nodes)
    assert (site.bounds, site.origin) == ((0, 0, 9, 6), Origin(52.5, 13.4))
    assert [zone.id for zone in site.zones] == ["bed_room", "closet", "closet_2"]
    assert site.zones[0].polygon == ((0, 0), (4, 0), (4, 6), (0, 6))
    for words in ("not stationary: car", "not enabled: spare", "file has: attic", "room stairs"):
        assert words in said
    for secret in ("hunter22", "0123456789abcdef"):
        assert secret not in said + (out / "site.yaml").read_text()
    assert main(["convert", str(config), "--out", str(out), "--floor", "ground"]) == 2
    assert read_site(out / "site.yaml") == site


def test_a_rotated_or_flipped_map_is_not_passed_over_in_silence(config, tmp_path, capsys):
    config.write_text(COMPANION.replace("rotation: 0", "rotation: 10") + "map: {flip_y: false}")
    out = tmp_path / "ground.yaml"
    assert main(["convert", str(config), "--out", str(out), "--floor", "ground"]) == 0
    assert list(read_site(out).by_id) == ["lab_door", "stair_well"]
    assert read_site(out).origin is None
    said = capsys.readouterr().err
    assert "has a rotation" in said
    assert "mirrored" in said


@pytest.mark.parametrize(
    ("old", "new", "words", "message"),
    [
        ("", "", [], "--floor with one of ground, top_floor"),
        ("", "", ["--floor", "cellar"], "no floor 'cellar'"),
        ("", "", ["--floor", "ground", "--to", "bag"], "Name it alone"),
        ("[1, 2, 1.5]", "[1, 2]", ["--floor", "ground"], "line 16: `point`"),
        ("Stair Well", "lab-door", ["--floor", "ground"], "two nodes have the id 'lab_door'"),
        ("hunter22", "*hunter22", [], "line 2: `password` cannot be read"),
        ("floors:\n", "format:\n", [], "no ESPresense-companion configuration"),
    ],
)
def test_a_bad_configuration_is_refused(convert, config, old, new, words, message):
    config.write_text(COMPANION.replace(old, new))
    said = convert(config, *words, status=2).err
    assert message in said
    assert "hunter22" not in said
    assert not config.with_name("log").exists()


def test_a_stations_folder_becomes_a_log(convert, station, tmp_path):
    _, out, err = convert(station)
    log = open_log(tmp_path / "log")
    assert list(log.records()) == [
        (TEN + 1, "327E10", "0061331E", -95),
        (TEN + 2, "3B8B99", "0061331E", -71),
        (TEN + 3, "AAAAAA", "FFFFFFFF", -104),
        (TEN + 5, "327E10", "0061331E", -77),
    ]
    plane, nodes = Plane(log.site.origin), log.site.by_id
    for id, place in {"3B8B99": (52.5, 13.4), "327E10": (52.501, 13.4)}.items():
        assert plane.to_wgs84(*nodes[id].position[:2]) == pytest.approx(place, abs=1e-6)
    assert nodes["AAAAAA"].position is None
    for count in ("duplicate: 1", "by a node: 1", "cut short: 1", "time: 1", "no fix: 2"):
        assert count in out
    for words in ("position for AAAAAA", "1 of 2 tag ids were heard once", "-gps.2024"):
        assert words in err
    assert "more than one place" not in err


def test_tags_and_a_site_of_ones_own(convert, station, tmp_path):
    (site := tmp_path / "s.yaml").write_text("format: 1\nnodes: [{id: 3b8b99}, {id: 327e10}]")
    said = convert(*station.rglob("CTT*"), "--site", site, "--tags", "0061331e,12345678").err
    assert [r.node for r in open_log(tmp_path / "log").records()] == ["327e10", "3b8b99", "327e10"]
    assert "these of --tags: 12345678" in said


def test_a_node_that_was_moved_is_named(convert, tmp_path):
    (tmp_path / "beeps.csv").write_text(BEEPS)
    fixes = [("3B8B99", 52.6, 13.4)] * 3 + [("3B8B99", 52.5, 13.4)] * 5
    (tmp_path / "nodes.csv").write_text(health(*fixes))
    said = convert(tmp_path / "beeps.csv", tmp_path / "nodes.csv").err
    assert "3B8B99 (up to 11,128 m away, from 2024-05-17 11:00:00 UTC to 2024-05-17 11:02" in said


def test_an_id_that_a_spreadsheet_has_spoilt_is_refused(convert, tmp_path):
    (tmp_path / "beeps.csv").write_text(BEEPS.replace("327E10", "3.27E+12"))
    assert "line 4: a spreadsheet" in convert(tmp_path / "beeps.csv", status=2).err


def test_a_stations_own_gps_file_alone_is_still_a_gps_file(convert, tmp_path):
    (path := tmp_path / "CTT-V30B0154DFFA-gps.csv").write_text(GPS)
    (fix,) = convert(path, "--time-column", "gps at").fixes
    assert (fix.time, fix.latitude) == (TEN, 52.1)
