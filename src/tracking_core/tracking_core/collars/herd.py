"""The `herd` scheme: tags and collars are estimated together.

The listeners' positions c have one Gaussian belief, the `Flock`. Each tag's state is Gaussian
given them, s | c ~ N(mean + B (c - c0), C), and tags are independent given c. A beacon updates its
own tag and the flock exactly as one joint Kalman filter would, at a cost that does not depend on
the number of tags. Other tags gain through B, which also makes a tag travel with its neighbours.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.special import exp1

from tracking_core.collars.beacons import Beacon, Indices
from tracking_core.collars.flock import Flock
from tracking_core.collars.hearing import Hearing, Noise
from tracking_core.collars.motion import State, state_of, tag_motion, velocity_variance, widest
from tracking_core.collars.search import Sighting, anchor, search
from tracking_core.pathloss import NEAREST, PathLoss
from tracking_core.records import Array, NodePose
from tracking_core.site import Site

GAIN_SD = 3.0  # dB by which a tag may be louder or quieter than the law
GAIN_WANDER = 1e-4  # dB^2 per second
OUTLIER = 2.5  # standard deviations beyond which a reading loses weight
CURVE_ECHOES = 40.0  # a linearisation's error comes back with each beacon, about this often
EDGE_ECHOES = 5.0  # and so does the news that a tag is on one side of a listener's reach
FEW = 3  # listeners that barely fix a position
RECENT = 6  # beacons that a search looks at
CHECK_EVERY, CHECK_SOON = 50, 5  # beacons between checks of a locked tag; and of a doubtful one
MISFIT = 2.5  # mean squared standardised error at which a tag is doubtful
LOCK, UNLOCK = 0.35, 0.6  # a position's sd, as a share of the distance to its listeners
DOUBT = 8.0  # nats by which another place must be better to count against the track
STRIKES = 3  # checks in a row that a track may fail


@dataclass
class Tag:
    """One tag, given the flock. Its state is x, y, its own vx, vy, and its gain in dB."""

    time: float
    mean: Array  # (5,), if the flock is at `origin`
    covariance: Array  # (5, 5), C
    lean: Array  # (5, 2 s), B
    origin: Array  # (2 s,), c0
    errors: Array  # (n,), each link's last standardised error
    locked: bool = False  # followed by the Kalman filter; otherwise searched for at each beacon
    recent: deque[Beacon] = field(default_factory=lambda: deque(maxlen=RECENT))
    unchecked: int = 0
    strikes: int = 0
    misfit: float = 0.0  # a running mean of its squared errors, over their usual size


def link_rows(lean: Array, slots: Indices, directions: Array) -> Array:
    """How a tag's offsets from r listeners, along `directions` (r, 2), depend on c: (r, 2 s)."""
    rows = directions @ lean[:2]
    rows.reshape(len(slots), -1, 2)[np.arange(len(slots)), slots] -= directions
    return rows


def expected_log_range(distance: Array, variance: Array) -> tuple[Array, Array, Array]:
    """ln |d| for an offset d of mean length `distance` (m,) and `variance` (m,) per axis.

    Returns its mean, the slope of that mean per metre, and the variance that the slope leaves
    unexplained. Unlike the plain tangent, these stay sound when a tag passes close to a collar.
    """
    ratio = np.minimum(distance**2 / (2 * variance), 1e6)
    mean = np.log(distance) + exp1(ratio) / 2
    return mean, -np.expm1(-ratio) / distance, 1 / (24 / np.pi**2 + 4 * ratio**2)


class Herd:
    """Follows tags, and through them refines where the collars have moved since their fixes."""

    def __init__(
        self, site: Site, laws: Mapping[str, PathLoss], flock: Flock | None = None
    ) -> None:
        self.flock = flock or Flock(site)
        self.placed = self.flock.placed
        self.tags: dict[str, Tag] = {}
        self._site = site
        self._hearing = Hearing(site, laws)
        self._noise = Noise()
        self._relocated = 0

    def place(self, pose: NodePose) -> None:
        """Take a listener's position."""
        restarts = self.flock.restarts
        self.flock.place(pose)
        if self.flock.restarts > restarts:
            self._noise = Noise()  # the misfit that it learned was the collars', not the radio's
            for tag in self.tags.values():
                tag.locked = False

    def pose(self, node: str, time: float) -> NodePose:
        """Where a listener is now believed to be."""
        self.flock.advance(time)
        return self.flock.pose(node, time)

    def update(self, beacon: Beacon) -> State:
        """Take a beacon, and return its tag's state."""
        self.flock.advance(beacon.time)
        tag = self.tags.get(beacon.target) or self._meet(beacon)
        self._predict(tag, beacon.time)
        tag.recent.append(beacon)
        tag.unchecked += 1
        if not tag.locked or self._needs_check(tag, beacon):
            self._check(tag)
        if tag.locked:
            self._correct(tag, beacon)
        return self._report(tag)

    def coast(self, target: str, time: float) -> State:
        """A known tag's state at `time`, with no new beacon."""
        self.flock.advance(time)
        self._predict(self.tags[target], time)
        return self._report(self.tags[target])

    def forget(self, target: str) -> None:
        """Drop a lost tag."""
        del self.tags[target]

    def summary(self) -> dict[str, Any]:
        """What was learned about the herd and the radio."""
        pace = self.flock.pace
        return {
            "herd": {
                "own_drift_m_per_min": round(60 * pace.own, 3),
                "shared_drift_m_per_min": round(60 * pace.shared, 3),
                "velocity_m_per_s": self.flock.mean[-2:].round(4).tolist(),
                "noise_over_stated": round(self._noise.scale**0.5, 2),
                "noise_correlation": round(self._noise.echo, 2),
                "tags_relocated": self._relocated,
            }
        }

    def _meet(self, beacon: Beacon) -> Tag:
        flock = self.flock
        covariance = np.diag([0, 0, 0, 0, GAIN_SD**2])
        lean, errors = np.zeros((5, flock.width)), np.zeros(len(flock.slot))
        tag = Tag(beacon.time, np.zeros(5), covariance, lean, flock.carried(), errors)
        self.tags[beacon.target] = tag
        return tag

    def _follow(self, tag: Tag) -> None:
        """Move the tag as the flock has moved since it was last looked at."""
        origin = self.flock.carried()
        tag.mean, tag.origin = tag.mean + tag.lean @ (origin - tag.origin), origin

    def _predict(self, tag: Tag, time: float) -> None:
        self._follow(tag)
        dt = max(time - tag.time, 0.0)
        step, noise = tag_motion(dt, self._site.target.speed)
        noise[4, 4] = GAIN_WANDER * dt
        tag.mean, tag.lean, tag.time = step @ tag.mean, step @ tag.lean, tag.time + dt
        tag.covariance = step @ tag.covariance @ step.T + noise

    def _report(self, tag: Tag) -> State:
        self._follow(tag)
        flock, lean = self.flock, tag.lean[:2]
        mean = tag.mean[:4].copy()
        mean[2:] += lean @ flock.velocities()
        shared = lean @ flock.covariance[: flock.width, : flock.width] @ lean.T
        return state_of(mean, tag.covariance[:2, :2] + shared)

    def _needs_check(self, tag: Tag, beacon: Beacon) -> bool:
        """A search costs several updates, so a tag that fits many listeners seldom gets one."""
        doubtful = tag.strikes or tag.misfit > MISFIT or len(beacon.nodes) <= FEW + 1
        if tag.unchecked >= (CHECK_SOON if doubtful else CHECK_EVERY):
            return True
        return widest(tag.covariance) > UNLOCK * math.exp(max(beacon.log_range.tolist()))

    def _check(self, tag: Tag) -> None:
        """Search afresh, and start again from the result if the track does not stand up to it."""
        flock, tag.unchecked = self.flock, 0
        block = flock.covariance[: flock.width, : flock.width]
        gain = tag.mean[4], tag.covariance[4, 4] + tag.lean[4] @ block @ tag.lean[4]
        here = complex(*tag.mean[:2]) if tag.locked else None
        seen = search(tag.recent, flock, self._site, self._hearing, self._noise, gain, here)
        if tag.locked:
            wrong = seen.doubt > DOUBT
            ambiguous = widest(seen.covariance) > UNLOCK * seen.distance
            tag.strikes = tag.strikes + 1 if wrong or ambiguous else 0
            sharp = widest(tag.covariance) < UNLOCK * seen.distance
            if sharp and tag.strikes < STRIKES and seen.doubt < STRIKES * DOUBT:
                return
            if wrong:  # the gain may have been bent to fit the wrong place
                self._relocated += 1
                gain = gain[0], GAIN_SD**2
        self._restart(tag, seen, gain)

    def _restart(self, tag: Tag, seen: Sighting, gain: tuple[float, float]) -> None:
        tag.locked, tag.strikes = widest(seen.covariance) < LOCK * seen.distance, 0
        speed = velocity_variance(self._site.target.speed)
        tag.mean = np.array([*seen.mean, 0, 0, gain[0]])
        tag.covariance = np.diag([0, 0, speed, speed, gain[1]])
        # A locked tag is about to be given the newest beacon a second time.
        tag.covariance[:2, :2] = seen.covariance * (2 if tag.locked else 1)
        tag.lean = np.zeros_like(tag.lean)
        tag.lean[0, 0::2] = tag.lean[1, 1::2] = anchor(self.flock, seen.nodes)

    def _correct(self, tag: Tag, beacon: Beacon) -> None:
        """One Kalman update from the readings, and from who was near the edge of hearing."""
        flock, hearing, heard = self.flock, self._hearing, len(beacon.nodes)
        offsets = complex(tag.mean[0], tag.mean[1]) - flock.places()
        distance = np.hypot(np.abs(offsets), flock.rise) + NEAREST / 100
        nodes = beacon.nodes
        # Who hears changes slowly, so among many listeners every other beacon tells it all.
        by_radio = (
            hearing.bounded and (heard <= 2 * FEW or tag.unchecked % 2) and beacon.per_db.all()
        )
        if by_radio:
            silent = flock.placed & (distance < 1.3 * hearing.edge)
            silent[nodes] = False
            nodes = np.concatenate([nodes, silent.nonzero()[0]])
        distance = distance[nodes]
        along = offsets[nodes] / distance

        # The variance of each link along itself, and of the heard ones across themselves too.
        directions = np.concatenate([along, 1j * along[:heard]]).view(float).reshape(-1, 2)
        rows = link_rows(tag.lean, flock.slot[np.concatenate([nodes, beacon.nodes])], directions)
        spread = ((rows @ flock.covariance[: flock.width, : flock.width]) * rows).sum(1)
        spread += ((directions @ tag.covariance[:2, :2]) * directions).sum(1) + 1e-9
        radial = spread[: len(nodes)]
        around = (radial[:heard] + spread[len(nodes) :]) / 2

        expected, slope, curve = expected_log_range(distance[:heard], around)
        miss = beacon.log_range + beacon.per_db * tag.mean[4] - expected
        known = slope**2 * radial[:heard] + curve + beacon.per_db**2 * tag.covariance[4, 4]
        errors = miss / np.sqrt(beacon.variance + known)
        limit = OUTLIER * self._noise.scale**0.5
        noise = beacon.variance * self._noise.inflation + CURVE_ECHOES * curve
        noise += np.maximum((errors / limit) ** 2 - 1, 0) * (noise + known)
        errors = np.minimum(np.maximum(errors, -1.5 * limit), 1.5 * limit)
        tag.misfit += (self._noise.learn(errors, tag.errors[beacon.nodes]) - tag.misfit) / 3
        tag.errors[beacon.nodes] = errors

        links: Indices | slice = slice(heard)
        if by_radio:
            edges, edge_miss, edge_noise = hearing.evidence(nodes, heard, distance, radial)
            edge_noise = (
                edge_noise * (2 if heard <= 2 * FEW else 1) * self._noise.inflation
                + EDGE_ECHOES * radial[edges]
            )
            links, slope = (
                np.concatenate([np.arange(heard), edges]),
                np.concatenate([slope, np.ones(len(edges))]),
            )
            miss, noise = np.concatenate([miss, edge_miss]), np.concatenate([noise, edge_noise])
        own = np.zeros((len(miss), 5))
        own[:, :2] = directions[links] * slope[:, None]
        own[:heard, 4] = -beacon.per_db
        self._fuse(tag, own, rows[links] * slope[:, None] + own[:, 4:] * tag.lean[4], miss, noise)

    def _fuse(self, tag: Tag, own: Array, rows: Array, miss: Array, noise: Array) -> None:
        """Apply r measurements whose Jacobians are `own` (r, 5) given c, and `rows` (r, 2 s) in c.

        Given c they update the tag, with the innovation covariance S = H C H' + R. With the tag
        integrated out they are measurements of c whose noise is that same S. A tag with few
        listeners can slide around them unnoticed, so it is not allowed to teach them much.
        """
        cross = own @ tag.covariance
        innovation = cross @ own.T
        innovation.flat[:: len(miss) + 1] += noise
        _, gain, failed = lapack.dposv(innovation, cross)
        if failed:
            tag.locked = False
            return
        tag.mean = tag.mean + miss @ gain
        tag.lean = tag.lean - gain.T @ rows
        covariance = tag.covariance - gain.T @ cross
        tag.covariance = (covariance + covariance.T) / 2
        self.flock.observe(rows, miss, innovation * (1 + (FEW / len(tag.recent[-1].nodes)) ** 4))
