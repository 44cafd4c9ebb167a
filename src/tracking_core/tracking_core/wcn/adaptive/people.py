"""Tracks of people, from detections that carry no name, fused across cameras.

Each person has a Kalman filter. Detections go to the persons that explain them best, and what is
left over starts new ones.
"""

import math
from dataclasses import dataclass

import numpy as np

from tracking_core.estimation import information
from tracking_core.estimation.avoidance import Avoidance
from tracking_core.estimation.gaussian import State
from tracking_core.estimation.matrices import determinant, inverse, mahalanobis, times
from tracking_core.estimation.motion import Motion
from tracking_core.records import Indices, Mask
from tracking_core.sensors import likelihood
from tracking_core.sensors.camera import CameraSensor
from tracking_core.sensors.observations import Rows
from tracking_core.wcn.adaptive.births import birth_places
from tracking_core.wcn.adaptive.matching import Matching, log_ratios


@dataclass(frozen=True)
class Tuning:
    """Of the tracks of people."""

    time_constant: float = 4.0  # s for which a velocity lasts: people turn sooner than robots
    diffusion: float = 0.02  # s; gait is in the cameras' own noise, so little is left for this
    unconfirmed_handicap: float = 2.0  # nats by which a confirmed person's claim comes first
    birth_sd: float = 5.0  # m, the prior of a new person about its place: wider than any view's
    confirm: int = 4  # detections, in any cameras, that make a person: clutter seldom repeats
    # that may pass with no detection before a new person is dropped
    unconfirmed_frames: float = 1.5
    coast: float = 0.3  # s for which an unseen person counts as `tracking`: a brief occlusion
    keep: float = 4.0  # s for which one is kept, to be found again behind another
    support_time: float = 1.0  # s, of the running share of the views that detect a person
    least_support: float = 0.25  # below which a track is one camera's ghost
    same_place: float = 5.0  # slips; two persons this near whom no camera tells apart are one ...
    same_looks: int = 2  # ... after so many looks running, since one may hide the other once


TUNING = Tuning()

_ROW = np.dtype(
    [
        ("number", np.intp),  # never used again
        ("mean", float, 4),
        ("covariance", float, (4, 4)),
        ("detections", np.intp),
        ("seen", float),  # s
        ("support", float),
        ("doubled", np.intp),  # looks at which it has seemed an older person's double
        ("lasting", float),  # m^2 per axis by which the cameras that last saw it may all be off
        ("expected", float),  # 1/m^2: the density that its prediction gave its last place
    ]
)


class People:
    """The persons in `table`, as of `time`."""

    def __init__(self, camera: CameraSensor) -> None:
        self._camera, site = camera, camera.site
        self.motion = Motion(site.target.speed, TUNING.time_constant, TUNING.diffusion)
        self.table = np.zeros(0, _ROW)
        self.time = -math.inf
        self.frame_time = math.inf  # s between a camera's frames, once two have come
        self._last_frames: dict[int, float] = {}
        self._numbers = 0
        self._avoidance = Avoidance()

    @property
    def confirmed(self) -> Mask:
        """(m,): who is taken to be real."""
        table = self.table
        return (table["detections"] >= TUNING.confirm) & (table["support"] > TUNING.least_support)

    @property
    def period(self) -> float:
        """The seconds between two looks at a person."""
        frame_time = self.frame_time if self.frame_time < math.inf else 0.0
        return max(frame_time, self._camera.site.cycle or 0.0) or 1.0

    @property
    def present(self) -> Mask:
        """(m,): who was detected at the last look."""
        cycle = self._camera.site.cycle or 0.0
        slack = 0.9 if self.period < 1.1 * cycle else 1.3  # frames that keep no cycle jitter
        return self.time - self.table["seen"] < slack * self.period

    def update(self, time: float, rows: Rows, filming: Indices) -> None:
        """Take one cycle's detections. `filming` are the cameras that were on."""
        dt, self.time = min(time - self.time, TUNING.keep), time
        table = self.table
        state = State(time - dt, table["mean"], table["covariance"]).predict(time, self.motion)
        state.mean[:] += self._avoidance.change(table["mean"], self.confirmed, dt)
        table["mean"], table["covariance"] = state.mean, state.covariance
        prior = state.position.copy(), state.position_covariance.copy()
        rows = rows.take(np.argsort(rows.nodes, kind="stable"))
        cameras, first = np.unique(rows.nodes, return_index=True)
        for node, age in zip(cameras.tolist(), rows.ages[first].tolist(), strict=True):
            self._note_frame(node, time - age)
        detected = np.zeros((len(table), len(cameras)), bool)
        claimed = np.zeros(len(rows.nodes), bool)
        if detected.size:
            handicaps = np.where(self.confirmed, 0.0, TUNING.unconfirmed_handicap)
            matches = Matching(self._camera, rows, state, handicaps).solve()
            state = information.update(state, matches.information)
            self._avoidance.learn(state.mean[:, 2:] - table["mean"][:, 2:], dt)
            table["mean"], table["covariance"] = state.mean, state.covariance
            detected, claimed = matches.detected.T, matches.owners >= 0
            self._camera.learn_slip(matches.disagreements)
        nis = mahalanobis(prior[1], table["mean"][:, :2] - prior[0])
        table["expected"] = np.exp(-nis / 2) / (math.tau * np.sqrt(determinant(prior[1])))
        self._review(dt, detected, cameras, filming)
        self._give_birth(rows.take(~claimed), filming)

    def _note_frame(self, node: int, stamp: float) -> None:
        gap = stamp - self._last_frames.get(node, -math.inf)
        self._last_frames[node] = stamp
        if 0 < gap < 1.5 * self.frame_time:  # a longer one held frames with nobody in them
            known = self.frame_time < 1.5 * gap
            self.frame_time = self.frame_time + (gap - self.frame_time) / 10 if known else gap

    def _review(self, dt: float, detected: Mask, cameras: Indices, filming: Indices) -> None:
        """Keep each person's record, and drop those who are gone, or were never there."""
        table, found = self.table, detected.sum(axis=1)
        table["detections"] += found
        table["seen"][found > 0] = self.time
        lasting = detected @ self._camera.lasting_variance(cameras) / np.maximum(found, 1)
        table["lasting"][found > 0] = lasting[found > 0]
        looking = filming if self._camera.site.cycle else cameras
        x, y = (np.tile(axis, (len(looking), 1)) for axis in table["mean"][:, :2].T)
        views = self._camera.in_view(looking, x, y).sum(axis=0)
        gain = -math.expm1(-dt / TUNING.support_time) * (found > 0)
        table["support"] += gain * (
            found / np.maximum(views, np.maximum(found, 1)) - table["support"]
        )

        places = table["mean"][:, :2]
        gaps = np.linalg.norm(places[:, None] - places, axis=2)
        near = gaps < TUNING.same_place * math.sqrt(self._camera.slip_variance)
        told_apart = detected.astype(float) @ detected.T > 0
        doubles = np.tril(near & ~told_apart & (found > 0), -1).any(axis=1)  # of an older one
        table["doubled"] = (table["doubled"] + (found > 0)) * doubles
        new = table["detections"] < TUNING.confirm
        patience = np.where(new, TUNING.unconfirmed_frames * self.period, TUNING.keep)
        gone = (self.time - table["seen"] > patience) | (table["doubled"] >= TUNING.same_looks)
        self.table = table[~gone]

    def _give_birth(self, rows: Rows, filming: Indices) -> None:
        """Start a person at each place that left-over detections agree on, the best first."""
        places, parents = birth_places(self._camera, rows)
        if not len(places):
            return
        camera, count = self._camera, len(rows.nodes)
        x, y = (np.tile(axis, (count, 1)) for axis in places.T)
        found = likelihood.residuals(camera, rows, x, y, linearised=True)
        assert found.jacobian is not None
        matrices = information.information_matrix(found.jacobian, found.noise)  # (rows, places)
        vague = np.eye(2) / TUNING.birth_sd**2
        covariance = inverse(vague + (matrices * parents.T[..., None, None]).sum(axis=0))
        spread = information.innovation_covariance(found.jacobian, found.noise, covariance)
        gains = log_ratios(camera, rows.nodes, found.innovation, spread) * found.prediction.valid
        gains = np.where(parents.T, np.maximum(gains, 1.0), gains)
        views = camera.in_view(filming, *(np.tile(axis, (len(filming), 1)) for axis in places.T))
        frames = [np.flatnonzero(rows.nodes == node) for node in np.unique(rows.nodes)]
        possible, born = np.ones(len(places), bool), []
        while possible.any():
            best = np.array([gains[frame].max(axis=0).clip(0) for frame in frames])
            place = int(np.where(possible, best.sum(axis=0), -1.0).argmax())
            support = np.array([f[gains[f, place].argmax()] for f in frames])[best[:, place] > 0]
            possible[place] = False
            # Any two rays cross somewhere, so a crossing needs most of the other views too.
            if parents[place].sum() > 1 and len(support) < max(0.6 * views[:, place].sum(), 2):
                continue
            at = support, place
            parts = found.innovation[at], found.jacobian[at], found.noise[at]
            total = information.contribution(*parts, np.zeros(2)).total()
            own = inverse(vague + total.matrix)
            position = places[place] + times(own, total.vector)
            state = State.at_rest(self.time, position, own, self.motion)
            share = len(support) / max(views[:, place].sum(), len(support))
            self._numbers += 1
            lasting = camera.lasting_variance(rows.nodes[support]).mean()
            born.append((self._numbers, *state[1:], len(support), self.time, share, 0, lasting, 0))
            gains[support] = -np.inf
            possible &= ~parents[:, support].any(axis=1)
        self.table = np.concatenate([self.table, np.array(born, _ROW)])
