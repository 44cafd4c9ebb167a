"""Rotations by `tf_transformations` where ROS supplies it, else by the library that it wraps."""

from collections.abc import Sequence

try:
    from tf_transformations import quaternion_from_euler as _from_euler
except ImportError:
    from transforms3d.euler import euler2quat

    def _from_euler(roll: float, pitch: float, yaw: float) -> Sequence[float]:
        w, x, y, z = euler2quat(roll, pitch, yaw)
        return x, y, z, w


def quaternion_from_euler(roll: float, pitch: float, yaw: float) -> Sequence[float]:
    """(x, y, z, w) of fixed-axis angles in radians."""
    return tuple(map(float, _from_euler(roll, pitch, yaw)))
