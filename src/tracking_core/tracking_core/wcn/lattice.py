"""Bayes' rule on a lattice of points, for when one linearisation is not enough.

Log-likelihoods add, as information does, so the update stays distributed: each mote sends
POINTS x POINTS numbers whatever the size of the site, and the head sums them.
"""

import math
from collections.abc import Sequence

import numpy as np

from tracking_core.records import Array
from tracking_core.site import Bounds
from tracking_core.wcn.packets import Belief, Lattice
from tracking_core.wcn.symmetric import Symmetric, inverse

POINTS = 15  # per axis
REACH = 3.8  # standard deviations from the mean to the lattice's edge
LEEWAY = 1.0  # standard deviations by which it may reach beyond the site
FRACTIONS = (np.arange(POINTS) + 0.5) / POINTS


def around(belief: Belief, bounds: Bounds | None = None, reach: float = REACH) -> Lattice:
    """The rectangle that holds nearly all of a belief."""
    dx, dy = reach * math.sqrt(belief.var_x), reach * math.sqrt(belief.var_y)
    if bounds is not None:  # a cut at the very wall would push the mean inwards in every cycle
        px, py = dx * LEEWAY / reach, dy * LEEWAY / reach
        bounds = Bounds(bounds[0] - px, bounds[1] - py, bounds[2] + px, bounds[3] + py)
    return clip(Lattice(belief.x - dx, belief.y - dy, belief.x + dx, belief.y + dy), bounds)


def clip(area: Lattice, bounds: Bounds | None) -> Lattice:
    """The part of a rectangle inside the bounds; all of it, if little or none is."""
    if bounds is None:
        return area
    inner = Lattice(*map(max, area[:2], bounds[:2]), *map(min, area[2:], bounds[2:]))
    wide = inner.x_max - inner.x_min > 0.01 * (area.x_max - area.x_min)
    return inner if wide and inner.y_max - inner.y_min > 0.01 * (area.y_max - area.y_min) else area


def uniform(area: Lattice) -> Belief:
    """The moments of a target that may be anywhere in a rectangle."""
    x0, y0, x1, y1 = area
    return Belief((x0 + x1) / 2, (y0 + y1) / 2, 0, 0, (x1 - x0) ** 2 / 12, (y1 - y0) ** 2 / 12, 0)


def axes(lattice: Lattice, fractions: Array = FRACTIONS) -> tuple[Array, Array]:
    """The points' x (POINTS,) and y (POINTS,)."""
    x0, y0, x1, y1 = lattice
    return x0 + (x1 - x0) * fractions, y0 + (y1 - y0) * fractions


def cell_variance(lattice: Lattice) -> tuple[float, float]:
    """m^2 along x and y: how far the target may be from the point that stands for it."""
    x0, y0, x1, y1 = lattice
    return ((x1 - x0) / POINTS) ** 2 / 12, ((y1 - y0) / POINTS) ** 2 / 12


def log_prior(lattice: Lattice, belief: Belief) -> Array:
    """(POINTS, POINTS): a belief's log-density, up to a constant."""
    xs, ys = axes(lattice)
    cx, cy = cell_variance(lattice)
    blur = abs(belief.cov_xy) ** 2 > 0.8 * belief.var_x * belief.var_y  # a ridge between points
    xx, xy, yy = inverse((belief.var_x + cx * blur, belief.cov_xy, belief.var_y + cy * blur))
    dx, dy = xs - belief.x, (ys - belief.y)[:, None]
    return -0.5 * (xx * dx * dx + yy * dy * dy) - xy * dx * dy


def weights(log_density: Array) -> Array:
    """Probabilities that sum to one."""
    density = np.exp(log_density - log_density.max())
    return density / density.sum()


def evidence(prior: Array, likelihood: Array) -> float:
    """The log of a likelihood's mean under a prior, both given as logs."""
    top = likelihood.max()
    return float(top + math.log((weights(prior) * np.exp(likelihood - top)).sum() + 1e-300))


def moments(lattice: Lattice, log_density: Array) -> tuple[float, float, Symmetric]:
    """The mean and covariance of a density, never sharper than the lattice can show."""
    xs, ys = axes(lattice)
    mass = weights(log_density)
    along_x, along_y = mass.sum(0), mass.sum(1)
    x, y = float(along_x @ xs), float(along_y @ ys)
    dx, dy = xs - x, ys - y
    xx, xy, yy = float(along_x @ dx**2), float(dy @ mass @ dx), float(along_y @ dy**2)
    cx, cy = cell_variance(lattice)
    det = xx * yy - xy * xy
    thinnest = det / (xx * cy + yy * cx + 1e-300)  # in cell variances
    coarse = 2 * math.exp(-thinnest / 2)  # 0 once the density spans a few points
    return x, y, (xx + coarse * cx, xy, yy + coarse * cy)


def overlap(areas: Sequence[Lattice]) -> Lattice:
    """Where all the rectangles agree; if they do not, one that holds them all."""
    x0, y0, x1, y1 = zip(*areas, strict=True)
    if max(x0) + 1 < min(x1) and max(y0) + 1 < min(y1):
        return Lattice(max(x0), max(y0), min(x1), min(y1))
    return hull(areas)


def hull(areas: Sequence[Lattice]) -> Lattice:
    """The smallest rectangle that holds them all."""
    x0, y0, x1, y1 = zip(*areas, strict=True)
    return Lattice(min(x0), min(y0), max(x1), max(y1))
