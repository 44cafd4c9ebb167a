import csv
import json
from xml.etree import ElementTree

import numpy as np
import pytest

from tracking.cli import main
from tracking_core.geodesy import Plane
from tracking_core.records import Estimate, NodePose, Truth
from tracking_core.site import Node, Origin, Site
from tracking_io.log import write_log
from tracking_io.results import ResultWriter

START = 1_700_000_000.25  # 2023-11-14 22:13:20.25 UTC
FIJI = Origin(-16.8, 180.0)
NAMES = ("007", "=<b>&ö")
GPX = {"": "http://www.topografix.com/GPX/1/1"}


def result(folder, origin=FIJI, start=START):
    """Two targets cross x = 0 eastwards, and are lost for a minute."""
    with ResultWriter(folder, Site((Node("n"),), origin=origin)) as writer:
        for step in (0, 1, 2, 3, 63, 64):
            for name in NAMES:
                writer.add(Estimate(start + step, name, step - 1.5, 7, 0, 0, 9, 16, 0, "tracking"))
        writer.finish({})
    return folder


def export(folder, name, *options):
    out = folder.parent / name
    assert main(["export", str(folder), "--out", str(out), *map(str, options)]) == 0
    return out


def test_tum_has_eight_columns_and_one_target(tmp_path):
    folder = result(tmp_path / "r")
    poses = np.loadtxt(export(folder, "a.tum", "--target", "007"), delimiter=" ")
    assert poses.shape == (6, 8)
    assert poses[1].tolist() == [START + 1, -0.5, 7, 0, 0, 0, 0, 1]
    assert len(list(export(folder, "all", "--to", "tum").glob("*.tum"))) == 2


def test_a_logs_truth_is_the_reference(tmp_path):
    write_log(tmp_path / "log", Site((Node("n"),)), [Truth(t, "a", t, 2) for t in (1.0, 2.0)])
    assert np.loadtxt(export(tmp_path / "log", "t.tum", "--truth"))[:, :3].tolist() == [
        [1, 1, 2],
        [2, 2, 2],
    ]


def test_geojson_is_cut_at_gaps_and_at_the_date_line(tmp_path):
    features = json.loads(export(result(tmp_path / "r"), "a.geojson").read_bytes())["features"]
    assert {feature["properties"]["target"] for feature in features} == set(NAMES)
    west, east, later = features[0]["geometry"]["coordinates"]
    assert (west[-1][0], east[0][0], len(later)) == (180, -180, 2)
    point = features[1]
    assert point["properties"]["time"] == "2023-11-14T22:13:20.250Z"
    assert point["properties"]["sd"] == 5
    place = Plane(FIJI).to_map(*point["geometry"]["coordinates"][::-1])
    assert place == pytest.approx((-1.5, 7), abs=0.002)


def test_gpx_has_a_track_a_target_and_a_segment_between_gaps(tmp_path):
    root = ElementTree.parse(export(result(tmp_path / "r"), "a.gpx")).getroot()
    assert tuple(name.text for name in root.findall("trk/name", GPX)) == NAMES
    assert [len(segment) for segment in root.findall("trk/trkseg", GPX)] == [4, 2, 4, 2]
    first = root.find("trk/trkseg/trkpt", GPX)
    assert first.find("time", GPX).text.startswith("2023-11-14T22:13:20.25")
    assert float(first.get("lat")) == pytest.approx(-16.8 + 7 / 110_667, abs=1e-7)


def test_movebank_rows_from_a_site_with_no_origin_and_no_dates(tmp_path, capsys):
    folder = result(tmp_path / "r", origin=None, start=0.0)
    out = export(folder, "a.csv", "--origin", -24.5, 31.7, "--start", "2024-05-01T12:00:00+02:00")
    rows = list(csv.DictReader(out.read_text(encoding="utf-8").splitlines()))
    assert rows[1]["timestamp"] == "2024-05-01 10:00:01.000"
    assert float(rows[1]["location-long"]) == pytest.approx(31.7, abs=1e-4)
    assert [row["individual-local-identifier"] for row in rows[5:7]] == ["007", "'" + NAMES[1]]
    assert not capsys.readouterr().err
    export(folder, "b.csv", "--origin", -24.5, 31.7)
    assert "1970" in capsys.readouterr().err


def test_located_nodes_become_points(tmp_path):
    with ResultWriter(tmp_path / "r", Site((Node("n"),), origin=FIJI), locating=True) as writer:
        writer.add(NodePose(0, "n", 0, 0, 0, 9, 16, 0, 3))
        writer.finish({})
    (feature,) = json.loads(export(tmp_path / "r", "a.geojson").read_text())["features"]
    assert feature["properties"] == {"node": "n", "sd": 5}
    assert feature["geometry"]["coordinates"] == [-180, -16.8]
    assert ElementTree.parse(export(tmp_path / "r", "a.gpx")).find("wpt/name", GPX).text == "n"
    assert main(["export", str(tmp_path / "r"), "--out", str(tmp_path / "a.tum")]) == 2


def test_a_track_that_a_spreadsheet_saved_again_exports_alike(tmp_path):
    folder = result(tmp_path / "r")
    before = export(folder, "a.csv").read_bytes()
    head, *lines = (folder / "track.csv").read_text(encoding="utf-8").splitlines()
    text = "\r\n".join([head.upper(), *lines[::-1]]).replace(",", ";").replace(".", ",")
    (folder / "track.csv").write_bytes(text.encode("utf-16"))
    assert export(folder, "b.csv").read_bytes() == before


def test_a_guessed_code_page_is_said(tmp_path, capsys):
    (tmp_path / "r").mkdir()
    (tmp_path / "r/track.csv").write_bytes("time,target,x,y\n1,Лось,2,3\n".encode("cp1251"))
    export(tmp_path / "r", "a.tum")
    assert "--encoding" in capsys.readouterr().err
    export(tmp_path / "r", "b.tum", "--encoding", "cp1251", "--target", "Лось")
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        ("a.tum", [], "--target"),
        ("a.tum", ["--target", "7"], "Use 007"),
        ("a.kml", [], "--to"),
        ("a.gpx", [], "--origin"),
        ("a.gpx", ["--origin", "95", "0"], "not on Earth"),
        ("a.gpx", ["--start", "2024-05-01T00:00"], "dates already"),
        ("r/track.csv", [], "--overwrite"),
        ("r/track.csv", ["--overwrite", "--origin", "1", "1"], "being read"),
    ],
)
def test_refusals_name_the_mend_and_write_nothing(tmp_path, capsys, out, options, message):
    folder = result(tmp_path / "r", origin=None)
    assert main(["export", str(folder), "--out", str(tmp_path / out), *options]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["r"]


def test_damaged_results_are_named(tmp_path, capsys):
    def refusal():
        assert main(["export", str(tmp_path), "--out", str(tmp_path / "a.tum")]) == 2
        return capsys.readouterr().err

    assert "no track.csv" in refusal()
    (tmp_path / "track.csv").write_text("time,target,x,y\n1,a,2,3\n2,a,,3\n")
    assert "track.csv, line 3: x" in refusal()
    (tmp_path / "track.csv").write_text("time,target,x,y\n1,a,2,3\n")
    (tmp_path / "summary.json").write_text('{"format": 2}')
    assert "format 2" in refusal()
