"""The node that ends a run on live input after its `duration`."""

import sys
from typing import Any

from tracking_ros.node import TrackingNode
from tracking_ros.spin import spin


class Timer(TrackingNode):
    """Finishes once `duration` seconds of the graph's time have passed since the graph came up."""

    def __init__(self, **options: Any) -> None:
        super().__init__("timer", **options)
        self._left = self.param("duration", 0.0, "Seconds after which the run ends.", minimum=0.0)
        self._last: float | None = None

    def on_clock(self, now: float) -> None:
        if self.barrier is None or not self.barrier.is_over():
            return
        self._left -= 0.0 if self._last is None else now - self._last
        self._last = now
        if self._left <= 0:
            self.finish()

    def reset(self) -> None:
        self._last = None


def main() -> int:
    return spin(Timer)


if __name__ == "__main__":
    sys.exit(main())
