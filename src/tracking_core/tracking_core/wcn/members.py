"""The member role: each mote keeps its mode, and answers the head from its own measurements."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from tracking_core.power import node_power
from tracking_core.records import Mode, Modes, NodePose
from tracking_core.sensors.kinds import SENSORS
from tracking_core.sensors.rssi import RssiSensor
from tracking_core.site import Site
from tracking_core.unused import Unused
from tracking_core.wcn.inbox import SLACK, Inbox
from tracking_core.wcn.modes import ModeMachine
from tracking_core.wcn.packets import ActionAnnounce, ActionReq, Activity, UpdateReq, UpdateResp
from tracking_core.wcn.parts import Cycle, Sensors
from tracking_core.wcn.settings import Settings

KINDS = {sensor.record: sensor for sensor in SENSORS}
ON = {"radio": ("rssi", "camera", "both"), "camera": ("camera", "both")}  # a camera's radio trains


class Members:
    """The motes in `nodes`, or all of the site's.

    Takes measurements, UpdateReq, ActionReq, ActionAnnounce, and what the responder `takes`.
    Sends Activity, UpdateResp, the Modes that held during each cycle, and what the responder adds.
    """

    def __init__(self, site: Site, settings: Settings, nodes: Iterable[str] = ()) -> None:
        self._site, self._settings, self._served = site, settings, tuple(nodes)
        self._nodes = dict.fromkeys(self._served or site.by_id)
        parts = settings.parts
        self._sensors = Sensors(site, parts.sensors)
        self.responder = parts.updater.responder(self._sensors, settings, self._served)
        self.dropped: Counter[str] = Counter()
        self._unused = Unused(f"scheme {settings.scheme}", self.dropped)
        self._inbox = Inbox(site.cycle, self.dropped)
        self._machine = ModeMachine(self._sensors, settings, self._nodes)
        self._self_triggered = parts.policy.self_triggered
        self._placed = {node.id for node in site.nodes if node.position}
        self._time: float | None = None  # of the last request
        self._reported = math.inf  # the stamp in the last Activity
        self._energy = {n.id: n.battery for n in site.nodes if n.battery and n.id in self._nodes}

    def handle(self, packet: object) -> list[Any]:
        """Take one measurement or packet, and return the packets to send."""
        if type(packet) in KINDS:
            return self.sense([packet])
        if isinstance(packet, UpdateReq):
            return self._update(packet)
        if isinstance(packet, ActionReq):
            if self._settings.exchanges == 2 and packet.time == self._time:
                return self.responder.offer(packet.time, packet.clusters, self._machine.links())
        elif isinstance(packet, ActionAnnounce):
            if packet.time == self._time:
                self._machine.obey(packet)
            else:
                self.dropped["late announcement"] += 1
        else:
            if isinstance(packet, NodePose):
                self._placed.add(packet.node)
            self.responder.handle(packet)
        return []

    def sense(self, measurements: Iterable[Any]) -> list[Any]:
        """Take many measurements at once."""
        own = [m for m in measurements if m.node in self._nodes]
        of_tags = [m for m in own if m.target not in self._site.by_id]
        if len(of_tags) < len(own):  # those are for locating motes: a node is not a tag
            self._unused.between_nodes(len(own) - len(of_tags))
        self._inbox.add(of_tags)
        first = min((m.time for m in of_tags), default=math.inf)
        if first >= self._reported:
            return []
        self._reported = first
        return [Activity(first, self._time)]

    def ignore(self, kind: str) -> None:
        """Count a record of a kind that no scheme for fixed sensors takes."""
        self._unused.kind(kind, 1)

    def set_charge(self, node: str, share: float) -> None:
        """Take a battery's own report of the share that is left."""
        if node in self._nodes and 0 <= share <= 1:
            self.responder.charges[node] = share
            self._energy.pop(node, None)

    def switches(self) -> Modes:
        """The modes from now on. A self-triggered camera keeps watching, to know when it sees."""
        modes: dict[str, Mode] = dict(self._machine.modes)
        if self._self_triggered:
            modes = dict.fromkeys(self._machine.cameras(), "camera")
        return Modes(self._time or 0.0, modes, self._served)

    def summary(self) -> dict[str, Any]:
        """What was dropped, and what went unused."""
        return {"dropped": dict(self.dropped), "warnings": self._unused.warnings()}

    def _update(self, request: UpdateReq) -> list[Any]:
        time, machine = request.time, self._machine
        if self._time is not None and time <= self._time:
            self.dropped["repeated request"] += 1
            return []
        readings = self._readings(time)
        heard = self._heard(readings)
        hearers: dict[str, dict[str, None]] = defaultdict(dict)
        for by_target in heard.values():
            for target, nodes in by_target.items():
                hearers[target] |= nodes
        if self._self_triggered:
            modes: dict[str, Mode] = {
                seen.node: "camera" for seen in readings.get("detections", ())
            }
        else:
            machine.begin(request.clusters, hearers)
            modes = dict(machine.modes)
        cycle = Cycle(request, self._switched_on(readings, modes), heard, modes, machine.links())
        response = UpdateResp(time, self._served, list(hearers))
        out = [*self.responder.respond(cycle, response), Modes(time, modes, self._served)]
        if self._energy and self._time is not None:
            self._drain(modes, time - self._time)
        self._time, self._reported = time, math.inf
        if not self._self_triggered:
            machine.end(request.clusters, request.patrol)
        if self._settings.selects and self._settings.exchanges == 1:
            ahead = [c._replace(belief=c.ahead) for c in request.clusters if c.ahead]
            out += self.responder.offer(time, ahead, machine.links())
        if self._inbox.waiting and self._site.cycle is None:
            self._reported = max(min(m.time for m in self._inbox.waiting), time + SLACK)
            out.append(Activity(self._reported, time))
        return out

    def _readings(self, time: float) -> dict[str, list[Any]]:
        """A cycle's measurements by kind, from the nodes whose place is known."""
        readings = {}
        for record, listed in self._inbox.take(time).items():
            name = KINDS[record].name
            readings[name] = [m for m in listed if m.node in self._placed]
            if name == "detections":  # a camera that is still to be aimed has no pose either
                readings[name] = [m for m in readings[name] if not self._site.by_id[m.node].unaimed]
            if len(readings[name]) < len(listed):
                self._unused.unplaced(len(listed) - len(readings[name]))
            if name not in self._sensors.models:
                self._unused.kind(name, len(readings[name]))
        return readings

    def _heard(self, readings: Mapping[str, list[Any]]) -> dict[str, dict[str, dict[str, None]]]:
        """Who heard whom. A beacon wakes its hearers even in a scheme that takes no level."""
        heard = {}
        for kind in SENSORS:
            wakes = kind is RssiSensor or kind.name in self._sensors.models
            if kind.device == "radio" and wakes and kind.name in readings:
                by_target: dict[str, dict[str, None]] = defaultdict(dict)
                for reading in readings[kind.name]:
                    by_target[reading.target][reading.node] = None
                heard[kind.name] = dict(by_target)
        return heard

    def _switched_on(
        self, readings: Mapping[str, list[Any]], modes: Mapping[str, Mode]
    ) -> dict[str, list[Any]]:
        """The readings without those that sensors which are off would have taken."""
        kept = {}
        for name, model in self._sensors.models.items():
            on = {node for node, mode in modes.items() if mode in ON[model.device]}
            kept[name] = [reading for reading in readings.get(name, ()) if reading.node in on]
        return kept

    def _drain(self, modes: dict[str, Mode], seconds: float) -> None:
        for node in self._energy:
            draw = node_power(self._site.power_of(node), modes.get(node))
            self._energy[node] -= draw * seconds / 3600
            capacity = self._site.by_id[node].battery or 1
            self.responder.charges[node] = max(self._energy[node], 0) / capacity
