"""The Gaussian state [x, y, vx, vy] that a head keeps, its motion model and its smoother."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tracking_core.records import Array
from tracking_core.wcn.packets import Belief, Information
from tracking_core.wcn.symmetric import Symmetric, inverse

PERSISTENCE = 7.0  # s for which a target keeps its velocity
SWAY = 0.2  # s: the position also diffuses by SWAY speed^2 per second, as by gait and swerves


@lru_cache(maxsize=64)
def motion(dt: float, speed: float) -> tuple[Array, Array]:
    """A and R of equation 6, (4, 4) each, for a velocity that wanders about zero.

    Over one cycle this is the paper's constant velocity. Over a long gap the speed stays typical,
    so that the site's `speed` alone sets the process noise.
    """
    tau, variance = PERSISTENCE, speed * speed / 2
    lost = -math.expm1(-dt / tau)
    along = variance * tau * tau * (2 * dt / tau - 2 * lost - lost * lost)
    across = variance * tau * lost * lost
    transition = [[1.0, tau * lost], [0.0, 1 - lost]]
    noise = [
        [max(along, 0.0) + SWAY * speed * speed * dt, across],
        [across, variance * lost * (2 - lost)],
    ]
    return np.kron(transition, np.eye(2)).astype(float), np.kron(noise, np.eye(2)).astype(float)


def total(parts: Iterable[Information]) -> Information:
    """The sums of equation 5."""
    xx, xy, yy, x, y = map(sum, zip(*parts, strict=True))
    return xx, xy, yy, x, y


class State(NamedTuple):
    """A Gaussian over [x, y, vx, vy] at a time."""

    time: float
    mean: Array  # (4,)
    covariance: Array  # (4, 4)

    @classmethod
    def at_rest(cls, time: float, x: float, y: float, spread: Symmetric, speed: float) -> "State":
        """A known position, with a velocity that may be any typical one."""
        xx, xy, yy = spread
        covariance = np.diag([xx, yy, speed * speed / 2, speed * speed / 2])
        covariance[0, 1] = covariance[1, 0] = xy
        return cls(time, np.array([x, y, 0.0, 0.0]), covariance)

    def belief(self) -> Belief:
        """The part that members need."""
        (xx, xy), (_, yy) = self.covariance[:2, :2].tolist()
        x, y, vx, vy = self.mean.tolist()
        return Belief(x, y, vx, vy, xx, yy, xy)

    def predict(self, time: float, speed: float) -> "State":
        """Equation 6."""
        transition, noise = motion(round(time - self.time, 6), speed)
        covariance = transition.dot(self.covariance).dot(transition.T) + noise
        return State(time, transition.dot(self.mean), covariance)

    def inform(self, information: Information) -> "State":
        """Equation 5, for the summed contributions.

        They bear on the position alone, so only its 2x2 block is inverted.
        """
        x, y, _, _, var_x, var_y, cov_xy = self.belief()
        axx, axy, ayy = inverse((var_x, cov_xy, var_y))
        oxx, oxy, oyy, xi_x, xi_y = information
        xx, xy, yy = inverse((axx + oxx, axy + oxy, ayy + oyy))
        gx, gy = xi_x - oxx * x - oxy * y, xi_y - oxy * x - oyy * y
        return self.condition(x + xx * gx + xy * gy, y + xy * gx + yy * gy, (xx, xy, yy))

    def condition(self, x: float, y: float, spread: Symmetric) -> "State":
        """The state whose position has this mean and covariance; the velocity follows from it."""
        x0, y0, _, _, var_x, var_y, cov_xy = self.belief()
        axx, axy, ayy = inverse((var_x, cov_xy, var_y))
        gain = self.covariance[:, :2].dot([[axx, axy], [axy, ayy]])
        xx, xy, yy = spread[0] - var_x, spread[1] - cov_xy, spread[2] - var_y
        change = gain.dot([[xx, xy], [xy, yy]]).dot(gain.T)
        covariance = self.covariance + change
        mean = self.mean + gain.dot([x - x0, y - y0])
        return State(self.time, mean, (covariance + covariance.T) * 0.5)


def smooth(states: Sequence[State], speed: float) -> list[State]:
    """Rauch-Tung-Striebel: each of a run of filtered states, given the later ones too."""
    smoothed = list(states)
    for k in range(len(states) - 2, -1, -1):
        state, later = states[k], smoothed[k + 1]
        predicted = state.predict(later.time, speed)
        transition, _ = motion(round(later.time - state.time, 6), speed)
        gain = np.linalg.solve(predicted.covariance, transition @ state.covariance).T
        mean = state.mean + gain @ (later.mean - predicted.mean)
        change = gain @ (later.covariance - predicted.covariance) @ gain.T
        smoothed[k] = State(state.time, mean, state.covariance + change)
    return smoothed
