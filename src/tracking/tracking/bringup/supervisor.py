"""What to do when a process ends. Both launchers ask here, so they behave alike."""

import signal
import time
from collections import Counter
from pathlib import Path
from typing import Literal

from tracking.bringup.plan import Command
from tracking_ros.launched import CLOSED

RESPAWN_DELAY = 0.2  # s
STOP_LIMIT = 120.0  # s for a process to end when asked: a long run's report takes a while
SETTLED = 30.0  # s of life after which a failure is no longer one of a series
ATTEMPTS = 3  # failures in a series, after which the process is given up
_SENT = (0, -signal.SIGINT, -signal.SIGTERM, -signal.SIGKILL)  # someone ended it: not a failure

Verdict = Literal["respawn", "leave", "stop"]


class Supervisor:
    """Counts restarts, and keeps the status that the run will end with."""

    def __init__(self) -> None:
        self.status = 0
        self.restarts: Counter[str] = Counter()
        self._began: dict[str, float] = {}
        self._series: Counter[str] = Counter()

    def started(self, command: Command) -> None:
        """Note that a process is being started."""
        self._began[command.name] = time.monotonic()

    def ended(self, command: Command, status: int, *, stopping: bool) -> tuple[Verdict, str]:
        """The verdict on a process that ended, and a sentence for the user, which may be empty.

        A negative `status` is the signal that killed it. Status 2 is bad input, which the process
        has explained itself and which starting again would not mend.
        """
        name, note = command.name, ""
        if _had_closed(command) and status < 0 and status not in _SENT:
            fault = "hung" if status == -signal.SIGALRM else f"crashed with signal {-status}"
            status, note = 0, f"{name} {fault} as it left DDS, after it had closed its files"
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        how = "hung in DDS" if status == -signal.SIGALRM else how
        if command.role == "window":
            return "leave", "" if stopping or status in _SENT else f"{name} {how}"
        if stopping:
            if status not in _SENT and command.role != "optional":
                self.status = self.status or (2 if status == 2 else 1)
            return "leave", note if status in (*_SENT, 2) else f"{name} {how} as it stopped"
        if status == 0 and command.role == "source":
            return "stop", note
        if status == 2 and not self.restarts[name]:
            self.status = 2
            return "stop", ""
        if time.monotonic() - self._began[name] > SETTLED:
            self._series[name] = 0
        self._series[name] += status not in _SENT
        if self._series[name] < ATTEMPTS:
            self.restarts[name] += 1
            return "respawn", f"{name} {how}: starting it again"
        if command.role == "optional":
            return "leave", f"{name} keeps failing: going on without it"
        self.status = 2 if status == 2 else 1
        return "stop", f"{name} keeps failing: stopping the run"


def _had_closed(command: Command) -> bool:
    """Whether the process had closed its files. The sign is taken away, for its next life."""
    try:
        Path(command.variables[CLOSED]).unlink()
    except (KeyError, OSError):
        return False
    return True
