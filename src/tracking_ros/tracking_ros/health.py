"""What a node says about itself on /diagnostics."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from tracking_ros.inputs import Input

WARNING_PERIOD = 10.0  # wall s between two log lines of one kind


class Health:
    """Counters, standing problems and rate-limited warnings."""

    def __init__(self, logger: Any) -> None:
        self.counts: Counter[str] = Counter()
        self.dropped: Counter[str] = Counter()
        self.problems: dict[str, str] = {}
        self._logger = logger
        self._warned: dict[str, float] = {}

    def warn(self, key: str, text: str) -> None:
        """Log `text`, unless a warning with this key was logged a moment ago."""
        now = time.monotonic()
        if now >= self._warned.get(key, now):
            self._warned[key] = now + WARNING_PERIOD
            self._logger.warning(text)

    def drop(self, reason: str, count: int = 1) -> None:
        """Count input that was not used."""
        self.dropped[reason] += count
        self.warn(reason, f"dropped: {reason} ({self.dropped[reason]} so far)")

    def problem(self, key: str, text: str | None) -> None:
        """Raise a standing problem, which keeps the status at WARN; None clears it."""
        if text is None:
            self.problems.pop(key, None)
            return
        if key not in self.problems:
            self.warn(key, text)
        self.problems[key] = text

    def status(
        self, name: str, waits: list[str], inputs: Iterable[Input], summary: Mapping[str, Any]
    ) -> DiagnosticStatus:
        """The node's status. `waits` are sentences on what it is waiting for."""
        troubles = [*waits, *self.problems.values()]
        values = {f"received {source.topic}": source.received for source in inputs}
        values.update(_flatten(summary))
        return DiagnosticStatus(
            level=DiagnosticStatus.WARN if troubles else DiagnosticStatus.OK,
            name=f"tracking: {name}",
            message="; ".join(troubles) or "ok",
            hardware_id=name,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )


def _flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat.update(_flatten(value, f"{prefix}{key}: "))
        else:
            flat[f"{prefix}{key}"] = value
    return flat
