"""The TF frames of the nodes, and the one that RViz's view follows."""

import math
from collections.abc import Sequence

from geometry_msgs.msg import TransformStamped

from tracking_core.ids import ros_token
from tracking_core.site import Site
from tracking_ros.conversions import stamped
from tracking_ros.names import Frames
from tracking_ros.rotations import quaternion_from_euler

VIEW_FRAME = "site_centre"
OPTICAL_RPY = (-math.pi / 2, 0.0, -math.pi / 2)  # z along the view, x right, y down


def node_frame(node: str) -> str:
    """A node's frame: the camera's body axes where it has one, else parallel to the map's."""
    return f"nodes/{ros_token(node)}"


def transform(
    names: Frames,
    child: str,
    place: Sequence[float],
    rpy: Sequence[float] = (0, 0, 0),
    time: float = 0.0,
) -> TransformStamped:
    """map -> `child`, both in the namespace."""
    message = stamped(TransformStamped, time, names.map)
    message.child_frame_id = names.own(child)
    shift, turn = message.transform.translation, message.transform.rotation
    shift.x, shift.y, shift.z = map(float, place)
    turn.x, turn.y, turn.z, turn.w = quaternion_from_euler(*rpy)
    return message


def fixed_frames(site: Site, names: Frames) -> list[TransformStamped]:
    """Each node that has a position, and below it the optical frame of its camera."""
    frames = []
    for node in site.nodes:
        if node.position is None:
            continue
        name = node_frame(node.id)
        rpy = node.camera.rpy if node.camera else (0, 0, 0)
        frames.append(transform(names, name, node.position, rpy))
        if node.camera is not None:
            frames.append(transform(names, f"{name}/optical", (0, 0, 0), OPTICAL_RPY))
            frames[-1].header.frame_id = names.own(name)
    return frames
