"""What the cameras that cannot name their detections add to a cycle."""

import itertools
from dataclasses import dataclass

import numpy as np

from tracking_core.estimation.gaussian import State
from tracking_core.estimation.particles import Particles
from tracking_core.records import Array, Indices, Status
from tracking_core.sensors.camera import CameraSensor
from tracking_core.sensors.observations import Rows
from tracking_core.wcn.adaptive import people
from tracking_core.wcn.adaptive.naming import Naming
from tracking_core.wcn.adaptive.people import People
from tracking_core.wcn.adaptive.reports import Reports
from tracking_core.wcn.parts import Step


@dataclass(frozen=True)
class Tuning:
    """Of empty views, and of the rows of people."""

    unseen: float = 0.2  # the chance that a look misses one in view; one who hides does so for long
    named: float = 0.5  # the chance of wearing a tag, above which a person goes under its id
    margin: float = 2.0  # m beyond the bounds, at which a person has left and not just cut a corner
    slip_share: float = 0.5  # of a camera's error on the floor that repeats from frame to frame


TUNING = Tuning()


class Sight:
    """Cameras that look down make tracks of people. With `everyone`, all cameras do.

    A level camera fixes no place by itself, and is mostly off, so it could keep no track.
    """

    def __init__(self, camera: CameraSensor, naming: Naming, everyone: bool) -> None:
        self.camera, self.naming, self._everyone = camera, naming, everyone
        self.people = People(camera)
        self.frames: list[Rows] = []  # of the other cameras, in this cycle
        self._watching = np.zeros(0, np.intp)  # the cameras that would have shown a person
        self._working = np.zeros(len(camera.poses.ids), bool)  # has detected someone
        self._reported: dict[int, Step] = {}
        self._names = itertools.count(1)

    def lacking(self, persons: np.ndarray) -> Array:
        """The m^2 per axis that the covariances of rows of `People.table` lack."""
        return TUNING.slip_share * self.camera.slip_variance + persons["lasting"]

    def update(self, time: float, reports: Reports) -> None:
        """Take a cycle's unnamed detections."""
        camera, filming = self.camera, np.flatnonzero(reports.filming)
        filming = filming[[node in camera.views for node in filming.tolist()]]
        none = np.zeros(0, np.intp)
        rows = reports.unnamed.get(camera.name) or Rows.expected(none, none, camera.size)
        named = reports.links.get(camera.name, rows)
        detecting = np.union1d(rows.nodes, named.nodes)
        self._working[detecting] = True
        camera.health.detected(detecting)
        detected = rows if named is rows else rows.joined(named.take(named.counts > 0))
        camera.agreement.look(time, detected)
        tracking = camera.overhead(filming) | self._everyone
        self._watching = filming[tracking & self._working[filming]]
        theirs = np.isin(rows.nodes, self._watching)
        self.frames = [rows.take(rows.nodes == node) for node in np.unique(rows.nodes[~theirs])]
        if theirs.any() or len(self.people.table):
            self.people.update(time, rows.take(theirs), self._watching)

    def log_unseen(self, time: float, particles: Particles, dt: Array) -> Array | float:
        """(t, n): the log-likelihood that a target at each particle is none of those detected."""
        if not len(self._watching):
            return 0.0
        x, y = (axis.reshape(1, -1) for axis in particles.positions.swapaxes(0, 1))
        rates = self.camera.health.detection_rate(time, self._watching)[:, None]
        shown = (rates * self.camera.in_view(self._watching, x, y)).max(axis=0)
        looks = np.minimum(dt / self.people.period, 1.0)[:, None]
        return looks * np.log1p(-(1 - TUNING.unseen) * shown.reshape(particles.weights.shape))

    def note_views(self, time: float, filming: Indices, samples: Particles, seen: Indices) -> None:
        """Record which of the cameras that were on had a tag in view, and `seen` anyone."""
        filming = filming[[node in self.camera.views for node in filming.tolist()]]
        if len(filming) and len(samples.states):
            x, y = (axis.reshape(1, -1) for axis in samples.positions.swapaxes(0, 1))
            in_view = self.camera.in_view(filming, x, y).reshape(
                len(filming), *samples.weights.shape
            )
            looking = filming[(in_view.mean(axis=2) > 0.8).any(axis=1)]
            self.camera.health.looked(time, looking, np.isin(looking, seen))

    def steps(self, time: float) -> list[Step]:
        """The rows of the persons who wear no tag. One who is named, or has left, is `lost`."""
        if not self._everyone:
            return []
        chances = self.naming.probabilities().sum(axis=0)
        named = self.naming.persons["number"][chances > TUNING.named]
        table = self.people.table
        steps = {}
        shown = self.people.confirmed & ~np.isin(table["number"], named)
        places = table["mean"][:, :2]
        if (bounds := self.camera.site.bounds) is not None:
            beyond = places - np.clip(places, bounds[:2], bounds[2:])
            shown &= np.hypot(*beyond.T) < TUNING.margin
        for person in table[shown]:
            number, unseen = int(person["number"]), time - person["seen"]
            if unseen > 0 and number not in self._reported:
                continue
            status: Status = "tracking" if unseen <= people.TUNING.coast else "stale"
            state = State(time, person["mean"].copy(), person["covariance"].copy())
            last = self._reported.get(number)
            name = last.target if last else f"person-{next(self._names)}"
            steps[number] = Step(name, state, status, True, self.lacking(person) * np.eye(2))
        ended = [
            step._replace(state=step.state.predict(time, self.people.motion), status="lost")
            for number, step in self._reported.items()
            if number not in steps
        ]
        self._reported = steps
        return [*steps.values(), *ended]
