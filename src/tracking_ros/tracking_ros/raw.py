"""Messages that pass between bags and topics without being decoded. Nothing here imports ROS."""

import struct
from pathlib import Path

from tracking_core import topics
from tracking_io.log import is_bag

FRAME_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
CAMERA_TYPES = (*FRAME_TYPES, "sensor_msgs/msg/CameraInfo")


def header_time(data: bytes) -> float | None:
    """The stamp (s) of a CDR message that starts with a header; None if it is too short."""
    if len(data) < 12:
        return None
    whole, nanoseconds = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
    return float(whole + nanoseconds / 1e9)


def raw_topics(path: Path) -> dict[str, str]:
    """Name -> type of a bag's camera and battery topics. A log folder has none."""
    if not is_bag(path):
        return {}
    from tracking_io.bags import BagReader

    with BagReader(path) as bag:
        return {
            name: topic.type
            for name, topic in bag.topics.items()
            if (
                name.startswith(f"{topics.CAMERAS}/") and topic.type in CAMERA_TYPES and topic.count
            )
            or (name, topic.type) == (topics.BATTERY, "sensor_msgs/msg/BatteryState")
        }
