"""The collar graph on real ROS."""

import json
import math
import os
import pty
import tty

import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import NavSatFix

from herds import herd, track
from inline import run_inline
from support import ROOT
from tracking.cli import main
from tracking_collar.node import CollarNode
from tracking_collar.tracker import TrackerNode
from tracking_core import topics
from tracking_core.geodesy import Plane
from tracking_core.records import Estimate, Fix, NodePose, Rssi
from tracking_io.site import write_site
from tracking_ros import qos
from tracking_ros.conversions import fix_to_msg
from tracking_ros.estimates import tag_topic

pytestmark = pytest.mark.live
SITE = ROOT / "config/collars_site.yaml"


def test_a_drivers_faulty_fixes_never_become_poses(live):
    poses = live.records(NodePose)
    node = live.node(CollarNode, site=SITE, topics=["c01=/gps/fix"])
    driver = live.publisher("/gps/fix", NavSatFix)
    cases = [(-1, 68.35, 4.0), (0, math.nan, 4.0), (0, 0.0, 4.0)]
    cases += [(0, 68.35, variance) for variance in (0.0, math.nan, 1.79e308, 1e-12, 4.0)]
    for time, (status, latitude, variance) in enumerate(cases, 1):
        message = fix_to_msg(Fix(time, "gps_link", latitude, 18.8 if latitude else 0.0))
        message.status.status, message.altitude = status, math.nan
        message.position_covariance[[0, 4, 8]] = variance, variance, math.nan
        driver.publish(message)
    live.until(lambda: len(poses) == 5)
    assert [pose.var_x for pose in poses] == pytest.approx([25, 25, 25, 1e-4, 4])
    assert {(pose.node, round(pose.x), round(pose.y), pose.z) for pose in poses} == {
        ("c01", 0, 0, 0)
    }
    assert node.health.dropped == {"no fix": 3}


def test_nmea_on_a_serial_port_becomes_poses_and_fixes(live):
    writer, port = pty.openpty()
    tty.setraw(port)
    poses, fixes = live.records(NodePose), live.records(Fix)
    live.node(CollarNode, site=SITE, ports=[f"c02={os.ttyname(port)}"])
    seconds = iter(range(10**6))

    def talk():
        stamp = f"1200{next(seconds) / 100 % 60:05.2f}"
        os.write(writer, f"\r\n$GPGGA,{stamp},6821.06,N,01848.00,E,1,08,1.0,,M,,M,,\r\n".encode())
        return poses and fixes

    live.until(talk)
    assert (poses[0].node, poses[0].x, poses[0].y) == (
        "c02",
        pytest.approx(0, abs=0.01),
        pytest.approx(111.5, abs=0.1),
    )
    assert (poses[0].var_x, fixes[0].latitude) == pytest.approx((9, 68.351))
    os.close(writer)
    os.close(port)


def test_an_origin_from_the_first_fix_outlives_the_collar_node(live, tmp_path):
    site = tmp_path / "site.yaml"
    site.write_text("format: 1\nnodes: [{id: a}]\n")
    poses, origins = live.records(NodePose), live.messages(topics.ORIGIN, NavSatFix, qos.latched(9))
    live.node(TrackerNode, site=site)
    collar = live.node(CollarNode, site=site)
    live.send(Fix(1, "a", 50.0, 8.0))
    live.until(lambda: poses and len(origins) == 2)
    live.remove(collar)
    live.node(CollarNode, site=site, restarts=1)
    times = iter(range(2, 10**6))
    live.until(lambda: live.send(Fix(next(times), "a", 50.001, 8.0)) or poses[-1].time > 1)
    assert (poses[0].y, poses[-1].y) == pytest.approx((0, 111.2), abs=0.1)


def test_the_tracker_reorders_matches_replay_and_starts_again_when_the_clock_does(live, tmp_path):
    site, measurements, _ = herd(8)
    write_site(site, tmp_path / "site.yaml")
    rows, fixes = live.records(Estimate), live.messages(tag_topic("tag01", "fix"), NavSatFix)
    poses = live.records(NodePose)
    node = live.node(TrackerNode, site=tmp_path / "site.yaml", use_sim_time=True)
    live.node(CollarNode, site=tmp_path / "site.yaml", use_sim_time=True)
    expected, start = track(site, "herd", measurements), measurements[0].time
    stamps = sorted({m.time for m in measurements}, reverse=True)
    for lap in (1, 2):
        live.clock(start - 1)
        live.send(*(m for time in stamps for m in measurements if m.time == time))
        live.until(lambda lap=lap: sum(i.received for i in node._inputs) == lap * len(measurements))
        live.clock(start + 8.3)
        live.clock(start + 8.6)
        live.until(lambda lap=lap: len(rows) == lap * len(expected))
        assert rows[-1][2:9] == pytest.approx(expected[-1][2:9], abs=1e-3)
    assert len(poses) == 2 * sum(isinstance(m, Fix) for m in measurements)
    live.send(Rssi(start, "c01", "tag01", -60))
    live.until(lambda: node.health.dropped["late"] == 1)
    ticks = iter(range(90, 6000))
    live.until(
        lambda: live.clock(start + next(ticks) / 10) or (fixes and rows[-1].status == "stale")
    )
    place = Plane(site.origin).to_map(fixes[-1].latitude, fixes[-1].longitude)
    assert place == pytest.approx(rows[-1][2:4], abs=3)


def test_the_live_graph_matches_replay(live, tmp_path):
    bag = ROOT / "bags/herd"
    run_inline(live, "collars", bag=bag, out=tmp_path / "live", rate=1000)
    assert main(["replay", str(bag), "--out", str(tmp_path / "replay")]) == 0
    got, expected = (
        json.loads((tmp_path / n / "summary.json").read_text()) for n in ("live", "replay")
    )
    assert got["error"] == pytest.approx(expected["error"], rel=0.02)
    assert (got["covered"], got["dropped"]) == (1, {})
