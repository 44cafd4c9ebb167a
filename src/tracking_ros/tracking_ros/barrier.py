"""The start barrier: finding out that all processes of a graph have discovered each other."""

import time
from collections.abc import Callable, Iterable

from rclpy.node import Node
from std_msgs.msg import String

from tracking_core import topics
from tracking_ros import qos
from tracking_ros.names import relative

LIMIT = 120.0  # wall s after which a graph starts without those that have not answered


class StartBarrier:
    """Made last, so that whoever sees this node's two ends of READY has seen all its others.

    A node says its name once it has seen every peer's two ends. When all have, a first message
    on any topic reaches everyone who wants it.
    """

    def __init__(self, node: Node, peers: Iterable[str], before: Callable[[], None]) -> None:
        self._node, self._before = node, before
        self._limit = time.monotonic() + LIMIT
        self._peers = set(peers)
        self._present: set[str] = set()
        self._publisher = node.create_publisher(String, relative(topics.READY), qos.LATCHED)
        node.create_subscription(String, relative(topics.READY), self._hear, qos.latched(256))

    def answer(self) -> bool:
        """Say this node's name if it has seen all peers, and tell whether it did."""
        if self._publisher.get_subscription_count() < len(self._peers):  # a cheap first look
            return False
        for find in (
            self._node.get_publishers_info_by_topic,
            self._node.get_subscriptions_info_by_topic,
        ):
            if self._peers - {end.node_name for end in find(self._publisher.topic_name)}:
                return False
        self._before()
        self._publisher.publish(String(data=self._node.get_name()))
        return True

    def missing(self) -> set[str]:
        """The peers that have not answered."""
        return self._peers - self._present

    def is_over(self) -> bool:
        """Whether all have answered, or have been waited for long enough."""
        return not self.missing() or time.monotonic() > self._limit

    def _hear(self, message: String) -> None:
        self._present.add(message.data)
