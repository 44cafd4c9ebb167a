"""A line through levels of which only the loud ones were logged (a Tobit model, by EM).

Least squares on the links that were heard would flatten the law: far links are heard only when
shadowing favours them. The pairs that were not heard put that right.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from tracking_core.records import Array

BINS = 64
PRIOR_READINGS = 8  # what the prior's sd is worth


class Line(NamedTuple):
    """loss = offset + slope log(distance) + noise; a link is logged if its loss is small."""

    offset: float
    slope: float
    sd: float
    chance: float = 0.95  # that a link which is loud enough is logged

    def margin(self, distance: Array, limit: float) -> Array:
        """By how many sds the mean loss at `distance` m is below the `limit` of hearing."""
        return (limit - self.offset - self.slope * np.log(distance)) / self.sd


def silent_pairs(position: Array, heard: Array, far: float) -> Array:
    """(BINS, 2): distances up to `far` m, and how many pairs at each were not heard.

    The nodes are at `position` (n, D), and the pairs that were heard are `heard` (m,) m apart.
    """
    edges, tree = np.linspace(0, far, BINS + 1), KDTree(position)
    every = np.diff((tree.count_neighbors(tree, edges[1:]) - len(position)) / 2, prepend=0)
    silent = np.maximum(every - np.histogram(heard, edges)[0], 0)
    return np.c_[(edges[1:] + edges[:-1]) / 2, silent]


def mills(margin: Array) -> Array:
    """Minus the mean of a standard normal that is below `margin`."""
    margin = np.maximum(margin, -8.0)
    return np.exp(-(margin**2) / 2) / np.sqrt(2 * np.pi) / ndtr(margin)


def improve(
    line: Line,
    heard: tuple[Array, Array, Array],
    silent: Array,
    limit: float,
    prior: tuple[Line, Array],
) -> Line:
    """One EM step from `line`.

    `heard` is the distance, loss and weight (m,) of links, and `silent` is from `silent_pairs`.
    `prior` is a line, and the sds (2,) of its offset and slope.
    """
    distance, loss, weight = heard
    margin = line.margin(silent[:, 0], limit)
    faint = silent[:, 1] * ndtr(-margin) / (1 - line.chance * ndtr(margin))  # the rest were lost
    excess = mills(-margin)
    unseen = limit + line.sd * (excess - margin)
    unseen_variance = line.sd**2 * np.clip(1 + margin * excess - excess**2, 0, 1)

    x = np.log(np.r_[distance, silent[:, 0]])
    y, w, design = np.r_[loss, unseen], np.r_[weight, faint], np.c_[np.ones_like(x), x]
    start, ridge = prior[0], (line.sd / prior[1]) ** 2
    normal = (design.T * w) @ design + np.diag(ridge)
    offset, slope = np.linalg.solve(normal, design.T @ (w * y) + ridge * start[:2])
    squares = w @ (y - offset - slope * x) ** 2 + faint @ unseen_variance
    sd = np.sqrt((squares + PRIOR_READINGS * start.sd**2) / (w.sum() + PRIOR_READINGS))
    logged = weight.sum() + PRIOR_READINGS * start.chance
    chance = logged / (weight.sum() + (silent[:, 1] - faint).sum() + PRIOR_READINGS)
    return Line(float(offset), float(slope), float(sd), float(min(chance, 0.99)))
