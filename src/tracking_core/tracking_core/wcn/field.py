"""Gaussian-process regression of shadowing over the floor."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from tracking_core.radiomap import Shadowing
from tracking_core.records import Array
from tracking_core.site import Radio
from tracking_core.wcn.linearised import SHADOW_LENGTH

OFFSET_SHARE = 0.35  # of the lasting variance, that belongs to the receiver and not to the place
ROUGH_SHARE = 0.005
PRIOR_SD = np.array([1.0, 1.0, 2.0])  # of the logarithms of variance, length and roughness
FIT_CELLS, FIT_NODES = 220, 12  # enough to fit three numbers


def lasting_variance(radio: Radio, fading: float) -> float:
    """dB^2: the part of the default law's error that averaging does not remove."""
    return max(radio.sd**2 - fading, 0.2 * radio.sd**2)


def assumed_shadowing(radio: Radio, fading: float) -> Shadowing:
    """What to expect of a site before its shadowing has been measured."""
    lasting = lasting_variance(radio, fading)
    return Shadowing((1 - OFFSET_SHARE) * lasting, SHADOW_LENGTH, ROUGH_SHARE * lasting)


def kernel(a: Array, b: Array, shadowing: Shadowing) -> Array:
    """(n, m): the covariance between places (n, 2) and (m, 2)."""
    r = cdist(a, b) * (math.sqrt(3) / shadowing.length)
    return shadowing.variance * (1 + r) * np.exp(-r)


def _factor(cells: Array, shadowing: Shadowing) -> Array:
    covariance = kernel(cells[:, :2], cells[:, :2], shadowing)
    covariance.flat[:: len(cells) + 1] += 1 / cells[:, 3] + shadowing.roughness
    return cho_factor(covariance, lower=True, overwrite_a=True, check_finite=False)[0]


def regress(cells: Array, places: Array, shadowing: Shadowing) -> tuple[Array, Array]:
    """The mean and the explained variance (m,) at places (m, 2).

    `cells` (n, 4) holds x, y, what the law misses there, and its precision.
    """
    right = np.column_stack([cells[:, 2], kernel(cells[:, :2], places, shadowing)])
    solved = solve_triangular(_factor(cells, shadowing), right, lower=True, check_finite=False)
    return solved[:, 0] @ solved[:, 1:], np.einsum("ij,ij->j", solved[:, 1:], solved[:, 1:])


def nearest(cells: Array, place: ArrayLike, count: int) -> Array:
    """Up to `count` of the cells, the nearest to a place (2,)."""
    if len(cells) <= count:
        return cells
    return cells[np.argpartition(((cells[:, :2] - np.asarray(place)) ** 2).sum(1), count)[:count]]


def fit_shadowing(surveys: Sequence[Array], start: Shadowing) -> Shadowing:
    """The most probable field for several nodes' cells, as `regress` takes them.

    A log-normal prior about `start` decides where the cells do not.
    """
    largest = sorted(surveys, key=lambda cells: -cells[:, 3].sum())[:FIT_NODES]
    samples = [nearest(c, np.average(c[:, :2], 0, c[:, 3]), FIT_CELLS) for c in largest]

    def cost(logs: Array) -> float:
        total = float(np.sum(((logs - np.log(start)) / PRIOR_SD) ** 2)) / 2
        for cells in samples:
            factor = _factor(cells, Shadowing(*np.exp(logs)))
            white = solve_triangular(factor, cells[:, 2], lower=True, check_finite=False)
            total += white @ white / 2 + np.log(np.diag(factor)).sum()
        return total

    simplex = np.log(start) + np.vstack([np.zeros(3), 0.7 * np.diag(PRIOR_SD)])
    options = {"initial_simplex": simplex, "xatol": 0.15, "fatol": 0.5, "maxfev": 80}
    found = minimize(cost, np.log(start), method="Nelder-Mead", options=options)
    return Shadowing(*np.exp(found.x).tolist())
