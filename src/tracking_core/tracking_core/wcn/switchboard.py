"""Which mode each mote is in, and when it changes by itself."""

from collections.abc import Iterable, Mapping

from tracking_core.records import Mode
from tracking_core.wcn.mote import Mote
from tracking_core.wcn.packets import ActionAnnounce, Cluster
from tracking_core.wcn.settings import Settings

PATIENCE = 3  # beacons that a mote may miss before it leaves the cluster
NAP = 3  # cycles that a mote sleeps after an offer that was not wanted
UNATTENDED = 3  # cycles without an announcement, after which motes choose for themselves
PATROL_PERIOD = 4  # cycles between one camera's looks for targets that have no tag
RECEPTION_GAIN = 0.2  # of the running packet reception rate


class Link:
    """One mote's membership of one cluster."""

    __slots__ = ("missed", "reception", "silent")

    def __init__(self) -> None:
        self.missed, self.reception, self.silent = 0, 1.0, False


class Switchboard:
    """The five modes of the paper's figure 6. A mote that is not in `modes` is inactive."""

    def __init__(self, motes: Mapping[str, Mote], settings: Settings) -> None:
        self._motes, self._settings = motes, settings
        self.modes: dict[str, Mode] = {}
        self.links: dict[str, dict[str, Link]] = {}  # target -> node
        self._cycle = self._announced = 0
        self._naps: dict[str, int] = {}  # node -> the cycle in which it may wake
        self._patrolling = False

    def begin(self, clusters: Iterable[Cluster], heard: Mapping[str, Iterable[str]]) -> None:
        """Open a cycle: motes that heard a tag wake to Alert, and those that lost it leave."""
        self._cycle += 1
        known = {cluster.target: cluster for cluster in clusters}
        self.links = {t: self.links.get(t, {}) for t in (*known, *heard)}
        self._naps = {node: until for node, until in self._naps.items() if until > self._cycle}
        for target, links in self.links.items():
            cluster, hearers = known.get(target), heard.get(target, ())
            if cluster is not None and not cluster.tagged and not hearers:
                self.links[target] = {node: Link() for node in self._viewers(cluster)}
            else:
                self._listen(links, hearers, cluster is not None and cluster.heard)
            urgent = cluster is None or cluster.searching
            for node in self.links[target]:
                if urgent or node not in self._naps:
                    self.modes.setdefault(node, "alert")

    def end(self, clusters: Iterable[Cluster], patrol: bool) -> None:
        """Close a cycle, and set the modes that hold unless an announcement changes them."""
        linked = {node for links in self.links.values() for node in links}
        self.modes = {node: mode for node, mode in self.modes.items() if node in linked}
        if not self._settings.selects or self._cycle - self._announced > UNATTENDED:
            self._choose_alone(clusters)
        self._patrolling = patrol
        self._patrol()

    def obey(self, announce: ActionAnnounce) -> None:
        """Take the modes that the activation role chose."""
        self._announced = self._cycle
        for node in self.modes.keys() - announce.modes.keys():
            self._naps[node] = self._cycle + NAP
        self.modes = {node: mode for node, mode in announce.modes.items() if node in self._motes}
        self._patrol()

    def _listen(self, links: dict[str, Link], hearers: Iterable[str], beaconed: bool) -> None:
        """Silence counts against a mote a cycle later, once it is known that the tag did send."""
        for node, link in list(links.items()):
            if link.silent and beaconed:
                link.missed += 1
                link.reception -= RECEPTION_GAIN * link.reception
            link.silent = True
            if link.missed >= PATIENCE and node not in hearers:
                del links[node]
        for node in hearers:
            if self._motes[node].placed:
                link = links.setdefault(node, Link())
                link.missed, link.silent = 0, False
                link.reception += RECEPTION_GAIN * (1 - link.reception)

    def _viewers(self, cluster: Cluster) -> list[str]:
        x, y = cluster.belief[:2]
        viewers = []
        for mote in self._motes.values():
            if mote.view and self._settings.cameras:
                seen = mote.view.linearise(x, y)
                if cluster.searching or (seen and mote.view.inside(seen[0], seen[1])):
                    viewers.append(mote.id)
        return viewers

    def _choose_alone(self, clusters: Iterable[Cluster]) -> None:
        """Every radio of a cluster listens. Cameras run only where radios cannot do the job."""
        untagged = {n for c in clusters if not c.tagged for n in self.links.get(c.target, ())}
        for node in self.modes:
            radios = self._settings.radios and node not in untagged
            self.modes[node] = "rssi" if radios else "camera" if self._motes[node].view else "alert"

    def _patrol(self) -> None:
        if not (self._patrolling and self._settings.cameras):
            return
        cameras = [mote.id for mote in self._motes.values() if mote.view]
        for node in cameras[self._cycle % PATROL_PERIOD :: PATROL_PERIOD]:
            self.modes[node] = "both" if self.modes.get(node) in ("rssi", "both") else "camera"
