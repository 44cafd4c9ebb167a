"""Cameras that report the pixel of a point on each target (the camera paper's equations 1, 3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tracking_core.estimation import grid
from tracking_core.floor.lens import Distortion
from tracking_core.floor.pinhole import MIN_DEPTH, CameraModel, through_lens
from tracking_core.floor.poses import Poses
from tracking_core.floor.raster import Floor
from tracking_core.records import Array, Detection, Indices, Mask
from tracking_core.sensors.camera_agreement import CameraAgreement
from tracking_core.sensors.camera_faults import CameraFaults
from tracking_core.sensors.camera_noise import PixelNoise
from tracking_core.sensors.likelihood import Fit
from tracking_core.sensors.model import Errors, Prediction, SensorModel
from tracking_core.sensors.observations import Observations, Rows
from tracking_core.site import Bounds, Node


@dataclass(frozen=True)
class Tuning:
    """Of cameras."""

    misalignment: float = 0.003  # rad, the error to expect in a surveyed camera's angles
    own_share: float = 0.25  # of a pose's variance; the rest it shares with the views it overlaps
    slip: float = 0.25  # s of travel by which the reported point is off: gait, parallax, timing
    slips: tuple[float, float] = (0.06, 0.8)  # m, its limits once learned: a foot, and a stride
    slip_gain: float = 0.05  # of the log of its variance, for each detection: hundreds settle it
    tail: float = 0.05  # the share of detections that may disagree, since the tail breaks tracks
    agreement: float = 3.0  # the NIS beyond which one does: half a Gaussian's, for longer tails
    one_frame: float = 0.0009  # s within which stamps are one frame's, since logs round to 1 ms
    search_sds: float = 2.5  # of the pixel noise around a detection, within which its target is
    farthest_view: float = 40.0  # m, where a search ends along a ray that misses the targets' plane
    views_per_height: float = 15.0  # or this many times the camera's height, if that is farther
    level: float = 0.5  # m above or below the targets, within which a view says little about depth
    overhead: float = 1.0  # m above them, from which 3 px fix a place at 10 m to half a metre


TUNING = Tuning()


class CameraSensor(SensorModel):
    """A site's cameras."""

    name = "detections"
    record = Detection
    columns = ("u", "v")
    device = "camera"
    errors = Errors(
        dof=math.inf,
        outliers=0.01,  # a detector now and then puts a name on the wrong person
        gate=18.4,  # chi-squared with 2 degrees of freedom, 99.99 %
    )

    def __init__(self, poses: Poses, floor: Floor) -> None:
        super().__init__(poses, floor)
        count = len(poses.ids)
        self.views: dict[int, CameraModel] = {}  # of the cameras that have a pose
        self.image_size = np.ones((count, 2))  # px
        self.slip_variance = (TUNING.slip * self.site.target.speed) ** 2  # m^2 per axis
        self._terms = np.zeros((count, 13))  # each CameraModel's
        self._widest = np.zeros(count)  # the tangent at which each lens ends
        self._coefficients = np.zeros((count, 8))  # of each lens
        self._fisheye = np.zeros(count, bool)
        self._floor_variance = np.zeros(count)  # m^2 per axis, that a survey left in each pose
        pixel_variance, self.aim_variance, focal_length = np.ones((3, count))
        for node, camera in enumerate(each.camera for each in self.site.nodes):
            if camera is not None:
                self.image_size[node], focal_length[node] = camera.size, camera.fx
                pixel_variance[node] = camera.pixel_sd**2
                self._floor_variance[node] = camera.floor_sd**2
                self.aim_variance[node] = TUNING.misalignment**2 * camera.fx * camera.fy
                self.moved(node)
        self.noise = PixelNoise(pixel_variance, self.site.cycle)
        self.health = CameraFaults(poses.ids, focal_length, pixel_variance)
        self.agreement = CameraAgreement(self)

    def moved(self, node: int) -> None:
        camera = self.site.nodes[node].camera
        if camera is not None and self.poses.placed[node]:
            view = CameraModel(self.poses.position(node), camera, self.site.target.height)
            self.views[node], self._terms[node] = view, view.terms
            self._widest[node], self._fisheye[node] = view.lens.limit, view.lens.fisheye
            self._coefficients[node] = view.lens.coefficients

    def predict(self, nodes: Indices, x: Array, y: Array) -> Prediction:
        terms = self._terms[nodes].T[:, :, None]
        a, b, depth, valid = self._rays(terms, nodes, x, y)
        seen = np.empty((6, *a.shape))
        for own, lens in self._families(nodes):
            seen[:, own] = through_lens(terms[:, own], lens, a[own], b[own], depth[own])[:6]
        seen = np.moveaxis(seen, 0, -1)
        discount = np.maximum(self.health.discount[nodes], self.agreement.discount[nodes])
        correlated = self.aim_variance[nodes] + discount
        jacobian = seen[..., 2:].reshape(*a.shape, 2, 2)
        white = self.noise.variance[nodes, None]
        return Prediction(seen[..., :2], white, correlated[:, None], valid, jacobian)

    def point_variance(self, nodes: Indices) -> Array:
        own = TUNING.own_share * self._floor_variance[nodes]
        return self.poses.variance[nodes] + self.slip_variance + own

    def lasting_variance(self, nodes: Indices) -> Array:
        return self._floor_variance[nodes]

    def volume(self, nodes: Indices) -> Array:
        return self.image_size[nodes].prod(axis=1)

    def equipped(self, node: Node) -> bool:
        return node.camera is not None

    def in_image(self, nodes: Indices, at: Prediction) -> Mask:
        """(k, p): which predictions fall inside their camera's image."""
        inside = (at.mean >= 0) & (at.mean < self.image_size[nodes, None])
        return inside[..., 0] & inside[..., 1] & at.valid

    def detection_probability(self, nodes: Indices, x: Array, y: Array, at: Prediction) -> Array:
        clear = self.floor.walls_between(self.poses.xy[nodes], x, y) == 0
        return (self.in_image(nodes, at) & clear).astype(float)

    def in_view(self, nodes: Indices, x: Array, y: Array) -> Mask:
        """(k, p): which points each camera can see. The points may be (1, p), the same for all."""
        terms = self._terms[nodes].T[:, :, None]
        a, b, _, valid = self._rays(terms, nodes, x, y)
        for own, lens in self._families(nodes):
            if lens is not None:
                a[own], b[own] = lens.distort(a[own], b[own])[:2]
        fx, fy, cx, cy = terms[9:]
        u, v, (width, height) = fx * a + cx, fy * b + cy, self.image_size[nodes].T[:, :, None]
        valid &= (u >= 0) & (u < width) & (v >= 0) & (v < height)
        return valid & (self.floor.walls_between(self.poses.xy[nodes], x, y) == 0)

    def rays(self, rows: Rows) -> Array:
        """(k, 3): the unit vectors, in map axes, along which the detections look."""
        pixels = zip(rows.nodes.tolist(), rows.values.tolist(), strict=True)
        return np.array([self.views[node].ray(u, v) for node, (u, v) in pixels]).reshape(-1, 3)

    def overhead(self, nodes: Indices) -> Mask:
        """(k,): which cameras are high enough to fix a place on the floor by themselves."""
        return self.poses.rise[nodes] > TUNING.overhead

    def farthest_view(self, nodes: Indices) -> Array:
        """(k,) m, beyond which a ray is taken to have missed the floor."""
        by_height = TUNING.views_per_height * np.abs(self.poses.rise[nodes])
        return np.maximum(TUNING.farthest_view, by_height)

    def region(self, rows: Rows) -> Bounds:
        pixels = zip(rows.nodes.tolist(), rows.values.tolist(), strict=True)
        return grid.overlap([self._sight_area(node, u, v) for node, (u, v) in pixels])

    def observe(self, time: float, readings: Sequence[Any]) -> Observations:
        """Every detection in the latest frame in which each camera saw each target."""
        frames: dict[tuple[str, str], list[Detection]] = {}
        for seen in readings:
            frame = frames.get((seen.node, seen.target))
            if frame is None or seen.time > frame[0].time + TUNING.one_frame:
                frames[seen.node, seen.target] = [seen]
            elif seen.time >= frame[0].time - TUNING.one_frame:
                frame.append(seen)
        latest = [seen for frame in frames.values() for seen in frame]
        return self._table(time, [d.node for d in latest], [d.target for d in latest], latest)

    def learn_slip(self, disagreements: Array) -> None:
        """Follow the tail of the NIS of detections against other cameras' of the same target."""
        step = TUNING.slip_gain * ((disagreements > TUNING.agreement) - TUNING.tail).sum()
        scaled = self.slip_variance * math.exp(min(max(step, -0.3), 0.3))
        self.slip_variance = min(max(scaled, TUNING.slips[0] ** 2), TUNING.slips[1] ** 2)

    def as_stated(self) -> None:
        self.slip_variance, self.aim_variance[:] = 0.0, 0.0

    def accept(self, time: float, rows: Rows, positions: Array) -> Rows:
        self.noise.measure(time, rows)
        return rows

    def usable(self, time: float, nodes: Indices) -> Array:
        return self.health.detection_rate(time, nodes)

    def review(self, time: float, rows: Rows, fit: Fit) -> None:
        self.health.review(time, rows, fit, self.aim_variance)

    def faults(self) -> dict[str, str]:
        return self.agreement.faults() | self.health.faults()

    def summary(self) -> dict[str, Any]:
        return {"slip": round(math.sqrt(self.slip_variance), 3)}

    def _families(self, nodes: Indices) -> list[tuple[Mask | slice, Distortion | None]]:
        """Which of `nodes` have each family of lens, and their distortion if they have any."""
        fisheye, coefficients = self._fisheye[nodes], self._coefficients[nodes].T[..., None]
        if not fisheye.any():
            return [(slice(None), Distortion(False, coefficients) if coefficients.any() else None)]
        families = (False, ~fisheye), (True, fisheye)
        return [(own, Distortion(kind, coefficients[:, own])) for kind, own in families]

    def _rays(
        self, terms: Array, nodes: Indices, x: Array, y: Array
    ) -> tuple[Array, Array, Array, Mask]:
        """The ideal image coordinates of points, their depth, and whether they project at all."""
        right, down, depth = terms[0:9:3] * x + terms[1:9:3] * y + terms[2:9:3]
        widest = self._widest[nodes, None] * depth
        valid = (depth > MIN_DEPTH) & (right * right + down * down < widest * widest)
        depth = np.where(valid, depth, np.inf)
        return right / depth, down / depth, depth, valid

    def _sight_area(self, node: int, u: float, v: float) -> Bounds:
        """Where a target that a camera sees at a pixel may be."""
        spread = TUNING.search_sds * math.sqrt(self.noise.variance[node] + self.aim_variance[node])
        eye, drop = self.poses.xy[node], -float(self.poses.rise[node])
        farthest = float(self.farthest_view(np.array([node]))[0])
        corners = [eye] if abs(drop) < TUNING.level else []
        for du, dv in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
            ray = self.views[node].ray(u + du * spread, v + dv * spread)
            length = min(drop / ray[2], farthest) if ray[2] * drop > 0 else farthest
            corners.append(eye + length * ray[:2])
        area = Bounds(*np.min(corners, axis=0).tolist(), *np.max(corners, axis=0).tolist())
        return grid.grown(area, 1.0, 1.0)
