"""Which clock topic a node follows under `use_sim_time`."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from tracking_ros import qos

OWN_CLOCK = "clock"  # our player's and simulators', in the namespace
SHARED_CLOCK = "/clock"  # Gazebo's, or that of `ros2 bag play`


class ClockInput:
    """Follows the namespace's own clock once it has a publisher, and /clock until then.

    A launch that brings its own clock remaps /clock to it, and so never hears another.
    """

    def __init__(
        self, node: Node, on_tick: Callable[[Any], None], on_change: Callable[[], None]
    ) -> None:
        self._node, self._on_tick, self._on_change = node, on_tick, on_change
        self.topic = node.resolve_topic_name(OWN_CLOCK)
        self._own = self.topic
        node.create_subscription(Clock, OWN_CLOCK, self._hear_own, qos.CLOCK)
        self._settled = node.resolve_topic_name(SHARED_CLOCK) == self._own
        if not self._settled:
            self.topic = node.resolve_topic_name(SHARED_CLOCK)
            node.create_subscription(Clock, SHARED_CLOCK, self._hear_shared, qos.CLOCK)
        self._borrowed = False

    def publishers(self) -> int:
        """How many publish the clock that is followed."""
        return len(self._node.get_publishers_info_by_topic(self.topic))

    def _hear_own(self, message: Clock) -> None:
        self._settled, self.topic = True, self._own
        if self._borrowed:
            self._borrowed = False
            self._on_change()
        self._on_tick(message.clock)

    def _hear_shared(self, message: Clock) -> None:
        if not self._settled and not self._node.count_publishers(self._own):
            self._borrowed = True
            self._on_tick(message.clock)
