"""The map frame's origin, for a site that leaves it to the first fix."""

from collections.abc import Callable

from sensor_msgs.msg import NavSatFix

from tracking_core import topics
from tracking_core.site import Origin
from tracking_ros import qos
from tracking_ros.node import TrackingNode


class SharedOrigin:
    """Every node that knows the origin latches it, so that it outlives any one of them."""

    def __init__(self, node: TrackingNode, on_known: Callable[[Origin], None]) -> None:
        self.origin = node.site.origin
        self._on_known, self._frame = on_known, node.frames.map
        if self.origin is None:
            self._publisher = node.publisher(topics.ORIGIN, NavSatFix, qos.LATCHED)
            node.listen(topics.ORIGIN, NavSatFix, self._hear, qos.LATCHED)

    def adopt(self, origin: Origin) -> None:
        """Take this origin, unless there is one already."""
        if self.origin is None:
            self.origin = origin
            message = NavSatFix(latitude=origin.latitude, longitude=origin.longitude)
            message.header.frame_id = self._frame
            self._publisher.publish(message)
            self._on_known(origin)

    def _hear(self, message: NavSatFix) -> None:
        if abs(message.latitude) <= 90 and abs(message.longitude) <= 180:
            self.adopt(Origin(message.latitude, message.longitude))
