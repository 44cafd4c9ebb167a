"""The poses under which the most candidate matches agree, when most of them are wrong.

This is RANSAC with local optimisation. A few matches at a time update the prior, which gives a
hypothesis, and the best hypotheses are refined.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracking_core.estimation.matrices import times, transposed
from tracking_core.records import Array, Mask


@dataclass(frozen=True)
class Tuning:
    """Of the search."""

    hypotheses: int = 500  # enough if a fifth of the candidates are right
    sample: int = 3  # matches to a hypothesis: with the prior, they fix two cameras' relation
    refined: int = 3  # of the best
    # the factors on the noise's variance as a hypothesis is refined, from a rough start
    annealing: tuple[float, ...] = (12.0, 6.0, 4.0, 3.0, 2.0, 2.0)
    gate: float = 16.0  # the NIS under the prior beyond which a candidate is not tried: 99.97 %
    inlier: float = 9.0  # the NIS of a match that agrees: three sds
    prior_weight: float = 0.3  # matches' worth of one nat of the prior
    odds: float = 1.6  # times the score of chance, that a real agreement must reach ...
    margin: float = 6.0  # ... and this times its root above it: chance comes in runs of frames


TUNING = Tuning()


class Misses(NamedTuple):
    """k candidate matches under p unknowns, in units of their noise."""

    residuals: Array  # (k, 2)
    slopes: Array  # (k, 2, p): the residuals fall by these as the unknowns grow
    valid: Mask  # (k,)

    @property
    def nis(self) -> Array:
        """(k,)."""
        return np.where(self.valid, (self.residuals**2).sum(axis=1), np.inf)

    def plausible(self, sds: Array) -> Mask:
        """(k,): which could be right, if the unknowns are off by `sds` (p,)."""
        slopes = self.slopes * sds
        spread = slopes @ transposed(slopes) + np.eye(2)
        pulls = np.linalg.solve(spread, self.residuals[..., None])[..., 0]
        return self.valid & ((self.residuals * pulls).sum(axis=1) < TUNING.gate)


Compare = Callable[[Array], Misses]  # the unknowns (p,) -> the candidates under them


class Agreement(NamedTuple):
    """The best that was found."""

    score: float  # about the number of matches that agree
    unknowns: Array  # (p,)


def search(compare: Compare, sds: Array, rng: np.random.Generator) -> Agreement:
    """The unknowns have a prior of zero mean and these `sds` (p,)."""
    start = compare(0 * sds)
    residuals, slopes = start.residuals[start.valid], start.slopes[start.valid] * sds
    if len(residuals) < TUNING.sample:
        return Agreement(0.0, 0 * sds)
    drawn = rng.integers(len(residuals), size=(TUNING.hypotheses, TUNING.sample))
    rows = slopes[drawn].reshape(len(drawn), -1, len(sds))
    spread = rows @ transposed(rows) + TUNING.annealing[-1] * np.eye(rows.shape[1])
    pulls = np.linalg.solve(spread, residuals[drawn].reshape(len(drawn), -1, 1))
    shifts = np.vstack([0 * sds, (transposed(rows) @ pulls)[..., 0]])
    left = residuals.reshape(-1, 1) - slopes.reshape(-1, len(sds)) @ shifts.T
    scores = _kernel(left[::2] ** 2 + left[1::2] ** 2, TUNING.annealing[1]).sum(axis=0)
    scores -= TUNING.prior_weight * (shifts**2).sum(axis=1) / 2
    best = shifts[np.argsort(-scores)[: TUNING.refined]] * sds
    return max((refine(compare, each, sds) for each in best), key=lambda found: found.score)


def refine(compare: Compare, unknowns: Array, sds: Array, widest: float = 1.0) -> Agreement:
    """Reweighted least squares, with a kernel that narrows from `widest` times the usual start."""
    first = TUNING.annealing[0]
    wider = first * widest ** np.linspace(1, 0, math.ceil(math.log(widest, 3)), endpoint=False)
    for width in (*wider, *TUNING.annealing):
        misses = compare(unknowns)
        root = np.sqrt(_kernel(misses.nis, width) / width)
        slopes = (misses.slopes * root[:, None, None] * sds).reshape(-1, len(sds))
        residuals = (misses.residuals * root[:, None]).ravel() + times(slopes, unknowns / sds)
        unknowns = sds * np.linalg.solve(slopes.T @ slopes + np.eye(len(sds)), slopes.T @ residuals)
    score = _kernel(compare(unknowns).nis, TUNING.annealing[-1]).sum()
    return Agreement(
        float(score - TUNING.prior_weight * ((unknowns / sds) ** 2).sum() / 2), unknowns
    )


def beats(score: float, chance: float) -> bool:
    """Whether a score is real, given that of the same search among matches that are all wrong."""
    chance = max(chance, TUNING.sample)
    return score > max(TUNING.odds * chance, chance + TUNING.margin * math.sqrt(chance))


def _kernel(nis: Array, width: float) -> Array:
    return np.exp(-np.minimum(nis, 100 * width) / (2 * width))
