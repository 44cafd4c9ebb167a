"""The node that replays a log folder or a rosbag2."""

import heapq
import sys
from collections.abc import Callable, Iterator
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

from sensor_msgs.msg import BatteryState, CameraInfo, CompressedImage, Image

from tracking_core import topics
from tracking_core.errors import InputError
from tracking_io.kinds import KINDS
from tracking_io.log import open_log
from tracking_ros import qos
from tracking_ros.node import JUMP, TrackingNode
from tracking_ros.pacer import Pacer
from tracking_ros.raw import header_time, raw_topics
from tracking_ros.spin import spin

PROGRESS_PERIOD = 10.0  # wall s

Event = tuple[float, Callable[[Any], None], Any]  # time (s), how to publish, what

_TYPES = {
    f"sensor_msgs/msg/{kind.__name__}": kind
    for kind in (BatteryState, CameraInfo, CompressedImage, Image)
}


class Player(TrackingNode):
    """Publishes a log's measurements and truth, a bag's battery states and frames, and /clock.

    It plays by header stamps, and never plays estimates or modes that a bag may hold.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("player", **options)
        path = self.param("bag", "", "The log folder or rosbag2 to play.")
        if not path:
            raise InputError("parameter bag is not set: name a log folder or a rosbag2")
        self._path = Path(path)
        self._loop = self.param("loop", False, "Start again at the end.")
        frames = self.param("frames", False, "Play the bag's frames in place of its detections.")
        mapped: list[str] = self.param(
            "topics", [], "Other topics of the bag to read, each as TOPIC=KIND[:ID]."
        )
        self._log = open_log(self._path, self.site_path, topics=mapped)
        for warning in self._log.warnings:
            self.get_logger().warning(warning)
        kinds = self._log.kinds - ({"detections"} if frames else set())
        self._send = {KINDS[kind].record: self.sender(KINDS[kind].record) for kind in kinds}
        self._raw = {}
        for name, type_name in raw_topics(self._path).items():
            if frames or name == topics.BATTERY:
                profile = qos.DATA if name == topics.BATTERY else qos.FRAMES
                self._raw[name] = self.publisher(name, _TYPES[type_name], profile).publish
        self._measurements = 0
        self._pacer = Pacer(self, self._play())
        self.every(PROGRESS_PERIOD, self._tell_progress)

    def summary(self) -> dict[str, Any]:
        return {
            "log": self._path.resolve().name,
            "played": self._measurements,
            "dropped": dict(self._log.dropped),
            "warnings": self._log.warnings,
        }

    def _tell_progress(self) -> None:
        if (now := self.now()) is not None and not self._loop:
            start, end = self._log.start, self._log.end
            self.get_logger().info(f"played {min(now, end) - start:,.0f} of {end - start:,.0f} s")

    def _play(self) -> Iterator[float]:
        while True:
            newest = None
            for time, publish, content in heapq.merge(
                self._records(), self._raw_messages(), key=itemgetter(0)
            ):
                newest = time if newest is None else max(newest, time)
                yield newest  # a raw message may be a little out of order; the clock is not
                publish(content)
                self._measurements += 1
            if newest is None or not self._loop:
                return
            if newest - self._log.start <= JUMP:
                raise InputError(f"{self._path} spans under {JUMP} s, which is too short to loop")

    def _records(self) -> Iterator[Event]:
        for record in self._log.records(strays=False):
            if send := self._send.get(type(record)):
                yield record.time, send, record

    def _raw_messages(self) -> Iterator[Event]:
        if not self._raw:
            return
        from tracking_io.bags import BagReader

        with BagReader(self._path) as bag:
            for name, received, data in bag.messages(list(self._raw)):
                time = header_time(data)
                yield received / 1e9 if time is None else time, partial(self._send_raw, name), data

    def _send_raw(self, name: str, data: Any) -> None:
        self._raw[name](bytes(data))
        if name != topics.BATTERY:
            self._pacer.flush()  # the queues hold only a few frames


def main() -> int:
    return spin(Player)


if __name__ == "__main__":
    sys.exit(main())
