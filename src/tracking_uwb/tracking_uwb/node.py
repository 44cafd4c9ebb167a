"""The UWB node: the lines of DWM1001 tags in, ranges out."""

import math
import sys
import time
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

from tracking_core.errors import InputError
from tracking_core.ids import is_usable
from tracking_core.records import Range
from tracking_io.ports import Port
from tracking_ros.node import TrackingNode
from tracking_ros.spin import spin
from tracking_uwb.dwm1001 import QUIET, Anchor, LineError, Starter, anchor_id, parse

BAUD = 115200  # fixed in the firmware
PERIOD = 0.01  # wall s between looks at the ports' queues
BURST = 200  # lines from each port in one look
MOST_STRANGERS = 16  # anchors that are not in the site, and are named in diagnostics
DISAGREEMENT = 1.0  # m between two surveys of one baseline, which is no slip of a tape


@dataclass
class _Module:
    tag: str
    port: Port
    openings: int = 0
    starter: Starter | None = None  # while the port is open
    heard: float = field(default_factory=time.monotonic)  # wall s of the last range


class UwbNode(TrackingNode):
    """Reads the tags in the parameter `ports`, and publishes /tracking/ranges."""

    def __init__(self, **options: Any) -> None:
        super().__init__("uwb", **options)
        self._send = self.sender(Range)
        self._anchors = self._site_anchors()
        self._strangers: set[int] = set()
        entries: list[str] = self.param("ports", [], "TAG=PLACE of each DWM1001 tag.")
        if not entries:
            raise InputError("parameter ports is not set: write TAG=PLACE, as robot=/dev/ttyACM0")
        places = [self._place(entry) for entry in entries]
        self._modules = [_Module(tag, Port(place, BAUD)) for tag, place in places]
        self.every(PERIOD, self._poll)

    def _site_anchors(self) -> dict[int, str]:
        anchors: dict[int, str] = {}
        for node in self.site.by_id:
            if (id := anchor_id(node)) is not None and anchors.setdefault(id, node) != node:
                raise InputError(
                    f"{self.site_path}: {anchors[id]} and {node} are one anchor. Rename one."
                )
        return anchors

    def _place(self, entry: str) -> tuple[str, str]:
        tag, _, place = (part.strip() for part in entry.partition("="))
        if not (place and is_usable(tag)) or "/" in tag or self.node_id(tag):
            raise InputError(
                f"parameter ports has '{entry}': write TAG=PLACE, as robot=/dev/ttyACM0. TAG is "
                "your name for the module on that port, which is a tag and not an anchor"
            )
        return tag, place

    def _poll(self) -> None:
        now, wall = self.now(), time.monotonic()
        offset = (now or 0.0) - time.time() if self.sim_time else 0.0
        for module in self._modules:
            port = module.port
            if port.openings != module.openings:
                module.openings, module.starter = port.openings, Starter(wall)
            for _ in range(min(len(port.lines), BURST)):
                arrived, line = port.lines.popleft()
                self._take(module, line, None if now is None else arrived + offset)
            if module.starter and not port.trouble:
                port.type(module.starter.keys(wall))
            silent = "open, but it gives no ranges. Is it a tag, and in reach of its anchors?"
            trouble = port.trouble or (silent if wall > module.heard + QUIET else None)
            self.health.problem(port.place, trouble and f"{port.place}: {trouble}")

    def _take(self, module: _Module, line: bytes, arrived: float | None) -> None:
        try:
            anchors = parse(line)
        except LineError as error:
            self.health.drop(str(error))
            return
        if anchors is None:
            self.health.counts["other_lines"] += 1
            return
        if module.starter:
            module.starter.heard(time.monotonic())
        if arrived is None:
            self.health.drop("line before the first /clock")
            return
        for anchor in anchors:
            module.heard = time.monotonic()
            if anchor.id not in self._anchors:
                self._name_stranger(anchor)
                continue
            reading = Range(arrived, self._anchors[anchor.id], module.tag, anchor.range, math.nan)
            if reading := self.validate(reading):
                self.health.counts["ranges"] += 1
                self._send(reading)
        self._compare([anchor for anchor in anchors if anchor.id in self._anchors])

    def _name_stranger(self, anchor: Anchor) -> None:
        self.health.drop("unknown node")
        if len(self._strangers) < MOST_STRANGERS:
            self._strangers.add(anchor.id)
            entry = f"{{id: {anchor.id:04X}, position: {list(anchor.position)}, mains: true}}"
            text = f"an anchor is not in the site. Add it to `nodes`, as in {entry}"
            self.health.problem(f"anchor {anchor.id}", text)

    def _compare(self, anchors: list[Anchor]) -> None:
        """The modules' own survey may be in any frame, but its distances must be the site's."""
        for pair in combinations(anchors, 2):
            first, second = (self.site.by_id[self._anchors[anchor.id]] for anchor in pair)
            theirs = math.dist(pair[0].position, pair[1].position)  # 0 if they were never set up
            if theirs and first.position and second.position:
                ours = math.dist(first.position, second.position)
                text = (
                    f"anchors {first.id} and {second.id} are {ours:.1f} m apart in the site, and "
                    f"{theirs:.1f} m by their own settings. The site is used: check it"
                )
                key = " ".join(sorted((first.id, second.id)))
                self.health.problem(key, text if abs(ours - theirs) > DISAGREEMENT else None)

    def summary(self) -> dict[str, Any]:
        return {"reopened": sum(max(module.port.openings - 1, 0) for module in self._modules)}

    def close(self) -> None:
        for module in self._modules:
            module.port.close()


def main() -> int:
    return spin(UwbNode)


if __name__ == "__main__":
    sys.exit(main())
