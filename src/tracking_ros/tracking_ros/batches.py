"""Many records in one message, on a topic beside the one that carries them singly.

rclpy takes far longer over a message than the tracker takes over a measurement. So our nodes
send each other batches, and send single messages only while some other program subscribes to them.
Our nodes then take those too, and pass over the batch, which is marked as a copy.
"""

import time
from array import array
from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any, get_type_hints

from tracking_msgs.msg import Batch

from tracking_core import topics
from tracking_core.records import Detection, Estimate, Range, Rssi, Truth, ZoneEstimate
from tracking_ros.conversions import CHANNELS, stamped
from tracking_ros.replays import twin

if TYPE_CHECKING:
    from tracking_ros.wired import WiredNode

COPY = "copy"  # the frame_id of a batch whose records are also sent singly
LARGEST = 1000  # records in a batch: about 50 kB, which DDS need not cut into fragments
RECHECK = 1.0  # wall s for which it is taken as known who subscribes, while their number stays


def _columns(kind: Any) -> tuple[list[int], list[int]]:
    """The places of a record's texts, and of its numbers other than the time."""
    hints = list(get_type_hints(kind).values())
    places = range(1, len(hints))
    return [k for k in places if hints[k] is not float], [k for k in places if hints[k] is float]


BATCHED = {kind: _columns(kind) for kind in (Rssi, Detection, Range, Truth, Estimate, ZoneEstimate)}


def batch_topic(topic: str) -> str:
    """The topic that carries another's records in batches."""
    return f"{topic}/batch"


def to_batch(records: Sequence[Any], frame: str = topics.FRAME) -> Batch:
    """One message for at least one record, all of one kind."""
    columns = list(zip(*records, strict=True))
    texts, numbers = (
        chain.from_iterable(zip(*(columns[k] for k in places), strict=True))
        for places in BATCHED[type(records[0])]
    )
    message = stamped(Batch, max(columns[0]), frame)
    message.times, message.numbers = array("d", columns[0]), array("d", numbers)
    message.texts = list(texts)
    return message


def from_batch(kind: Any, message: Batch) -> list[Any]:
    """The records of a batch. Raises ValueError if its arrays do not fit together."""
    columns = {0: message.times}
    for values, places in zip((message.texts, message.numbers), BATCHED[kind], strict=True):
        if len(values) != len(places) * len(message.times):
            raise ValueError("its arrays differ in length")
        columns |= {place: values[k :: len(places)] for k, place in enumerate(places)}
    return list(map(kind, *(columns[place] for place in sorted(columns))))


class BatchSender:
    """Call it with each record. What one callback sends goes out after it, or on `flush`."""

    def __init__(self, node: "WiredNode", kind: type) -> None:
        self._node, self._channel = node, CHANNELS[kind]
        self._single = node.publisher(self._channel.topic, self._channel.kind)
        self._batch = node.publisher(batch_topic(self._channel.topic), Batch)
        self._held: list[Any] = []
        self._subscribers, self._checked = (0, 0), 0.0
        self.singly = False  # whether the last records also went out one by one

    def __call__(self, record: Any) -> None:
        self._held.append(record)
        if len(self._held) >= LARGEST or self._node.executor is None:
            self.flush()
        elif len(self._held) == 1:
            self._node.executor.create_task(self.flush)

    def flush(self) -> None:
        """Publish what is held."""
        records, self._held = self._held, []
        if not records:
            return
        self._check_subscribers()
        node = self._node
        if self._subscribers[1]:
            self._batch.publish(to_batch(records, COPY if self.singly else node.frames.map))
        for record in records if self.singly else ():
            self._single.publish(node.framed(self._channel.to_msg(record)))

    def _check_subscribers(self) -> None:
        """Ours are the nodes that publish summaries and take both topics. In doubt, send singly."""
        counts = self._single.get_subscription_count(), self._batch.get_subscription_count()
        if counts == self._subscribers and time.monotonic() < self._checked + RECHECK:
            return
        self._subscribers, self._checked = counts, time.monotonic()

        def takers(topic: str) -> list[Any]:
            find = self._node.get_subscriptions_info_by_topic
            return [*find(topic), *find(twin(topic))]

        ends = (
            self._node.get_publishers_info_by_topic(self._node.full_name(topics.SUMMARIES)),
            takers(self._single.topic_name),
            takers(self._batch.topic_name),
        )
        ours, single, batch = ({(e.node_namespace, e.node_name) for e in each} for each in ends)
        self.singly = bool(single - ours) or counts[0] > min(len(single & batch), counts[1])
