"""The layer of every node that knows its site, and carries records to and from topics."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, get_args

from rclpy.qos import QoSProfile
from tracking_msgs.msg import Batch

from tracking_core import topics
from tracking_core.errors import InputError
from tracking_core.records import Record
from tracking_core.site import Site
from tracking_core.validation import Validator
from tracking_io.site import read_site
from tracking_ros import qos as profiles
from tracking_ros.batches import BATCHED, COPY, BatchSender, batch_topic, from_batch
from tracking_ros.configured import ConfiguredNode
from tracking_ros.conversions import CHANNELS, Channel
from tracking_ros.health import Health
from tracking_ros.inputs import Input
from tracking_ros.names import Frames, relative
from tracking_ros.parameters import find_nodes
from tracking_ros.replays import TwinPublisher, is_made

try:
    from rclpy.event_handler import PublisherEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks


class WiredNode(ConfiguredNode):
    """Takes our topics by their names in `tracking_core.topics`, and puts them in its namespace."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.health = Health(self.get_logger())
        self._inputs: list[Input] = []
        self._twinned: list[TwinPublisher] = []
        self._batchers: list[BatchSender] = []
        self._expected: list[Sequence[Input]] = []

        path = self.param("site", "", "The site file.")
        if not path:
            raise InputError("parameter site is not set: add --ros-args -p site:=site.yaml")
        self.site_path = Path(path)
        self.site: Site = read_site(self.site_path)
        ids: list[str] = self.param("nodes", [], "The ids of the motes served; all if empty.")
        self.served = find_nodes(ids, self.site, self.site_path) or tuple(self.site.by_id)
        frame = self.param("map_frame", "", "The site's TF frame; if empty, map in the namespace.")
        self.frames = Frames(self.get_namespace(), frame)
        self._validator = Validator(self.site)

    def full_name(self, topic: str) -> str:
        """A topic's name on the graph, after the namespace and any remapping."""
        return str(self.resolve_topic_name(relative(topic)))

    def publisher(self, topic: str, kind: Any, qos: QoSProfile | None = None) -> Any:
        """A publisher with the topic's usual QoS. Make it in `__init__`, to be discovered early."""
        name, quiet = relative(topic), PublisherEventCallbacks(use_default_callbacks=False)
        profile = qos or profiles.for_topic(topic)
        publisher = self.create_publisher(kind, name, profile, event_callbacks=quiet)
        if not is_made(name):
            return publisher
        self._twinned.append(TwinPublisher(self, name, publisher, event_callbacks=quiet))
        return self._twinned[-1]

    def framed(self, message: Any) -> Any:
        """The message, with this system's map frame in place of plain `map`."""
        header = getattr(message, "header", None)
        if header is not None and header.frame_id == topics.FRAME:
            header.frame_id = self.frames.map
        return message

    def sender(self, kind: type | Channel, topic: str | None = None) -> Callable[[Any], None]:
        """A function that publishes records of one kind, on their usual topic by default.

        There, the kinds that come in numbers go out in batches.
        """
        if topic is None and isinstance(kind, type) and kind in BATCHED:
            self._batchers.append(BatchSender(self, kind))
            return self._batchers[-1]
        channel = kind if isinstance(kind, Channel) else CHANNELS[kind]
        publish, to_msg = (
            self.publisher(topic or channel.topic, channel.kind).publish,
            channel.to_msg,
        )
        return lambda record: publish(self.framed(to_msg(record)))

    def flush(self) -> None:
        """Publish the records that wait for their batch now, and not after this callback."""
        for batcher in self._batchers:
            batcher.flush()

    def sends_singly(self) -> bool:
        """Whether records that could go in batches are also going out one by one."""
        return any(batcher.singly for batcher in self._batchers)

    def listen(
        self,
        topic: str,
        kind: Any,
        callback: Callable[[Any], None],
        qos: QoSProfile | None = None,
        *,
        expected: bool = False,
        raw: bool = False,
    ) -> Input:
        """Subscribe to messages from any publisher. Silence is a warning if they are `expected`."""
        profile = qos or profiles.for_topic(topic)
        source = Input(self, relative(topic), kind, callback, profile, raw=raw)
        self._inputs.append(source)
        if expected:
            self.expect_any([source])
        return source

    def expect_any(self, sources: Sequence[Input]) -> None:
        """Warn if all of these inputs are silent, or if the first has fallen silent."""
        self._expected.append(sources)

    def receive(
        self,
        kind: type | Channel,
        callback: Callable[[Any], None],
        topic: str | None = None,
        *,
        expected: bool = False,
        served_only: bool = False,
    ) -> Input:
        """Subscribe to records of one kind. Measurements and truth arrive validated.

        With `served_only`, what other hosts' nodes measured is passed over.
        """

        def each(records: list[Any]) -> None:
            for record in records:
                callback(record)

        source = self.receive_many(kind, each, topic, served_only=served_only)
        if expected:
            self.expect_any([source])
        return source

    def receive_many(
        self,
        kind: type | Channel,
        callback: Callable[[list[Any]], None],
        topic: str | None = None,
        *,
        served_only: bool = False,
        select: Callable[[list[Any]], list[Any]] = lambda records: records,
    ) -> Input:
        """As `receive`, with a list for each message. `select` comes before the validation."""
        channel = kind if isinstance(kind, Channel) else CHANNELS[kind]
        validated = kind in get_args(Record)
        others = set(self.site.by_id) - set(self.served) if served_only else set()

        def own(records: list[Any]) -> list[Any]:
            return [r for r in records if r.node not in others] if others else records

        def deliver(records: list[Any]) -> None:
            records = select(own(records))
            if validated:
                records = own(self._validated(records))  # now in the site's spelling
            if records:
                callback(records)

        def on_message(message: Any) -> None:
            try:
                record = channel.from_msg(message)
            except ValueError:
                self.health.drop(f"malformed {channel.kind.__name__} message")
            else:
                deliver([record])

        def on_batch(records: list[Any]) -> None:
            source.received += len(records)
            deliver(records)

        batched = topic is None and isinstance(kind, type) and kind in BATCHED
        batches = self.receive_batches(kind, on_batch) if batched else None
        source = self.listen(topic or channel.topic, channel.kind, on_message)
        source.batches = batches
        return source

    def receive_batches(self, kind: Any, callback: Callable[[list[Any]], None]) -> Input:
        """Subscribe to the records of one kind that come in batches alone, unvalidated."""

        def deliver(message: Batch) -> None:
            if message.header.frame_id == COPY:
                return
            try:
                records = from_batch(kind, message)
            except ValueError:
                self.health.drop("malformed Batch message")
            else:
                callback(records)

        return self.listen(batch_topic(CHANNELS[kind].topic), Batch, deliver)

    def validate(self, record: Any) -> Any:
        """The record as cleaned at the boundary, or None if it was dropped and counted."""
        return next(iter(self._validated([record])), None)

    def _validated(self, records: list[Any]) -> list[Any]:
        clean = list(filter(None, map(self._validator.check, records)))
        if len(clean) < len(records):
            for reason, count in self._validator.dropped.items():
                self.health.drop(reason, count)
            self._validator.dropped.clear()
        return clean

    def node_id(self, spelling: str) -> str | None:
        """The site's spelling of a node's id, or None if the site has no such node."""
        return self._validator.node(spelling)

    def drain(self, but: Input | None = None) -> None:
        """Deliver all input that has arrived. DDS keeps no order between topics; this does."""
        for source in self._inputs:
            if source is not but:
                source.drain()

    def adapt(self) -> None:
        """Suit every topic to the publishers and subscribers that it has now."""
        for source in self._inputs:
            source.adapt()
        for publisher in self._twinned:
            publisher.adapt()
