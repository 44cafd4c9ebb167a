"""Which detections of different cameras show one person, when none carries a name.

A detection is put on the floor by the camera that sees it more steeply, and projected into the
other. That is far nearer to linear in the poses than to compare two points on the floor.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tracking_core.estimation.matrices import inverse, times, transposed
from tracking_core.records import Array, Indices, Mask
from tracking_core.sensors.camera import TUNING as CAMERAS
from tracking_core.survey import consensus
from tracking_core.survey.adjustment import Noise, whitener
from tracking_core.survey.consensus import Misses
from tracking_core.survey.footage import Views, simultaneous
from tracking_core.survey.rig import OFFSETS, Rig


@dataclass(frozen=True)
class Tuning:
    """Of the pairing."""

    shallowest: float = 0.06  # the sine of a ray's dip, below which it fixes no place
    most_candidates: int = 1000  # of one search, which bounds its time
    gate: float = 12.0  # the NIS of a match, once the poses are near: wide, for the long tails
    lead: float = 3.0  # by which a match's NIS must beat its rivals', as people walk side by side


TUNING = Tuning()

Pairs = tuple[Indices, Indices]


def compare(rig: Rig, views: Views, noise: Noise, pairs: Pairs, offsets: Array) -> Misses:
    """Pairs of rows of `views`. The slopes are by the first one's offsets and then the second's."""
    landed = [rig.on_floor(offsets, views.cameras[rows], views.bearings[rows]) for rows in pairs]
    dips = [
        dip * overhead(rig)[views.cameras[rows]]
        for rows, (_, dip) in zip(pairs, landed, strict=True)
    ]
    swap = dips[1] > dips[0]
    source, other = np.where(swap, pairs[::-1], pairs)
    places = np.where(swap[:, None], landed[1][0], landed[0][0])
    own, seen = (rig.project(offsets, views.cameras[rows], places) for rows in (source, other))
    valid = own.valid & seen.valid & (np.maximum(*dips) > TUNING.shallowest)
    slopes = np.where(valid[:, None, None], own.by_place, np.eye(2))
    transfer = seen.by_place @ inverse(transposed(slopes) @ slopes) @ transposed(slopes)
    covariance = transfer @ noise.covariance(views.variances[source], own) @ transposed(transfer)
    covariance[~valid] = np.eye(2)
    root = whitener(covariance + noise.covariance(views.variances[other], seen))
    by_pose = -root @ transfer @ own.by_pose, root @ seen.by_pose
    both = [np.concatenate(order, axis=2) for order in (by_pose[::-1], by_pose)]
    residuals = times(root, views.bearings[other] - seen.bearings)
    return Misses(residuals, np.where(swap[:, None, None], *both), valid)


def overhead(rig: Rig) -> Mask:
    """(n,): which cameras are high enough to fix a place on the floor by themselves."""
    return np.array([mount.position[2] for mount in rig.mounts]) - rig.height > CAMERAS.overhead


def align(
    rig: Rig, views: Views, cameras: tuple[int, int], sds: Array, rng: np.random.Generator
) -> Pairs:
    """The matches between two roughly known cameras, or none if chance explains them.

    Chance is measured by the same search, with one camera's clock put far out.
    """
    two = Rig([rig.mounts[camera] for camera in cameras], rig.height)
    rows = [np.flatnonzero((views.cameras == camera) & (views.names < 0)) for camera in cameras]
    local = views._replace(cameras=(views.cameras == cameras[1]).astype(np.intp))
    priors, none = sds[list(cameras)].ravel(), np.zeros(0, np.intp)

    def misses(pairs: Pairs, unknowns: Array) -> Misses:
        return compare(two, local, Noise(), pairs, unknowns.reshape(2, OFFSETS))

    def candidates(instants: Indices) -> Pairs:
        first, second = simultaneous(views.instants[rows[0]], instants)
        pairs = rows[0][first], rows[1][second]
        kept = misses(pairs, 0 * priors).plausible(priors)
        return pairs[0][kept], pairs[1][kept]

    def best(pairs: Pairs) -> consensus.Agreement:
        kept = thinned(np.sqrt(views.novelty[pairs[0]] * views.novelty[pairs[1]]), rate, rng)
        return consensus.search(partial(misses, (pairs[0][kept], pairs[1][kept])), priors, rng)

    real = candidates(views.instants[rows[1]])
    rate = thinning_rate(np.sqrt(views.novelty[real[0]] * views.novelty[real[1]]))
    found = best(real)
    if not consensus.beats(found.score, 0.0):
        return none, none
    if not consensus.beats(found.score, best(candidates(shifted(views.instants[rows[1]]))).score):
        return none, none
    nis = misses(real, found.unknowns).nis
    kept = unrivalled(real, nis) & (nis < consensus.TUNING.inlier)
    return real[0][kept], real[1][kept]


def match(
    rig: Rig, views: Views, noise: Noise, offsets: Array, cameras: tuple[int, int], free: Mask
) -> tuple[Pairs, Array]:
    """The matches and their NIS, among the `free` rows of two cameras whose poses agree."""
    rows = [np.flatnonzero((views.cameras == camera) & free) for camera in cameras]
    first, second = simultaneous(*(views.instants[each] for each in rows))
    pairs = rows[0][first], rows[1][second]
    nis = compare(rig, views, noise, pairs, offsets).nis
    kept = unrivalled(pairs, nis)
    return (pairs[0][kept], pairs[1][kept]), nis[kept]


def unrivalled(pairs: Pairs, nis: Array) -> Mask:
    """(k,): the matches that fit, and are clearly the best for both of their sides."""
    kept = nis < TUNING.gate
    for side in pairs:
        order = np.lexsort((nis, side))
        first = np.diff(side[order], prepend=-1) != 0
        alone = np.append(first[1:], True)[: len(order)]
        rival = np.where(alone, np.inf, np.roll(nis[order], -1))
        kept[order] &= first & (rival > nis[order] + TUNING.lead)
    return kept


def group(views: Views, pairs: Pairs, nis: Array) -> Indices:
    """A number (k,) for each row, or -1: the best matches first, and a camera once in a group."""
    groups: dict[int, list[int]] = {}
    cameras = views.cameras.tolist()
    for rows in np.transpose(pairs)[np.argsort(nis)].tolist():
        one, other = (groups.get(row, [row]) for row in rows)
        if not {cameras[row] for row in one} & {cameras[row] for row in other}:
            groups |= dict.fromkeys(one + other, one + other)
    numbers = np.full(len(cameras), -1)
    numbers[list(groups)] = [members[0] for members in groups.values()]
    return numbers


def shifted(instants: Indices) -> Indices:
    """The same frames at one another's times, so that no match with another camera is real."""
    distinct, frames = np.unique(instants, return_inverse=True)
    return np.roll(distinct, round(0.382 * len(distinct)))[frames]  # no lap divides this share


def thinning_rate(novelty: Array) -> float:
    """The factor on `novelty` that leaves a search few enough candidates."""
    return min(TUNING.most_candidates / max(float(novelty.sum()), 1.0), 1.0)


def thinned(novelty: Array, rate: float, rng: np.random.Generator) -> Mask:
    """A random choice of candidates, in which those of one who stands are no more than others."""
    return rng.random(len(novelty)) < rate * novelty
