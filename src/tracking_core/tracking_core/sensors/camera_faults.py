"""Cameras that have been bumped or blinded, as their detections show it.

A CUSUM test on each camera's innovations raises a suspicion. A bumped camera drags the track along
within a frame or two, which hides most of its error. So a suspect is then kept on and not listened
to, until the other sensors have shown where it points.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from tracking_core.records import Array, Indices, Mask
from tracking_core.sensors.likelihood import Fit
from tracking_core.sensors.observations import Rows


@dataclass(frozen=True)
class Tuning:
    """Of the tests on cameras."""

    bias_gain: float = 0.12  # of the running mean of a camera's innovations: about eight frames
    # sds of that mean that name a camera at once; chance gives a quarter of one
    bumped: float = 1.5
    leak: float = 0.5  # sds that the CUSUM loses each frame, so that it finds a shift of one
    alarm: float = 5.5  # sds in the CUSUM: a false alarm in some hundreds of frames
    most_leverage: float = 0.8  # beyond this, the other sensors say too little to judge a camera by
    shortest_test: int = 4  # frames, for the track to let go of the suspect
    longest_test: int = 30  # frames, after which a camera that is not shown faulty is cleared
    cleared: float = 0.07  # rad of mean innovation that ends a test early: a third of a bump
    faulty: float = 8.0  # the NIS of a test's mean innovation: 2 % by chance
    haste: float = 24.0  # over the frames, added to `faulty`: a few frames from one place mislead
    track_memory: float = 3.0  # frames over which the track's own error stays the same
    tolerance: float = 0.025  # rad of error in a camera's aim that is no fault
    muted: float = 30.0  # pixel variances added during a test, which leaves the camera no pull
    rate_gain: float = 0.4  # of the running share of expected detections that came: a few frames
    retry: float = 60.0  # s in which an idle camera's record is forgiven, so that it is tried again
    blind_after: int = 40  # frames with a tag in view and never a detection, that name a camera


TUNING = Tuning()
_RIGHT_ANGLE = np.array([[0.0, -1.0], [1.0, 0.0]])


@dataclass
class _Test:
    """A camera's innovations while the track does not follow it."""

    time: float
    frames: int = 0
    weights: Array = field(default_factory=lambda: np.zeros(2))  # summed, along u and v
    weighted: Array = field(default_factory=lambda: np.zeros(2))


@dataclass
class _Record:
    """How one camera has done lately."""

    bias: Array = field(default_factory=lambda: np.zeros(2))  # px, the mean innovation
    variance: float = 1.0  # px^2 that one innovation should have
    cusum: complex = 0j  # in standard deviations: u + i v
    test: _Test | None = None
    faulty: bool = False

    @property
    def excess(self) -> float:
        """px^2 to add to its variance: the mean innovation, less what chance explains."""
        return 4 * max(float(self.bias @ self.bias) - 5 * TUNING.bias_gain * self.variance, 0.0)


class CameraFaults:
    """The records of a site's cameras."""

    def __init__(self, ids: list[str], focal_length: Array, pixel_variance: Array) -> None:
        self._ids, self._focal_length, self._pixel_variance = ids, focal_length, pixel_variance
        self.discount = np.zeros(len(ids))  # px^2 to add to each camera's variance
        self._records: dict[int, _Record] = defaultdict(_Record)
        self._rate, self._looked = np.ones(len(ids)), np.full(len(ids), -math.inf)
        self._blind_frames = np.zeros(len(ids))  # -inf once a camera has detected anything
        self._suspended = False

    def detection_rate(self, time: float, nodes: Indices) -> Array:
        """(k,): the chance that each camera detects a target in view."""
        forgiven = np.exp(np.minimum(self._looked[nodes] - time, 0) / TUNING.retry)
        return 1 - (1 - self._rate[nodes]) * forgiven

    def as_offered(self, nodes: Indices, information: Array) -> Array:
        """Each camera's expected `information` (k, 2, 2), as the activation should see it.

        A camera under test is muted, yet must stay on, and needs a witness. So it offers its full
        information turned by a right angle, and another camera is bought for the axis in question.
        """
        tested = [node for node, record in self._records.items() if record.test]
        turned = TUNING.muted * _RIGHT_ANGLE @ information @ _RIGHT_ANGLE.T
        return np.where(np.isin(nodes, tested)[:, None, None], turned, information)

    def looked(self, time: float, nodes: Indices, found: Mask) -> None:
        """Each of `nodes` had a target in view, and `found` something or not."""
        rate = self.detection_rate(time, nodes)
        self._rate[nodes], self._looked[nodes] = rate + TUNING.rate_gain * (found - rate), time
        self._blind_frames[nodes] += 1

    def detected(self, nodes: Indices) -> None:
        """These cameras have reported a detection."""
        self._blind_frames[nodes] = -math.inf

    def suspend(self, suspended: bool) -> None:
        """While the radio maps are wrong they pull the track away, and it can judge no camera."""
        self._suspended = suspended
        for node, record in self._records.items() if suspended else ():
            record.test, record.cusum = None, 0j
            if not record.faulty:
                record.bias[:] = 0.0
            self.discount[node] = record.excess

    def review(self, time: float, rows: Rows, fit: Fit, aim_variance: Array) -> None:
        """Hold each detection against where all the other sensors put its target."""
        if self._suspended:
            return
        noise, spread = (np.einsum("kii->ki", matrix) for matrix in (fit.noise, fit.spread))
        leverage = np.minimum(spread / noise, TUNING.most_leverage)
        innovations = fit.innovation / (1 - leverage)  # as if it had been left out of the update
        on_floor = noise - (fit.white + fit.correlated)[:, None]
        others = spread / (1 - leverage) + on_floor
        for k in np.flatnonzero(np.isfinite(fit.nis)).tolist():
            node = int(rows.nodes[k])
            record, own = self._records[node], float(fit.white[k] + aim_variance[node])
            self._follow_bias(record, innovations[k], own, own + float(others[k].max()))
            if record.test:
                self._test(node, record.test, time, innovations[k], others[k])
            else:
                self._watch(record, time, innovations[k] / np.sqrt(own + others[k]))
            muted = TUNING.muted * self._pixel_variance[node]
            self.discount[node] = muted if record.test else record.excess

    def faults(self) -> dict[str, str]:
        """Sensor -> what is wrong with it now."""
        found = {
            f"{self._ids[node]} camera": "has never detected anyone, with tags in its view"
            for node in np.flatnonzero(self._blind_frames > TUNING.blind_after)
        }
        for node, record in self._records.items():
            offset = math.hypot(*record.bias)
            if record.faulty or offset > TUNING.bumped * math.sqrt(record.variance):
                found[f"{self._ids[node]} camera"] = (
                    f"{offset:.0f} px off, as if bumped; discounted"
                )
        return found

    @staticmethod
    def _follow_bias(record: _Record, innovation: Array, own: float, variance: float) -> None:
        if variance > 6 * own:
            return  # too near, or the track is too vague, to judge the camera by
        limit = 6 * math.sqrt(variance)
        record.bias += TUNING.bias_gain * (innovation.clip(-limit, limit) - record.bias)
        record.variance = variance

    def _watch(self, record: _Record, time: float, standardised: Array) -> None:
        record.cusum += complex(*standardised.clip(-4, 4))
        record.cusum *= max(1 - TUNING.leak / (abs(record.cusum) or 1.0), 0.0)
        if abs(record.cusum) > TUNING.alarm or (record.faulty and not record.excess):
            running = [other.test.time for other in self._records.values() if other.test]
            if all(time - last > TUNING.shortest_test for last in running):  # one at a time
                record.test = _Test(time)

    def _test(self, node: int, test: _Test, time: float, innovation: Array, others: Array) -> None:
        weight = 1 / (self._pixel_variance[node] + TUNING.track_memory * others)
        test.time, test.frames = time, test.frames + 1
        test.weights += weight
        test.weighted += weight * innovation
        mean, focal_length = test.weighted / test.weights, self._focal_length[node]
        nis = float((mean**2 / (1 / test.weights + (TUNING.tolerance * focal_length) ** 2)).sum())
        faulty = nis >= TUNING.faulty + TUNING.haste / test.frames
        cleared = math.hypot(*mean) < TUNING.cleared * focal_length
        decided = faulty or cleared or test.frames >= TUNING.longest_test
        if test.frames >= TUNING.shortest_test and decided:
            record = self._records[node]
            record.faulty, record.test, record.cusum, record.bias = faulty, None, 0j, mean
