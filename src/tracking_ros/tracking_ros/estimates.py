"""Publishing estimates in our own message and in the standard ones."""

import math
from typing import Any

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, NavSatStatus
from tf2_msgs.msg import TFMessage

from tracking_core import topics
from tracking_core.geodesy import Plane
from tracking_core.ids import ros_token
from tracking_core.records import Estimate
from tracking_core.site import Origin
from tracking_ros import qos
from tracking_ros.conversions import set_planar_covariance, stamped
from tracking_ros.names import PLAIN, Frames
from tracking_ros.node import TrackingNode

UNKNOWN = 1e6  # the variance of what is not estimated
MAX_TAG_TOPICS = 256  # tags with topics of their own; a scanner can hear thousands of addresses


def tag_frame(target: str, frames: Frames) -> str:
    """The TF frame of a target. Its axes stay parallel to the map's: a tag has no heading."""
    return frames.own(f"tags/{ros_token(target)}")


def tag_topic(target: str, leaf: str) -> str:
    """One of a target's own topics: `odom`, `fix` or `error`."""
    return f"{topics.TAGS}/{ros_token(target)}/{leaf}"


class EstimatePublisher:
    """Publishes /tracking/estimates, /tf, and /tracking/tags/<tag>/odom and .../fix."""

    def __init__(self, node: TrackingNode) -> None:
        self._node = node
        self._send = node.sender(Estimate)
        self._tf = node.publisher("/tf", TFMessage, qos.TF)
        self._publishers: dict[str, dict[str, Any]] = {}
        self._lost: set[str] = set()  # whose topics may make room for another's
        self._plane: Any = None
        if node.site.origin is not None:
            self.set_origin(node.site.origin)

    def set_origin(self, origin: Origin) -> None:
        """Also publish NavSatFix from now on, for a site whose origin comes from its first fix."""
        self._plane = Plane(origin)

    def publish(self, estimate: Estimate) -> None:
        """Send one estimate. A lost target has no pose, so only our own message says so."""
        self._send(estimate)
        if estimate.status == "lost":
            if estimate.target in self._publishers:
                self._lost.add(estimate.target)
            return
        self._lost.discard(estimate.target)
        height, frames = self._node.site.target.height, self._node.frames
        if self._tf.get_subscription_count():
            self._tf.publish(TFMessage(transforms=[to_transform(estimate, height, frames)]))
        if publisher := self._heard(estimate.target, "odom", Odometry):
            publisher.publish(to_odometry(estimate, height, frames))
        if self._plane is not None and (
            publisher := self._heard(estimate.target, "fix", NavSatFix)
        ):
            latitude, longitude = self._plane.to_wgs84(estimate.x, estimate.y)
            publisher.publish(to_fix(estimate, latitude, longitude, frames))

    def _heard(self, target: str, leaf: str, kind: Any) -> Any:
        """The publisher of a target's topic, if anyone listens to it."""
        if target not in self._publishers and len(self._publishers) >= MAX_TAG_TOPICS:
            if not self._lost:
                return None
            for old in self._publishers.pop(self._lost.pop()).values():
                self._node.destroy_publisher(old)
        own = self._publishers.setdefault(target, {})
        if leaf not in own:
            own[leaf] = self._node.publisher(tag_topic(target, leaf), kind, qos.DISPLAY)
        return own[leaf] if own[leaf].get_subscription_count() else None


def to_transform(estimate: Estimate, height: float, frames: Frames = PLAIN) -> TransformStamped:
    """map -> the tag's frame, at `height` (m)."""
    message = stamped(TransformStamped, estimate.time, frames.map)
    message.child_frame_id = tag_frame(estimate.target, frames)
    shift = message.transform.translation
    shift.x, shift.y, shift.z = float(estimate.x), float(estimate.y), float(height)
    return message


def to_odometry(estimate: Estimate, height: float, frames: Frames = PLAIN) -> Odometry:
    """Position with its covariance, and velocity in the tag's frame."""
    message = stamped(Odometry, estimate.time, frames.map)
    message.child_frame_id = tag_frame(estimate.target, frames)
    point, velocity = message.pose.pose.position, message.twist.twist.linear
    point.x, point.y, point.z = float(estimate.x), float(estimate.y), float(height)
    velocity.x, velocity.y = float(estimate.vx), float(estimate.vy)
    set_planar_covariance(message.pose.covariance, estimate.var_x, estimate.var_y, estimate.cov_xy)
    message.pose.covariance[14] = 0.01  # the height is assumed; more would hide RViz's ellipse
    message.pose.covariance[21::7] = UNKNOWN
    message.twist.covariance[::7] = UNKNOWN
    return message


def to_fix(
    estimate: Estimate, latitude: float, longitude: float, frames: Frames = PLAIN
) -> NavSatFix:
    """The estimate at its WGS 84 degrees, with its covariance in east-north-up axes."""
    message = stamped(NavSatFix, estimate.time, tag_frame(estimate.target, frames))
    message.status.status = NavSatStatus.STATUS_FIX
    message.latitude, message.longitude = float(latitude), float(longitude)
    message.altitude = math.nan
    variances = estimate.var_x, estimate.cov_xy, estimate.cov_xy, estimate.var_y, UNKNOWN
    message.position_covariance[[0, 1, 3, 4, 8]] = variances
    message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN
    return message
