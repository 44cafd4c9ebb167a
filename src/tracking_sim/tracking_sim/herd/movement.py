"""How the animals move. Positions are complex, x + iy, in metres; each step is one second."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from tracking_core.collars.survey import NEIGHBOURS
from tracking_core.errors import InputError
from tracking_core.records import NodePose

LEG = 900.0  # s, the mean time for which a collared animal keeps its mean velocity
GRAZING_MEMORY = 25.0  # s
MOMENTS = 5000  # at which real animals are compared, to find those that are together
TURNING = 0.02  # rad per root second, of a travelling herd's heading


def _pairs(values: np.ndarray) -> np.ndarray:
    return values[0] + 1j * values[1]


def _turn_back(place: np.ndarray, velocity: np.ndarray, half: float) -> None:
    """Send those that have left the square back towards it, in place."""
    axes, speeds = place.view(float), velocity.view(float)
    speeds[(np.abs(axes) > half) & (axes * speeds > 0)] *= -1


def drifting(
    rng: np.random.Generator, count: int, side: float, drift: float
) -> Iterator[np.ndarray]:
    """Collars (count,) within the herd. Each axis's velocity is Laplace with sd `drift` m/min."""

    def velocities() -> np.ndarray:
        return _pairs(rng.laplace(0, 0.5**0.5, (2, count))) * drift / 60

    place, velocity = _pairs(rng.uniform(-side / 2, side / 2, (2, count))), velocities()
    while True:
        yield place
        velocity = np.where(rng.random(count) < 1 / LEG, velocities(), velocity)
        _turn_back(place, velocity, side / 2)
        place = place + velocity


def grazing(
    rng: np.random.Generator, count: int, side: float, speed: float
) -> Iterator[np.ndarray]:
    """Tags (count,) within the herd: a random force and drag, turning back near the edge."""
    keep, half = np.exp(-1 / GRAZING_MEMORY), 0.4 * side
    place = _pairs(rng.uniform(-half, half, (2, count)))
    velocity = _pairs(rng.normal(0, speed * 0.5**0.5, (2, count)))
    while True:
        yield place
        push = _pairs(rng.normal(0, speed * ((1 - keep**2) / 2) ** 0.5, (2, count)))
        velocity = keep * velocity + push
        _turn_back(place, velocity, half)
        place = place + velocity


def travelling(rng: np.random.Generator, speed: float) -> Iterator[np.ndarray]:
    """The centre (1,) of a herd that keeps its speed, m/s, and slowly turns."""
    place, heading = np.zeros(1, dtype=complex), rng.uniform(0, 2 * np.pi)
    while True:
        yield place
        heading += rng.normal(0, TURNING)
        place = place + speed * np.exp(1j * heading)


class Trails:
    """Real animals' fixes, joined by straight lines.

    A study's animals may be far apart, so `animals` are the largest group that is ever together,
    and `start` is when it first is.
    """

    def __init__(self, poses: Iterable[NodePose]) -> None:
        rows = defaultdict(list)
        for pose in poses:
            rows[pose.node].append((pose.time, pose.x, pose.y))
        paths = {name: np.array(sorted(path)).T for name, path in rows.items() if len(path) > 1}
        if not paths:
            raise InputError("no animal has two fixes to move along; give a log with fixes.csv")

        every = np.unique(np.hstack([path[0, :-1] for path in paths.values()]))
        times = every[:: max(len(every) // MOMENTS, 1)]
        lines = {name: (t, x + 1j * y) for name, (t, x, y) in paths.items()}
        places = np.array([np.interp(times, *line, np.nan, np.nan) for line in lines.values()])
        beside = (np.abs(places - place) < NEIGHBOURS for place in places)
        group = max(beside, key=lambda near: near.sum(0).max())  # (a, t), around one animal
        moment = int(group.sum(0).argmax())
        self.start = float(times[moment])
        self.animals = [name for name, near in zip(lines, group[:, moment], strict=True) if near]
        self._paths = [lines[name] for name in self.animals]

    def walk(self, start: float) -> Iterator[np.ndarray]:
        """Each animal's position (a,) at every second from `start`."""
        while True:
            seconds = start + np.arange(600.0)
            yield from np.array([np.interp(seconds, *path) for path in self._paths]).T
            start += 600
