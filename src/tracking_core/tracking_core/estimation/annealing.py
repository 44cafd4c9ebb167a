"""A Gaussian prior times a likelihood that has edges, by sequential Monte Carlo with tempering."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tracking_core.estimation import masses
from tracking_core.records import Array

SAMPLES = 1200  # with which a mean's own error is under a tenth of the posterior's sd
MOVES = 5  # of Metropolis after each resampling, to part the copies
STRIDE = 0.6  # of the samples' spread, for a move: a third are taken in seven dimensions


class Posterior(NamedTuple):
    """Its moments, and the log of the likelihood's mean over the prior."""

    mean: Array  # (d,)
    covariance: Array  # (d, d)
    log_evidence: float


def posterior(
    mean: Array,
    covariance: Array,
    log_likelihood: Callable[[Array], Array],
    rng: np.random.Generator,
) -> Posterior:
    """`log_likelihood` takes samples (s, d). Its power rises as fast as half of them survive."""
    root, even = np.linalg.cholesky(covariance), np.full(SAMPLES, 1 / SAMPLES)
    units = rng.standard_normal((SAMPLES // 2, len(mean)))
    units = np.vstack([units, -units])  # so that a flat likelihood leaves the mean where it is
    logs = log_likelihood(mean + units @ root.T)
    power = log_evidence = 0.0
    while True:
        step = 1 - power
        while masses.effective_size(masses.normalised(step * logs)) < SAMPLES / 2:
            step *= 0.7
        weights = masses.normalised(step * logs)
        log_evidence += float(masses.log_mean(even, step * logs))
        centre, spread = masses.moments(units.T, weights)
        if step == 1 - power:
            return Posterior(mean + root @ centre, root @ spread @ root.T, log_evidence)
        power += step
        drawn = rng.choice(SAMPLES, SAMPLES, p=weights)
        units, logs, stride = units[drawn], logs[drawn], STRIDE * np.linalg.cholesky(spread)
        for _ in range(MOVES):
            tried = units + rng.standard_normal(units.shape) @ stride.T
            new = log_likelihood(mean + tried @ root.T)
            rise = power * (new - logs) - (tried**2 - units**2).sum(axis=1) / 2
            taken = np.log(rng.random(SAMPLES)) < rise
            units[taken], logs[taken] = tried[taken], new[taken]
