"""How tags and collars move: a velocity that forgets itself (an Ornstein-Uhlenbeck process)."""

import math

import numpy as np

from tracking_core.records import Array

TAG_MEMORY = 20.0  # s for which an animal keeps its pace and heading
SLOWEST = 0.01  # m/s; even a tag said to be still is given this much freedom

State = tuple[float, float, float, float, float, float, float]  # x y vx vy var_x var_y cov_xy


def wander(dt: float, memory: float) -> tuple[float, float, float, float, float]:
    """One axis over `dt` s, for a velocity of unit variance that lasts `memory` s.

    Returns (carry, decay, q_pp, q_pv, q_vv): position += carry * velocity, velocity *= decay,
    and the covariance of the noise. For dt << memory this is the paper's random force (7-8).
    """
    ratio = dt / memory
    lost = -math.expm1(-ratio)
    # The closed form cancels to nothing for short steps, so its series stands in there.
    spread = ratio**3 * (2 / 3 - ratio / 2) if ratio < 1e-3 else 2 * (ratio - lost) - lost * lost
    return memory * lost, 1 - lost, memory**2 * spread, memory * lost * lost, lost * (2 - lost)


def velocity_variance(speed: float) -> float:
    """The variance per axis, (m/s)^2, of a velocity whose typical size is `speed`."""
    return max(speed, SLOWEST) ** 2 / 2


def tag_motion(dt: float, speed: float) -> tuple[Array, Array]:
    """F and Q (5, 5) for x, y, vx, vy and a constant; their top left (4, 4) serves without it."""
    carry, decay, pp, pv, vv = wander(dt, TAG_MEMORY)
    variance = velocity_variance(speed)
    step, noise = np.zeros((2, 5, 5))
    step[0, 0] = step[1, 1] = step[4, 4] = 1.0
    step[0, 2] = step[1, 3] = carry
    step[2, 2] = step[3, 3] = decay
    noise[0, 0] = noise[1, 1] = pp * variance
    noise[0, 2] = noise[2, 0] = noise[1, 3] = noise[3, 1] = pv * variance
    noise[2, 2] = noise[3, 3] = vv * variance
    return step, noise


def state_of(mean: Array, covariance: Array) -> State:
    """The reported part of a mean (4 or more,) and a covariance (2 or more, the same)."""
    x, y, vx, vy = mean[:4].tolist()
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    return x, y, vx, vy, xx, yy, xy


def widest(covariance: Array) -> float:
    """The standard deviation along the long axis of the top left (2, 2) of a covariance."""
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    return math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))
