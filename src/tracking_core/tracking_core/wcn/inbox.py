"""Measurements that wait for their cycle."""

from collections import Counter
from typing import NamedTuple

from tracking_core.records import Detection, Rssi

SLACK = 0.0009  # s by which a stamp may follow its cycle, for stamps that were rounded
CAPACITY = 200_000  # measurements kept while no head asks for them


class Window(NamedTuple):
    """One cycle's measurements."""

    levels: dict[str, dict[str, list[Rssi]]]  # target -> node -> readings
    frames: dict[str, dict[str, list[Detection]]]  # target, or "" -> node -> its latest frame's


class Inbox:
    """Sorts measurements into cycles by their stamps, whatever order they arrive in."""

    def __init__(self, cycle: float | None, dropped: Counter[str]) -> None:
        self._cycle, self._dropped = cycle or float("inf"), dropped
        self.waiting: list[Rssi | Detection] = []

    def add(self, measurement: Rssi | Detection) -> None:
        """Keep a measurement until a cycle takes it."""
        self.waiting.append(measurement)
        if len(self.waiting) > CAPACITY:
            self._dropped["no head asked for it"] += CAPACITY // 2
            del self.waiting[: CAPACITY // 2]

    def take(self, time: float) -> Window:
        """All that is stamped up to `time`. What missed its own cycle still serves in the next."""
        window = Window({}, {})
        levels, frames = window
        newest, oldest, later = time + SLACK, time - 2 * self._cycle, []
        for item in self.waiting:
            stamp, node, target = item[:3]
            if stamp > newest:
                later.append(item)
            elif stamp <= oldest:
                self._dropped["too late for its cycle"] += 1
            elif isinstance(item, Rssi):
                levels.setdefault(target, {}).setdefault(node, []).append(item)
            else:
                views = frames.setdefault(target, {})
                frame = views.get(node)
                if frame is None or stamp > frame[0].time + SLACK:
                    views[node] = [item]
                elif stamp >= frame[0].time - SLACK:
                    frame.append(item)
        self.waiting = later
        return window
