"""How `adaptive` notices sensors that have gone wrong, from what they say."""

import math
from collections import defaultdict

from tracking_core.wcn.mote import Mote
from tracking_core.wcn.packets import Belief, Sample

BIAS_GAIN = 0.12  # of the running mean of a camera's innovations
BUMPED = 1.5  # a mean innovation of this many standard deviations names the camera
SIGHT_GAIN = 0.4  # of the running share of expected detections that came
RECOVERY = 60.0  # s in which an idle camera's record is forgiven, so that it is tried again
STUCK_READINGS = 10
STUCK_DISTANCE = 2.0  # m that the target must have moved while the level stayed the same


class CameraRecord:
    """How one camera has done lately."""

    def __init__(self) -> None:
        self.du = self.dv = 0.0  # px, the mean innovation
        self.scale = 1.0  # px^2, the variance that one innovation should have
        self.sight, self.time = 1.0, -math.inf

    @property
    def bias(self) -> float:
        """px^2 to add to its variance: the mean innovation, less what chance explains."""
        excess = self.du**2 + self.dv**2 - 5 * BIAS_GAIN * self.scale
        return 4 * max(excess, 0.0)

    def chance(self, time: float) -> float:
        """The chance that it detects a target in view."""
        return 1 - (1 - self.sight) * math.exp(min(self.time - time, 0) / RECOVERY)


class Health:
    """The records of the motes of one process."""

    def __init__(self) -> None:
        self.cameras: dict[str, CameraRecord] = defaultdict(CameraRecord)
        self._runs: dict[str, tuple[float, int, str, Belief]] = {}  # level, count, since where
        self._stuck: dict[str, float] = {}  # node -> when it last was

    def looked(self, mote: Mote, time: float, found: bool) -> None:
        """A camera had the target in view, and detected something or not."""
        record = self.cameras[mote.id]
        chance = record.chance(time)
        record.sight, record.time = chance + SIGHT_GAIN * (found - chance), time

    def saw(self, mote: Mote, du: float, dv: float, variance: float) -> None:
        """A camera's innovation in pixels, and the variance per axis that it should have."""
        record = self.cameras[mote.id]
        if variance > 6 * (mote.pixel_variance + mote.aim_variance):
            return  # too near, or the track is too vague, to judge the camera by
        limit = 6 * math.sqrt(variance)
        record.du += BIAS_GAIN * (min(max(du, -limit), limit) - record.du)
        record.dv += BIAS_GAIN * (min(max(dv, -limit), limit) - record.dv)
        record.scale = variance

    def stuck(self, time: float, heard: Sample, belief: Belief) -> bool:
        """Whether a receiver keeps giving one level while the target moves."""
        node, target, rssi = heard[:3]
        level, count, first, start = self._runs.get(node, (math.nan, 0, target, belief))
        if rssi != level:
            count, first, start = 0, target, belief
            self._stuck.pop(node, None)
        self._runs[node] = rssi, count + 1, first, start
        moved = first == target and math.dist(start[:2], belief[:2]) > STUCK_DISTANCE
        if node in self._stuck or (count >= STUCK_READINGS and moved):
            self._stuck[node] = time
        return node in self._stuck

    def is_stuck(self, node: str, time: float) -> bool:
        """Whether a receiver was stuck too recently to be tried again."""
        return time - self._stuck.get(node, -math.inf) < RECOVERY

    def faults(self) -> dict[str, str]:
        """Sensor -> what is wrong with it now."""
        found = {f"{node} radio": "stuck at one level; ignored" for node in sorted(self._stuck)}
        for node, record in self.cameras.items():
            offset = math.hypot(record.du, record.dv)
            if offset > BUMPED * math.sqrt(record.scale):
                found[f"{node} camera"] = f"{offset:.0f} px off, as if bumped; discounted"
        return found
