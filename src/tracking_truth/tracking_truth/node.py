"""The truth node: a robot's own localisation in, ground truth and the live error out."""

import math
import sys
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import Float64

from tracking_core import topics
from tracking_core.records import Estimate, Truth
from tracking_ros import qos
from tracking_ros.conversions import seconds
from tracking_ros.estimates import MAX_TAG_TOPICS, tag_topic
from tracking_ros.node import TrackingNode
from tracking_ros.spin import spin
from tracking_truth.matching import Matcher

HOLD_PERIOD = 0.5  # s between repeats of a pose, on a site with no cycle


class TruthNode(TrackingNode):
    """Subscribes to /amcl_pose, /tracking/truth and /tracking/estimates.

    Publishes /tracking/truth, and /tracking/tags/<tag>/error (m) for each tag that has truth.
    AMCL is silent while the robot stands still, so its last pose is repeated as long as it has a
    publisher.
    """

    paced = True

    def __init__(self, **options: Any) -> None:
        super().__init__("truth", **options)
        self._target = self.param("target", "tag", "The id of the tag that the robot carries.")
        usual = "/amcl_pose" if self.get_namespace() == "/" else "amcl_pose"
        topic = self.param("pose_topic", usual, "The robot's PoseWithCovarianceStamped in `map`.")
        self._period = self.site.cycle or HOLD_PERIOD
        self._send = self.sender(Truth)
        self._poses = self.listen(topic, PoseWithCovarianceStamped, self._on_pose, qos.latched(100))
        self._errors: dict[str, Any] = {}
        self._total, self._count = 0.0, 0
        self.reset()
        self.receive(Truth, lambda truth: self._show(self._matcher.add_truth(truth)))
        self.receive(Estimate, lambda estimate: self._show(self._matcher.add_estimate(estimate)))

    def reset(self) -> None:
        self._held: Truth | None = None
        self._matcher = Matcher()

    def on_clock(self, now: float) -> None:
        if self._held is None or not self._poses.publishers:
            return
        overdue = math.floor((now - self._held.time) / self._period - 0.5)
        if overdue >= 1:
            self._publish(self._held._replace(time=self._held.time + overdue * self._period))

    def summary(self) -> dict[str, Any]:
        return {"live_error": round(self._total / self._count, 4)} if self._count else {}

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        frame, point = message.header.frame_id.lstrip("/"), message.pose.pose.position
        if frame not in (topics.FRAME, self.frames.map, ""):
            self.health.drop("pose not in the map frame")
        elif not math.isfinite(point.x + point.y):
            self.health.drop("impossible truth")
        else:
            self._publish(Truth(seconds(message.header.stamp), self._target, point.x, point.y))

    def _publish(self, truth: Truth) -> None:
        self._held = truth
        self._send(truth)

    def _show(self, errors: list[tuple[str, float]]) -> None:
        for target, error in errors:
            self._total, self._count = self._total + error, self._count + 1
            if target not in self._errors and len(self._errors) < MAX_TAG_TOPICS:
                topic = tag_topic(target, "error")
                self._errors[target] = self.publisher(topic, Float64, qos.DISPLAY)
            if target in self._errors:
                self._errors[target].publish(Float64(data=error))


def main() -> int:
    return spin(TruthNode)


if __name__ == "__main__":
    sys.exit(main())
