"""One cluster's filter: it searches, tracks, goes stale, is lost, and searches again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import TYPE_CHECKING

import numpy as np

from tracking_core.estimation import grid, information
from tracking_core.estimation.gaussian import State
from tracking_core.estimation.lifecycle import LifeCycle
from tracking_core.estimation.matrices import from_triple, trace
from tracking_core.estimation.motion import Motion
from tracking_core.site import Bounds, Site
from tracking_core.wcn.packets import Cluster, Contributions, Label, Likelihoods, SearchArea
from tracking_core.wcn.parts import Step
from tracking_core.wcn.timeouts import Timeouts

if TYPE_CHECKING:
    from tracking_core.wcn.settings import Settings


@dataclass(frozen=True)
class Tuning:
    """What the paper leaves open: the start, and the recovery."""

    vague: float = 1.0  # m^2 along an axis, over which a camera's projection bends too much
    unseen: float = 0.4  # m^2 in the cameras' own filter, at which every camera must look
    enough: int = 4  # sensors to start from at once: three fix a place, and one checks it
    misfit_gain: float = 0.4  # of the running median NIS: two or three cycles
    misfit: float = 2.5  # that median, against 0.45 for a sound track, at which the belief widens
    widening: float = 2.5  # times the covariance, each cycle until the sensors agree again
    # NIS per degree of freedom: three sds, within which a sensor confirms a track
    fits: float = 9.0


TUNING = Tuning()


class ClusterFilter:
    """The head's state for one target. To train lines, a second filter takes only cameras."""

    def __init__(self, target: str, site: Site, time: float, settings: "Settings") -> None:
        self.target, self._site = target, site
        self._cameras, self._auxiliary = settings.cameras, settings.trains_lines
        self._unseen = TUNING.unseen if settings.selects else math.inf
        self._motion, self._timeouts = Motion(site.target.speed), Timeouts.of(site)
        self._sign = time  # of the last sign of life
        self._tagged = self._heard = False
        self._area = Bounds(0.0, 0.0, 1.0, 1.0)
        self._restart()

    def _restart(self) -> None:
        self._state: State | None = None
        self._predicted: State | None = None
        self._cameras_only: State | None = None
        self._life: LifeCycle | None = None
        self._waited, self._misfit = False, 0.5

    def abandoned(self, time: float) -> bool:
        """Whether the search has gone on long enough."""
        return self._state is None and time - self._sign > self._timeouts.search(self._tagged)

    def notice(self, time: float, areas: Sequence[SearchArea]) -> None:
        """Take where the motes heard or saw the target in this cycle."""
        heard = [each.area for each in areas if each.heard]
        seen = [each.area for each in areas if not each.heard]
        self._heard = bool(heard)
        self._tagged |= self._heard
        if areas:
            self._sign = time
            if self._state is None:
                area = grid.overlap([*seen, grid.hull(heard)] if heard else seen)
                self._area = grid.clip(area, self._site.bounds)

    def cluster(self, time: float) -> Cluster:
        """What to tell the members about the cycle at `time`."""
        # RSSI's errors repeat, so a filter that takes them never doubts.
        own = self._cameras_only if self._auxiliary else self._state
        variance = 0.0 if own is None else float(trace(own.position_covariance))
        belief, area, searching = grid.uniform(self._area), self._area, True
        if self._state is not None:
            if self._predicted is None or self._predicted.time != time:
                self._predicted = self._state.predict(time, self._motion)  # equation 6
            belief = self._predicted.belief()
            vague = max(belief.var_x, belief.var_y) > TUNING.vague or variance > self._unseen
            searching = self._cameras and vague
            area = grid.around(belief, self._site.bounds) if searching else None  # type: ignore[assignment]
        started = self._state is not None
        return Cluster(
            self.target, belief, started, searching, self._tagged, self._heard, variance, area
        )

    def update(
        self, time: float, asked: Cluster, parts: list[Contributions], grids: list[Likelihoods]
    ) -> Step | None:
        """Close a cycle with the members' answers to `asked`. Call `notice` first."""
        seen = [part for part in parts if part.sensor == "detections"]
        by_camera = bool(seen) or any(each.sensor == "detections" for each in grids)
        state, life = self._predicted, self._life
        if state is None or life is None:
            state = self._start(time, asked, grids)
            if state is None:
                return None
            life = self._life = LifeCycle(time, self._timeouts.stale, self._timeouts.lost)
            self._sign = time
        else:
            measured = bool(parts)
            if asked.grid is None:
                state = _fused(state, parts)
            else:
                state, measured = self._on_grid(asked, asked.grid, state, grids)
            if measured:
                life.measured(time)
                self._sign = time
        self._state, self._predicted = self._confined(state), None
        if self._auxiliary:
            views = [each.nis for each in grids if each.sensor == "detections"]
            found = bool(views) and median(np.concatenate(views).tolist()) < TUNING.fits
            self._follow_cameras(self._state, seen, found)
        step = Step(self.target, self._state, life.status(time), by_camera)
        if step.status == "lost":
            self._area = grid.around(self._state.belief(), self._site.bounds)
            self._restart()
        return step

    def labels(self, step: Step) -> list[Label]:
        """After an update: the cameras' own position, if they have just seen the target."""
        if not (step.anchored and self._cameras_only):
            return []
        return [Label(step.state.time, self.target, self._cameras_only.belief(), True)]

    def _start(self, time: float, asked: Cluster, grids: list[Likelihoods]) -> State | None:
        sensors = sum(len(each.nodes) for each in grids)
        # A first packet wakes few motes; those that woke since are worth one cycle's wait.
        hasty = sensors < TUNING.enough and self._heard and not self._waited
        self._waited |= sensors > 0
        if hasty or not sensors or asked.grid is None:
            return None
        density = np.concatenate([each.values for each in grids]).sum(axis=0)
        return State.at_rest(time, *grid.moments(asked.grid, density), self._motion)

    def _on_grid(
        self, asked: Cluster, area: Bounds, state: State, grids: list[Likelihoods]
    ) -> tuple[State, bool]:
        """The update by likelihoods, and whether any measurement fitted."""
        if not grids:
            return state, False
        density = np.concatenate([each.values for each in grids]).sum(axis=0)
        state = state.condition(*grid.moments(area, grid.log_prior(area, asked.belief) + density))
        seen, heard = (
            [nis for each in grids if each.sensor == kind for nis in each.nis[np.array(each.named)]]
            for kind in ("detections", "rssi")
        )
        if votes := seen if len(seen) >= 2 or len(heard) < 3 else heard:
            self._misfit += TUNING.misfit_gain * (min(median(votes), 10.0) - self._misfit)
            if self._misfit > TUNING.misfit:
                state = state._replace(covariance=state.covariance * TUNING.widening)
        return state, any((each.nis < TUNING.fits).any() for each in grids)

    def _follow_cameras(self, main: State, seen: list[Contributions], restart: bool) -> None:
        if restart or self._cameras_only is None:
            self._cameras_only = main if restart or seen else None
        else:
            self._cameras_only = _fused(self._cameras_only.predict(main.time, self._motion), seen)

    def _confined(self, state: State) -> State:
        bounds = self._site.bounds
        if bounds is None:
            return state
        inside = np.clip(state.position, bounds[:2], bounds[2:])
        velocity = state.mean[2:] * (inside == state.position)
        return state._replace(mean=np.concatenate([inside, velocity]))


def _fused(prior: State, parts: list[Contributions]) -> State:
    """Equation 5."""
    if not parts:
        return prior
    matrix = from_triple(sum(part.matrices.sum(axis=0) for part in parts))
    vector = np.sum([part.vectors.sum(axis=0) for part in parts], axis=0)
    return information.update(prior, information.Information(matrix, vector))
