"""What the walls say about one camera's pose.

Nobody is seen inside a wall or behind one. And one who walks on and is seen no more has most
likely gone out of sight, as through a door. Neither claim says that people fill a room, which
they seldom do. This is all that there is for a camera that shares its view with no other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import expit

from tracking_core.estimation.matrices import determinant
from tracking_core.floor import walls
from tracking_core.floor.pinhole import CameraModel
from tracking_core.floor.raster import Floor
from tracking_core.records import Array, Indices, Mask
from tracking_core.survey.adjustment import Noise
from tracking_core.survey.footage import TUNING as FOOTAGE
from tracking_core.survey.footage import Trails
from tracking_core.survey.rig import Rig


@dataclass(frozen=True)
class Tuning:
    """Of the walls' evidence."""

    body: float = 0.25  # m from a wall, nearer than which nobody stands: half a pair of shoulders
    step: float = 0.1  # m, a cell's side
    reach: float = 35.0  # m around a camera that are mapped
    cell: float = 0.04  # rad, within which detections count as one
    most_seen: int = 250  # of those, which bounds the time
    impossible: float = 0.02  # the chance of a detection where nobody can be seen: a reflection
    look_ahead: float = 1.0  # s by which a walker's last course is carried on
    swerve: float = 0.35  # m, by which that misses
    walking: float = 0.5  # of the typical speed, above which one has a course
    vanishes: float = 0.15  # the chance that a walker is lost in plain view, as behind a shelf
    exit_cell: float = 0.1  # rad; one shelf or door loses people at one place ...
    same_exit: int = 2  # ... so only so many count there
    mounting: float = 0.9  # m from its guess, within which a camera may be across a wall
    wrong_side: float = 8.0  # nats against a place across a wall from all that it sees
    most_hidden: float = 0.15  # the share of its detections behind walls that a right plan leaves


TUNING = Tuning()
SHARPNESS = 1.7  # of a logistic curve that follows the normal distribution's


class Outline:
    """One camera of a `rig`, with its `trails`, near the pose that `offsets` (n, 7) give it."""

    def __init__(
        self,
        floor: Floor,
        rig: Rig,
        camera: int,
        offsets: Array,
        trails: Sequence[Trails],
        noise: Noise,
        speed: float,
    ) -> None:
        self._floor, self._rig, self._camera, self._offsets = floor, rig, camera, offsets
        linked = [each.previous >= 0 for each in trails]  # clutter is gone by the next frame
        bearings = np.concatenate([t.bearings[on] for t, on in zip(trails, linked, strict=True)])
        variances = np.concatenate([t.variances[on] for t, on in zip(trails, linked, strict=True)])
        kept = _first_in_cells(bearings, TUNING.cell, 1)
        kept = kept[:: len(kept) // TUNING.most_seen + 1]
        self.seen = bearings[kept]
        own = np.full(len(kept), camera)
        places, _ = rig.on_floor(offsets, own, self.seen)
        at = rig.project(offsets, own, places)
        area = np.abs(np.linalg.det(at.by_place)) + 1e-9
        self._blur = (determinant(noise.covariance(variances[kept], at)) / area**2) ** 0.25  # m
        self._exits = self._walkers_ends(trails, speed)
        self._eye = self._side(places)
        self._map()

    def log_likelihood(self, samples: Array) -> Array:
        """(s,), for `samples` (s, 7) of the camera's offsets."""
        eyes, places = self._places(samples, np.vstack([self.seen, *self._exits[:2]]))
        seen, last, earlier = np.split(places, len(self.seen) + np.array([0, 1]) * self.exits, 1)
        shown = expit(SHARPNESS * self._inside(seen) / self._blur)
        ahead = last + (last - earlier) * self._exits[2][:, None]
        hidden = expit(-SHARPNESS * self._inside(ahead) / TUNING.swerve)
        logs = np.log(TUNING.impossible + shown).sum(axis=1)
        logs += np.log(TUNING.vanishes + (1 - TUNING.vanishes) * hidden).sum(axis=1)
        return logs - TUNING.wrong_side * self.across_a_wall(eyes)

    @property
    def exits(self) -> int:
        """How many walkers were lost, or first seen, within the image."""
        return len(self._exits[2])

    def across_a_wall(self, eyes: Array) -> Mask:
        """(s,): whether each of `eyes` (s, 3) is cut off from the room that the camera sees."""
        return walls.crossings(eyes[:, :2], self._eye, self._floor.walls) > 0

    def hidden_share(self, offsets: Array) -> float:
        """Of the places where it saw someone, those that are well out of sight under `offsets`."""
        inside = self._inside(self._places(offsets[None], self.seen)[1])[0]
        return float(np.mean(inside < -TUNING.body - 2 * self._blur))

    def _places(self, samples: Array, bearings: Array) -> tuple[Array, Array]:
        """The eyes (s, 3), and where `bearings` (k, 2) meet the targets' plane (s, k, 2)."""
        eyes, axes, zoom = self._rig.poses(np.full(len(samples), self._camera), samples)
        rays = bearings @ axes[:, :2] + (zoom[:, None] * axes[:, 2])[:, None]
        lengths = (eyes[:, 2:] - self._rig.height) / np.maximum(-rays[..., 2], 1e-3)
        return eyes, eyes[:, None, :2] + lengths[..., None] * rays[..., :2]

    def _inside(self, places: Array) -> Array:
        """The metres by which each place is within sight; negative for one out of sight."""
        cells = np.clip((places - self._low) / TUNING.step + 0.5, 0, len(self._depths) - 1)
        return self._depths[cells[..., 0].astype(np.intp), cells[..., 1].astype(np.intp)]

    def _side(self, places: Array) -> Array:
        """A point by the camera, on that side of the nearest walls from which it sees `places`."""
        eye = np.array(self._rig.mount(self._camera, self._offsets[self._camera]).position[:2])
        shifts = (np.indices((9, 9)).reshape(2, -1).T - 4) * TUNING.mounting / 4
        clear = [np.mean(walls.crossings(eye + s, places, self._floor.walls) == 0) for s in shifts]
        cramped = self._floor.clearance(*(eye + shifts).T) < TUNING.step
        merits = np.array(clear) - 0.2 * np.hypot(*shifts.T) / TUNING.mounting - cramped
        return eye + shifts[int(merits.argmax())]

    def _map(self) -> None:
        count = round(2 * TUNING.reach / TUNING.step)
        self._low = self._eye - TUNING.reach
        points = np.indices((count, count)).reshape(2, -1).T * TUNING.step + self._low
        sight = self._floor.clearance(*points.T) > TUNING.body
        sight[sight] = ~walls.crossings_from(
            self._eye, np.vstack([points[sight], self._eye]), self._floor.walls, TUNING.step
        )[:-1].astype(bool)
        sight = sight.reshape(count, count)
        depths = ndimage.distance_transform_edt(sight) - ndimage.distance_transform_edt(~sight)
        self._depths = (depths - np.sign(depths) / 2) * TUNING.step

    def _walkers_ends(self, trails: Sequence[Trails], speed: float) -> tuple[Array, Array, Array]:
        """The last bearings of walkers, those a while before, and the factor that carries them on.

        One who comes into view is such a walker too, with time reversed.
        """
        found = []
        for each in (each for each in trails if len(each.times)):
            margin = np.minimum(each.times - each.times[0], each.times[-1] - each.times)
            for onward, back in ((each.following, each.previous), (each.previous, each.following)):
                for end in np.flatnonzero((onward < 0) & (margin > FOOTAGE.longest_gap)).tolist():
                    row, span = end, 0.0
                    while back[row] >= 0 and span < 0.9 * TUNING.look_ahead:
                        row = back[row]
                        span = abs(each.times[end] - each.times[row])
                    if span >= 0.9 * TUNING.look_ahead:
                        found.append((*each.bearings[end], *each.bearings[row], span))
        table = np.array(found).reshape(-1, 5)
        last, earlier, factors = table[:, :2], table[:, 2:4], TUNING.look_ahead / table[:, 4]
        own = self._offsets[self._camera]
        here, before = (self._places(own[None], each)[1][0] for each in (last, earlier))
        moves = (here - before) * factors[:, None]
        paces = np.linalg.norm(moves, axis=1) / TUNING.look_ahead / speed
        model = CameraModel(*self._rig.mount(self._camera, own), self._rig.height)
        kept = (paces > TUNING.walking) & (paces < 1 / TUNING.walking) & model.sees(here + moves)
        rows = np.flatnonzero(kept)[_first_in_cells(last[kept], TUNING.exit_cell, TUNING.same_exit)]
        return last[rows], earlier[rows], factors[rows]


def _first_in_cells(bearings: Array, cell: float, most: int) -> Indices:
    """The rows of the first few `bearings` (k, 2) in each cell of a grid."""
    cells = np.unique(bearings // cell, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(cells, kind="stable")
    return order[np.arange(len(order)) - np.searchsorted(cells[order], cells[order]) < most]
