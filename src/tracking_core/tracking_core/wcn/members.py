"""The cluster members: each mote turns its own measurements into its share of the update."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

from tracking_core.power import node_power
from tracking_core.records import Detection, Mode, Modes, NodePose, Rssi
from tracking_core.site import Site
from tracking_core.wcn import lattice as grid
from tracking_core.wcn.inbox import SLACK, Inbox, Window
from tracking_core.wcn.mote import Mote
from tracking_core.wcn.packets import (
    ActionAnnounce,
    ActionReq,
    ActionResp,
    Activity,
    Cluster,
    Lattice,
    LineModel,
    Presence,
    RadioModel,
    Samples,
    UpdateReq,
    UpdateResp,
)
from tracking_core.wcn.settings import Settings
from tracking_core.wcn.shares import Shares, sample
from tracking_core.wcn.switchboard import Switchboard

OUTSIDE = 10.0  # m beyond the motes that hear it, within which a tag is first looked for


class Members:
    """The motes in `nodes`, or all of the site's.

    Takes Rssi, Detection, NodePose, UpdateReq, ActionReq, ActionAnnounce, LineModel, RadioModel.
    Sends Activity, UpdateResp, ActionResp, Samples, and the Modes that held during each cycle.
    """

    def __init__(self, site: Site, settings: Settings, nodes: Iterable[str] = ()) -> None:
        self._site, self._settings, self._served = site, settings, tuple(nodes)
        self._motes = {id: Mote(site.by_id[id], site) for id in self._served or site.by_id}
        self.dropped: Counter[str] = Counter()
        self._inbox = Inbox(site.cycle, self.dropped)
        self._board = Switchboard(self._motes, settings)
        self._shares = Shares(self._motes, settings)
        self._watching = settings.scheme == "cameras"
        self._time: float | None = None  # of the last request
        self._reported = math.inf  # the stamp in the last Activity
        self._energy = {n.id: n.battery for n in site.nodes if n.battery and n.id in self._motes}
        self._charge: dict[str, float] = {}
        self._faults: dict[str, str] = {}

    def handle(self, packet: object) -> list[Any]:
        """Take one measurement or packet, and return the packets to send."""
        if isinstance(packet, (Rssi, Detection)):
            return self.sense([packet])
        if isinstance(packet, UpdateReq):
            return self._update(packet)
        if isinstance(packet, ActionReq):
            polled = self._settings.exchanges == 2 and packet.time == self._time
            return [self._offer(packet.time, packet.clusters)] if polled else []
        if isinstance(packet, ActionAnnounce):
            if packet.time == self._time:
                self._board.obey(packet)
            else:
                self.dropped["late announcement"] += 1
        elif isinstance(packet, (NodePose, LineModel, RadioModel)) and packet.node in self._motes:
            mote = self._motes[packet.node]
            if isinstance(packet, NodePose):
                mote.move(packet)
                self._shares.cameras.refresh(mote)
            elif isinstance(packet, LineModel):
                mote.lines[packet.target] = packet
            else:
                mote.model = packet
        return []

    def sense(self, measurements: Iterable[Rssi | Detection]) -> list[Any]:
        """Take many measurements at once."""
        first = self._reported
        for measurement in measurements:
            # A reading of another node is for locating motes: that node is not a tag.
            if measurement.node in self._motes and measurement.target not in self._site.by_id:
                self._inbox.add(measurement)
                if measurement.time < first:
                    first = measurement.time
        if first == self._reported:
            return []
        self._reported = first
        return [Activity(first, self._time)]

    def set_charge(self, node: str, share: float) -> None:
        """Take a battery's own report of the share that is left."""
        if node in self._motes and 0 <= share <= 1:
            self._charge[node] = share
            self._energy.pop(node, None)

    def switches(self) -> Modes:
        """The modes from now on. Scheme 2 keeps every camera watching, to know when it sees."""
        modes: dict[str, Mode] = dict(self._board.modes)
        if self._watching:
            modes = {mote.id: "camera" for mote in self._motes.values() if mote.view}
        return Modes(self._time or 0.0, modes, self._served)

    def faults(self) -> dict[str, str]:
        """Sensor -> what is wrong with it now."""
        return self._shares.health.faults()

    def summary(self) -> dict[str, Any]:
        """What was dropped, and every sensor that was found faulty."""
        return {"dropped": dict(self.dropped), "faulty": dict(self._faults)}

    def _update(self, request: UpdateReq) -> list[Any]:
        time, clusters = request.time, request.clusters
        if self._time is not None and time <= self._time:
            self.dropped["repeated request"] += 1
            return []
        window = self._inbox.take(time)
        if self._watching:
            modes: dict[str, Mode] = {n: "camera" for seen in window.frames.values() for n in seen}
        else:
            self._board.begin(clusters, window.levels)
            modes = dict(self._board.modes)
            window = self._switched_on(window, modes)
        response = UpdateResp(time, self._served, [], [], self._presences(window, clusters), 0)
        samples, gated = [], 0
        for cluster in clusters:
            heard = window.levels.get(cluster.target, {})
            listening = [
                sample(time, node, cluster.target, heard.get(node), modes[node])
                for node in self._board.links.get(cluster.target, ())
                if modes.get(node, "alert") != "alert"
            ]
            gated += self._shares.add(response, cluster, window.frames, listening, modes)
            samples += [s for s in listening if not self._shares.health.is_stuck(s.node, time)]
        out: list[Any] = [response._replace(gated=gated), Modes(time, modes, self._served)]
        if self._energy and self._time is not None:
            self._drain(modes, time - self._time)
        self._time, self._reported = time, math.inf
        if not self._watching:
            self._board.end(clusters, request.patrol)
            if self._settings.selects and self._settings.exchanges == 1:
                ahead = [c._replace(belief=c.ahead) for c in clusters if c.ahead]
                out.append(self._offer(time, ahead))
            if self._settings.radios and modes:
                unmodelled = tuple(node for node in modes if self._motes[node].model is None)
                out.append(Samples(time, samples, unmodelled))
            self._faults |= self.faults()
        if self._inbox.waiting and self._site.cycle is None:
            self._reported = max(min(m.time for m in self._inbox.waiting), time + SLACK)
            out.append(Activity(self._reported, time))
        return out

    @staticmethod
    def _switched_on(window: Window, modes: dict[str, Mode]) -> Window:
        """Drop what cameras that are off would have seen."""
        frames = {
            target: {n: f for n, f in views.items() if modes.get(n) in ("camera", "both")}
            for target, views in window.frames.items()
        }
        return Window(window.levels, {target: views for target, views in frames.items() if views})

    def _presences(self, window: Window, clusters: Iterable[Cluster]) -> list[Presence]:
        """Where to look for each target. Only who heard a tag counts here, not how loudly."""
        presences = []
        for target, hearers in window.levels.items():
            motes = [self._motes[node] for node in hearers if self._motes[node].placed]
            if motes:
                xs, ys = [mote.x for mote in motes], [mote.y for mote in motes]
                reach = min(self._site.radio.reach or math.inf, OUTSIDE + (max(xs) - min(xs)) / 4)
                area = Lattice(min(xs) - reach, min(ys) - reach, max(xs) + reach, max(ys) + reach)
                presences.append(Presence(target, True, area))
        followed = {cluster.target for cluster in clusters if not cluster.searching}
        for target, views in window.frames.items():
            if target and target not in followed:
                areas = [
                    self._motes[node].sight_area(frame[0].u, frame[0].v)
                    for node, frame in views.items()
                    if self._motes[node].view
                ]
                if areas:
                    presences.append(Presence(target, False, grid.overlap(areas)))
        return presences

    def _offer(self, time: float, clusters: Iterable[Cluster]) -> ActionResp:
        offers = []
        for cluster in clusters:
            links = self._board.links.get(cluster.target, {})
            awake = {n: link.reception for n, link in links.items() if n in self._board.modes}
            offers += self._shares.offers(time, cluster, awake, self._charge)
        return ActionResp(time, self._served, offers)

    def _drain(self, modes: dict[str, Mode], seconds: float) -> None:
        for node in self._energy:
            self._energy[node] -= node_power(modes.get(node)) * seconds / 3600
            self._charge[node] = max(self._energy[node], 0) / (self._site.by_id[node].battery or 1)
