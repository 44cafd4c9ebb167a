"""Puts a live stream back into time order, at the price of a fixed delay."""

import heapq
import math
from collections import Counter
from itertools import count

from tracking_core.records import Record


class Reorder:
    """Holds each record until one stamped `window` seconds later has come.

    A record older than one already given out cannot be put in order, and is counted as `late`.
    Equal stamps keep their order of arrival. At most `capacity` records are held.
    """

    def __init__(self, window: float, capacity: int = 100_000) -> None:
        self.window, self.capacity = window, capacity
        self.dropped: Counter[str] = Counter()
        self._arrivals = count()
        self.reset()

    def reset(self) -> None:
        """Forget all that is held, and the time: the clock has jumped back."""
        self._held: list[tuple[float, int, Record]] = []
        self._released = -math.inf

    def push(self, record: Record) -> list[Record]:
        """Take one record, and return those that are now due, oldest first."""
        if record.time < self._released:
            self.dropped["late"] += 1
            return []
        heapq.heappush(self._held, (record.time, next(self._arrivals), record))
        return self.release(record.time - self.window)

    def release(self, time: float) -> list[Record]:
        """The records stamped no later than `time`, oldest first. For a clock to call."""
        due = []
        while self._held and (self._held[0][0] <= time or len(self._held) > self.capacity):
            self._released, _, record = heapq.heappop(self._held)
            due.append(record)
        return due

    def flush(self) -> list[Record]:
        """All that is still held: the stream has ended."""
        return self.release(math.inf)
