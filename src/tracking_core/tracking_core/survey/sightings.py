"""Gathering the bundle to adjust: which detections show one point, and which points are known."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tracking_core.records import Array, Indices
from tracking_core.survey import pairing, resection
from tracking_core.survey.adjustment import Bundle, Noise, triangulate
from tracking_core.survey.footage import Footage, Known, Views, shares, simultaneous
from tracking_core.survey.pairing import Pairs
from tracking_core.survey.resection import Candidates
from tracking_core.survey.rig import Rig


@dataclass(frozen=True)
class Tuning:
    """Of the points' weights."""

    cell: float = 0.5  # m of floor, within which points repeat each other's errors ...
    repeats: float = 6.0  # ... so that a cell counts as this many at most


TUNING = Tuning()


def candidates_of(views: Views, known: Known, pairs: Pairs, height: float) -> Candidates:
    """`pairs` are rows of `views` and of `known`."""
    places = np.column_stack([known.places[pairs[1]], np.full(len(pairs[1]), height)])
    return Candidates(views.bearings[pairs[0]], views.variances[pairs[0]], places)


def possible_truths(views: Views, known: Known, rows: Indices) -> Pairs:
    """Each of `rows`, with every known place that its instant and its name allow."""
    first, second = simultaneous(views.instants[rows], known.instants)
    names = views.names[rows[first]]
    kept = (names < 0) | (names == known.names[second])
    return rows[first[kept]], second[kept]


def match_truths(
    rig: Rig, footage: Footage, noise: Noise, offsets: Array, cameras: Iterable[int]
) -> Indices:
    """(k,): each detection's known place, or -1. Unnamed ones are matched only in `cameras`."""
    views, known, _ = footage
    truths = np.full(len(views.instants), -1)
    named = possible_truths(views, known, np.flatnonzero(views.names >= 0))
    truths[named[0]] = named[1]
    for camera in cameras:
        rows = np.flatnonzero((views.cameras == camera) & (views.names < 0))
        pairs = possible_truths(views, known, rows)
        candidates = candidates_of(views, known, pairs, rig.height)
        nis = resection.compare(rig.mounts[camera], candidates, noise, offsets[camera]).nis
        kept = pairing.unrivalled(pairs, nis)
        truths[pairs[0][kept]] = pairs[1][kept]
    return truths


def bundle_of(
    rig: Rig, footage: Footage, offsets: Array, truths: Indices, groups: Indices
) -> Bundle:
    """Points from the detections' `truths` (k,), or else their names, or else their `groups`."""
    views, known, _ = footage
    kinds = np.select([truths >= 0, views.names >= 0, groups >= 0], [0, 1, 2], -1)
    keys = np.column_stack(
        [kinds, views.instants, np.choose(kinds, [truths, views.names, groups], mode="wrap")]
    )
    _, points, sizes = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    rows = np.flatnonzero((kinds == 0) | ((kinds > 0) & (sizes[points.ravel()] > 1)))
    _, firsts, points = np.unique(points.ravel()[rows], return_index=True, return_inverse=True)
    truth = truths[rows[firsts]]
    places = np.full((len(firsts), 3), rig.height)
    places[truth >= 0, :2] = known.places[truth[truth >= 0]]
    seen = views.take(rows)
    flags, weights = (truth >= 0, np.zeros(len(firsts), bool)), np.zeros(len(firsts))
    bundle = Bundle(seen.cameras, points, seen.bearings, seen.variances, places, *flags, weights)
    bundle = triangulate(rig, offsets, bundle)
    return bundle._replace(weights=shares(bundle.places[:, :2] // TUNING.cell, TUNING.repeats))


def clicked_bundle(cameras: Indices, marks: Candidates) -> Bundle:
    """Of the points that a user marked in the `cameras` (k,)."""
    every = np.ones(len(cameras), bool)
    return Bundle(cameras, np.arange(len(cameras)), *marks, every, every, every.astype(float))
