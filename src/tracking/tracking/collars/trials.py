"""One simulated run of one collar scheme, as `tracking bench collars` scores it."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from tracking_core.collars.consensus import Links
from tracking_core.collars.schemes import collar_tracker
from tracking_core.collars.smoother import Smoother
from tracking_core.radio.pathloss import PathLoss, fit_path_loss
from tracking_core.records import Estimate, Record, Truth
from tracking_core.scoring import offsets, score_track
from tracking_core.site import Site
from tracking_core.tracker import Tracker
from tracking_sim.herd import HerdSettings, Pasture, testbed

SMOOTH = "herd --smooth"


@dataclass(frozen=True)
class Trial:
    """A scheme on one tag in a herd or, with no `herd`, on the test-bed walk."""

    scheme: str
    seed: int
    herd: tuple[tuple[str, Any], ...] | None  # settings that differ from the defaults
    seconds: float = 0.0
    links: Links | None = None
    own_laws: bool = True  # on the walk: a law for each anchor, or one for all

    def run(self) -> dict[str, Any]:
        """The scorer's figures, the network's traffic, and every row's error in `errors` (m)."""
        site, records, laws = self._world()
        truths = [record for record in records if isinstance(record, Truth)]
        inputs = [record for record in records if not isinstance(record, Truth)]
        tracker: Tracker = Smoother(site, laws, lambda: inputs)
        if self.scheme != SMOOTH:
            tracker = collar_tracker(site, self.scheme, laws, self.links)
        rows = [o for o in tracker.run(inputs) if isinstance(o, Estimate) and o.status != "lost"]
        errors = np.zeros(0)
        if rows:
            track = np.array([(row.time, row.x, row.y) for row in rows])
            errors = np.hypot(*offsets(track, np.array([(t.time, t.x, t.y) for t in truths])).T)
            errors = errors[~np.isnan(errors)]
        figures = {**score_track(rows, truths), **tracker.summary().get("network", {})}
        if len(errors):
            figures["mean_square"] = float(np.mean(errors**2))
        return {**figures, "errors": errors}

    def _world(self) -> tuple[Site, list[Record], dict[str, PathLoss]]:
        if self.herd is not None:
            settings = HerdSettings(seed=self.seed, stale_start=True, **dict(self.herd))
            return *_simulated(settings, self.seconds), {}
        records, calibration = testbed.walk(self.seed)
        laws = {node: fit_path_loss(*pairs) for node, pairs in calibration.items()}
        if not self.own_laws:
            laws = dict.fromkeys(laws, fit_path_loss(*np.hstack(list(calibration.values()))))
        return testbed.SITE, records, laws


@lru_cache(maxsize=64)  # the schemes share their herds, which take as long to make as to track
def _simulated(settings: HerdSettings, seconds: float) -> tuple[Site, list[Record]]:
    pasture = Pasture(settings)
    return pasture.site, list(pasture.records(seconds))
