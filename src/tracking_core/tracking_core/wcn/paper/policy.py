"""The paper's ways of deciding which sensors are on (equations 12 to 15)."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tracking_core.estimation.matrices import inverse, to_triple
from tracking_core.records import Mode
from tracking_core.wcn.packets import ActionResp, Cluster
from tracking_core.wcn.paper import costs, selection
from tracking_core.wcn.paper.selection import Option, Options
from tracking_core.wcn.parts import Policy, combined

if TYPE_CHECKING:
    from tracking_core.wcn.settings import Settings

READING_MW = 5.0  # the paper's c1: reading a level costs little once a node is awake
# The trace may choose parallel views, or none. The paper gives no way back from that, so this
# many cameras look while the variance of the cameras' own estimate is above this many m^2.
RECOVERY_CAMERAS, RECOVERY_VARIANCE = 5, 0.2
METRICS = {
    "trace": (selection.trace, costs.TRACE_REWARD),
    "entropy": (selection.negentropy, costs.ENTROPY_REWARD),
}
SEARCHES = {"greedy": selection.greedy, "exhaustive": selection.exhaustive}


class AllThatSee(Policy):
    """Scheme 2: a camera is on whenever it sees the target."""

    self_triggered = True


class ByUtility(Policy):
    """Each sensor is on if its reward is worth its power."""

    announces = True
    reads = ("alpha", "metric", "search", "exchanges")
    independent = True  # a node's camera and radio are switched apart

    def choose(
        self, settings: "Settings", clusters: Sequence[Cluster], offers: ActionResp
    ) -> tuple[dict[str, Mode], int]:
        rows = defaultdict(list)
        for row, target in enumerate(offers.targets):
            rows[target].append(row)
        reward, each = METRICS[settings.metric]
        modes: dict[str, Mode] = {}
        work = 0
        for cluster in clusters:
            options = {
                offers.nodes[k]: self._options(offers, k, modes) for k in rows[cluster.target]
            }
            if cluster.searching:
                chosen = _look_widely(cluster, options)
            else:
                prior = to_triple(inverse(cluster.belief.covariance))
                chosen, weighed = SEARCHES[settings.search](prior, options, reward, settings.weight)
                work += each * weighed
                if cluster.variance > RECOVERY_VARIANCE:
                    chosen |= _best_cameras(options)
            for node in options:
                mode = chosen[node].mode if node in chosen else "alert"
                modes[node] = combined(modes.get(node), mode)
        return modes, work

    @classmethod
    def summary(cls, settings: "Settings", expected_error: float) -> dict[str, Any]:
        return {"alpha": settings.weight, "metric": settings.metric, "pairs": settings.pairs}

    def _options(self, offers: ActionResp, row: int, modes: dict[str, Mode]) -> list[Option]:
        """What a node could do, cheapest first. What runs for another cluster is free."""
        node = self.site.by_id[offers.nodes[row]]
        power, already = self.site.power_of(node.id), modes.get(node.id)
        waking = (power.radio - power.asleep) * (already in (None, "alert"))
        filming = power.camera * (already not in ("camera", "both"))
        arrives = offers.reception[row] ** 2  # equation 12: the request and the reply both must
        camera, radio = arrives * offers.camera[row], arrives * offers.radio[row]
        sees, hears = not np.isnan(camera[0]), not np.isnan(radio[0])
        options = []
        if hears and (self.independent or node.camera is None):
            options.append(Option("rssi", radio, waking))
        if sees and (self.independent or not hears):
            options.append(Option("camera", camera, waking + filming))
        if sees and hears:
            options.append(Option("both", camera + radio, waking + filming + READING_MW))
        return options


class JointlyByUtility(ByUtility):
    """Scheme 4: a node's camera and radio are on together, or not at all."""

    independent = False


def _best_cameras(options: Options) -> dict[str, Option]:
    """The cameras with the most information, whatever they cost."""
    fullest = {node: listed[-1] for node, listed in options.items() if listed}
    cameras = [node for node, option in fullest.items() if option.mode != "rssi"]
    cameras.sort(key=lambda node: -selection.trace(fullest[node].information))
    return {node: fullest[node] for node in cameras[:RECOVERY_CAMERAS]}


def _look_widely(cluster: Cluster, options: Options) -> dict[str, Option]:
    """A vague belief cannot rank sensors, so all are taken. A silent tag gets radios alone."""
    if cluster.tagged and not (cluster.heard or cluster.started):
        return {node: o for node, listed in options.items() for o in listed if o.mode == "rssi"}
    return {node: listed[-1] for node, listed in options.items() if listed}
