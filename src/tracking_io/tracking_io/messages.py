"""Records from messages. They serve rclpy's messages and those read from a bag alike."""

import math
from typing import Any

from tracking_core.records import Detection, Fix, NodePose, Range, Rssi, Truth
from tracking_core.validation import FIX_SD_CEILING


def seconds(stamp: Any) -> float:
    """The time (s) of a builtin_interfaces/Time, rounded once, so that stamps round-trip."""
    return float((stamp.sec * 1_000_000_000 + stamp.nanosec) / 1_000_000_000)


def rssi_from_msg(message: Any) -> Rssi:
    return Rssi(seconds(message.header.stamp), message.node, message.target, message.rssi)


def detection_from_msg(message: Any) -> Detection:
    time = seconds(message.header.stamp)
    return Detection(time, message.node, message.target, message.u, message.v)


def range_from_msg(message: Any) -> Range:
    time = seconds(message.header.stamp)
    return Range(time, message.node, message.target, message.range, message.sd)


def fix_from_msg(message: Any) -> Fix:
    """A status below 0 gives a NaN position, which validation drops as no fix.

    The exception is -2, which since Jazzy a message has if its driver leaves the status unset. Such
    a message is a fix unless its position is unset too.

    Only the east and north variances are read, whatever the type flag says; `sd` is None where
    they are 0, NaN or absurd.
    """
    time, node = seconds(message.header.stamp), message.header.frame_id
    unset = message.status.status == -2 and (message.latitude, message.longitude) != (0, 0)
    if message.status.status < 0 and not unset:
        return Fix(time, node, math.nan, math.nan)
    east, north = float(message.position_covariance[0]), float(message.position_covariance[4])
    known = 0 < east < FIX_SD_CEILING**2 and 0 < north < FIX_SD_CEILING**2
    sd = math.sqrt((east + north) / 2) if known else None
    return Fix(time, node, message.latitude, message.longitude, sd)


def node_pose_from_msg(message: Any) -> NodePose:
    time, point = seconds(message.header.stamp), message.pose.pose.position
    var_x, var_y, cov_xy = (float(message.pose.covariance[i]) for i in (0, 7, 1))
    return NodePose(
        time, message.node, point.x, point.y, point.z, var_x, var_y, cov_xy, message.beacons
    )


def truth_from_msg(message: Any) -> Truth:
    return Truth(seconds(message.header.stamp), message.target, message.x, message.y)
