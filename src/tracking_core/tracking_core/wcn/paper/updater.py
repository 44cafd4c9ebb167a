"""The head's half of the distributed information filter: a filter for each cluster."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from tracking_core.estimation.grid import POINTS
from tracking_core.site import Site
from tracking_core.wcn.packets import Cluster, Contributions, Likelihoods, UpdateReq, UpdateResp
from tracking_core.wcn.paper import costs
from tracking_core.wcn.paper.cluster import ClusterFilter
from tracking_core.wcn.paper.responder import InformationResponder
from tracking_core.wcn.parts import Step, Updater

if TYPE_CHECKING:
    from tracking_core.wcn.settings import Settings


class InformationUpdater(Updater):
    """Sums what the members send. It knows nothing of their sensors."""

    responder = InformationResponder

    def __init__(self, site: Site, settings: "Settings") -> None:
        super().__init__(site, settings)
        self._filters: dict[str, ClusterFilter] = {}
        self._answers = 0  # motes that sent a part in this cycle

    @property
    def idle(self) -> bool:
        return not self._filters

    def clusters(self, time: float) -> list[Cluster]:
        return [each.cluster(time) for each in self._filters.values()]

    def update(
        self, request: UpdateReq, replies: Sequence[UpdateResp]
    ) -> tuple[list[Step], list[Any]]:
        time, settings = request.time, self.settings
        answers = [reply.information for reply in replies if reply.information]
        areas = [area for answer in answers for area in answer.areas]
        self.dropped["outlier"] += sum(answer.gated for answer in answers)
        for area in areas:
            if area.target not in self._filters:
                self._filters[area.target] = ClusterFilter(area.target, self.site, time, settings)
        asked = {cluster.target: cluster for cluster in request.clusters}
        steps, labels, self._answers = [], [], 0
        for target, cluster in list(self._filters.items()):
            cluster.notice(time, [area for area in areas if area.target == target])
            parts = [p for answer in answers for p in answer.contributions if p.target == target]
            grids = [g for answer in answers for g in answer.likelihoods if g.target == target]
            step = cluster.update(time, asked[target], parts, grids) if target in asked else None
            if step is not None:
                steps.append(step)
                labels += cluster.labels(step)
                self._count(parts, grids)
            if cluster.abandoned(time):
                del self._filters[target]
        return steps, labels

    def polls(self, offers: int, clusters: int) -> int:
        if self.settings.exchanges == 1:  # only a mote with no update sends its offer alone
            return max(offers - self._answers, 0)
        return offers + clusters

    def _count(self, parts: list[Contributions], grids: list[Likelihoods]) -> None:
        tables: list[Contributions | Likelihoods] = [*parts, *grids]
        rows = 0
        for each in tables:
            self.counts[each.sensor] += len(each.nodes)
            rows += len(each.nodes) * (2 if each.sensor == "detections" else 1)
        answers = len({node for each in tables for node in each.nodes})
        self._answers += answers
        self.counts["packets"] += 1 + answers
        if grids:
            work = costs.INFORMATION_CYCLE + costs.grid_update(POINTS)
        elif self.settings.selects:
            work = costs.INFORMATION_CYCLE * (1 + self.settings.trains_lines)
        else:  # the paper counts its Schemes 1 and 2 as central filters
            work = costs.PREDICTION + costs.central_update(rows)
        self.counts["multiplications"] += work
