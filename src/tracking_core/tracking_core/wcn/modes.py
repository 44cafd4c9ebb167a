"""The mode state machine: which mode each mote is in, and when it changes by itself."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tracking_core.records import Mode
from tracking_core.wcn.packets import ActionAnnounce, Cluster, UpdateResp
from tracking_core.wcn.parts import Links, Sensors, combined
from tracking_core.wcn.settings import Settings


@dataclass(frozen=True)
class Tuning:
    """Of the modes."""

    nap: int = 3  # cycles that a mote sleeps when it was not wanted: too few for a tag to go far
    unattended: int = 3  # cycles with no announcement, beyond chance loss, until motes choose alone
    patrol_period: int = 4  # cycles between a camera's looks for untagged targets: a quarter are on
    reception_gain: float = 0.2  # of the running packet reception rate: about five beacons


TUNING = Tuning()


@dataclass(slots=True)
class _Link:
    """One mote's membership of one cluster."""

    missed: int = 0
    reception: float = 1.0
    silent: bool = False


def without_cameras(packet: Any, starting: Collection[str]) -> Any:
    """A reply in which cameras that are starting are not on, so their silence says nothing."""
    if not (isinstance(packet, UpdateResp) and packet.measurements):
        return packet
    blind: dict[Mode, Mode] = {"both": "rssi", "camera": "alert"}
    modes = {
        node: blind.get(mode, mode) if node in starting else mode
        for node, mode in packet.measurements.modes.items()
    }
    return packet._replace(measurements=packet.measurements._replace(modes=modes))


class ModeMachine:
    """The five modes of the paper's figure 6. A mote that is not in `modes` is inactive."""

    def __init__(self, sensors: Sensors, settings: Settings, served: Collection[str]) -> None:
        self._sensors, self._settings, self._served = sensors, settings, set(served)
        policy, site = settings.parts.policy, sensors.poses.site
        standing = policy.standing_modes(site, settings)
        self._standing = {node: mode for node, mode in standing.items() if node in self._served}
        self._patience = policy.patience
        self._camera_nodes = [sensors.poses.index[n] for n in served if site.by_id[n].camera]
        self.modes: dict[str, Mode] = dict(self._standing)
        self._links: dict[str, dict[str, _Link]] = {}  # target -> node
        self._cycle = self._announced = 0
        self._naps: dict[str, int] = {}  # node -> the cycle in which it may wake
        self._patrolling = False

    def cameras(self) -> list[str]:
        """The served nodes that have a camera which the scheme can use."""
        camera, ids = self._sensors.camera, self._sensors.poses.ids
        return [ids[node] for node in self._camera_nodes if node in camera.views] if camera else []

    def links(self) -> Links:
        """Each cluster's awake members."""
        modes = self.modes
        return {
            target: {node: link.reception for node, link in links.items() if node in modes}
            for target, links in self._links.items()
        }

    def begin(self, clusters: Iterable[Cluster], heard: Mapping[str, Collection[str]]) -> None:
        """Open a cycle: motes that heard a tag wake to Alert, and those that lost it leave."""
        self._cycle += 1
        known = {cluster.target: cluster for cluster in clusters}
        self._links = {target: self._links.get(target, {}) for target in (*known, *heard)}
        self._naps = {node: until for node, until in self._naps.items() if until > self._cycle}
        for target, links in self._links.items():
            cluster, hearers = known.get(target), heard.get(target, ())
            if cluster is not None and not cluster.tagged and not hearers:
                links = self._links[target] = {node: _Link() for node in self._viewers(cluster)}
            else:
                self._listen(links, hearers, cluster is not None and cluster.heard)
            urgent = cluster is None or cluster.searching
            for node in links:
                if node not in self.modes and (urgent or node not in self._naps):
                    self.modes[node] = "alert"

    def end(self, clusters: Sequence[Cluster], patrol: bool) -> None:
        """Close a cycle, and set the modes that hold unless an announcement changes them."""
        linked = set[str]().union(*self._links.values())
        self.modes = {node: mode for node, mode in self.modes.items() if node in linked}
        if not self._settings.selects or self._cycle - self._announced > TUNING.unattended:
            self._choose_alone(clusters)
        self._patrolling = patrol
        self._add_unchosen()

    def obey(self, announce: ActionAnnounce) -> None:
        """Take the modes that the activation role chose."""
        self._announced = self._cycle
        for node in self.modes.keys() - announce.modes.keys():
            self._naps[node] = self._cycle + TUNING.nap
        self.modes = {node: mode for node, mode in announce.modes.items() if node in self._served}
        self._add_unchosen()

    def _listen(self, links: dict[str, _Link], hearers: Collection[str], beaconed: bool) -> None:
        """Silence counts against a mote a cycle later, once it is known that the tag did send."""
        gain, gone = TUNING.reception_gain, []
        for node, link in links.items():
            if link.silent and beaconed:
                link.missed += 1
                link.reception -= gain * link.reception
            link.silent = True
            if link.missed >= self._patience and node not in hearers:
                gone.append(node)
        for node in gone:
            del links[node]
        for node in hearers:
            link = links.get(node) or links.setdefault(node, _Link())
            link.missed, link.silent = 0, False
            link.reception += gain * (1 - link.reception)

    def _viewers(self, cluster: Cluster) -> list[str]:
        camera, cameras = self._sensors.camera, self.cameras()
        if camera is None or not cameras or cluster.searching:
            return cameras
        nodes = np.array([self._sensors.poses.index[node] for node in cameras])
        x, y = np.tile(cluster.belief.position[:, None, None], (1, len(nodes), 1))
        inside = camera.in_image(nodes, camera.predict(nodes, x, y))[:, 0]
        return [node for node, sees in zip(cameras, inside, strict=True) if sees]

    def _choose_alone(self, clusters: Iterable[Cluster]) -> None:
        """Every radio of a cluster listens. Cameras run only where radios cannot do the job."""
        untagged = {n for c in clusters if not c.tagged for n in self._links.get(c.target, ())}
        cameras, radios = set(self.cameras()), self._settings.radios
        for node in self.modes:
            listens = radios and node not in untagged
            self.modes[node] = "rssi" if listens else "camera" if node in cameras else "alert"

    def _add_unchosen(self) -> None:
        """Turn on the sensors that are always on, and the cameras whose turn it is to patrol."""
        for node, mode in self._standing.items():
            self.modes[node] = combined(self.modes.get(node), mode)
        if self._patrolling:
            period = TUNING.patrol_period
            for node in self.cameras()[self._cycle % period :: period]:
                self.modes[node] = combined(self.modes.get(node), "camera")
