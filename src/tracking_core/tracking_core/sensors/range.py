"""Distances from anchors to tags, as ultra-wideband radios measure them.

    range = distance + the anchor's bias + a bias that all share + an excess for each wall + noise

A blocked path only ever lengthens a range, so the noise has a long tail on that side.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tracking_core.estimation import grid
from tracking_core.estimation.groups import median_by
from tracking_core.estimation.robust import student_cost
from tracking_core.floor.poses import Poses
from tracking_core.floor.raster import Floor
from tracking_core.records import Array, Indices, Range
from tracking_core.sensors.likelihood import Fit
from tracking_core.sensors.model import Errors, Prediction, SensorModel
from tracking_core.sensors.observations import Observations, Rows, links_of
from tracking_core.site import Bounds, Node, Ranging


@dataclass(frozen=True)
class Tuning:
    """Of ranges."""

    multipath_sd: float = 0.04  # m that changes with the place, as between real anchors' readings
    shared_bias_sd: float = 0.07  # m, of an antenna delay; more would soak up a wrong height too
    wall_excess: float = 0.1  # m for each wall at first: light goes half as fast in 10 cm of brick
    wall_excess_sd: float = 0.2  # m, from plasterboard to concrete
    wall_sd: float = 0.15  # m for each wall, by which the excess differs with the angle and place
    blocked: float = 0.05  # the chance that a body or a shelf blocks the direct path
    blocked_excess: float = 0.5  # m, the mean that the way round it then adds
    # of the log of the noise's scale, for each range: a few hundred settle it
    noise_gain: float = 0.01
    least_scale: float = 0.1  # of the stated variance; errors that look smaller are correlated
    off_by: float = 0.75  # m of bias, beyond any antenna delay, at which an anchor is named


TUNING = Tuning()
MEDIAN_NIS = 0.455  # of chi-squared with one degree of freedom


class RangeSensor(SensorModel):
    """A site's anchors."""

    name = "ranges"
    record = Range
    columns = ("range",)
    stops = False  # to walk across a distant anchor's line of sight looks like standing
    errors = Errors(
        dof=6.0,  # real ranges have a stray reading in every few hundred
        memory=0.1,  # m: multipath changes within a wavelength
        delay=0.1,  # s: hosts stamp a range on arrival, after the exchange and any smoothing
        delay_sd=0.1,  # s, from a driver that stamps well to one that is 0.25 s late
        node_bias_sd=0.08,  # m, between the antenna delays of modules of one make
    )

    def __init__(self, poses: Poses, floor: Floor) -> None:
        super().__init__(poses, floor)
        kits = [node.ranging or Ranging() for node in self.site.nodes]
        self._variance = np.array([kit.sd**2 for kit in kits])  # as each last stated it
        self._reach = np.array([kit.reach or math.inf for kit in kits])
        self._scale = 1.0

    def predict(self, nodes: Indices, x: Array, y: Array) -> Prediction:
        shared, per_wall = self.coefficients
        walls = self.floor.walls_between(self.poses.xy[nodes], x, y)
        mean = self.poses.distances(nodes, x, y) + self.biases[nodes, None] + shared
        mean += (TUNING.wall_excess + per_wall) * walls
        correlated = TUNING.multipath_sd**2 + TUNING.wall_sd**2 * walls
        return Prediction(mean[..., None], self._scale * self._variance[nodes, None], correlated)

    def jacobian(self, nodes: Indices, x: Array, y: Array, at: Prediction) -> Array:
        distance = np.maximum(self.poses.distances(nodes, x, y), 1e-3)
        return np.stack(self.poses.offsets(nodes, x, y), -1)[:, :, None] / distance[..., None, None]

    def lasting_variance(self, nodes: Indices) -> float:
        return float(self.coefficient_variances[0])

    def cost(self, innovation: Array, nis: Array, variance: Array) -> Array:
        direct = np.exp(-student_cost(nis, self.errors.dof))
        excess = innovation[..., 0]
        scale = np.maximum(TUNING.blocked_excess, np.sqrt(variance))
        # An exponential tail, which begins as gently as the noise does.
        tail = np.exp(-np.maximum(excess, 0) / scale) * np.where(excess > 0, 1 - direct, 0.0)
        height = TUNING.blocked / (1 - TUNING.blocked) * np.sqrt(math.tau * variance) / scale
        return -np.log(direct + height * tail + 1e-300)

    def equipped(self, node: Node) -> bool:
        return node.ranging is not None

    def detection_probability(self, nodes: Indices, x: Array, y: Array, at: Prediction) -> Array:
        return (at.mean[..., 0] <= self._reach[nodes, None]).astype(float)

    def region(self, rows: Rows) -> Bounds:
        """Each range holds the target within a square. One that is far too short is outvoted."""
        radius = 1.05 * np.maximum(rows.values[:, 0], np.median(rows.values)) + 1.0
        squares = np.hstack([self.poses.xy[rows.nodes]] * 2) + radius[:, None] * [-1, -1, 1, 1]
        return grid.overlap([Bounds(*square) for square in squares.tolist()])

    def observe(self, time: float, readings: Sequence[Any]) -> Observations:
        """Each link's median, which a stray reading does not move."""
        nodes, targets, link = links_of(readings)
        count = np.bincount(link, minlength=len(nodes))
        table = np.array([(r.time, r.range, r.sd) for r in readings], dtype=float).reshape(-1, 3)
        stamps, ranges, sds = table.T
        ages = np.bincount(link, time - stamps, len(nodes)) / count
        variances = median_by(link, sds, len(nodes)) ** 2
        values = median_by(link, ranges, len(nodes))[:, None]
        # A median is worth about two thirds of its readings.
        worth = np.where(count > 2, count / 1.5, count)
        return Observations(self.name, nodes, targets, values, worth, ages, variances)

    def coefficient_sds(self) -> Sequence[float]:
        return TUNING.shared_bias_sd, TUNING.wall_excess_sd

    def features(self, nodes: Indices, x: Array, y: Array) -> Array:
        features = np.ones((*x.shape, 3))
        features[..., 2] = self.floor.walls_between(self.poses.xy[nodes], x, y)
        return features

    def noise_scale(self, nodes: Indices) -> float:
        return self._scale

    def review(self, time: float, rows: Rows, fit: Fit) -> None:
        """Follow the median size of the errors, since a stated `sd` is often a guess."""
        stated = ~np.isnan(rows.variances)
        self._variance[rows.nodes[stated]] = rows.variances[stated]
        squares = (fit.innovation[:, 0] ** 2 + MEDIAN_NIS * fit.spread[:, 0, 0]) / fit.noise[
            :, 0, 0
        ]
        step = np.sign(squares - MEDIAN_NIS).sum() * TUNING.noise_gain
        self._scale = max(self._scale * math.exp(min(max(step, -0.2), 0.2)), TUNING.least_scale)

    def faults(self) -> dict[str, str]:
        return {
            f"{self.poses.ids[node]} ranges": (
                f"{abs(self.biases[node]):.1f} m too {'long' if self.biases[node] > 0 else 'short'}"
                ", as if it were misplaced or always blocked; corrected"
            )
            for node in np.flatnonzero(np.abs(self.biases) > TUNING.off_by)
        }

    def summary(self) -> dict[str, Any]:
        shared, per_wall = self.coefficients.tolist()
        learned = {"shared_bias": round(shared, 3), "noise_over_stated": round(self._scale**0.5, 2)}
        if self.site.walls:
            learned["wall_excess"] = round(TUNING.wall_excess + per_wall, 3)
        return learned | super().summary()
