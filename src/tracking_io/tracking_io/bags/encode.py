"""Records as the CDR bytes of their messages."""

import math
from typing import Any

import numpy as np

from tracking_core.records import Fix, NodePose, Record
from tracking_core.topics import FRAME
from tracking_io.bags.types import Types
from tracking_io.kinds import KIND_OF

_DIAGONAL_KNOWN = 2  # NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN


def nanoseconds(time: float) -> int:
    """A time in seconds, to the nearest nanosecond."""
    whole = math.floor(time)
    return whole * 1_000_000_000 + round((time - whole) * 1e9)


def encode(types: Types, record: Record) -> Any:
    """The message for a record, serialised."""
    sec, nanosec = divmod(nanoseconds(record.time), 1_000_000_000)
    stamp = types.new("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)
    frame = record.node if isinstance(record, Fix) else FRAME
    if isinstance(record, Fix):
        fields = _fix_fields(types, record)
    elif isinstance(record, NodePose):
        fields = _pose_fields(types, record)
    else:
        fields = dict(zip(record._fields[1:], record[1:], strict=True))
    name = KIND_OF[type(record)].message
    header = types.new("std_msgs/msg/Header", stamp=stamp, frame_id=frame)
    return types.store.serialize_cdr(types.new(name, header=header, **fields), name)


def _fix_fields(types: Types, fix: Fix) -> dict[str, Any]:
    covariance = np.zeros(9)
    covariance[0] = covariance[4] = fix.sd * fix.sd if fix.sd else 0.0
    return {
        "status": types.new("sensor_msgs/msg/NavSatStatus", status=0, service=1),
        "latitude": fix.latitude,
        "longitude": fix.longitude,
        "altitude": math.nan,
        "position_covariance": covariance,
        "position_covariance_type": _DIAGONAL_KNOWN if fix.sd else 0,
    }


def _pose_fields(types: Types, pose: NodePose) -> dict[str, Any]:
    covariance = np.zeros(36)
    covariance[[0, 7, 1, 6]] = pose.var_x, pose.var_y, pose.cov_xy, pose.cov_xy
    place = types.new(
        "geometry_msgs/msg/Pose",
        position=types.new("geometry_msgs/msg/Point", x=pose.x, y=pose.y, z=pose.z),
        orientation=types.new("geometry_msgs/msg/Quaternion", x=0.0, y=0.0, z=0.0, w=1.0),
    )
    uncertain = types.new("geometry_msgs/msg/PoseWithCovariance", pose=place, covariance=covariance)
    return {"node": pose.node, "pose": uncertain, "beacons": int(pose.beacons)}
