"""How `adaptive` notices sensors that have gone wrong, from what they say."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

import numpy as np

from tracking_core.wcn.mote import Mote
from tracking_core.wcn.packets import Belief, Sample

Pair = tuple[float, float]

BIAS_GAIN = 0.12  # of the running mean of a camera's innovations
BUMPED = 1.5  # a mean innovation of this many standard deviations names the camera
DRIFT, ALARM = 0.5, 6.0  # standard deviations: the leak and the limit of their cumulative sum
TRIAL = range(4, 30)  # frames, of which a camera's trial takes at least and at most
CLEARED = 0.07  # rad, the mean innovation that ends a trial early
GUILTY = 8.0  # the squared mean innovation in a trial, over its variance
HASTE = 100.0  # over the frames, added to GUILTY: a few frames from one place can mislead
TRACK_MEMORY = 3.0  # frames over which the track's own error stays the same
TOLERANCE = 0.025  # rad of error in a camera's aim that is no fault
MUTED = 30.0  # pixel variances added during a trial
UNREST_GAIN, UNREST = 0.2, 1.0  # the radios' running median surprise, usually 0.45, and its limit
SIGHT_GAIN = 0.4  # of the running share of expected detections that came
RECOVERY = 60.0  # s in which an idle camera's record is forgiven, so that it is tried again
STUCK_READINGS = 10
STUCK_DISTANCE = 2.0  # m that the target must have moved while the level stayed the same
HEARING = 300.0  # s for which a map that was found wrong is tried elsewhere, and then stays named
ELSEWHERE = 2.0  # m from the place where it was found wrong
WITNESSES = 12  # readings from elsewhere, at least
WRONG_ELSEWHERE = 3.0  # their mean normalised squared residual, which should be 1
WHOLE_SITE = "radio map"  # what is named when no one sensor is to blame


def focal_length(mote: Mote) -> float:
    """px per rad, at the middle of its image."""
    assert mote.node.camera is not None
    return mote.node.camera.fx


class Trial:
    """A camera's innovations while the track does not follow it.

    A bumped camera drags the track along within a frame or two, which hides most of its error. So
    a suspect is kept on and not listened to, until the other sensors have shown where it points.
    """

    def __init__(self, time: float) -> None:
        self.time, self.frames = time, 0
        self._sums = np.zeros((2, 2))  # along u and v: of weights, and of weighted innovations

    def add(self, mote: Mote, miss: Pair, spread: Pair) -> tuple[Pair, float]:
        """The mean innovation so far (px), and its square over its variance."""
        weight = 1 / (mote.pixel_variance + TRACK_MEMORY * np.array(spread))
        self._sums += weight, weight * miss
        self.frames += 1
        mean = self._sums[1] / self._sums[0]
        variance = 1 / self._sums[0] + (TOLERANCE * focal_length(mote)) ** 2
        return (float(mean[0]), float(mean[1])), float((mean**2 / variance).sum())


class CameraRecord:
    """How one camera has done lately."""

    def __init__(self) -> None:
        self.du = self.dv = 0.0  # px, the mean innovation
        self.scale = 1.0  # px^2, the variance that one innovation should have
        self.sight, self.time = 1.0, -math.inf
        self.drift = 0j  # the leaky sum of innovations, in standard deviations: u + i v
        self.trial: Trial | None = None
        self.guilty = False

    @property
    def bias(self) -> float:
        """px^2 to add to its variance: the mean innovation, less what chance explains."""
        excess = self.du**2 + self.dv**2 - 5 * BIAS_GAIN * self.scale
        return 0.0 if self.trial else 4 * max(excess, 0.0)

    def chance(self, time: float) -> float:
        """The chance that it detects a target in view."""
        return 1 - (1 - self.sight) * math.exp(min(self.time - time, 0) / RECOVERY)


class Health:
    """The records of the motes of one process."""

    def __init__(self) -> None:
        self.cameras: dict[str, CameraRecord] = defaultdict(CameraRecord)
        self._unrest = 0.5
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

    def compare(self, mote: Mote, time: float, miss: Pair, spread: Pair) -> None:
        """How far a detection is from where all other sensors put the target (px, along u and v).

        `spread` is the variance of that place (px^2).
        """
        record, own = self.cameras[mote.id], mote.pixel_variance + mote.aim_variance
        su, sv = (math.sqrt(own + variance) for variance in spread)
        zu, zv = min(max(miss[0] / su, -4), 4), min(max(miss[1] / sv, -4), 4)
        if record.trial:
            record.trial.time = time
            self._try(mote, record.trial, miss, spread)
            return
        record.drift += complex(zu, zv)
        record.drift *= max(1 - DRIFT / (abs(record.drift) or 1.0), 0.0)
        if abs(record.drift) > ALARM or (record.guilty and not record.bias):
            trials = [other.trial for other in self.cameras.values() if other.trial]
            if all(time - trial.time > TRIAL.start for trial in trials):  # one at a time
                record.trial = Trial(time)

    def listened(self, surprises: list[float]) -> None:
        """Take the radios' surprises. While most are wrong, no camera can be judged by the track.

        Wrong maps pull the track away, and discounting the cameras that object would lose it.
        """
        if len(surprises) >= 3:
            self._unrest += UNREST_GAIN * (min(median(surprises), 10.0) - self._unrest)
        for record in self.cameras.values() if self._unrest > UNREST else ():
            record.trial, record.drift = None, 0j
            if not record.guilty:
                record.du = record.dv = 0.0

    def discount(self, mote: Mote) -> float:
        """px^2 to add to the variance of what a camera has just seen."""
        record = self.cameras[mote.id]
        return MUTED * mote.pixel_variance if record.trial else record.bias

    def _try(self, mote: Mote, trial: Trial, miss: Pair, spread: Pair) -> None:
        record = self.cameras[mote.id]
        mean, score = trial.add(mote, miss, spread)
        guilty = score >= GUILTY + HASTE / trial.frames
        cleared = math.hypot(*mean) < CLEARED * focal_length(mote)
        if trial.frames >= TRIAL.start and (guilty or cleared or trial.frames not in TRIAL):
            record.guilty, record.trial, record.drift = guilty, None, 0j
            record.du, record.dv = mean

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
            if record.guilty or offset > BUMPED * math.sqrt(record.scale):
                found[f"{node} camera"] = f"{offset:.0f} px off, as if bumped; discounted"
        return found


@dataclass
class _Suspect:
    time: float
    place: tuple[float, float]
    expect: Callable[[float, float], tuple[float, float]]  # place -> dBm, dB^2
    count: int = 0
    total: float = 0.0


class MapHealth:
    """Who is to blame when radio maps are found wrong.

    A map that is wrong in one place is simply mended: a track that strayed does that to sound
    receivers. Its receiver is named only if the old map goes on failing in other places.
    """

    def __init__(self) -> None:
        self.named: dict[str, str] = {}  # sensor -> what was wrong with it, at any time
        self._since: dict[str, float] = {}
        self._suspects: dict[str, _Suspect] = {}
        self._time = -math.inf

    def suspect(
        self,
        node: str,
        time: float,
        place: tuple[float, float],
        expect: Callable[[float, float], tuple[float, float]],
    ) -> None:
        """A node's map failed at `place`. `expect` gives its level and variance as they were."""
        relearning = time - self._since.get(WHOLE_SITE, -math.inf) < 2 * HEARING
        held = self._suspects.get(node)
        if not relearning and (held is None or time - held.time > HEARING):
            self._suspects[node] = _Suspect(time, place, expect)

    def heard(self, time: float, heard: Sample, place: tuple[float, float], noise: float) -> None:
        """A reading from a well-known place, with the variance that is not the map's (dB^2)."""
        self._time, suspect = time, self._suspects.get(heard.node)
        if suspect is None or math.dist(place, suspect.place) < ELSEWHERE:
            return
        level, variance = suspect.expect(*place)
        suspect.count += 1
        suspect.total += min((heard.rssi - level) ** 2 / (variance + noise), 10.0)
        if time - suspect.time > HEARING:
            del self._suspects[heard.node]
        elif suspect.total > WRONG_ELSEWHERE * max(suspect.count, WITNESSES):
            del self._suspects[heard.node]
            text = "its map was wrong in several places, as if the node had moved; relearning"
            self._name(f"{heard.node} radio", time, text)

    def all_wrong(self, time: float) -> None:
        """Many maps failed together, which clears the receivers that were blamed for it."""
        for sensor in self.faults():
            del self.named[sensor]
        self._suspects.clear()
        text = "wrong for many receivers at once, as if furniture had moved; relearning"
        self._name(WHOLE_SITE, time, text)

    def faults(self) -> dict[str, str]:
        """Those that were named lately."""
        return {s: text for s, text in self.named.items() if self._time - self._since[s] < HEARING}

    def _name(self, sensor: str, time: float, text: str) -> None:
        self.named[sensor], self._since[sensor] = text, time
