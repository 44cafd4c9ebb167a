"""The live collar tracker: readings and node poses in, estimates out."""

import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tracking_collar.origin import SharedOrigin
from tracking_core import topics
from tracking_core.collars.consensus import Links
from tracking_core.collars.schemes import DEFAULT, SCHEMES, collar_tracker
from tracking_core.records import Estimate, Modes, NodePose, Range, Rssi
from tracking_core.reorder import Reorder
from tracking_core.tracker import Output
from tracking_io.radiomap import read_radio_map
from tracking_ros.estimates import EstimatePublisher
from tracking_ros.node import TrackingNode
from tracking_ros.spin import spin


class TrackerNode(TrackingNode):
    """Runs one collar scheme for the whole site.

    Subscribes to /tracking/{rssi,ranges,node_poses}. Publishes /tracking/estimates, each tag's
    Odometry, NavSatFix and TF, /tracking/collar_poses and, with a cycle, /tracking/modes. Node
    poses are latched, so a restarted tracker need not wait for the collars' next fixes. It
    latches a copy on /tracking/kept_poses, which does the same for a restarted collar node.
    """

    paced = True
    job = "head"  # as the camera network's, it publishes the estimates

    def __init__(self, **options: Any) -> None:
        super().__init__("tracker", **options)
        self._scheme = self.param("scheme", DEFAULT, "How tags are tracked.", choices=SCHEMES)
        path = self.param("radio_map", "", "Each receiver's law, from `tracking calibrate`.")
        self._laws = read_radio_map(Path(path)).laws if path else {}
        self._window = self.param("window", 0.25, "Seconds to wait for late readings.", minimum=0.0)
        self._links = Links(
            self.param(
                "link_range",
                0.0,
                "Metres that collars talk across; 0: the radio's reach.",
                minimum=0.0,
            )
            or None,
            self.param(
                "link_rounds", Links.rounds, "Rounds of each consensus.", minimum=1, maximum=10_000
            ),
            self.param(
                "link_loss",
                Links.loss,
                "The chance, below 1, that a link fails in a round.",
                minimum=0.0,
                maximum=1.0,
            ),
        )
        self._estimates = EstimatePublisher(self)
        self._send_pose = self.sender(NodePose, topics.COLLAR_POSES)
        self._send_modes = self.sender(Modes) if self.site.cycle else None
        SharedOrigin(self, self._estimates.set_origin)
        self._queue = Reorder(math.inf)  # only the clock releases, so a wild stamp harms no other
        self.reset()
        self._keep = self.sender(NodePose, topics.KEPT_POSES)
        self.receive(NodePose, self._on_pose)
        self.receive(Rssi, self._take, expected=True)
        self.receive(Range, self._take)

    def reset(self) -> None:
        self._tracker = collar_tracker(self.site, self._scheme, self._laws, self._links)
        self._queue.reset()
        self._done = self._last_tick = -math.inf

    def on_clock(self, now: float) -> None:
        # A fix reaches us by way of the collar node, and so one tick after its stamp.
        self._done = max(min(now - self._window, self._last_tick), self._done)
        self._last_tick = now
        self._feed(self._queue.release(self._done))
        self._publish(self._tracker.advance(self._done))

    def summary(self) -> dict[str, Any]:
        return self._tracker.summary()

    def close(self) -> None:
        self._feed(self._queue.flush())
        self._publish(self._tracker.finish())

    def _on_pose(self, pose: NodePose) -> None:
        self._keep(pose)
        self._take(pose)

    def _take(self, record: Rssi | Range | NodePose) -> None:
        if record.time >= self._done:
            self._feed(self._queue.push(record))
        elif isinstance(record, NodePose):
            self._feed([record])  # fixes are rare, and an old one is still worth having
        else:
            self.health.drop("late")
            self.health.warn(
                "window",
                f"a reading came {self._last_tick - record.time:.2f} s after its stamp. Raise the "
                "parameter window, or set use_sim_time for a bag.",
            )

    def _feed(self, records: Iterable[Any]) -> None:
        for record in records:
            self._publish(self._tracker.push(record))

    def _publish(self, outputs: list[Output]) -> None:
        for output in outputs:
            if isinstance(output, Estimate):
                self._estimates.publish(output)
            elif isinstance(output, NodePose):
                self._send_pose(output)
            elif self._send_modes:
                self._send_modes(output)


def main() -> int:
    return spin(TrackerNode)


if __name__ == "__main__":
    sys.exit(main())
