"""/amcl_pose becomes truth, and estimates get their live error."""

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from std_msgs.msg import Float64

from tracking_core.records import Estimate, Truth
from tracking_io.share import share_path
from tracking_ros import qos
from tracking_ros.conversions import stamped
from tracking_truth.matching import Matcher
from tracking_truth.node import TruthNode

pytestmark = pytest.mark.live
SITE = share_path("config/wcn_site.yaml")


def pose(time, x, y, frame="map"):
    message = stamped(PoseWithCovarianceStamped, time, frame)
    message.pose.pose.position.x, message.pose.pose.position.y = x, y
    return message


def estimate(time, x, y):
    return Estimate(time, "tag", x, y, 0.0, 0.0, 1.0, 1.0, 0.0, "tracking")


def test_a_latched_pose_stays_true_while_the_robot_stands_still(live):
    live.publisher("/amcl_pose", PoseWithCovarianceStamped, qos.LATCHED, 0).publish(
        pose(1, 3.0, 4.0)
    )
    latest = live.diagnostics()
    errors = live.messages("/tracking/tags/tag/error", Float64, qos.DISPLAY)
    node = live.node(TruthNode, site=SITE, use_sim_time=True, silence=0.1)
    truths = live.records(Truth)
    times = iter(range(500, 10**6))

    def tick():
        live.clock(now := next(times))
        live.send(estimate(now - 2.0, 0.0, 0.0))
        return errors and truths and latest and latest["truth"].message == "ok"

    live.until(tick)
    assert truths[-1].time >= 499
    assert truths[-1][1:] == ("tag", 3.0, 4.0)
    assert errors[-1].data == node.summary()["live_error"] == 5.0


@pytest.mark.parametrize("profile", [QoSProfile(depth=1), qos_profile_sensor_data])
def test_volatile_publishers_work_too(live, profile):
    truths = live.records(Truth)
    node = live.node(TruthNode, site=SITE, use_sim_time=True, target="robot")
    publisher = live.publisher("/amcl_pose", PoseWithCovarianceStamped, profile)
    live.until(lambda: publisher.publish(pose(1, 9.0, 9.0, "odom")) or node.health.dropped)
    live.until(lambda: publisher.publish(pose(2, 3.0, 4.0)) or truths)
    assert truths[0] == Truth(2.0, "robot", 3.0, 4.0)
    assert "pose not in the map frame" in node.health.dropped


def test_an_estimate_waits_for_the_truth_after_it():
    matcher = Matcher()
    assert matcher.add_truth(Truth(1.0, "tag", 0.0, 0.0)) == []
    assert matcher.add_estimate(estimate(1.1, 1.0, 2.0)) == []
    assert matcher.add_truth(Truth(1.2, "tag", 2.0, 0.0)) == [("tag", pytest.approx(2.0))]
    assert matcher.add_estimate(estimate(5.0, 1.0, 2.0)) == []
    assert matcher.add_truth(Truth(9.0, "tag", 2.0, 0.0)) == []  # no truth near it in time
