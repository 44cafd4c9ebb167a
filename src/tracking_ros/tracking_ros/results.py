"""The node that writes a live run's result folder."""

import json
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from std_msgs.msg import String

from tracking_core import topics
from tracking_core.records import Estimate, Fix, Modes, NodePose, RadioLayer, Truth, ZoneEstimate
from tracking_core.site import Origin
from tracking_io.results import ResultWriter
from tracking_ros.output import OutputNode
from tracking_ros.spin import spin
from tracking_ros.summaries import Summaries

FAREWELL = 8.0  # wall s to wait for the other processes' last words


class Results(OutputNode):
    """Subscribes to estimates, whereabouts, modes, node poses, radio layers, truth and summaries.

    The folder appears when the process ends, after the other processes have said their last.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("results", **options)
        self._locating = self.param("locating", False, "Write node positions, and not a track.")
        self._leading: list[str] = self.param(
            "leading", [], "The nodes whose counts lead summary.json."
        )
        self._reports = Summaries()
        self._stack = ExitStack()
        self._writer: ResultWriter | None = None
        for kind in (Estimate, ZoneEstimate, Modes, NodePose, RadioLayer):
            self.receive(kind, self._add)
        self.receive(NodePose, self._add, topics.COLLAR_POSES)
        self._truths: list[Truth] = []  # held until the origin is known
        self.receive(Truth, self._add_truth)
        self.listen(topics.SUMMARIES, String, self._on_summary)
        if self.site.origin is None:
            self._fixes = self.receive(Fix, self._on_fix)

    def close(self) -> None:
        with self._stack:
            if self.refusal or (self._writer is None and not self.graph_started()):
                return
            limit = time.monotonic() + FAREWELL
            others = set(self.peers) - {self.get_name()}
            # A short run can end before a process has reported at all.
            expected = self._leading if self.graph_started() else []
            while self._reports.running(expected) & others and time.monotonic() < limit:
                time.sleep(0.02)
                self.drain()
            self.drain()
            self._reports.add(self.get_name(), self.restarts, self.last_words(), final=True)
            summary = self._open().finish(self._reports.merged(self._leading))
        for warning in summary["warnings"]:
            self.health.warn(warning, warning)
        error = f" (mean error {summary['error']:.2f} m)" if "error" in summary else ""
        self.get_logger().info(f"wrote {self.out / 'report.html'}{error}")

    def _open(self) -> ResultWriter:
        if self._writer is None:
            if self.site.origin is None:
                self._fixes.drain()
            writer = ResultWriter(self.out, self.site, self.overwrite, locating=self._locating)
            self._writer = self._stack.enter_context(writer)
            for truth in self._truths:
                self._writer.add(truth)
            self._truths.clear()
        return self._writer

    def _add(self, item: Any) -> None:
        self._open().add(item)

    def _add_truth(self, truth: Truth) -> None:
        if self._writer is None and len(self._truths) < 10_000:
            self._truths.append(truth)
        else:
            self._add(truth)

    def _on_fix(self, fix: Fix) -> None:
        """A site with no origin takes its first fix as one, as the collar node and replay do."""
        if self.site.origin is None:
            self.site = replace(self.site, origin=Origin(fix.latitude, fix.longitude))
        self._fixes.close()

    def _on_summary(self, message: String) -> None:
        try:
            said = json.loads(message.data)
            self._reports.add(said["node"], said["restarts"], said["summary"], final=said["final"])
        except (ValueError, KeyError, TypeError):
            self.health.drop("malformed summary")


def main() -> int:
    return spin(Results)


if __name__ == "__main__":
    sys.exit(main())
