"""Keeping an old run's traffic, played from a bag of all topics, out of this run.

rclpy does not say who sent a message. So while a bag player publishes on a topic that our own
nodes write, they talk on a hidden twin of it. They go on publishing on the topic itself too.
"""

from collections import deque
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy

from tracking_core import topics
from tracking_ros.names import relative

# What a run makes, as opposed to its inputs. Node poses may be either.
_MADE = tuple(
    f"{relative(topic)}/"
    for topic in (
        *(topics.WCN, topics.KICKS, topics.ESTIMATES, topics.WHEREABOUTS, topics.MODES),
        *(topics.SWITCHES, topics.RADIO_LAYERS, topics.COLLAR_POSES, topics.KEPT_POSES),
        *(topics.ORIGIN, topics.PROGRESS, topics.SUMMARIES, topics.CLAIMS, topics.NODE_POSES),
    )
)
EITHER = relative(topics.NODE_POSES)
UNKNOWN = "_NODE_NAME_UNKNOWN_"  # rmw's word for a node whose topics are discovered before it is


def is_made(topic: str) -> bool:
    """Whether our own nodes may write a topic, given by its relative name."""
    return f"{topic}/".startswith(_MADE)


def twin(topic: str) -> str:
    """A level that begins with _ hides a topic, also from `ros2 bag record -a`."""
    return f"{topic}/_own"


def has_player(node: Node, ends: list[Any]) -> bool:
    """Whether one of a topic's publishers is `ros2 bag play`, or a program that does the same.

    None of our nodes publishes both markers and estimates, and a player of a whole run does.
    """
    if any(end.node_name.startswith("rosbag2_player") for end in ends):
        return True
    names = {(end.node_namespace, end.node_name) for end in ends if end.node_name != UNKNOWN}
    for topic in (f"{topics.VIZ}/site", topics.ESTIMATES):
        if names:
            others = node.get_publishers_info_by_topic(node.resolve_topic_name(relative(topic)))
            names &= {(end.node_namespace, end.node_name) for end in others}
    return bool(names)


class TwinPublisher:
    """Stands in for a publisher, and also publishes on the twin once a bag player has appeared."""

    def __init__(self, node: Node, topic: str, publisher: Any, **options: Any) -> None:
        self._node, self._topic, self._options = node, topic, options
        self._publishers = [publisher]
        self.topic_name = publisher.topic_name
        profile = publisher.qos_profile
        latched = profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        self._latched: deque[Any] = deque(maxlen=profile.depth if latched else 0)

    def publish(self, message: Any) -> None:
        """As `Publisher.publish`."""
        self._latched.append(message)
        for publisher in self._publishers:
            publisher.publish(message)

    def get_subscription_count(self) -> int:
        """Of the topic and its twin together."""
        return sum(publisher.get_subscription_count() for publisher in self._publishers)

    def wait_for_all_acked(self, timeout: Any) -> None:
        """As `Publisher.wait_for_all_acked`, on the topic that our own nodes hear."""
        self._publishers[-1].wait_for_all_acked(timeout)

    def adapt(self) -> None:
        """Open the twin if it has a subscriber. For node poses, if we make some ourselves."""
        node, first = self._node, self._publishers[0]
        if self._publishers[1:]:
            return
        if self._topic == EITHER:
            ends = node.get_publishers_info_by_topic(self.topic_name) if self._latched else []
            needed = has_player(node, ends)
        else:
            needed = node.count_subscribers(twin(self._topic)) > 0
        if needed:
            second = node.create_publisher(
                first.msg_type, twin(self._topic), first.qos_profile, **self._options
            )
            self._publishers.append(second)
            for message in self._latched:
                second.publish(message)
