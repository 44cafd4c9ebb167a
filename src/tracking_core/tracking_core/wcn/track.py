"""One cluster's filter: it searches, tracks, goes stale, is lost, and searches again."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from tracking_core.records import Estimate, Status
from tracking_core.site import Site
from tracking_core.wcn import lattice as grid
from tracking_core.wcn.filter import State, smooth, total
from tracking_core.wcn.guard import Guard
from tracking_core.wcn.honesty import SharedError
from tracking_core.wcn.likelihoods import repeats
from tracking_core.wcn.packets import (
    Cluster,
    Contribution,
    Information,
    Lattice,
    Lesson,
    Likelihood,
    Presence,
)
from tracking_core.wcn.settings import Settings
from tracking_core.wcn.symmetric import ZERO, Symmetric, added, scaled

VAGUE = 1.0  # m^2 along an axis, beyond which a camera cannot be linearised or chosen
UNSUPERVISED = 0.45  # m^2 over both axes in the camera-only filter, at which cameras are called in
ENOUGH = 4  # sensors, to start a track with at once
STALE_CYCLES = 2  # without a measurement
LOST_CYCLES, LOST_DISTANCE = 10, 2.5  # both must pass: cycles, and metres at the typical speed
LISTEN_ON = 12  # times as long as it takes to lose a tag, for which radios keep listening
LESSON_LAG = 2  # cycles of hindsight in the positions that teach the radio maps
DOUBT_GAIN, DOUBT = 0.4, 2.5  # the running median surprise, and where it widens the belief
MAP_SHARE = 0.25  # of its teachers' variance stays in a map; the rest averages out over visits


class Step(NamedTuple):
    """A filtered state, with what its covariance lacks."""

    target: str
    state: State
    extra: Symmetric
    status: Status
    by_camera: bool
    heard: bool

    def estimate(self) -> Estimate:
        """The row of the track."""
        x, y, vx, vy, xx, yy, xy = self.state.belief()
        dxx, dxy, dyy = self.extra
        time, status = self.state.time, self.status
        return Estimate(time, self.target, x, y, vx, vy, xx + dxx, yy + dyy, xy + dxy, status)


class Track:
    """The head's state for one target."""

    def __init__(self, target: str, site: Site, settings: Settings, time: float) -> None:
        self.target, self._site, self._settings = target, site, settings
        self._speed, self._cycle = site.target.speed, site.cycle or 1.0
        self._patience = max(LOST_CYCLES * self._cycle, LOST_DISTANCE / self._speed)  # s
        self._sign = time  # of the last sign of life
        self._tagged = self._heard = False
        self._area = Lattice(0.0, 0.0, 1.0, 1.0)
        self._restart()

    def _restart(self) -> None:
        self._state: State | None = None
        self._predicted: State | None = None
        self._cameras_only: State | None = None  # the paper's auxiliary filter
        self._guard: Guard | None = None
        self._shared, self._waited = SharedError(), False
        self._recent: deque[Step] = deque(maxlen=LESSON_LAG + 1)
        self._measured, self._stated, self._doubt, self._map_error = -math.inf, 0.0, 0.5, 0.0

    def abandoned(self, time: float) -> bool:
        """Whether the search has gone on long enough. Listening is cheap, and looking is not."""
        limit = LISTEN_ON * self._patience if self._tagged else STALE_CYCLES * self._cycle
        return self._state is None and time - self._sign > limit

    def notice(self, time: float, presences: Sequence[Presence]) -> None:
        """Take where the motes heard or saw the target in this cycle."""
        heard = [p.area for p in presences if p.heard]
        seen = [p.area for p in presences if not p.heard]
        self._heard = bool(heard)
        self._tagged |= self._heard
        if presences:
            self._sign = time
            if self._state is None:
                area = grid.overlap([*seen, grid.hull(heard)] if heard else seen)
                self._area = grid.clip(area, self._site.bounds)

    def cluster(self, time: float) -> Cluster:
        """What to tell the members about the cycle at `time`."""
        if self._state is None:
            belief = grid.uniform(self._area)
            flags = False, True, self._tagged, self._heard
            return Cluster(self.target, belief, *flags, 0.0, self._area)
        if self._predicted is None or self._predicted.time != time:
            self._predicted = self._state.predict(time, self._speed)
        belief = self._predicted.belief()
        vague = self._settings.cameras and max(belief.var_x, belief.var_y) > VAGUE
        lattice = guard = None
        if vague or self._settings.adaptive:
            lattice = grid.around(belief, self._site.bounds)
            guard = self._guard.lattice(time, belief) if self._guard else None
        if self._cameras_only is not None:  # RSSI's errors repeat, so the main filter never doubts
            vague |= bool(self._cameras_only.covariance[:2, :2].trace() > UNSUPERVISED)
        flags = True, vague, self._tagged, self._heard
        return Cluster(self.target, belief, *flags, self._stated, lattice, guard)

    def update(
        self, time: float, asked: Cluster, parts: list[Contribution], grids: list[Likelihood]
    ) -> Step | None:
        """Close a cycle with the members' answers to `asked`. Call `notice` first."""
        if not self._heard:  # silence says nothing while the tag does not send
            grids = [g for g in grids if g.sensor != "silence"]
        cameras = [part.camera for part in parts if part.camera]
        by_camera = bool(cameras) or any(g.sensor in ("camera", "crowd") for g in grids)
        previous, state = self._state, self._predicted
        if previous is None or state is None:
            sensors = sum(g.sensor != "silence" for g in grids)
            # A first packet wakes few motes; those that woke since are worth one cycle's wait.
            hasty = sensors < ENOUGH and self._heard and not self._waited
            self._waited |= sensors > 0
            if hasty or not sensors:
                return None
            assert asked.lattice is not None
            moments = grid.moments(asked.lattice, np.sum([g.values for g in grids], 0))
            state, measured = State.at_rest(time, *moments, self._speed), True
        elif asked.lattice is None:
            shares = cameras + [part.radio for part in parts if part.radio]
            state, measured = state.inform(total(shares)) if shares else state, bool(shares)
        else:
            state, measured = self._fuse(asked, state, grids, time - previous.time)
        if measured:
            self._measured = self._sign = time
        self._state, self._predicted = self._confined(state), None
        if self._settings.trains_lines:
            self._follow_cameras(cameras, by_camera and asked.lattice is not None)
        idle = time - self._measured
        status: Status = "tracking" if idle <= (STALE_CYCLES + 0.01) * self._cycle else "stale"
        step = Step(self.target, self._state, self._extra(), status, by_camera, self._heard)
        if idle > self._patience:
            self._area = grid.around(self._state.belief(), self._site.bounds)
            self._restart()
            return step._replace(status="lost")
        self._recent.append(step)
        return step

    def lesson(self) -> Lesson | None:
        """After an update: a position that is good enough to train RSSI models on."""
        if not self._recent:
            return None
        last = self._recent[-1]
        if self._settings.trains_lines and last.by_camera and self._cameras_only:
            return Lesson(last.state.time, self.target, self._cameras_only.belief(), True)
        if (
            not self._settings.adaptive
            or len(self._recent) <= LESSON_LAG
            or not self._recent[0].heard
        ):
            return None
        states = smooth([step.state for step in self._recent], self._speed)
        row = self._recent[0]._replace(state=states[0]).estimate()
        if self._guard and self._guard.uneasy:
            return None
        belief = states[0].belief()._replace(var_x=row.var_x, var_y=row.var_y, cov_xy=row.cov_xy)
        return Lesson(row.time, self.target, belief, self._recent[0].by_camera)

    def _fuse(
        self, asked: Cluster, prior: State, grids: list[Likelihood], dt: float
    ) -> tuple[State, bool]:
        """The update on the lattice, and whether any measurement fitted."""
        assert asked.lattice is not None
        state = prior
        if grids:
            density = grid.log_prior(asked.lattice, asked.belief) + sum(g.values for g in grids)
            state = prior.condition(*grid.moments(asked.lattice, density))
        if self._settings.adaptive:
            shared = added(g.shared for g in grids)
            tempered = added(g.shared for g in grids if g.sensor == "radio")
            allowed = scaled(tempered, repeats(self._site) - 1)
            self._shared.update(dt, self._speed, prior, state, shared, allowed)
            inherited = [g.map_error for g in grids if g.sensor == "radio"]
            if inherited:
                self._map_error = sum(inherited) / len(inherited)
            state = self._identify(asked, state, grids)
        named = [g.surprise for g in grids if g.sensor == "camera"]
        radios = [g.surprise for g in grids if g.sensor == "radio"]
        votes = named if len(named) >= 2 or len(radios) < 3 else radios
        if votes:
            self._doubt += DOUBT_GAIN * (min(median(votes), 10.0) - self._doubt)
            if self._doubt > DOUBT:  # most sensors disagree with the track, so the track is wrong
                state = state._replace(covariance=state.covariance * 2.5)
        fitted = any(g.surprise < 9 for g in grids if g.sensor != "silence")
        return state, fitted

    def _identify(self, asked: Cluster, state: State, grids: list[Likelihood]) -> State:
        """Among bystanders, leave the person followed if the radio prefers another place."""
        if self._guard is None:
            if self._tagged and any(g.sensor == "crowd" for g in grids):
                self._guard = Guard(state, self._site)
            return state
        return self._guard.check(asked, state, [g.guard for g in grids if g.guard is not None])

    def _follow_cameras(self, cameras: list[Information], restart: bool) -> None:
        assert self._state is not None
        if restart or self._cameras_only is None:
            self._cameras_only = self._state if restart or cameras else None
            return
        predicted = self._cameras_only.predict(self._state.time, self._speed)
        self._cameras_only = predicted.inform(total(cameras)) if cameras else predicted

    def _confined(self, state: State) -> State:
        if self._site.bounds is None:
            return state
        x0, y0, x1, y1 = self._site.bounds
        x, y, vx, vy = state.mean.tolist()
        if not (x0 <= x <= x1 and y0 <= y <= y1):
            vx, vy = vx * (x0 <= x <= x1), vy * (y0 <= y <= y1)
            state = state._replace(mean=state.mean.copy())
            state.mean[:] = min(max(x, x0), x1), min(max(y, y0), y1), vx, vy
        return state

    def _extra(self) -> Symmetric:
        if not self._settings.adaptive or self._state is None:
            return ZERO
        xx, xy, yy = self._shared.position()
        xx, yy = xx + MAP_SHARE * self._map_error, yy + MAP_SHARE * self._map_error
        self._stated = float(self._state.covariance[:2, :2].trace()) + xx + yy
        return xx, xy, yy
