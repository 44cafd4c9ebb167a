"""The collar node: GPS fixes in, node poses out."""

import math
import sys
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from sensor_msgs.msg import NavSatFix

from tracking_collar.origin import SharedOrigin
from tracking_core import topics
from tracking_core.collars.fixes import GPS_SD, Projector
from tracking_core.errors import InputError
from tracking_core.records import Fix, NodePose
from tracking_core.site import Origin
from tracking_io.gps.nmea import Assembler, Epoch
from tracking_io.ports import Port
from tracking_ros.conversions import CHANNELS, fix_from_msg
from tracking_ros.node import TrackingNode
from tracking_ros.spin import spin

PERIOD = 0.05  # wall s between looks at the ports
BURST = 500  # lines from each port in one look
PAUSE = 0.3  # wall s of silence that end a receiver's sentences about one fix
ORIGIN_WAIT = 3.0  # wall s for which a restarted node listens for the origin in use


@dataclass
class _Receiver:
    node: str
    port: Port
    dropped: Counter[str]
    sentences: Assembler = field(init=False)
    began: float | None = None  # wall s at which the fix in hand began to arrive
    heard: float = 0.0  # wall s of the last line

    def __post_init__(self) -> None:
        self.sentences = Assembler(self.dropped)


class CollarNode(TrackingNode):
    """Puts each fix in the site's east-north-up plane.

    Subscribes to /tracking/fixes, where header.frame_id names the collar, and to the drivers in
    `topics`; reads NMEA from `ports`. Publishes /tracking/node_poses, latched. Fixes from drivers
    and ports go by way of /tracking/fixes, so that a recording holds them.
    """

    paced = True
    job, per_mote = "collar node", True

    def __init__(self, **options: Any) -> None:
        super().__init__("collar", **options)
        self._sd = self.param(
            "default_sd", GPS_SD, "Metres of error, where a fix states none.", minimum=0.01
        )
        self._gps_time = self.param(
            "gps_time", False, "Stamp NMEA with its own time, and not its arrival."
        )
        baud = self.param(
            "baud", 9600, "Bits a second, of all serial ports.", minimum=50, maximum=20_000_000
        )
        drivers = self._pairs("topics", "[ID=]TOPIC of a GPS driver's NavSatFix.")
        ports = self._pairs("ports", "[ID=]PLACE of NMEA: a serial device, URL, pipe, file or -.")
        self._projector = Projector(self.site, self._sd)
        self._shared = SharedOrigin(self, self._use_origin)
        self._held: list[Fix] = []
        self._wait_until = time.monotonic() + (ORIGIN_WAIT if self.restarts else 0)
        self._send_pose = self.sender(NodePose)
        self._posed: dict[str, float] = {}  # the stamp after which a kept pose is news
        if self.restarts:  # the latched poses died with the last process
            self.receive(CHANNELS[NodePose], self._on_kept, topics.KEPT_POSES, served_only=True)
        self.receive(Fix, self._on_fix, served_only=True)
        if drivers or ports:
            self._send_fix = self.sender(Fix)
        for node, topic in drivers:
            self.listen(topic, NavSatFix, partial(self._on_driver, node))
        self._receivers = [_Receiver(node, Port(place, baud), Counter()) for node, place in ports]
        self.every(PERIOD if ports else 1.0, self._poll)

    def close(self) -> None:
        for receiver in self._receivers:
            receiver.port.close()

    def _pairs(self, name: str, description: str) -> list[tuple[str, str]]:
        pairs = []
        entries: list[str] = self.param(name, [], description)
        for entry in entries:
            given, _, place = (part.strip() for part in entry.partition("="))
            if "=" not in entry or "/" in given:
                given, place = self.served[0] if len(self.served) == 1 else "", entry.strip()
            node = self.node_id(given)
            if node is None or not place:
                raise InputError(
                    f"parameter {name} has '{entry}': begin it with ID=, the id of a node in "
                    f"{self.site_path}"
                )
            pairs.append((node, place))
        return pairs

    def _use_origin(self, origin: Origin) -> None:
        self._projector = Projector(replace(self.site, origin=origin), self._sd)

    def _on_fix(self, fix: Fix) -> None:
        self._held.append(fix)
        self._release()

    def _on_kept(self, pose: NodePose) -> None:
        if pose.node in self.served and pose.time > self._posed.get(pose.node, -math.inf):
            self._posed[pose.node] = pose.time
            self._send_pose(pose)

    def _release(self) -> None:
        if self._held and time.monotonic() >= self._wait_until:
            self._shared.adopt(Origin(self._held[0].latitude, self._held[0].longitude))
        if self._shared.origin is not None:
            for fix in self._held:
                self._posed[fix.node] = math.inf  # no kept pose is better than this
                self._send_pose(self._projector.pose(fix))
                self.health.counts["poses"] += 1
            self._held.clear()

    def _on_driver(self, node: str, message: NavSatFix) -> None:
        fix = fix_from_msg(message)
        self._send_fix(fix._replace(node=node, time=fix.time or self.now() or 0.0))

    def _poll(self) -> None:
        self._release()
        for receiver in self._receivers:
            port = receiver.port
            for _ in range(min(len(port.lines), BURST)):
                receiver.heard, line = port.lines.popleft()
                for epoch in receiver.sentences.feed(line.decode("ascii", "replace")):
                    self._on_epoch(receiver, epoch)
                if receiver.began is None and receiver.sentences.busy:
                    receiver.began = receiver.heard
            if receiver.began is not None and time.time() > receiver.heard + PAUSE:
                for epoch in receiver.sentences.flush():
                    self._on_epoch(receiver, epoch)
            for reason, count in (+receiver.dropped).items():
                self.health.drop(reason, count)
            receiver.dropped.clear()
            self.health.problem(port.place, port.trouble and f"{port.place}: {port.trouble}")

    def _on_epoch(self, receiver: _Receiver, epoch: Epoch) -> None:
        began, receiver.began = receiver.began or receiver.heard, None
        if (now := self.now()) is None:
            self.health.drop("NMEA before the first /clock")
        elif epoch.place or epoch.void:
            arrived = now if self.sim_time else began
            self._send_fix(epoch.fix(epoch.time(now) if self._gps_time else arrived, receiver.node))


def main() -> int:
    return spin(CollarNode)


if __name__ == "__main__":
    sys.exit(main())
