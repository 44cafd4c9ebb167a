"""The node that records a run's inputs as a rosbag2."""

import sys
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.serialization import serialize_message
from sensor_msgs.msg import BatteryState, CameraInfo, CompressedImage, Image

from tracking_core import topics
from tracking_core.records import NodePose
from tracking_io.bags import BagWriter
from tracking_io.bags.writer import STORAGES
from tracking_io.kinds import KINDS
from tracking_ros import qos
from tracking_ros.batches import BATCHED
from tracking_ros.cameras import camera_topic
from tracking_ros.conversions import CHANNELS
from tracking_ros.output import OutputNode
from tracking_ros.raw import header_time
from tracking_ros.spin import spin

FLUSH_PERIOD = 1.0  # wall s: the most that a crash loses
_CAMERA_TOPICS = {
    "image_raw": Image,
    "image_raw/compressed": CompressedImage,
    "camera_info": CameraInfo,
}


class Recorder(OutputNode):
    """Writes measurements, truth and battery states as they came, with the site beside them.

    Estimates are left out, so that playing the bag cannot mix them with new ones. The bag's times
    are the header stamps, so `ros2 bag play --clock` gives the clock that the run had.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("recorder", **options)
        self._storage = self.param("storage", "sqlite3", "The bag's format.", choices=STORAGES)
        kinds: list[type] = [k.record for k in KINDS.values() if k.record in CHANNELS]
        if not self.param("poses", True, "Record node poses; false where the graph makes them."):
            kinds.remove(NodePose)
        wanted = {CHANNELS[kind].topic: CHANNELS[kind].kind for kind in kinds}
        wanted[topics.BATTERY] = BatteryState
        if self.param("frames", False, "Record camera frames too."):
            for node in self.site.nodes:
                for leaf, kind in _CAMERA_TOPICS.items() if node.camera else ():
                    wanted[camera_topic(node.id, leaf)] = kind
        for name, kind in wanted.items():
            profile = qos.FRAMES if name.startswith(topics.CAMERAS) else None
            self.listen(name, kind, partial(self._write, name, _type_name(kind)), profile, raw=True)
        for kind in BATCHED.keys() & kinds:
            self.receive_batches(kind, self._write_records)
        self._stack = ExitStack()
        self._writer: BagWriter | None = None
        self.every(FLUSH_PERIOD, self._flush)

    def close(self) -> None:
        with self._stack:
            if self._writer is not None or self.graph_started():
                self._open()
                self.get_logger().info(
                    f"recorded {self.health.counts['recorded']:,} messages in {self.out}"
                )

    def _open(self) -> BagWriter:
        if self._writer is None:
            writer = BagWriter(Path(self.out), self.site, self._storage, overwrite=self.overwrite)
            self._writer = self._stack.enter_context(writer)
        return self._writer

    def _write(self, name: str, type_name: str, data: bytes) -> None:
        if self._writer is None and self.is_refused():
            return
        stamp = header_time(data) or (0.0 if self.sim_time else time.time())
        self._open().write(name, type_name, max(round(stamp * 1e9), 0), data)
        self.health.counts["recorded"] += 1

    def _write_records(self, records: list[Any]) -> None:
        """A bag holds single messages, which any program can read."""
        for record in records:
            topic, kind, to_msg, _ = CHANNELS[type(record)]
            self._write(topic, _type_name(kind), serialize_message(to_msg(record)))

    def _flush(self) -> None:
        if self._writer is not None:
            self._writer.flush()


def _type_name(kind: type) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def main() -> int:
    return spin(Recorder)


if __name__ == "__main__":
    sys.exit(main())
