"""The files under format1/ are frozen: every release must read them so. Never write them anew."""

from pathlib import Path

import pytest

from tracking_core.records import Detection, Fix, NodePose, Range, Rssi, Truth
from tracking_core.site import Bounds, Camera, Collars, Node, Origin, Radio, Site, Target, Zone
from tracking_io.log import open_log

T = 1715953500
SITE = Site(
    nodes=(
        Node(
            "n01",
            (16.4, 16, 0.3),
            Camera(
                (0, 0, -2.5), (352, 288), 260, 261, 176, 144, 18, "plumb_bob", (0, 0.01, 0, 0, 0)
            ),
            battery=5000,
        ),
        Node("000000000101", (1.5, 2.5, 2.3), covariance=(0.04, 0.09, 0.01)),
        Node("AA:BB:CC:00:11:22", (8, 16, 2.3)),
        Node("Bjørn"),
    ),
    bounds=Bounds(0, 0, 16, 17),
    origin=Origin(66.6, 18),
    cycle=1,
    target=Target(0.5, 0.35),
    radio=Radio(-50, 2.2, 5.4, -90, 40),
    collars=Collars(0.333),
    zones=(Zone("Entrée", ((0, 0), (4, 0), (4, 3)), 10),),
    walls=((8, 0, 8, 5),),
)
RECORDS = [
    Fix(T, "Bjørn", 66.600051, 18.000113, 4.5),
    Rssi(T, "n01", "tag", -71.5),
    Rssi(T, "000000000101", "tag", -64),
    Detection(T, "n01", "tag", 170.5, 140.25),
    Truth(T, "tag", 5.25, 7.5),
    Rssi(T + 0.25, "AA:BB:CC:00:11:22", "tag", -70),
    Range(T + 0.5, "n01", "000000000101", 20.125, 0.5),
    NodePose(T + 1, "000000000101", 1.25, 2.75, 2.3, 0.04, 0.09, -0.01, 3),
    Rssi(T + 1, "Bjørn", "=tag", -80.25),
    Detection(T + 1, "n01", "", 20, 139.5),
    Truth(T + 1, "tag", 5.5, 7.625),
    Range(T + 1.5, "Bjørn", "tag", 1234.5, 12.5),
    Fix(T + 2, "Bjørn", 66.600062, 18.000124),
    Rssi(T + 2, "n01", "tag", -72.5),
    Detection(T + 2, "n01", "tag", 172.5, 141),
    Truth(T + 2, "tag", 5.75, 7.75),
]


@pytest.mark.parametrize(
    "name", ["log", "sqlite3", "mcap", "sqlite3/sqlite3.db3", "mcap/mcap.mcap"]
)
def test_format_1_still_opens(name):
    log = open_log(Path(__file__).parent / "format1" / name)
    assert log.site == SITE
    assert list(log.records()) == RECORDS
    assert list(log.measurements()) == [r for r in RECORDS if not isinstance(r, Truth)]
    assert (log.dropped, log.warnings) == ({}, [])
