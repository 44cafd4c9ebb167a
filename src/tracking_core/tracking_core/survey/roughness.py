"""How rough a site's guesses are, as the data show it.

One site was measured with a laser, and another marked by eye. A wide prior would let noise move
the first, and a narrow one would hold the second. So the widths are chosen by the marginal
likelihood: one for each kind of offset, and a wide one for any camera that is out of line.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import solve_triangular

from tracking_core.estimation.information import Information
from tracking_core.records import Array, Mask
from tracking_core.survey.rig import FOCAL, PITCH, ROLL, YAW, X, Y, Z


@dataclass(frozen=True)
class Tuning:
    """Of the priors."""

    # the sds (m and rad) of a pose that was marked on a plan by eye
    by_eye: tuple[float, ...] = (0.35, 0.35, 0.2, 0.05, 0.1, 0.2)
    by_eye_on_floor: float = 1.2  # m per axis by which those put a place off, across a room
    scales: tuple[float, ...] = (0.02, 0.1, 0.2, 0.35, 0.6, 1.0, 1.7)  # of those, that are tried
    doubt: float = 1.5  # nats at most that speak against any scale but 1
    stray: float = 3.0  # nats that speak against a camera being unlike the others: one in twenty
    focal: float = 0.2  # the sd of the log of a focal length that was taken from a data sheet
    exact: float = 1e-5  # the sd of an offset that may not change
    rounds: int = 2  # of coordinate ascent


TUNING = Tuning()
KINDS = ([X, Y], [Z], [ROLL], [PITCH], [YAW])


def learn_sds(data: Information, widest: Array, guessed: Mask, stated: Array) -> Array:
    """The prior sds (n, 7) that best explain the `data`.

    `widest` are those with nothing learned. They stay wherever an offset was not `guessed` (n, 7).
    A camera whose error on the floor is `stated` (n,), in m above 0, is held to that unless it is
    out of line.
    """
    scales, stray = np.ones(len(KINDS)), np.zeros((len(widest), 2), bool)  # its pose, its focus

    def sds() -> Array:
        factors = np.ones_like(widest)
        for offsets, scale in zip(KINDS, scales, strict=True):
            factors[np.ix_(~stray[:, 0], np.array(offsets))] = scale
        trusted = (stated > 0) & ~stray[:, 0]
        factors[trusted, :FOCAL] = np.minimum(stated[trusted, None] / TUNING.by_eye_on_floor, 1.0)
        factors[~stray[:, 1], FOCAL] = TUNING.exact / TUNING.focal
        return np.where(guessed, widest * factors, widest)

    def merit() -> float:
        unusual = np.minimum(np.log(scales) ** 2 / 2, TUNING.doubt).sum()
        return _log_evidence(data, sds().ravel()) - unusual - TUNING.stray * stray.sum()

    def flip_each(best: float) -> float:
        for at in np.argwhere(guessed[:, [YAW, FOCAL]]):
            stray[tuple(at)] ^= True
            if (tried := merit()) > best:
                best = tried
            else:
                stray[tuple(at)] ^= True
        return best

    def ascend() -> tuple[float, Array]:
        best = flip_each(merit())
        for _ in range(TUNING.rounds):
            for kind, scale in product(range(len(KINDS)), TUNING.scales):
                before, scales[kind] = scales[kind], scale
                if (tried := merit()) > best:
                    best = tried
                else:
                    scales[kind] = before
            best = flip_each(best)
        return best, sds()

    rough = ascend()
    # One bumped camera in an exact site is found from the other end, the worst camera first.
    scales[:], stray[:] = min(TUNING.scales), False
    while True:
        gains = []
        for camera in range(len(stray)):
            was, stray[camera, 0] = stray[camera, 0], True
            gains.append(-math.inf if was else merit())
            stray[camera, 0] = was
        if max(gains) <= merit() or stray[:, 0].mean() >= 1 / 3:
            break
        stray[int(np.argmax(gains)), 0] = True
    return max(rough, ascend(), key=lambda found: found[0])[1]


def _log_evidence(data: Information, sds: Array) -> float:
    """Up to a constant: the likelihood, averaged over a prior of zero mean."""
    root = np.linalg.cholesky(data.matrix * sds * sds[:, None] + np.eye(len(sds)))
    pulls = solve_triangular(root, data.vector * sds, lower=True, check_finite=False)
    return float(pulls @ pulls / 2 - np.log(root.diagonal()).sum())
