"""For a log of fixes alone: the collared animals are the targets."""

from collections.abc import Iterable, Iterator
from typing import Any

from tracking_core.collars.fixes import poses_in
from tracking_core.records import Estimate, Measurement, NodePose
from tracking_core.site import Site
from tracking_core.tracker import Output


class Wearers:
    """A `Tracker` that reports each fix as it stands, with the mean velocity since the last."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._fixes = 0

    def run(self, measurements: Iterable[Measurement]) -> Iterator[Output]:
        """One estimate for each fix."""
        last: dict[str, NodePose] = {}
        for pose in poses_in(self._site, measurements):
            before, last[pose.node] = last.get(pose.node), pose
            vx = vy = 0.0
            if before is not None:
                dt = pose.time - before.time
                vx, vy = (pose.x - before.x) / dt, (pose.y - before.y) / dt
            self._fixes += 1
            spread = pose.var_x, pose.var_y, pose.cov_xy
            yield Estimate(pose.time, pose.node, pose.x, pose.y, vx, vy, *spread, "tracking")

    def summary(self) -> dict[str, Any]:
        """Settings and counts of the run so far."""
        warning = "The log has no RSSI or ranges, so the tracks are the collars' own GPS fixes."
        return {"scheme": "fixes", "fixes": self._fixes, "warnings": [warning]}
