"""The paper's on-line training: a line through a node's last M pairs of distance and level."""

import math
from collections import deque

from tracking_core.wcn.mote import Mote
from tracking_core.wcn.packets import Belief, LineModel, Sample

LEAST_SPREAD = 0.01  # m^2, of the distances: a still target gives no slope
QUANTISATION = 1 / 12  # dB^2, of levels reported in whole dB


class Line:
    """One node's pairs for one target."""

    def __init__(self, mote: Mote, pairs: int) -> None:
        self._mote = mote
        self._pairs: deque[tuple[float, float, float, float, float]] = deque(maxlen=pairs)

    def train(self, heard: Sample, at: Belief) -> LineModel | None:
        """Add a pair, and fit equations 8, 9 and 11. None until there are M pairs."""
        mote, pairs = self._mote, self._pairs
        x, y = at.x - at.vx * heard.age, at.y - at.vy * heard.age
        distance = max(mote.distance(x, y), 1e-3)
        gx, gy = (x - mote.x) / distance, (y - mote.y) / distance
        along = gx * (at.var_x * gx + 2 * at.cov_xy * gy) + at.var_y * gy * gy  # sigma_u^2
        if pairs and math.dist(pairs[-1][3:], (x, y)) > 3 * self._stride():
            pairs.clear()  # the camera was off meanwhile, and these belong to another place
        pairs.append((distance, heard.rssi, along, x, y))
        count = len(pairs)
        if count != pairs.maxlen:
            return None
        mean_d, mean_z, mean_u = (sum(pair[k] for pair in pairs) / count for k in range(3))
        spread = sum((pair[0] - mean_d) ** 2 for pair in pairs)
        if spread < LEAST_SPREAD:
            return None
        slope = sum((d - mean_d) * (z - mean_z) for d, z, *_ in pairs) / spread
        if slope >= 0:
            return None  # no radio grows louder with distance; the previous model stays
        intercept = mean_z - slope * mean_d
        squares = sum((z - slope * d - intercept) ** 2 for d, z, *_ in pairs)
        # Few pairs can fit by luck, so the default law's variance weighs in as a tenth of a pair.
        noise = (squares + 0.1 * mote.site.radio.sd**2) / (count - 1.9) + QUANTISATION  # sigma_v^2
        variance = slope * slope * mean_u + noise * (1 + 1 / count)
        return LineModel(
            mote.id, heard.target, slope, intercept, variance, noise / spread, mean_d, x, y
        )

    def _stride(self) -> float:
        site = self._mote.site
        return max(site.target.speed * (site.cycle or 1.0), 0.5)
