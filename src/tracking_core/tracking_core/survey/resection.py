"""A camera's pose from bearings of known places, with a rough guess or with none.

With no guess, hypotheses are drawn. A tilt levels the rays, three of their azimuths then fix the
position and the yaw, and their dips give the height. Unlike a homography, this also works for a
camera that looks along the targets' plane.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tracking_core.estimation.matrices import times
from tracking_core.floor.pinhole import BODY_TO_OPTICAL, MIN_DEPTH
from tracking_core.records import Array, Indices, Mask
from tracking_core.site import Camera
from tracking_core.survey import consensus
from tracking_core.survey.adjustment import Noise, whitener
from tracking_core.survey.consensus import Misses
from tracking_core.survey.rig import Mount, Rig, angles_of


@dataclass(frozen=True)
class Tuning:
    """Of the resection."""

    batch: int = 2000  # hypotheses scored at once, which is enough where most matches are right
    judges: int = 300  # candidates that score a hypothesis
    width: float = 0.08  # rad within which one counts: how near a drawn tilt comes to the true one
    refined: int = 4  # of the best hypotheses
    level: float = 0.2  # the share of the tilts that are drawn near level, as on a mote ...
    askew: float = 0.25  # ... and with any roll, as on a ceiling
    upright_sd: float = 0.05  # rad, of the others' roll
    farthest: float = 100.0  # m from its places, beyond which a camera would match anything
    # the prior sds about a hypothesis (m and rad), which only keep a degenerate view finite
    sds: tuple[float, ...] = (5.0, 5.0, 3.0, 0.5, 0.5, 0.5)


TUNING = Tuning()


class Candidates(NamedTuple):
    """k matches of one camera's bearings to places, of which any may be wrong."""

    bearings: Array  # (k, 2)
    variances: Array  # (k,)
    places: Array  # (k, 3)

    def take(self, which: Indices | Mask) -> "Candidates":
        """Some of them."""
        return Candidates(*(column[which] for column in self))


class Found(NamedTuple):
    """A pose, and how many candidates agree with it."""

    score: float
    guess: Mount
    offsets: Array  # (7,)


def compare(mount: Mount, candidates: Candidates, noise: Noise, offsets: Array) -> Misses:
    """The candidates, seen by a camera that is `offsets` (7,) from `mount`."""
    cameras = np.zeros(len(candidates.places), np.intp)
    seen = Rig([mount], 0.0).project(offsets[None], cameras, candidates.places)
    root = whitener(noise.covariance(candidates.variances, seen))
    return Misses(times(root, candidates.bearings - seen.bearings), root @ seen.by_pose, seen.valid)


def from_guess(
    mount: Mount, candidates: Candidates, noise: Noise, sds: Array, rng: np.random.Generator
) -> Found:
    """The best pose within `sds` (7,) of `mount`."""
    near = candidates.take(compare(mount, candidates, noise, 0 * sds).plausible(sds))
    score, offsets = consensus.search(partial(compare, mount, near, noise), sds, rng)
    return Found(score, mount, offsets)


def from_nothing(
    camera: Camera,
    candidates: Candidates,
    noise: Noise,
    focal_sd: float,
    batches: int,
    rng: np.random.Generator,
) -> Found | None:
    """The best pose anywhere. The log of the focal length may be off by `focal_sd`."""
    count = len(candidates.places)
    if count < 4:
        return None
    judges = candidates.take(rng.permutation(count)[: TUNING.judges])
    drawn = [_hypotheses(candidates, judges, focal_sd, rng) for _ in range(batches)]
    scores, eyes, bodies, zooms = map(np.concatenate, zip(*drawn, strict=True))
    sds, found = np.array([*TUNING.sds, focal_sd]), []
    widest = max(TUNING.width**2 / float(np.median(candidates.variances)) / 4, 1.0)
    for best in np.argsort(-scores)[: TUNING.refined]:
        guess = Mount(tuple(eyes[best].tolist()), replace(camera, rpy=angles_of(bodies[best])))
        start = np.append(np.zeros(6), math.log(zooms[best]))
        misses = partial(compare, guess, candidates, noise)
        score, offsets = consensus.refine(misses, start, sds, widest)
        position, moved = Rig([guess], 0.0).mount(0, offsets)
        offsets[:6] = 0.0  # the bearings stay those of the stated focal length
        found.append(Found(score, Mount(position, replace(camera, rpy=moved.rpy)), offsets))
    return max(found, key=lambda each: each.score)


def _hypotheses(
    candidates: Candidates, judges: Candidates, focal_sd: float, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """Scores (h,), eyes (h, 3), body-to-map rotations and focal factors."""
    count = TUNING.batch
    level, askew = (rng.random(count) < share for share in (TUNING.level, TUNING.askew))
    pitch = np.where(level, rng.normal(0, 0.05, count), rng.uniform(-0.1, math.pi / 2, count))
    roll = np.where(askew, rng.uniform(0, math.tau, count), rng.normal(0, TUNING.upright_sd, count))
    tilts = Rotation.from_euler("xy", np.column_stack([roll, pitch])).as_matrix()
    zooms = np.exp(rng.normal(0, focal_sd, count))
    three = rng.integers(len(candidates.places), size=(count, 3))
    optical = np.dstack([candidates.bearings[three], zooms[:, None].repeat(3, axis=1)])
    forward, left, up = np.moveaxis(optical @ BODY_TO_OPTICAL @ tilts.swapaxes(1, 2), 2, 0)

    # A place p is along its ray if R(-yaw) p + t is, which is linear in cos, sin and t.
    centre = candidates.places.mean(axis=0)
    x, y, z = np.moveaxis(candidates.places[three] - centre, 2, 0)
    equations = np.dstack([forward * y - left * x, -forward * x - left * y, -left, forward])
    solution = np.linalg.svd(equations)[2][:, -1]
    solution /= np.maximum(np.hypot(solution[:, :1], solution[:, 1:2]), 1e-12)
    cos, sin, ahead, aside = solution.T[..., None]
    reach = (cos * x + sin * y + ahead) * forward + (cos * y - sin * x + aside) * left
    reach /= forward**2 + left**2 + 1e-12
    side = np.sign(reach[:, :1])
    heights = (z - reach * side * up).mean(axis=1, keepdims=True)
    eyes = np.hstack([sin * aside - cos * ahead, -sin * ahead - cos * aside, heights])
    bodies = Rotation.from_euler("z", np.arctan2(sin * side, cos * side)).as_matrix() @ tilts

    seen = ((judges.places - centre - eyes[:, None]) @ bodies @ BODY_TO_OPTICAL.T).astype(
        np.float32
    )
    depths = np.maximum(seen[..., 2], MIN_DEPTH) / zooms[:, None]
    misses = sum((seen[..., axis] / depths - judges.bearings[:, axis]) ** 2 for axis in (0, 1))
    votes = (seen[..., 2] > MIN_DEPTH) / (1 + misses / (TUNING.width**2 + judges.variances)) ** 2
    scores = votes.sum(axis=1) * (np.linalg.norm(eyes, axis=1) < TUNING.farthest)
    return scores, eyes + centre, bodies, zooms
