"""The node that plays a simulated herd in place of real collars."""

import sys
from collections.abc import Iterator
from typing import Any

from tracking_core.errors import InputError
from tracking_core.records import Fix, Rssi, Truth
from tracking_ros.node import TrackingNode
from tracking_ros.pacer import Pacer
from tracking_ros.spin import spin
from tracking_sim.herd import HerdSettings, Pasture
from tracking_sim.settings import from_parameters

SITE_ONLY = ("collars", "speed", "drift", "reach")  # the site file says these


class HerdNode(TrackingNode):
    """Simulates the site in the parameter `site`, with the other settings of `HerdSettings`.

    Publishes /clock and /tracking/{fixes,rssi,truth}. Subscribes to /tracking/progress.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("sim", **options)
        if self.site.origin is None and any(node.position is None for node in self.site.nodes):
            raise InputError(f"{self.site_path}: add an `origin`, where the herd is to graze")
        settings = HerdSettings(**from_parameters(HerdSettings, self.param, SITE_ONLY))
        self._pasture = Pasture(settings, self.site)
        self._send: dict[type, Any] = {kind: self.sender(kind) for kind in (Fix, Rssi, Truth)}
        Pacer(self, self._play())

    def _play(self) -> Iterator[float]:
        for record in self._pasture.records():
            yield record.time
            self._send[type(record)](record)


def main() -> int:
    return spin(HerdNode)


if __name__ == "__main__":
    sys.exit(main())
