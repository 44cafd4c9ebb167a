"""The error that a filter does not know of, because its sensors repeat their errors.

A radio map's error, a camera's misalignment and a foot point's offset stay the same for many
cycles. With G the information that such errors carry in a cycle, u a unit-variance error that keeps
a share phi of itself per cycle, and L = P+ (P-)^-1 what an update leaves of the old error:

    fresh = P+ H' G^1/2        C <- phi L A C + fresh
    X <- L A X A' L' + (phi L A C) fresh' + its transpose - P+ H' E H P+

C is the covariance of the state's error with u, and E the noise that the filter has allowed for
such errors by tempering. X is what the filter's covariance lacks.
"""

import math

import numpy as np

from tracking_core.records import Array
from tracking_core.wcn.filter import State, motion
from tracking_core.wcn.symmetric import Symmetric

DECORRELATION = 3.0  # m of travel over which a lasting error is renewed


def square_root(matrix: Symmetric) -> Array:
    """(2, 2): the symmetric root of a positive semi-definite matrix."""
    xx, xy, yy = matrix
    s = math.sqrt(max(xx * yy - xy * xy, 0.0))
    return np.array([[xx + s, xy], [xy, yy + s]]) / (math.sqrt(max(xx + yy + 2 * s, 0.0)) or 1.0)


class SharedError:
    """Follows X beside a filter."""

    def __init__(self) -> None:
        self._cross, self._extra = np.zeros((4, 2)), np.zeros((4, 4))

    def update(
        self,
        dt: float,
        speed: float,
        before: State,
        after: State,
        shared: Symmetric,
        allowed: Symmetric,
    ) -> None:
        """One cycle of `dt` seconds, whose update turned `before` into `after`."""
        left = np.linalg.solve(before.covariance, after.covariance).T
        if left[0, 0] + left[1, 1] > 2:  # the update widened the belief
            left = np.eye(4)
        gain = after.covariance[:, :2]
        fresh, spare = gain @ square_root(shared), gain @ square_root(allowed)
        # G is a linearisation. An ambiguous update brings less, and so less of the error.
        brought = max(float((gain - left @ gain)[:2].trace()), 0.0)
        share = min(brought / (float((fresh[:2] ** 2 + spare[:2] ** 2).sum()) + 1e-300), 1.0)
        fresh *= math.sqrt(share)
        left = left @ motion(round(dt, 6), speed)[0]
        carried = math.exp(-speed * dt / DECORRELATION) * left @ self._cross
        both = carried @ fresh.T
        self._cross = carried + fresh
        self._extra = left @ self._extra @ left.T + both + both.T - share * spare @ spare.T

    def position(self) -> Symmetric:
        """X's position block, made positive semi-definite."""
        (xx, xy), (_, yy) = self._extra[:2, :2].tolist()
        xx, yy = max(xx, 0.0), max(yy, 0.0)
        limit = math.sqrt(xx * yy)
        return xx, min(max(xy, -limit), limit), yy
