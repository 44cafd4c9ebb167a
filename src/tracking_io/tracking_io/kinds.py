"""The kinds of record that a log holds, and how each is named in folders and in bags."""

from typing import Any, NamedTuple

from tracking_core import topics
from tracking_core.records import Detection, Fix, NodePose, Range, Rssi, Truth


class Kind(NamedTuple):
    """Its file is `<name>.csv`, and the file's columns are the record's fields."""

    name: str
    record: Any
    topic: str
    message: str


# In the order in which records with one stamp are given out: a listener is placed before it hears.
KINDS = {
    kind.name: kind
    for kind in (
        Kind("fixes", Fix, topics.FIXES, "sensor_msgs/msg/NavSatFix"),
        Kind("poses", NodePose, topics.NODE_POSES, "tracking_msgs/msg/NodePose"),
        Kind("rssi", Rssi, topics.RSSI, "tracking_msgs/msg/Rssi"),
        Kind("ranges", Range, topics.RANGES, "tracking_msgs/msg/Range"),
        Kind("detections", Detection, topics.DETECTIONS, "tracking_msgs/msg/Detection"),
        Kind("truth", Truth, topics.TRUTH, "tracking_msgs/msg/Truth"),
    )
}
KIND_OF = {kind.record: kind for kind in KINDS.values()}
