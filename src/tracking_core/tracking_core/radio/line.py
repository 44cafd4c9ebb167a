"""The camera paper's RSSI model: a line through a node's last M pairs of distance and level."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracking_core.estimation.gaussian import Belief
from tracking_core.floor.poses import Poses
from tracking_core.radio.field import SHADOW_LENGTH
from tracking_core.radio.samples import Sample


@dataclass(frozen=True)
class Tuning:
    """What the paper leaves open."""

    least_spread: float = 0.01  # m^2, summed over the distances: a still target gives no slope
    quantisation: float = 1 / 12  # dB^2, of levels reported in whole dB
    default_pairs: float = 1.0  # what a usual scatter weighs, since few pairs can fit by luck
    usual_scatter: float = 0.25  # as a share of the default law's variance
    longest_step: float = 3.0  # cycles' travel; a longer one means that the camera was off between
    least_stride: float = 0.5  # m, taken as a cycle's travel at least: the cameras' own error


TUNING = Tuning()


class LineModel(NamedTuple):
    """rssi = slope distance + intercept (equation 7), near where it was fitted.

    The slope may rise: over a few steps, shadowing changes more than the path loss does.
    """

    node: str
    target: str
    slope: float  # dB/m
    intercept: float  # dBm
    variance: float  # dB^2, equation 11
    slope_variance: float  # (dB/m)^2
    distance: float  # m, the mean over the pairs
    x: float  # where the target was for the last pair
    y: float

    def variance_at(self, distance: float, moved: float, shadowing_sd: float) -> float:
        """dB^2 for a target that is `moved` metres from the place of training.

        Equation 11 alone cannot grow, so the line's prediction variance is added, and the
        shadowing that has changed since the target left the place of training.
        """
        changed = 2 * shadowing_sd**2 * -math.expm1(-1.5 * (moved / SHADOW_LENGTH) ** 2)
        return self.variance + self.slope_variance * (distance - self.distance) ** 2 + changed


class _Pair(NamedTuple):
    distance: float  # m
    rssi: float  # dBm
    place_variance: float  # m^2 over both axes, the paper's sigma_u^2
    place: tuple[float, float]


class Line:
    """One node's pairs for one target."""

    def __init__(self, poses: Poses, pairs: int) -> None:
        self._poses, site = poses, poses.site
        self._pairs: deque[_Pair] = deque(maxlen=pairs)
        self._stride = max(site.target.speed * (site.cycle or 1.0), TUNING.least_stride)

    def train(self, heard: Sample, at: Belief) -> LineModel | None:
        """Add a pair, and fit equations 8, 9 and 11. None until there are M pairs."""
        node, pairs, at = self._poses.index[heard.node], self._pairs, at.after(-heard.age)
        place = at.x, at.y
        distance = max(self._poses.distance(node, *place), 1e-3)
        if pairs and math.dist(pairs[-1].place, place) > TUNING.longest_step * self._stride:
            pairs.clear()
        pairs.append(_Pair(distance, heard.rssi, at.var_x + at.var_y, place))
        count = len(pairs)
        if count != pairs.maxlen:
            return None
        distances, levels, variances = np.array([pair[:3] for pair in pairs]).T
        offsets = distances - distances.mean()
        spread = float(offsets @ offsets)
        if spread < TUNING.least_spread:
            return None
        slope = float(offsets @ (levels - levels.mean())) / spread  # equation 8
        intercept = float(levels.mean() - slope * distances.mean())  # equation 9
        squares = float(((levels - slope * distances - intercept) ** 2).sum())
        squares += TUNING.default_pairs * TUNING.usual_scatter * self._poses.site.radio.sd**2
        noise = squares / (count - 2 + TUNING.default_pairs) + TUNING.quantisation  # sigma_v^2
        variance = slope**2 * float(variances.mean()) + noise * (1 + 1 / count)  # equation 11
        fit = slope, intercept, variance, noise / spread, float(distances.mean())
        return LineModel(heard.node, heard.target, *fit, *place)
