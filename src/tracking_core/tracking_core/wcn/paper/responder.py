"""The motes' half of the distributed information filter: equations 4 and 13."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from tracking_core.estimation import grid, information, masses
from tracking_core.estimation.gaussian import Belief
from tracking_core.estimation.matrices import along, to_triple
from tracking_core.radio.samples import Sample
from tracking_core.records import Array, Indices
from tracking_core.sensors import likelihood
from tracking_core.sensors.likelihood import Linearised
from tracking_core.sensors.model import SensorModel
from tracking_core.sensors.observations import Rows
from tracking_core.site import Bounds
from tracking_core.wcn.packets import (
    ActionResp,
    Cluster,
    Contributions,
    Information,
    Likelihoods,
    LineModel,
    Samples,
    SearchArea,
    UpdateResp,
)
from tracking_core.wcn.paper.lines import TrainedRssi
from tracking_core.wcn.parts import Cycle, Links, Responder, Sensors

OUTSIDE = 10.0  # m beyond the motes that hear it, within which a tag is first looked for: a room
# The chance of a view below which a camera makes no offer. The trace grows without bound near a
# lens, so a camera that the target passes beside would win with the slightest chance.
LIKELY_VIEW = 0.5
POSSIBLE_VIEW = 0.02  # the same in a search
WILD = 20.0  # times the gate, about 15 sds, beyond which a level is no reading of a tag at all
UNNAMED = 0  # the number of the target "", which a camera gives where it cannot tell who is who


class InformationResponder(Responder):
    """Each mote linearises its own measurement, and sends its part of the sums."""

    takes = (*Sensors.TAKES, LineModel)

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._numbers = {"": UNNAMED}  # each target keeps its own
        self._next_number = UNNAMED + 1

    def handle(self, packet: object) -> None:
        if isinstance(packet, LineModel) and isinstance(self.sensors.rssi, TrainedRssi):
            self.sensors.rssi.take(packet)
        else:
            super().handle(packet)

    def respond(self, cycle: Cycle, response: UpdateResp) -> list[Any]:
        time, clusters = cycle.request.time, cycle.request.clusters
        if isinstance(self.sensors.rssi, TrainedRssi):
            self.sensors.rssi.time = time
        tables = {
            name: self.sensors.models[name].observe(time, readings)
            for name, readings in cycle.readings.items()
            if readings
        }
        self._number([cluster.target for cluster in clusters], (t.targets for t in tables.values()))
        index, ids = self.sensors.poses.index, self.sensors.poses.ids
        rows = {name: Rows.of([table], index, self._numbers) for name, table in tables.items()}
        contributions, likelihoods, gated = [], [], 0
        for cluster in clusters:
            for name, every in rows.items():
                sensor = self.sensors.models[name]
                own = self._rows_of(sensor, every, cluster.target, cycle)
                if not len(own.nodes):
                    continue
                if cluster.grid is not None:
                    likelihoods.append(self._on_grid(sensor, own, cluster, cluster.grid))
                    continue
                kept, part = self._contribute(sensor, own, cluster)
                named = own.nodes[own.targets != UNNAMED]
                gated += len(set(named.tolist()) - set(kept.tolist()))
                if len(kept):
                    nodes, matrices = [ids[node] for node in kept.tolist()], to_triple(part.matrix)
                    contributions.append(
                        Contributions(name, cluster.target, nodes, matrices, part.vector)
                    )
        reply = Information(contributions, likelihoods, self._search_areas(cycle, rows), gated)
        out: list[Any] = [response._replace(information=reply), *self.sensors.requests(time)]
        if table := tables.get("rssi"):
            columns = table.values[:, 0].tolist(), table.counts.tolist(), table.ages.tolist()
            samples = [
                Sample(node, target, rssi, int(count), age, cycle.modes[node] != "rssi")
                for node, target, rssi, count, age in zip(
                    table.nodes, table.targets, *columns, strict=True
                )
            ]
            out.append(Samples(time, samples))
        return out

    def offer(self, time: float, clusters: Sequence[Cluster], links: Links) -> list[ActionResp]:
        """Omega_m,k+1 of equation 13, for each awake mote of each cluster."""
        ids, targets, receptions = list[str](), list[str](), list[float]()
        cameras, radios = [np.zeros((0, 3))], [np.zeros((0, 3))]
        for cluster in clusters:
            awake = links.get(cluster.target, {})
            nodes = np.array([self.sensors.poses.index[node] for node in awake], dtype=np.intp)
            ids += awake
            targets += [cluster.target] * len(awake)
            receptions += awake.values()
            cameras.append(self._camera_offers(nodes, cluster))
            radios.append(np.full((len(nodes), 3), np.nan))
            if self.sensors.rssi and cluster.tagged and len(nodes):
                radios[-1] = self._expected(self.sensors.rssi, nodes, cluster)[1]
        charges = np.array([self.charges.get(node, 1.0) for node in ids])
        tables = np.concatenate(cameras), np.concatenate(radios), np.array(receptions), charges
        return [ActionResp(time, self.served, ids, targets, *tables)]

    def _number(self, followed: list[str], measured: Iterable[list[str]]) -> None:
        numbers = {"": UNNAMED}
        for target in (*followed, *(target for targets in measured for target in targets)):
            if target not in numbers:
                numbers[target] = self._numbers.get(target, self._next_number)
                self._next_number += target not in self._numbers
        self._numbers = numbers

    def _rows_of(self, sensor: SensorModel, rows: Rows, target: str, cycle: Cycle) -> Rows:
        """What may be of one target: a node's named rows or, failing those, its unnamed ones."""
        named = rows.targets == self._numbers[target]
        if sensor.device == "radio":  # in `camera` mode a level only trains
            ids = self.sensors.poses.ids
            return rows.take(named & [cycle.modes[ids[n]] != "camera" for n in rows.nodes.tolist()])
        if named.all():
            return sensor.accept(cycle.request.time, rows, np.zeros((0, 2)))
        sensor.accept(cycle.request.time, rows.take(named), np.zeros((0, 2)))
        others = (rows.targets == UNNAMED) & ~np.isin(rows.nodes, rows.nodes[named])
        return rows.take(named | others)

    def _linearise(self, sensor: SensorModel, rows: Rows, cluster: Cluster) -> Linearised:
        belief = cluster.belief
        points = belief.position - rows.ages[:, None] * (belief.vx, belief.vy)
        if isinstance(sensor, TrainedRssi):
            return sensor.supervised(rows, cluster.target, points)
        return likelihood.linearise(sensor, rows, points)

    @staticmethod
    def _nis(found: Linearised, belief: Belief) -> Array:
        nis = information.nis(found.innovation, found.jacobian, found.noise, belief.covariance)
        return np.where(found.valid, nis, np.inf)

    def _contribute(
        self, sensor: SensorModel, rows: Rows, cluster: Cluster
    ) -> tuple[Indices, information.Information]:
        """The nodes that have a row inside the gate, and the contribution of each one's nearest.

        A level beyond the gate only weighs less, by Huber's rule. A filter that has strayed would
        otherwise drop the very levels that could bring it back.
        """
        found = self._linearise(sensor, rows, cluster)
        nis = self._nis(found, cluster.belief)
        if sensor.device == "radio":
            excess = np.sqrt(np.maximum(nis / sensor.errors.gate, 1.0))
            found = found._replace(noise=found.noise * excess[:, None, None])
            nis = np.where(nis < WILD * sensor.errors.gate, 0.0, nis)
        order = np.argsort(nis)[: np.count_nonzero(nis < sensor.errors.gate)]
        nearest = dict(zip(rows.nodes[order[::-1]].tolist(), order[::-1].tolist(), strict=True))
        kept = np.array(list(nearest.values()), dtype=np.intp)
        parts = found.innovation[kept], found.jacobian[kept], found.noise[kept]
        return rows.nodes[kept], information.contribution(*parts, cluster.belief.position)

    def _on_grid(
        self, sensor: SensorModel, rows: Rows, cluster: Cluster, area: Bounds
    ) -> Likelihoods:
        belief, site = cluster.belief, sensor.site
        ages = np.full_like(rows.ages, rows.ages.mean()) if sensor.simultaneous else rows.ages
        x, y = grid.points(area)[:, None] - np.outer((belief.vx, belief.vy), ages)[..., None]
        found = likelihood.residuals(sensor, rows, x, y, grid.cell_covariance(area))
        powers = likelihood.tempering(sensor, rows, found, site.target.speed * (site.cycle or 1.0))
        power = powers @ masses.normalised(grid.log_prior(area, belief))
        each = likelihood.log_density(sensor, rows, found) * power[:, None]
        nis = self._nis(self._linearise(sensor, rows, cluster), belief) / sensor.size
        frames = defaultdict(list)
        for k, node in enumerate(rows.nodes.tolist()):
            frames[node].append(k)
        values, named, least = [], [], []
        for frame in map(np.array, frames.values()):
            named.append(bool(rows.targets[frame[0]] != UNNAMED))
            least.append(nis[frame].min() if np.isfinite(nis[frame]).any() else 1.0)
            if named[-1]:
                values.append(np.logaddexp.reduce(each[frame], axis=0))
            else:
                values.append(self._unnamed(rows.take(frame), x[frame], y[frame], area))
        nodes = [self.sensors.poses.ids[node] for node in frames]
        table = np.array(values, dtype=float)
        return Likelihoods(sensor.name, cluster.target, nodes, named, table, np.array(least))

    def _unnamed(self, frame: Rows, x: Array, y: Array, area: Bounds) -> Array:
        camera = self.sensors.camera
        assert camera is not None
        found = likelihood.residuals(camera, frame, x, y, grid.cell_covariance(area))
        in_image = camera.in_image(frame.nodes, found.prediction)[0]
        return likelihood.log_unlabelled(camera, frame, found, in_image)

    def _expected(
        self, sensor: SensorModel, nodes: Indices, cluster: Cluster
    ) -> tuple[Linearised, Array]:
        found = self._linearise(sensor, Rows.expected(nodes, 0 * nodes, sensor.size), cluster)
        return found, to_triple(information.information_matrix(found.jacobian, found.noise))

    def _camera_offers(self, nodes: Indices, cluster: Cluster) -> Array:
        """(k, 3): each camera's information, times the chance that the target is in its image."""
        offers = np.full((len(nodes), 3), np.nan)
        camera, belief = self.sensors.camera, cluster.belief
        has_one = np.isin(nodes, list(camera.views) if camera else [])
        if camera is None or not has_one.any():
            return offers
        nodes = nodes[has_one]
        found, matrices = self._expected(camera, nodes, cluster)
        pixels = -found.innovation
        sds = np.sqrt(camera.noise.variance[nodes, None] + along(belief.covariance, found.jacobian))
        inside = ndtr((camera.image_size[nodes] - pixels) / sds) - ndtr(-pixels / sds)
        x, y = np.tile(belief.position[:, None, None], (1, len(nodes), 1))
        clear = camera.floor.walls_between(camera.poses.xy[nodes], x, y)[:, 0] == 0
        chance = (inside.prod(axis=1) * found.valid * clear)[:, None]
        least = POSSIBLE_VIEW if cluster.searching else LIKELY_VIEW
        unseen = np.nan if cluster.started else 0.0  # before a start, any camera may see
        offers[has_one] = np.where(chance > least, chance * matrices, unseen)
        return offers

    def _search_areas(self, cycle: Cycle, rows: dict[str, Rows]) -> list[SearchArea]:
        """Where to look for each target. Only who heard a tag counts here, not how loudly."""
        poses, camera, areas = self.sensors.poses, self.sensors.camera, []
        for target, hearers in cycle.heard.get("rssi", {}).items():
            places = poses.xy[[poses.index[node] for node in hearers]]
            around = Bounds(*places.min(axis=0).tolist(), *places.max(axis=0).tolist())
            margin = min(poses.site.radio.reach or math.inf, OUTSIDE + grid.size(around)[0] / 4)
            areas.append(SearchArea(target, True, grid.grown(around, margin, margin)))
        if camera and camera.name in rows:
            seen = rows[camera.name]
            followed = {
                cluster.target for cluster in cycle.request.clusters if not cluster.searching
            }
            for target, number in self._numbers.items():
                if target and target not in followed and (own := seen.targets == number).any():
                    areas.append(SearchArea(target, False, camera.region(seen.take(own))))
        return areas
