"""Cameras whose poses are unknowns.

A camera's pose is its guess plus seven offsets. Its lens is taken out of the pixels beforehand, so
a measurement is a bearing: ideal image coordinates (right, down) / depth, at the guessed focal
length.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tracking_core.estimation.matrices import times, transposed
from tracking_core.floor.pinhole import BODY_TO_OPTICAL, MIN_DEPTH, body_rotation
from tracking_core.records import Array, Indices, Mask
from tracking_core.site import Camera

# The offsets: metres, then a small turn about the level axes of the view, which no pitch makes
# singular, and the log of the focal length's factor.
X, Y, Z, ROLL, PITCH, YAW, FOCAL = range(7)
OFFSETS = 7


class Mount(NamedTuple):
    """A camera, and where it hangs."""

    position: tuple[float, float, float]
    camera: Camera


class Projection(NamedTuple):
    """k points in their cameras' images."""

    bearings: Array  # (k, 2)
    by_place: Array  # (k, 2, 2): their derivatives by the point's x and y
    by_pose: Array  # (k, 2, 7): and by the camera's offsets
    depths: Array  # (k,) m
    valid: Mask  # (k,): in front of the camera


class Rig:
    """The guessed `mounts` of n cameras. Targets move in the plane z = `height`."""

    def __init__(self, mounts: Sequence[Mount], height: float) -> None:
        self.mounts, self.height = list(mounts), height
        self._positions = np.array([mount.position for mount in mounts]).reshape(-1, 3)
        angles = [mount.camera.rpy for mount in mounts]
        self._bodies = np.array([body_rotation(rpy) for rpy in angles]).reshape(-1, 3, 3)
        self._headings = np.array([body_rotation((0, 0, rpy[2])) for rpy in angles])

    def __len__(self) -> int:
        return len(self.mounts)

    def poses(self, cameras: Indices, offsets: Array) -> tuple[Array, Array, Array]:
        """For `offsets` (k, 7): the eyes (k, 3), map-to-optical rotations, and focal factors."""
        turns = Rotation.from_rotvec(times(self._headings[cameras], offsets[:, ROLL:FOCAL]))
        axes = BODY_TO_OPTICAL @ transposed(turns.as_matrix() @ self._bodies[cameras])
        return self._positions[cameras] + offsets[:, :ROLL], axes, np.exp(offsets[:, FOCAL])

    def project(self, offsets: Array, cameras: Indices, places: Array) -> Projection:
        """`places` (k, 3), or (k, 2) on the targets' plane. `offsets` (n, 7) are every camera's."""
        eyes, axes, zoom = self._poses_of(offsets, cameras)
        if places.shape[1] == 2:
            places = np.column_stack([places, np.full(len(places), self.height)])
        sight = places - eyes
        optical = times(axes, sight)
        valid = optical[:, 2] > MIN_DEPTH
        depths = np.where(valid, optical[:, 2], 1.0)
        ideal = optical[:, :2] / depths[:, None]
        slopes = (axes[:, :2] - ideal[..., None] * axes[:, 2:]) * (zoom / depths)[:, None, None]
        by_turn = np.cross(slopes, sight[:, None]) @ self._headings[cameras]
        bearings = ideal * zoom[:, None]
        by_pose = np.concatenate([-slopes, by_turn, bearings[..., None]], axis=2)
        return Projection(bearings, slopes[..., :2], by_pose, depths, valid)

    def rays(self, offsets: Array, cameras: Indices, bearings: Array) -> tuple[Array, Array]:
        """The eyes (k, 3), and the unit vectors along which `bearings` (k, 2) look."""
        eyes, axes, zoom = self._poses_of(offsets, cameras)
        rays = times(transposed(axes), np.column_stack([bearings, zoom]))
        return eyes, rays / np.linalg.norm(rays, axis=1, keepdims=True)

    def on_floor(self, offsets: Array, cameras: Indices, bearings: Array) -> tuple[Array, Array]:
        """Where the rays meet the targets' plane (k, 2), and the sines (k,) of how steeply."""
        eyes, rays = self.rays(offsets, cameras, bearings)
        lengths = (eyes[:, 2] - self.height) / np.maximum(-rays[:, 2], 1e-3)
        return eyes[:, :2] + lengths[:, None] * rays[:, :2], -rays[:, 2]

    def mount(self, camera: int, offsets: Array) -> Mount:
        """One camera, moved by its `offsets` (7,)."""
        (eye,), (axes,), (zoom,) = self.poses(np.array([camera]), offsets[None])
        guess = self.mounts[camera].camera
        rpy = angles_of(axes.T @ BODY_TO_OPTICAL)
        moved = replace(guess, rpy=rpy, fx=float(guess.fx * zoom), fy=float(guess.fy * zoom))
        return Mount(tuple(eye.tolist()), moved)

    def _poses_of(self, offsets: Array, cameras: Indices) -> tuple[Array, Array, Array]:
        eyes, axes, zoom = self.poses(np.arange(len(self)), offsets)
        return eyes[cameras], axes[cameras], zoom[cameras]


def angles_of(body: Array) -> tuple[float, float, float]:
    """The roll, pitch and yaw of a body-to-map rotation (3, 3)."""
    with warnings.catch_warnings():  # looking straight down, any split of roll and yaw is right
        warnings.simplefilter("ignore", UserWarning)
        return tuple(Rotation.from_matrix(body).as_euler("xyz").tolist())
