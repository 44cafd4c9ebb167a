"""The paper's on-line training, and the supervisor that chooses between a line and the law."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tracking_core.estimation.gaussian import Belief
from tracking_core.floor.poses import Poses
from tracking_core.floor.raster import Floor
from tracking_core.radio.line import Line, LineModel
from tracking_core.radio.mapper import Mapper
from tracking_core.radio.pathloss import NEAREST, PathLoss
from tracking_core.radio.samples import Sample
from tracking_core.records import Array
from tracking_core.sensors.likelihood import Linearised
from tracking_core.sensors.observations import Rows
from tracking_core.sensors.rssi import RssiSensor
from tracking_core.wcn.parts import Learner

if TYPE_CHECKING:
    from tracking_core.wcn.settings import Settings


class TrainedRssi(RssiSensor):
    """RSSI as the paper takes it: no walls, no offsets, and every reading's error its own."""

    errors = replace(RssiSensor.errors, dof=6.0)  # a search from one cycle must outlast a fade

    def __init__(self, poses: Poses, floor: Floor) -> None:
        super().__init__(poses, floor)
        self.wall_loss, self.shadowing = 0.0, self.site.radio.sd**2 - self.fading.variance
        self.time = 0.0  # s, of the cycle in hand
        self._lines: dict[tuple[int, str], tuple[LineModel, float]] = {}  # and when each came

    def take(self, line: LineModel) -> None:
        """Keep a line that was trained in the cycle in hand."""
        self._lines[self.poses.index[line.node], line.target] = line, self.time

    def memory(self, nodes: Any, correlated: Array) -> float:
        return self.errors.memory

    def supervised(self, rows: Rows, target: str, points: Array) -> Linearised:
        """Equation 3 at `points` (k, 2). A line is used while its variance is below the law's."""
        nodes, x, y = rows.nodes, points[:, :1], points[:, 1:]
        distance = np.maximum(self.poses.distances(nodes, x, y)[:, 0], NEAREST)
        law = PathLoss(self.p0[nodes], self.exponent[nodes], 0.0)  # type: ignore[arg-type]
        level, slope = law.rssi(distance), -law.decibels / distance
        if self.wall_loss:
            level -= self.wall_loss * self.floor.walls_between(self.poses.xy[nodes], x, y)[:, 0]
        variance = np.full(len(nodes), self.site.radio.sd**2)
        for k, node in enumerate(nodes.tolist()):
            if model := self.models.get(node):
                variance[k] = model.fading + model.unknown
            if (node, target) in self._lines:
                line, since = self._lines[node, target]
                # A filter that has strayed must not take a fresh line for one from far away.
                walked = self.site.target.speed * (self.time - since)
                moved = min(math.dist(points[k], (line.x, line.y)), walked)
                trained = line.variance_at(distance[k], moved, self.site.radio.sd)
                if trained < variance[k]:
                    level[k] = line.slope * distance[k] + line.intercept
                    slope[k], variance[k] = line.slope, trained
        variance += slope**2 * self.poses.variance[nodes]
        jacobian = (points - self.poses.xy[nodes]) * (slope / distance)[:, None]
        innovation, valid = rows.values - level[:, None], np.ones(len(nodes), bool)
        return Linearised(innovation, jacobian[:, None], variance[:, None, None], valid)


class LineLearner(Learner):
    """Each node whose camera is on pairs its level with the distance, and fits a line."""

    reads = ("teacher", "pairs")

    def __init__(self, poses: Poses, mapper: Mapper, settings: "Settings") -> None:
        super().__init__(poses, mapper, settings)
        self._lines: dict[tuple[str, str], Line] = {}

    def learn(self, time: float, samples: list[Sample], at: Belief, anchored: bool) -> list[Any]:
        models = []
        for heard in samples:
            if heard.packets and (heard.camera or self.settings.teacher == "truth"):
                fresh = Line(self.poses, self.settings.pairs)
                line = self._lines.setdefault((heard.node, heard.target), fresh)
                models.append(line.train(heard, at))
        return [model for model in models if model]
