"""The mote node: it finds where the motes that it serves are."""

import sys
from dataclasses import fields
from typing import Any

from tracking_core.errors import InputError
from tracking_core.kickloc.broadcast import RELAYED
from tracking_core.kickloc.ranging import RANGINGS
from tracking_core.kickloc.settings import BROADCASTING, METHODS, Settings
from tracking_core.kickloc.swarm import PERIOD, Broadcast, Swarm
from tracking_core.records import NodePose, Range, Rssi
from tracking_kickloc.conversions import KICKS
from tracking_ros.node import TrackingNode
from tracking_ros.spin import spin

_DECLARED: dict[str, dict[str, Any]] = {
    "method": {"description": "How motes are located.", "choices": METHODS},
    "dimensions": {"description": "2, or 3 to find heights too.", "choices": (2, 3)},
    "ranging": {"description": "How readings become distances.", "choices": tuple(RANGINGS)},
    "rounds": {"description": "The most rounds after new readings.", "minimum": 1},
    "tolerance": {
        "description": "Metres: a mote stops after a round that moves it less.",
        "minimum": 0.0,
    },
    "min_beacons": {
        "description": "A mote waits until it has heard of this many beacons.",
        "minimum": 0,
        "maximum": RELAYED,
    },
    "speed": {"description": "Metres a second, typical of motes that move.", "minimum": 0.0},
    "seed": {"description": "Picks the method's random choices.", "minimum": 0},
}


class MoteNode(TrackingNode):
    """Runs a method for the ids in `nodes`. Motes in other processes are heard by broadcast.

    Subscribes to /tracking/ranges, /tracking/rssi and /tracking/kickloc/kicks. Publishes the
    latter and /tracking/node_poses. It keeps nothing on disk: after a restart it learns its links
    again, and leaves its last poses standing until the new ones have settled.
    """

    paced = True
    job, per_mote = "mote node", True

    def __init__(self, **options: Any) -> None:
        super().__init__("mote", **options)
        defaults = Settings(method="kick-plus")
        names = [setting.name for setting in fields(Settings)]
        self._settings = Settings(
            **{n: self.param(n, getattr(defaults, n), **_DECLARED[n]) for n in names}
        )
        self._period = self.param("period", PERIOD, "Seconds between rounds.", minimum=1e-3)
        self._memory = self.param(
            "memory", 60.0, "Seconds until a silent link is gone.", minimum=1e-3
        )
        shared = len(self.served) < len(self.site.nodes)
        if shared and self._settings.method not in BROADCASTING:
            raise InputError(
                f"the method {self._settings.method} needs every link in one process. Leave "
                f"`nodes` out, or use one of {', '.join(BROADCASTING)}."
            )
        self._held = self._settings.rounds * self._period if self.restarts else 0.0
        self.reset()
        self._send = {NodePose: self.sender(NodePose), Broadcast: self.sender(KICKS)}
        for kind in Range, Rssi:
            self.receive(kind, self._on_reading)
        if shared:
            self.receive(KICKS, self._on_broadcast)

    def reset(self) -> None:
        self._swarm = Swarm(
            self.site, self._settings, self.served, period=self._period, memory=self._memory
        )
        self._began: float | None = None
        self._waiting: dict[str, NodePose] = {}

    def _on_reading(self, reading: Range | Rssi) -> None:
        if self._swarm.add(reading):
            self.health.counts["measurements"] += 1

    def _on_broadcast(self, broadcast: Broadcast) -> None:
        node, settings = self.node_id(broadcast.node), self._settings
        theirs = broadcast.method, broadcast.content["position"].shape[1]
        if node is None:
            self.health.drop("unknown node")
        elif theirs != (settings.method, settings.dimensions):
            self.health.drop("broadcast of another method or dimension")
        else:
            self._swarm.hear(broadcast._replace(node=node))

    def on_clock(self, now: float) -> None:
        if self._began is None:
            self._began = now
        said = self._swarm.advance(now)
        self._say(said, hold=now < self._began + self._held)
        silent = not len(self._swarm.readings) and now > self._began + self.silence
        problem = "no range or RSSI from one node to another has arrived"
        self.health.problem("links", problem if silent else None)

    def close(self) -> None:
        self._say(self._swarm.settle(self.now() or 0.0), hold=False)

    def _say(self, said: list[Broadcast | NodePose], *, hold: bool) -> None:
        for item in said:
            if isinstance(item, NodePose):
                self._waiting[item.node] = item
            else:
                self._send[Broadcast](item)
        if not hold:
            for pose in self._waiting.values():
                self._send[NodePose](pose)
            self._waiting.clear()

    def summary(self) -> dict[str, Any]:
        return self._swarm.summary()


def main() -> int:
    return spin(MoteNode)


if __name__ == "__main__":
    sys.exit(main())
