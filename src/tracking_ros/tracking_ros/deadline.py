"""Waiting for replies, but not for ever, and not again and again for those who are gone."""

import time
from collections.abc import Hashable
from typing import Any

MISSES = 2  # deadlines in a row that a sender may miss before it is no longer waited for
STRETCH = 16  # times the deadline, up to which a sender that is slow but alive is waited for
GRACE = 0.02  # wall s that a round lasts when nobody is expected, in case somebody is back


class Deadline:
    """One round of replies at a time. Nothing here imports ROS.

    The first round, having nobody to go by, runs for the full `seconds` unless its owner ends it.
    Any sign of life, even a late reply, makes a sender expected again. A late reply also doubles
    the wait, or an overloaded sender would never be heard; prompt rounds bring it back.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds  # wall
        self._limit = seconds  # as stretched
        self._misses: dict[Hashable, int] = {}
        self._answered: set[Hashable] = set()
        self._began = 0.0
        self.rounds = 0  # that have been closed
        self._stretched = False  # in this round

    def begin(self) -> None:
        """A request has gone out."""
        self._began, self._answered = time.monotonic(), set()
        self._stretched = False

    def heard(self, sender: Hashable, *, in_time: bool) -> None:
        """A reply has come, to this round or to an earlier one."""
        self._misses[sender] = 0
        if in_time:
            self._answered.add(sender)
        elif not self._stretched:
            self._limit, self._stretched = min(2 * self._limit, STRETCH * self.seconds), True

    def is_over(self) -> bool:
        """Whether waiting longer is of no use."""
        waited = time.monotonic() - self._began
        if waited >= self._limit:
            return True
        expected = self.present()
        all_in = expected <= self._answered and (bool(expected) or waited > GRACE)
        return self.rounds > 0 and all_in

    def end(self) -> None:
        """The round is closed, with or without all replies."""
        self.rounds += 1
        if time.monotonic() - self._began < self._limit / 4:
            self._limit = max(0.9 * self._limit, self.seconds)
        for sender in self._misses.keys() - self._answered:
            self._misses[sender] += 1

    def present(self) -> set[Any]:
        """The senders that are waited for."""
        return {sender for sender, misses in self._misses.items() if misses < MISSES}

    def has_heard(self) -> bool:
        """Whether anyone has ever replied."""
        return bool(self._misses)
