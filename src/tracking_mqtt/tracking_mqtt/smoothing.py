"""From ESPresense 4's running mean to the level now. No ROS.

The mean of a level that changes steadily is the level at the middle of its window. Two means give
the slope, which carries the later one forward:

    level(t) = mean + slope (t - middle)

Without that, a track follows some ten seconds behind a walker.
"""

from dataclasses import dataclass
from typing import NamedTuple

from tracking_core.records import Rssi
from tracking_core.validation import RSSI_FLOOR


@dataclass(frozen=True)
class Tuning:
    """Of the running mean."""

    window: float = 15.0  # s, fixed in the firmware
    renewed: float = 0.25  # share of a window that must be new, or the slope is mostly noise


TUNING = Tuning()


class _Link(NamedTuple):
    since: float  # s, from when its window has been filling
    time: float  # s, of its last mean that was used
    middle: float  # s, of that mean's window
    mean: float  # dBm


class RunningMeans:
    """Follows the means of each pair of a receiver and a tag."""

    def __init__(self) -> None:
        self._links: dict[tuple[str, str], _Link] = {}

    def level(self, mean: Rssi) -> Rssi | None:
        """The reading at the mean's own time, or None if it mostly repeats the last one."""
        key, time = (mean.node, mean.target), mean.time
        last = self._links.get(key)
        if last is None or not 0 <= time - last.time <= TUNING.window:
            self._links[key] = _Link(time, time, time, mean.rssi)
            return mean
        if time - last.time < TUNING.renewed * TUNING.window:
            return None
        middle = time - min(time - last.since, TUNING.window) / 2
        self._links[key] = _Link(last.since, time, middle, mean.rssi)
        slope = (mean.rssi - last.mean) / (middle - last.middle)
        level = mean.rssi + slope * (time - middle)
        return mean._replace(rssi=round(min(max(level, RSSI_FLOOR + 1), -1.0), 2))
