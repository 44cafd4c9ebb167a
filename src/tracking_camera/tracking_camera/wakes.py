"""When to hold a camera's source and when to let it go, by how long it takes to start. No ROS."""

import math

HOLD = 5.0  # start-ups for which an idle source is held, so that at most a sixth goes on starting
GIVE_UP = 30.0  # wall s for which a source that is starting is held, though no longer wanted


class Wakes:
    """Times one source from its opening to its first frame. All times are wall seconds.

    A source is not let go while it starts, so even a short wake measures it and leaves it running.
    """

    def __init__(self, linger: float) -> None:
        self._linger = linger
        self.start_up: float | None = None  # the longer of the last two: key frames make it vary
        self.running = False  # whether frames have come since it was opened
        self.in_vain = 0  # wakes that ended before its first frame
        self._last = 0.0  # the last start-up
        self._opened: float | None = None
        self._needed = -math.inf  # when it was last on, or gave its first frame
        self._on = False

    def switch(self, now: float, on: bool) -> bool:
        """Take the camera's state, and tell whether its source is to be open."""
        self.in_vain += self._on and not on and not self.running
        self._on = on
        if on:
            self._needed = now
            self._opened = now if self._opened is None else self._opened
        elif self._opened is not None:
            hold = HOLD * (self.start_up or 0.0) if self.running else GIVE_UP
            if now > self._needed + max(self._linger, hold):
                self._opened, self.running = None, False
        return self._opened is not None

    def heard(self, now: float) -> None:
        """A frame has come."""
        if not self.running and self._opened is not None:
            took = now - self._opened
            self.running, self._needed = True, now
            self.start_up, self._last = max(took, self._last), took

    def failed(self, now: float) -> None:
        """The source is absent or has stalled. An outage is no part of its start-up."""
        self.running = False
        if self._opened is not None:
            self._opened = now

    def delay(self, now: float) -> float:
        """The seconds that a wake now would wait for its first frame, at most."""
        if self.running:
            return 0.0
        waited = 0.0 if self._opened is None else now - self._opened
        return max(self.start_up or 0.0, float(math.floor(min(waited, GIVE_UP))))
