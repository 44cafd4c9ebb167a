"""Pairing estimates with truth as both arrive, in either order."""

import math
from collections import deque

import numpy as np

from tracking_core.records import Estimate, Truth
from tracking_core.scoring import offsets

KEPT = 64  # truth samples, and estimates that wait for theirs, per target
SLACK = 0.001  # s


class Matcher:
    """Gives each estimate's error as soon as the truth has caught up with it, as the scorer would.

    Both methods return (target, error in metres) for the estimates that became comparable.
    """

    def __init__(self) -> None:
        self._truths: dict[str, deque[tuple[float, float, float]]] = {}
        self._waiting: dict[str, deque[tuple[float, float, float]]] = {}

    def add_truth(self, truth: Truth) -> list[tuple[str, float]]:
        """Take a truth sample. One older than the newest is passed over."""
        samples = self._truths.setdefault(truth.target, deque(maxlen=KEPT))
        if not samples or truth.time > samples[-1][0]:
            samples.append((truth.time, truth.x, truth.y))
        return self._match(truth.target)

    def add_estimate(self, estimate: Estimate) -> list[tuple[str, float]]:
        """Take an estimate."""
        if estimate.status == "lost":
            self._waiting.pop(estimate.target, None)
            return []
        waiting = self._waiting.setdefault(estimate.target, deque(maxlen=KEPT))
        waiting.append((estimate.time, estimate.x, estimate.y))
        return self._match(estimate.target)

    def _match(self, target: str) -> list[tuple[str, float]]:
        samples, waiting = self._truths.get(target), self._waiting.get(target)
        due = []
        while samples and waiting and waiting[0][0] <= samples[-1][0] + SLACK:
            due.append(waiting.popleft())
        if not due:
            return []
        errors = np.hypot(*offsets(np.array(due), np.array(samples)).T).tolist()
        return [(target, error) for error in errors if math.isfinite(error)]
