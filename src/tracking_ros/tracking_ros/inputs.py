"""A subscription that hears every publisher, and knows when it last heard one."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from tracking_ros import qos, replays

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

_HUMBLE = not hasattr(Subscription, "get_publisher_count")


class Input:
    """Asks for `wanted`, and settles for less when a best-effort or volatile publisher appears.

    One subscription at a time, so nothing is delivered twice. `batches` is the input that carries
    the same records in batches, if there is one. It opens and closes with this one.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        kind: Any,
        callback: Callable[[Any], None],
        wanted: QoSProfile,
        *,
        raw: bool = False,
    ) -> None:
        self.batches: Input | None = None
        self.overflows = 0  # how often a whole queue was read without reaching its end
        self.topic = node.resolve_topic_name(topic)
        self.received = 0
        self.publishers = 0
        self.missed: int | None = None  # messages that a bag player sent before it was heard
        self.diverted = False  # to the topic's twin, away from a bag of an old run
        self._node, self._name, self._kind, self._raw = node, topic, kind, raw
        self._callback, self._wanted = callback, wanted
        self._guarded = replays.is_made(topic)
        self._vetted = 0  # matched publishers, when all were last known not to be bag players
        self._subscription: Any = None
        self._seen, self._heard = 0, time.monotonic()
        self.open()

    @property
    def is_open(self) -> bool:
        """Whether it is subscribed."""
        return self._subscription is not None

    def open(self) -> None:
        """Subscribe, if not subscribed."""
        if self._subscription is None:
            self._heard = time.monotonic()
            self._subscribe(self._profile())
        if self.batches:
            self.batches.open()

    def close(self) -> None:
        """Unsubscribe, so that publishers stop sending."""
        if self.batches:
            self.batches.close()
        self._unsubscribe()

    def _unsubscribe(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def adapt(self) -> None:
        """Subscribe anew if a publisher offers less than is asked for, or plays an old run."""
        if self._subscription is None or self._divert(always=self._name == replays.EITHER):
            return
        held = self._subscription.qos_profile
        profile = self._profile(held)
        if (profile.reliability, profile.durability) != (held.reliability, held.durability):
            self.drain()
            if self._subscription is not None and not self._divert(always=True):
                self._unsubscribe()
                self._subscribe(profile)

    def silence(self) -> float:
        """Wall seconds without a message, to the resolution at which this is called."""
        if self.received != self._seen:
            self._seen, self._heard = self.received, time.monotonic()
        return time.monotonic() - self._heard

    def expect_from_now(self) -> None:
        """Count silence from this moment."""
        self._heard = time.monotonic()

    def drain(self) -> None:
        """Deliver what has arrived, without a turn of the executor for each message."""
        for _ in range(self._wanted.depth):
            if (subscription := self._subscription) is None:
                return
            with subscription.handle:
                taken = subscription.handle.take_message(self._kind, self._raw)
            if taken is None:
                return
            self._take(*taken)
        self.overflows += self._wanted.depth >= qos.BATCHES.depth

    def _take(self, message: Any, info: Any) -> None:
        if self._divert():
            return
        self.received += 1
        if self.missed is None and (number := info.get("publication_sequence_number")):
            ends = (
                self._node.get_publishers_info_by_topic(self.topic)
                if number > self.received
                else []
            )
            self.missed = number - self.received if replays.has_player(self._node, ends) else 0
        self._callback(message)

    def _divert(self, always: bool = False) -> bool:
        """Move to the twin if a bag player has joined the publishers, and tell whether it did."""
        if not self._guarded or self.diverted:
            return False
        node = self._node
        count = (
            node.count_publishers(self.topic)
            if _HUMBLE
            else self._subscription.get_publisher_count()
        )
        if count == self._vetted and not always:
            return False
        ends = node.get_publishers_info_by_topic(self.topic)
        known = sum(end.node_name != replays.UNKNOWN for end in ends)
        self._vetted = count if known == len(ends) >= count else -1
        twin = replays.twin(self._name)
        if not replays.has_player(node, ends) or (
            self._name == replays.EITHER and not node.count_publishers(twin)
        ):
            return False
        self.diverted = True
        self._unsubscribe()
        self._subscribe(self._wanted)
        return True

    def _profile(self, wanted: QoSProfile | None = None) -> QoSProfile:
        offers = [] if self.diverted else self._node.get_publishers_info_by_topic(self.topic)
        self.publishers = len(offers)
        return qos.accepting(wanted or self._wanted, (offer.qos_profile for offer in offers))

    def _subscribe(self, profile: QoSProfile) -> None:
        def deliver(message: Any) -> None:
            # The events executor may still hold messages of a subscription that has been left.
            if self._subscription is not None and diverted == self.diverted:
                self._take(message, {})
                self.drain()

        diverted = self.diverted
        self._subscription = self._node.create_subscription(
            self._kind,
            replays.twin(self._name) if diverted else self._name,
            deliver,
            profile,
            raw=self._raw,
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
        )
