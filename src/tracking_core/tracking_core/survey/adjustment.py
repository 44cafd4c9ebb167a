"""Robust bundle adjustment: the poses and the places that together best explain the bearings.

Shapes: k sightings of m points by n cameras. The points are eliminated from the normal equations
(the Schur complement), which leaves 7 n unknowns.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from tracking_core.estimation.groups import median_by, sum_by
from tracking_core.estimation.information import Information
from tracking_core.estimation.matrices import (
    determinant,
    inverse,
    outer,
    square_root,
    times,
    transposed,
)
from tracking_core.estimation.robust import student_cost, student_weight
from tracking_core.records import Array, Indices, Mask
from tracking_core.survey.rig import OFFSETS, Projection, Rig


@dataclass(frozen=True)
class Tuning:
    """Of the adjustment."""

    dof: float = 4.0  # of a sighting's Student t: boxes jump, and some matches are wrong
    wild: float = 20.0  # the NIS beyond which a sighting counts next to nothing, once it settles
    steps: int = 25  # of Gauss-Newton at most; a rough site settles in about ten
    settled: float = 0.05  # posterior sds of change in a step, at which it stops
    longest_step: float = 1.0  # m for a point, whose depth a shallow view hardly bounds
    vague: float = 1e-4  # 1/m^2 that any point is given, so that a single level ray solves
    click_sd: float = 3.0  # px, of a point that was picked in a picture
    mark_sd: float = 0.04  # m, of its place: a pixel of a floor plan
    most_judged: int = 3000  # sightings, from which the noise is learned


TUNING = Tuning()


class Noise(NamedTuple):
    """How detections err. The defaults are for people, until the residuals have shown better."""

    stated: float = 1.0  # the factor on the site's `pixel_sd`
    size: float = 0.03  # m across the view, as a box's edge errs in proportion to the box
    slip: float = 0.08  # m on the floor: gait, parallax and timing

    def covariance(self, variances: Array, seen: Projection) -> Array:
        """(k, 2, 2), of bearings whose stated `variances` (k,) are known."""
        white = self.stated**2 * variances + (self.size / seen.depths) ** 2
        on_floor = seen.by_place @ transposed(seen.by_place)
        return white[:, None, None] * np.eye(2) + self.slip**2 * on_floor


CLICKS = Noise(1.0, 0.0, TUNING.mark_sd)


class Bundle(NamedTuple):
    """Sightings of points."""

    cameras: Indices  # (k,)
    points: Indices  # (k,)
    bearings: Array  # (k, 2)
    variances: Array  # (k,), as stated
    places: Array  # (m, 3): a start, unless they are known
    known: Mask  # (m,)
    clicked: Mask  # (m,): marked by a user, and no person
    weights: Array  # (m,), up to 1

    def join(self, other: "Bundle") -> "Bundle":
        """Both together."""
        other = other._replace(points=other.points + len(self.places))
        return Bundle._make(map(np.concatenate, zip(self, other, strict=True)))


class Adjusted(NamedTuple):
    """The outcome."""

    offsets: Array  # (n, 7)
    bundle: Bundle  # with its places moved
    information: Information  # about the offsets (7 n,), from the sightings alone
    nis: Array  # (k,)


def whitener(covariance: Array) -> Array:
    """(..., 2, 2): turns errors of this covariance into ones of unit covariance."""
    return inverse(square_root(covariance))


def triangulate(rig: Rig, offsets: Array, bundle: Bundle) -> Bundle:
    """Start each unknown point on the targets' plane, where its rays miss by the least angles."""
    eyes, rays = rig.rays(offsets, bundle.cameras, bundle.bearings)
    eyes, count = eyes - [0, 0, rig.height], len(bundle.places)
    reach = np.abs(eyes[:, 2]) / np.maximum(np.abs(rays[:, 2]), 0.01)  # m, as if it met the plane
    for _ in range(3):
        across = (np.eye(3) - outer(rays)) / (reach[:, None, None] ** 2 + 1)
        pulls = sum_by(bundle.points, times(across, eyes)[:, :2], count)
        matrices = sum_by(bundle.points, across[:, :2, :2], count) + 1e-12 * np.eye(2)
        places = times(inverse(matrices), pulls)
        reach = np.linalg.norm(places[bundle.points] - eyes[:, :2], axis=1)
    places = np.column_stack([places, np.full(count, rig.height)])
    return bundle._replace(places=np.where(bundle.known[:, None], bundle.places, places))


def adjust(rig: Rig, offsets: Array, sds: Array, bundle: Bundle, noise: Noise) -> Adjusted:
    """Start from `offsets` (n, 7), which have a prior of zero mean and these `sds`."""
    prior, points, count = np.diag(sds.ravel() ** -2.0), bundle.points, len(bundle.places)
    for _ in range(TUNING.steps):
        residuals, by_place, by_pose, valid = _whitened(rig, offsets, bundle, noise)
        nis = np.where(valid, (residuals**2).sum(axis=1), np.inf)
        root = np.sqrt(bundle.weights[points] * _trust(nis, bundle.cameras, len(rig)))
        residuals = (residuals * root[:, None]).ravel()
        by_place = by_place * root[:, None, None]
        own = sum_by(points, transposed(by_place) @ by_place, count) + TUNING.vague * np.eye(2)
        spreads = _blocks(inverse(own) * ~bundle.known[:, None, None], np.arange(count), count)
        of_poses = _blocks(by_pose * root[:, None, None], bundle.cameras, len(rig))
        of_places = _blocks(by_place, points, count)

        cross, pulls = of_poses.T @ of_places, of_places.T @ residuals
        matrix = (of_poses.T @ of_poses - cross @ spreads @ cross.T).toarray()
        vector = of_poses.T @ residuals - cross @ (spreads @ pulls) + matrix @ offsets.ravel()
        step = np.linalg.solve(matrix + prior, vector) - offsets.ravel()
        moves = (spreads @ (pulls - cross.T @ step)).reshape(-1, 2)
        moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True) / TUNING.longest_step, 1)
        offsets = offsets + step.reshape(-1, OFFSETS)
        bundle = bundle._replace(places=bundle.places + np.pad(moves, ((0, 0), (0, 1))))
        if step @ (matrix + prior) @ step < TUNING.settled**2 * len(step):
            break
    return Adjusted(offsets, bundle, Information(matrix, vector), nis)


def learn_noise(rig: Rig, adjusted: Adjusted, noise: Noise) -> Noise:
    """The likeliest noise, with the unknown places integrated out."""
    bundle = adjusted.bundle
    stride = len(bundle.points) // TUNING.most_judged + 1
    rows = np.isfinite(adjusted.nis) & ~bundle.clicked[bundle.points]
    rows &= bundle.points % stride == 0
    used, points = np.unique(bundle.points[rows], return_inverse=True)
    free, weights = ~bundle.known[used], bundle.weights[used]
    sizes = 2 * (np.bincount(points, minlength=len(used)) - free)
    if (sizes * weights).sum() < 10 * len(noise):
        return noise
    seen = rig.project(adjusted.offsets, bundle.cameras[rows], bundle.places[used][points])
    misses = bundle.bearings[rows] - seen.bearings

    def cost(logs: Array) -> float:
        covariance = Noise(*np.exp(logs)).covariance(bundle.variances[rows], seen)
        precision = inverse(covariance)
        weighted = transposed(seen.by_place) @ precision
        own = sum_by(points, weighted @ seen.by_place, len(used)) + TUNING.vague * np.eye(2)
        pulls = sum_by(points, times(weighted, misses), len(used))
        nis = np.bincount(points, (misses * times(precision, misses)).sum(axis=1))
        nis -= free * (pulls * times(inverse(own), pulls)).sum(axis=1)
        volumes = np.bincount(points, np.log(determinant(covariance)))
        volumes += free * np.log(determinant(own))
        misfit = student_cost(np.maximum(nis, 0), TUNING.dof, sizes)  # type: ignore[arg-type]
        return float(weights @ (misfit + volumes / 2))

    limits = np.log([(0.1, 10.0), (0.003, 0.3), (0.02, 1.0)])
    start = np.clip(np.log(noise), *limits.T)
    found = optimize.minimize(cost, start, bounds=limits, options={"ftol": 1e-5, "maxiter": 12})
    return Noise(*np.exp(found.x).tolist())


def _trust(nis: Array, cameras: Indices, count: int) -> Array:
    """Student's weights, which fall faster for a sighting far beyond its camera's usual misfit."""
    usual = median_by(cameras, np.minimum(nis, 1e12), count)[cameras]
    wildness = np.minimum(nis, 1e13) / np.maximum(TUNING.wild, TUNING.wild / 2 * usual)
    return student_weight(nis, TUNING.dof, 2) / (1 + wildness**4)


def _whitened(
    rig: Rig, offsets: Array, bundle: Bundle, noise: Noise
) -> tuple[Array, Array, Array, Mask]:
    """The residuals, their derivatives by place and by pose, and which sightings are in front."""
    seen = rig.project(offsets, bundle.cameras, bundle.places[bundle.points])
    covariances = (each.covariance(bundle.variances, seen) for each in (CLICKS, noise))
    root = whitener(np.where(bundle.clicked[bundle.points, None, None], *covariances))
    residuals = times(root, bundle.bearings - seen.bearings)
    return residuals, root @ seen.by_place, root @ seen.by_pose, seen.valid


def _blocks(blocks: Array, columns: Indices, count: int) -> sparse.csr_matrix:
    """A sparse matrix with one of `blocks` (k, 2, w) in each pair of rows, of `count` across."""
    shape = (2 * len(blocks), blocks.shape[2] * count)
    return sparse.bsr_matrix((blocks, columns, np.arange(len(blocks) + 1)), shape).tocsr()
