"""What a node says about itself on /diagnostics, in the terminal and in the summary."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from tracking_ros.inputs import Input
from tracking_ros.secrets import redact

WARNING_PERIOD = 10.0  # wall s between two log lines of one kind


class Health:
    """Counters, standing problems and rate-limited warnings. None of its words holds a secret.

    Only a problem makes the status WARN, so whatever does is also logged, and kept for the summary.
    """

    def __init__(self, logger: Any) -> None:
        self.counts: Counter[str] = Counter()
        self.dropped: Counter[str] = Counter()
        self.problems: dict[str, str] = {}
        self._past: dict[str, str] = {}  # every problem that has been raised, in its last words
        self._logger = logger
        self._warned: dict[str, float] = {}

    def warn(self, key: str, text: str) -> None:
        """Log `text`, unless a warning with this key was logged a moment ago."""
        now = time.monotonic()
        if now >= self._warned.get(key, now):
            self._warned[key] = now + WARNING_PERIOD
            self._logger.warning(redact(text))

    def drop(self, reason: str, count: int = 1) -> None:
        """Count input that was not used."""
        self.dropped[reason] += count
        self.warn(reason, f"dropped: {reason} ({self.dropped[reason]} so far)")

    def problem(self, key: str, text: str | None, *, summarised: bool = False) -> None:
        """Raise a standing problem, which keeps the status at WARN; None clears it.

        `summarised` says that the node's own summary tells of it already.
        """
        if text is None:
            self.problems.pop(key, None)
            return
        if key not in self.problems:
            self.warn(key, text)
        self.problems[key] = redact(text)
        if not summarised:
            self._past[key] = self.problems[key]

    def troubles(self) -> list[str]:
        """Every problem of the run so far."""
        return [
            text if key in self.problems else f"{text} (for a while)"
            for key, text in self._past.items()
        ]

    def status(
        self, name: str, inputs: Iterable[Input], summary: Mapping[str, Any]
    ) -> DiagnosticStatus:
        """The status of the node with this name."""
        values = {f"received {source.topic}": source.received for source in inputs}
        values.update(_flatten(summary))
        return DiagnosticStatus(
            level=DiagnosticStatus.WARN if self.problems else DiagnosticStatus.OK,
            name=f"tracking: {name}",
            message="; ".join(self.problems.values()) or "ok",
            hardware_id=name,
            values=[KeyValue(key=key, value=redact(str(value))) for key, value in values.items()],
        )


def _flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat.update(_flatten(value, f"{prefix}{key}: "))
        else:
            flat[f"{prefix}{key}"] = value
    return flat
