"""The node that plays a simulated field in place of real motes."""

import sys
from collections.abc import Iterator
from typing import Any

from tracking_core.errors import InputError
from tracking_core.records import Range, Rssi, Truth
from tracking_ros.node import TrackingNode
from tracking_ros.pacer import Pacer
from tracking_ros.spin import spin
from tracking_sim.motes import LAYOUT, Field, MoteSettings
from tracking_sim.settings import from_parameters


class FieldNode(TrackingNode):
    """Simulates the site in the parameter `site`, with the other settings of `MoteSettings`.

    Publishes /clock, /tracking/truth, and /tracking/ranges or /tracking/rssi. Subscribes to
    /tracking/progress.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("sim", **options)
        settings = MoteSettings(**from_parameters(MoteSettings, self.param, LAYOUT))
        if self.site.bounds is None:
            raise InputError(f"{self.site_path}: add `bounds`, where the motes are to be put down")
        self._field = Field(settings, self.site)
        self._send: dict[type, Any] = {kind: self.sender(kind) for kind in (Range, Rssi, Truth)}
        Pacer(self, self._play())

    def _play(self) -> Iterator[float]:
        for records in self._field.rounds():
            for record in records:
                yield record.time
                self._send[type(record)](record)


def main() -> int:
    return spin(FieldNode)


if __name__ == "__main__":
    sys.exit(main())
