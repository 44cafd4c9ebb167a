"""What the log-distance law misses: shadowing that belongs to a place, and fading."""

import math
from functools import lru_cache

import numpy as np

from tracking_core.records import Array

CELLS = 512  # along each side of the field, which wraps round
CELLS_PER_LENGTH = 12
DB_PER_NEPER = 10 / math.log(10)


@lru_cache(maxsize=1)
def _amplitudes() -> Array:
    lag = np.minimum(np.arange(CELLS), CELLS - np.arange(CELLS)) / CELLS_PER_LENGTH
    return np.sqrt(np.fft.rfft2(np.exp(-np.hypot(lag[:, None], lag))).real.clip(0))


class Shadowing:
    """A unit Gaussian field per node, with correlation exp(-distance / `length`).

    One periodic field is drawn by circulant embedding, and each node reads it through its own
    shift and rotation, so memory does not grow with the room.
    """

    def __init__(self, nodes: int, length: float, rng: np.random.Generator) -> None:
        white = rng.standard_normal((CELLS, CELLS))
        field = np.fft.irfft2(np.fft.rfft2(white) * _amplitudes())
        # Interpolation smooths away a share of the variance, about 0.53 cells / length.
        self._field = (field - field.mean()) / field.std() / math.sqrt(1 - 0.53 / CELLS_PER_LENGTH)
        shift_x, shift_y, turn = rng.random((nodes, 3)).T
        self._shift = CELLS * (shift_x + 1j * shift_y)
        self._turn = np.exp(1j * math.tau * turn) * CELLS_PER_LENGTH / length

    def at(self, point: Array) -> Array:
        """(nodes,): each node's value for a sender at `point` (2,), interpolated bilinearly."""
        cell = self._shift + self._turn * complex(point[0], point[1])
        (i, a), (j, b) = np.divmod(cell.real, 1.0), np.divmod(cell.imag, 1.0)
        i0, j0 = i.astype(int) % CELLS, j.astype(int) % CELLS
        i1, j1, f = (i0 + 1) % CELLS, (j0 + 1) % CELLS, self._field
        near, far = f[i0, j0] * (1 - b) + f[i0, j1] * b, f[i1, j0] * (1 - b) + f[i1, j1] * b
        return near * (1 - a) + far * a


class Fading:
    """Nakagami fading in dB, with zero mean: deep fades are commoner than high peaks."""

    def __init__(self, sd: float) -> None:
        self._sd = sd
        # ln Gamma(m) has variance trigamma(m), which is close to 1/m + 1/(2 m^2).
        variance = (max(sd, 1e-3) / DB_PER_NEPER) ** 2
        self._m = (1 + math.sqrt(1 + 2 * variance)) / (2 * variance)
        m = self._m + 4  # the series of digamma and trigamma, moved up to where they are exact
        below = self._m + np.arange(4)
        self._mean = math.log(m) - 1 / (2 * m) - 1 / (12 * m * m) - float((1 / below).sum())
        self._spread = math.sqrt(1 / m + 1 / (2 * m * m) + 1 / (6 * m**3) + (below**-2).sum())

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(count,) in dB."""
        return (np.log(rng.gamma(self._m, size=count)) - self._mean) * self._sd / self._spread
