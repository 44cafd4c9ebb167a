"""GPS files: the public ones against their own text, and the faults that the field shows."""

import csv
import gzip
import io
import zipfile
from datetime import date, datetime, timezone
from functools import reduce

import pytest

from support import shared
from tracking.cli import main
from tracking_core.collars.fixes import poses_in
from tracking_core.collars.survey import measure_drift
from tracking_core.errors import InputError
from tracking_io.gps import GpsOptions, read_gps
from tracking_io.log import open_log


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=timezone.utc).timestamp()


def read(tmp_path, text, name="collar.csv", **options):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return read_gps([tmp_path / name], GpsOptions(**options))[1:]


def nmea(*bodies):
    return "".join(f"${b}*{reduce(int.__xor__, b.encode()):02X}\r\n" for b in bodies)


PUBLIC = [  # the earliest fix, as each file spells it
    ("lotek_2.csv", 11, "lotek_2", "2015-12-09 17:30:38", 43.6202559, -110.6266398),
    ("lotek_from_collar.csv", 12, "100892", "2017-12-19 08:01:00", 51.7535796, -115.5830383),
    ("telonics_2.csv", 5, "telonics_2", "2018-07-18 18:01:18", 47.509673, -113.939043),
    ("vectronics.csv", 21, "17989", "2018-01-15 04:01:01", 47.26186, -115.82656),
    (
        "cerknicko-jezero.gpx",
        296,
        "cerknicko-jezero",
        "2010-08-05 14:23:59",
        45.772175035,
        14.357659249,
    ),
    (
        "gofree-merrimac.log",
        142,
        "gofree-merrimac",
        "2014-04-16 19:57:19",
        53 + 10.8115 / 60,
        5 + 25.7025 / 60,
    ),
]


@pytest.mark.parametrize(("name", "count", "node", "time", "latitude", "longitude"), PUBLIC)
def test_public_files_convert(tmp_path, name, count, node, time, latitude, longitude):
    assert main(["convert", str(shared(f"data/gps/{name}")), "--out", str(tmp_path / "log")]) == 0
    log = open_log(tmp_path / "log")
    fixes = list(log.measurements())
    assert len(fixes) == count
    assert fixes[0][:2] == (utc(time), node)
    assert fixes[0][2:4] == pytest.approx((latitude, longitude), abs=1e-7)
    assert log.site.origin.latitude == pytest.approx(latitude, abs=1e-7)


def test_every_movebank_row_is_read_and_buffalo_outrun_the_papers_drift():
    path = shared("data/gps/movebank_buffalo.zip")
    with zipfile.ZipFile(path) as archive:
        rows = list(csv.DictReader(io.StringIO(archive.read(archive.namelist()[0]).decode())))
    expected = sorted(
        (
            utc(r["timestamp"]),
            r["individual-local-identifier"],
            float(r["location-lat"]),
            float(r["location-long"]),
        )
        for r in rows
    )
    site, fixes, dropped = read_gps([path])
    assert (len(fixes), len(site.nodes), dropped) == (24_653, 6, {})
    assert [fix[:4] for fix in fixes] == expected
    assert site.collars.drift == pytest.approx(5.9, abs=0.2)
    assert measure_drift(poses_in(site, fixes[:9000])).own < 3


LAYOUTS = {
    "title rows": "Product ID: 7,,\n,,\nGMT Time,Latitude,Longitude\n5/17/2024 13:45,61.5,-8.25",
    "gmt beside local": "Date & Time [Local],Date & Time [GMT],Latitude,Longitude\n"
    "2024-05-17 06:45,2024-05-17 13:45,61.5,-8.25",
    "iridium beside gps": "Receive Time,Iridium Latitude,Iridium Longitude,GPS Fix Time,"
    "GPS Latitude,GPS Longitude\n2024.05.19 01:00:00,60,-9,2024.05.17 13:45:00,61.5,-8.25",
    "day numbers": "Date & Time [GMT],Latitude,Longitude\n45429.57292,61.5,-8.25",
    "day number and fraction": "UTC_Date,UTC_Time,Lat,Lon\n45429,0.5729167,61.5,-8.25",
    "upload time first": "SCTS_Date;SCTS_Time;UTC_Date;UTC_Time;Latitude [°];Longitude [°]\n"
    "18.05.2024;01:00:00;17.05.2024;13:45:00;61,5;-8,25",
    "api": "idcollar,acquisitiontime,scts,latitude,longitude\n"
    "7,2024-05-17T13:45:00,2024-05-18T01:00:00,61.5,-8.25",
    "day of the year": "CollarSerialNumber,Year,Julianday,Hour,Minute,Latitude,Longitude\n"
    "7,24,138,13,45,61.5,-8.25",
    "units row": "Date,Time,Lat,Long\n,,deg,deg\n17 May 2024,1:45 PM,61°30'N,8° 15' 0\" W",
    "unix milliseconds": "epoch,lat,lng\n1715953500000,61.5,351.75",
    "own offset": "timestamp,lat,lon\n2024-05-17T15:45:00+02:00,61.5,-8.25",
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts_are_recognised_by_meaning(tmp_path, text):
    (fix,), _ = read(tmp_path, text)
    assert (fix.time, fix.latitude, fix.longitude) == (utc("2024-05-17 13:45:00"), 61.5, -8.25)


def test_rows_without_a_fix_are_counted_and_the_rest_sorted(tmp_path):
    fixes, dropped = read(
        tmp_path,
        "visible,timestamp,location-lat,location-long,height,gps:hdop,Fix Status,tag\n"
        "true,2024-05-17 15:00,61.5,8,NaN,2,3D,007\n"
        "true,2024-05-17 14:00,0,0,0,0,,007\n"
        "true,2024-05-17 13:30,NA,NA,,,,007\n"
        "true,2024-05-17 13:20,NaN,8,,,,007\n"
        "true,2024-05-17 13:10,61.4,8,,,No Fix,007\n"
        "false,2024-05-17 13:05,12,8,,,,007\n"
        "true,,61.4,8,,,,007\n"
        "true,2024-05-17 13:00,0,8,,0,2D,007\n"
        "true,2024-05-17 15:00,61.5,8,NaN,2,3D,007\n",
    )
    assert [fix[1:] for fix in fixes] == [("007", 0, 8, None), ("007", 61.5, 8, 6.0)]
    assert dropped == {
        "no fix": 4,
        "marked as an outlier": 1,
        "fix with no time": 1,
        "duplicate": 1,
    }


def test_an_ambiguous_date_needs_a_row_or_an_option_to_settle_it(tmp_path):
    text = "Date,Time,Lat,Lon\n09.12.2015,10:00,1,2\n"
    with pytest.raises(InputError, match=r"line 2.*--date-order"):
        read(tmp_path, text)
    assert read(tmp_path, text, date_order="mdy")[0][0].time == utc("2015-09-12 10:00")
    assert read(tmp_path, text + "13.12.2015,10:00,1,2")[0][0].time == utc("2015-12-09 10:00")


def test_local_time_needs_a_zone_and_utc_ignores_it(tmp_path):
    text = "LMT_Date,LMT_Time,Lat,Lon\n2024-05-17,15:45,1,2\n"
    with pytest.raises(InputError, match="--time-zone"):
        read(tmp_path, text)
    assert read(tmp_path, text, time_zone="Europe/Oslo")[0][0].time == utc("2024-05-17 13:45")
    fixes, _ = read(tmp_path, text.replace("LMT", "UTC"), time_zone="Europe/Oslo")
    assert fixes[0].time == utc("2024-05-17 15:45")


def test_options_name_the_columns(tmp_path, capsys):
    path = tmp_path / "rein.csv.gz"
    path.write_bytes(gzip.compress(b"Dyr;Dag;Klokke;Nord;Aust\nSimle;2024-05-17;13:45;61,5;8,25\n"))
    words = ["convert", str(path), "--out", str(tmp_path / "log")]
    for needed in ("--latitude-column Nord --longitude-column Aust", "--time-column Klokke"):
        assert main(words) == 2
        assert needed.split()[0] in capsys.readouterr().err
        words += needed.split()
    assert main([*words, "--date-column", "Dag", "--node-column", "Dyr"]) == 0
    assert "UTC is taken" in capsys.readouterr().err
    (fix,) = open_log(tmp_path / "log").measurements()
    assert fix[:4] == (utc("2024-05-17 13:45"), "Simle", 61.5, 8.25)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,lat,lon\n2024-05-17 13:45,north,8", "line 2: lat 'north'"),
        ("time,lat,lon\n2024-05-17 13:45,1,8\nsoon,1,8", "line 3: 'time'"),
        ("time,lat,lon\n2024-05-17 13:45,5265992,278700", "not in degrees"),
        ("time,lat,lon\n", "no rows"),
        ("<gpx><trk>", "not valid GPX"),
    ],
)
def test_bad_files_get_a_message(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_nmea_is_merged_by_instant_across_midnight(tmp_path):
    text = nmea(
        "GNGGA,235959.50,3330.0000,S,07015.0000,W,1,08,1.5,,M,,M,,",
        "GNRMC,000000,A,3330.0000,S,07015.0000,W,0,0,010125,,,A",
        "GNGST,000000,1,1,1,0,3.0,3.0,9",
        "GNGGA,000001,3330.0000,S,07015.0000,W,0,00,,,M,,M,,",
        "GNGGA,,,,,,0,00,,,M,,M,,",
        "GNGLL,3330.0000,S,07015.0000,W,000002,A,A",
    )
    text += "$GPGGA,000003,3330.0000,S,07015.0000,W,1,08,1.5,,M,,M,,*00\n"
    text += "$GPGGA,000004,3330.0,S,0701,,1,8,1"
    fixes, dropped = read(tmp_path, text, "log.txt", node="c01")
    midnight = utc("2025-01-01 00:00")
    assert [(fix.time - midnight, fix.sd) for fix in fixes] == [(-0.5, 4.5), (0, 3.0), (2, None)]
    assert {fix[1:4] for fix in fixes} == {("c01", -33.5, -70.25)}
    assert dropped == {"no fix": 2, "damaged NMEA sentence": 2}


def test_nmea_with_no_date_asks_for_one(tmp_path):
    text = nmea("GPGGA,120000,6130.0000,N,00815.0000,E,1,08,1.0,,M,,M,,")
    with pytest.raises(InputError, match="--day"):
        read(tmp_path, text)
    assert read(tmp_path, text, day=date(2024, 5, 17))[0][0].time == utc("2024-05-17 12:00")


@pytest.mark.parametrize(("hours", "nodes"), [((3, 4), {"walk"}), ((1, 4), {"a", "b"})])
def test_gpx_tracks_are_separate_collars_only_if_they_overlap(tmp_path, hours, nodes):
    def track(name, *hours):
        points = (
            f'<trkpt lat="1" lon="2"><time>2024-05-17T0{h}:00:00Z</time></trkpt>' for h in hours
        )
        return f"<trk><name>{name}</name><trkseg>{''.join(points)}</trkseg></trk>"

    text = f'<gpx version="1.1">{track("a", 0, 2)}{track("b", *hours)}</gpx>'
    fixes, _ = read(tmp_path, text, "walk.gpx")
    assert (len(fixes), {fix.node for fix in fixes}) == (4, nodes)
