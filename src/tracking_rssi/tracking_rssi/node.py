"""The RSSI node: lines from motes or BLE scanners in, readings out."""

import sys
import time
from dataclasses import dataclass, field
from typing import Any

from tracking_core.errors import InputError
from tracking_core.ids import spelling_key
from tracking_core.records import Rssi
from tracking_io.ports import Port
from tracking_ros.node import TrackingNode
from tracking_ros.spin import spin
from tracking_rssi.lines import LineError, parse

PERIOD = 0.01  # wall s between looks at the ports' queues
BURST = 200  # lines from each port in one look, which subscribers' queues can take
CLOCK_SLACK = 5.0  # s by which a line's own time may differ from ours without a warning


@dataclass
class _Source:
    port: Port
    node: str  # whose readings its lines are, where they do not say
    heard: float = field(default_factory=time.monotonic)  # wall s of the last reading


class RssiNode(TrackingNode):
    """Reads the ports in the parameter `ports`, and publishes /tracking/rssi."""

    def __init__(self, **options: Any) -> None:
        super().__init__("rssi", **options)
        self._send = self.sender(Rssi)
        baud = self.param(
            "baud", 115200, "Bits a second, of all serial ports.", minimum=50, maximum=20_000_000
        )
        targets: list[str] = self.param(
            "targets", [], "[NAME=]ID of the tags to publish; all if empty."
        )
        pairs = (entry.rpartition("=") for entry in targets)
        self._names = {spelling_key(tag): name.strip() or tag.strip() for name, _, tag in pairs}
        entries: list[str] = self.param(
            "ports", [], "[ID=]PLACE of each radio: a serial device, URL, pipe, file or -."
        )
        places = [self._place(entry) for entry in entries]
        self._sources = [_Source(Port(place, baud), node) for node, place in places]
        if self._sources:
            self.every(PERIOD, self._poll)

    def _place(self, entry: str) -> tuple[str, str]:
        node, _, place = (part.strip() for part in entry.partition("="))
        if "=" not in entry or "/" in node:
            return self.served[0] if len(self.served) == 1 else "", entry.strip()
        if not place or spelling_key(node) not in map(spelling_key, self.site.by_id):
            raise InputError(
                f"parameter ports has '{entry}': write ID=PLACE, with the id of a node in "
                f"{self.site_path}"
            )
        return node, place

    def _poll(self) -> None:
        now = self.now()
        offset = (now or 0.0) - time.time() if self.sim_time else 0.0
        for source in self._sources:
            port = source.port
            for _ in range(min(len(port.lines), BURST)):
                arrived, line = port.lines.popleft()
                if now is None:
                    self.health.drop("line before the first /clock")
                else:
                    self._take(source, line, arrived + offset)
            silent = time.monotonic() > source.heard + self.silence
            trouble = port.trouble or ("open, but it gives no readings" if silent else None)
            self.health.problem(port.place, trouble and f"{port.place}: {trouble}")

    def _take(self, source: _Source, line: bytes, arrived: float) -> None:
        try:
            reading = parse(line, arrived, source.node)
        except LineError as error:
            self.health.drop(str(error))
            self.health.warn("sample", f"{source.port.place} sent {line[:80]!r}")
            return
        if reading is None:
            return
        source.heard = time.monotonic()
        if self._names:
            name = self._names.get(spelling_key(reading.target))
            if name is None:
                self.health.counts["other_targets"] += 1
                return
            reading = reading._replace(target=name)
        if reading := self.validate(reading):
            lag = arrived - reading.time
            skew = f"{source.port.place}: its times are {-lag:+.0f} s off this host's clock"
            self.health.problem(
                f"clock {source.port.place}", skew if abs(lag) > CLOCK_SLACK else None
            )
            self.health.counts["readings"] += 1
            self._send(reading)

    def summary(self) -> dict[str, Any]:
        return {"reopened": sum(max(source.port.openings - 1, 0) for source in self._sources)}

    def close(self) -> None:
        for source in self._sources:
            source.port.close()


def main() -> int:
    return spin(RssiNode)


if __name__ == "__main__":
    sys.exit(main())
