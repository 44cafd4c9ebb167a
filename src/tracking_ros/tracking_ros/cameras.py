"""What both ends of a camera's topics share: their names, and whether the camera runs."""

import math
from array import array
from collections.abc import Mapping

from tracking_msgs import msg as msgs

from tracking_core import topics
from tracking_core.ids import ros_token
from tracking_core.records import Modes
from tracking_ros import qos
from tracking_ros.conversions import modes_from_msg
from tracking_ros.node import TrackingNode


def camera_topic(node: str, leaf: str) -> str:
    """A topic of one camera, such as its `image_raw` or `camera_info`."""
    return f"{topics.CAMERAS}/{ros_token(node)}/{leaf}"


class CameraSwitches:
    """Follows /tracking/switches. A camera that no message has spoken for is on."""

    def __init__(self, node: TrackingNode) -> None:
        self._node = node
        self._off: set[str] = set()
        # Deep enough for the latched message of every host.
        self._input = node.listen(topics.SWITCHES, msgs.Modes, self._hear, qos.latched(256))

    def is_on(self, camera: str) -> bool:
        """Whether the camera is on, by all that has arrived so far."""
        self._input.drain()
        return camera not in self._off

    def _hear(self, message: msgs.Modes) -> None:
        try:
            switches: Modes = modes_from_msg(message)
        except ValueError:
            self._node.health.drop("malformed Modes message")
            return
        self._off.update(switches.served or self._node.site.by_id)
        self._off -= {node for node, mode in switches.modes.items() if mode in ("camera", "both")}


def start_ups_to_msg(seconds: Mapping[str, float]) -> msgs.Batch:
    """For each camera of one process, how long it would take to a first frame; 0 while it runs."""
    return msgs.Batch(texts=list(seconds), numbers=array("d", seconds.values()))


class StartUps:
    """Follows /tracking/wcn/start_ups. `seconds` has the cameras that would miss a cycle."""

    def __init__(self, node: TrackingNode) -> None:
        self._node = node
        self.seconds: dict[str, float] = {}
        node.listen(topics.START_UPS, msgs.Batch, self._hear, qos.latched(256))

    def _hear(self, message: msgs.Batch) -> None:
        if len(message.texts) != len(message.numbers):
            self._node.health.drop("malformed Batch message")
            return
        site = self._node.site
        for camera, seconds in zip(message.texts, message.numbers, strict=True):
            self.seconds.pop(camera, None)
            if camera in site.by_id and (site.cycle or 1.0) <= seconds < math.inf:
                self.seconds[camera] = seconds
