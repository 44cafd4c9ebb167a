"""Bumped cameras, as passers-by show them who carry no name and no tag.

A tracker makes two persons of one whom two cameras put far apart, so its residuals hide a bump.
These tests therefore take the detections as they come. A camera is off if it keeps seeing people at
one angle from where other cameras put them, or if it keeps seeing them behind walls.
"""

import math
from collections import defaultdict, deque
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tracking_core.records import Array, Indices, Mask
from tracking_core.sensors.observations import Rows

if TYPE_CHECKING:
    from tracking_core.sensors.camera import CameraSensor


@dataclass(frozen=True)
class Tuning:
    """Of the tests."""

    period: float = 0.45  # s between looks: about a stride
    together: float = 0.2  # s within which two frames show one moment
    steepest: float = 0.12  # the sine of a ray's dip, below which its place is no evidence
    stride: float = 0.5  # m from every remembered place, for a new one to count
    memory: int = 20  # places for each camera
    forget: float = 120.0  # s after which one is too old to speak for the camera as it is now
    fewest: int = 8  # places that must show one offset: a walk across the view
    angle: float = 0.03  # rad by which two sound views may differ ...
    slack: float = 0.2  # ... and metres, beside what their poses leave open
    likeness: float = 0.3  # of an offset, by which a turn's effect differs across the image
    sweep: float = 0.2  # rad of the image across which the offset must hold
    widest: float = 0.7  # rad; a detection that is farther off is taken for someone else
    behind: float = 0.15  # m beyond a wall, and this ...
    depth_error: float = 0.12  # ... share of the distance, at which a place is surely out of sight
    fewest_behind: int = 4  # of the remembered places; a sound camera shows one at most


TUNING = Tuning()


class _Sighting(NamedTuple):
    """One whom another camera put in this one's view."""

    time: float
    place: complex
    witness: int
    expected: complex  # rad, right + i down: where this camera should have seen them
    offsets: np.ndarray  # from there to each of its detections that no other camera explains
    agrees: bool


class _Offset(NamedTuple):
    """The angle that the most of a camera's sightings share."""

    angle: float  # rad
    scatter: float  # the share of it by which they differ
    witnesses: set[int]


class CameraAgreement:
    """The recent evidence on each of the cameras of a `sensor`."""

    def __init__(self, sensor: "CameraSensor") -> None:
        self._sensor, self._looked, self._turn = sensor, -math.inf, 0
        self.discount = np.zeros(len(sensor.poses.ids))  # px^2 to add to each camera's variance
        self._sightings: dict[int, deque[_Sighting]] = defaultdict(_memory)
        self._own: dict[int, deque[tuple[float, complex, bool]]] = defaultdict(_memory)
        self._last: dict[int, np.ndarray] = {}  # each camera's places at the look before
        self._offsets: dict[int, _Offset] = {}
        self._through_walls: set[int] = set()

    def look(self, time: float, rows: Rows) -> None:
        """Take one cycle's detections."""
        sensor = self._sensor
        if time - self._looked < TUNING.period or not sensor.overhead(rows.nodes).any():
            return
        self._looked = time
        rays = sensor.rays(rows)
        lands = np.flatnonzero(sensor.overhead(rows.nodes) & (-rays[:, 2] > TUNING.steepest))
        nodes = rows.nodes[lands]
        lengths = sensor.poses.rise[nodes] / -rays[lands, 2]
        places = sensor.poses.xy[nodes] + lengths[:, None] * rays[lands, :2]
        cameras, first = np.unique(rows.nodes, return_index=True)
        witnessed = sensor.in_view(cameras, places[None, :, 0], places[None, :, 1])
        witnessed &= np.abs(rows.ages[first, None] - rows.ages[lands]) < TUNING.together
        for node, shown in zip(cameras.tolist(), witnessed, strict=True):
            others = shown & (nodes != node)
            if others.any():
                self._compare(time, node, rays[rows.nodes == node], places[others], nodes[others])
            if sensor.site.walls:
                self._hold_against_walls(time, node, places[nodes == node])
        self.discount[:] = 0.0
        for node, offset in self._bumped().items():
            self.discount[node] = (offset.angle * sensor.views[node].camera.fx) ** 2

    def faults(self) -> dict[str, str]:
        """Sensor -> what is wrong with it now."""
        ids, bumped = self._sensor.poses.ids, self._bumped()
        found = {
            f"{ids[node]} camera": "sees people behind walls, as if bumped; run `tracking survey`"
            for node in self._through_walls
        }
        for node, offset in bumped.items():
            others = ", ".join(ids[other] for other in sorted(offset.witnesses))
            found[f"{ids[node]} camera"] = (
                f"{math.degrees(offset.angle):.0f} degrees off against {others}, as if bumped; "
                "discounted"
            )
        return found

    def _bumped(self) -> dict[int, _Offset]:
        """A bumped camera makes its witnesses seem off too, but less steadily than itself."""
        bumped: dict[int, _Offset] = {}
        for node, offset in sorted(
            self._offsets.items(),
            key=lambda item: (
                item[0] not in self._through_walls,
                -len(item[1].witnesses),
                item[1].scatter,
            ),
        ):
            if not offset.witnesses <= bumped.keys() | (self._through_walls - {node}):
                bumped[node] = offset
        return bumped

    def _compare(self, time: float, node: int, rays: Array, places: Array, others: Indices) -> None:
        sensor, recent = self._sensor, self._sightings[node]
        view = sensor.views[node]
        sights = np.column_stack([places, np.full(len(places), view.height)]) - view.position
        expected = _angles(sights @ view.rotation.T)
        offsets = _angles(rays @ view.rotation.T) - expected[:, None]
        doubt = np.sqrt(sensor.lasting_variance(others) + sensor.lasting_variance(np.array([node])))
        allowed = TUNING.angle + (TUNING.slack + 2 * doubt) / np.linalg.norm(sights, axis=1)
        near = np.abs(offsets) < allowed[:, None]
        agrees, unexplained = near.any(axis=1), ~near.any(axis=0)
        _forget(recent, time)
        # One a look, and each in turn: a crowd that a detector misses for a moment is one event.
        self._turn += 1
        for row in np.roll(np.arange(len(places)), self._turn).tolist():
            place, witness = complex(*places[row]), int(others[row])
            known = (s for s in recent if s.agrees == agrees[row] and s.witness == witness)
            if all(abs(place - each.place) > TUNING.stride for each in known):
                own = offsets[row, unexplained & (np.abs(offsets[row]) < TUNING.widest)]
                recent.append(_Sighting(time, place, witness, expected[row], own, agrees[row]))
                break
        else:
            return
        agreeing = sum(each.agrees for each in recent)
        if agreeing > len(recent) / 2:
            self._offsets.pop(node, None)
        elif agreeing <= len(recent) / 4 and (offset := _shared_offset(recent)):
            self._offsets[node] = offset

    def _hold_against_walls(self, time: float, node: int, places: Array) -> None:
        """Only what was there at the last look too counts, since clutter is anywhere."""
        recent, points = self._own[node], places @ [1, 1j]
        last, self._last[node] = self._last.get(node, np.zeros(0)), points
        _forget(recent, time)
        reach = (
            2 * self._sensor.site.target.speed * max(self._sensor.site.cycle or 0, TUNING.period)
        )
        new = [
            point
            for point in points.tolist()
            if np.any(np.abs(last - point) < reach)
            and all(abs(point - each[1]) > TUNING.stride for each in recent)
        ]
        if new:
            hidden = self._out_of_sight(node, np.array(new)).tolist()
            recent.extend((time, *each) for each in zip(new, hidden, strict=True))
            count = sum(each[2] for each in recent)
            if count >= TUNING.fewest_behind:
                self._through_walls.add(node)
            elif not count and len(recent) == TUNING.memory:
                self._through_walls.discard(node)

    def _out_of_sight(self, node: int, points: np.ndarray) -> Mask:
        """(k,): whether each point is hidden, even if it is somewhat nearer or to a side."""
        sensor, own = self._sensor, np.array([node])
        eye = complex(*sensor.poses.xy[node])
        reach = np.abs(points - eye)[:, None] + 1e-9
        margin = TUNING.behind + 2 * math.sqrt(sensor.lasting_variance(own)[0])
        nearer = np.maximum(reach * (1 - TUNING.depth_error) - margin, 0.0)
        local = np.hstack([reach, nearer]).repeat(3, axis=1) + 1j * margin * np.tile([-1, 0, 1], 2)
        tried = (eye + local * (points - eye)[:, None] / reach).reshape(1, -1)
        hidden = sensor.floor.walls_between(sensor.poses.xy[own], tried.real, tried.imag) > 0
        hidden |= sensor.floor.clearance(tried.real, tried.imag) == 0
        return np.asarray(hidden.reshape(local.shape).all(axis=1))


def _shared_offset(recent: deque[_Sighting]) -> _Offset | None:
    """The offset that most of the sightings have, if there is one."""
    off = [each for each in recent if not each.agrees and len(each.offsets)]
    if len(off) < TUNING.fewest or len(recent) < 0.75 * TUNING.memory:
        return None
    tried = np.concatenate([each.offsets for each in off])
    misses = np.array([np.abs(each.offsets - tried[:, None]).min(axis=1) for each in off])
    alike = misses < TUNING.angle + TUNING.likeness * np.abs(tried)
    best = int(np.argmax((alike / (1 + misses / TUNING.angle)).sum(axis=0)))
    sharing = [each for each, shares in zip(off, alike[:, best], strict=True) if shares]
    cells = {
        (each.place.real // TUNING.stride, each.place.imag // TUNING.stride) for each in sharing
    }
    angle = abs(tried[best])
    # Where the sightings keep to one spot of the image, anyone who stands beside it would do.
    expected = np.array([each.expected for each in sharing])
    sweep = np.abs(expected - expected[:, None]).max()
    if len(cells) < TUNING.fewest or len(sharing) < len(recent) / 2 or sweep < TUNING.sweep:
        return None
    return _Offset(angle, np.median(misses[:, best]) / angle, {each.witness for each in sharing})


def _angles(optical: Array) -> np.ndarray:
    """right + i down (k,), in radians, of directions (k, 3) in optical axes."""
    right, down, depth = optical.T
    return np.arctan2(right, depth) + 1j * np.arctan2(down, np.hypot(right, depth))


def _memory() -> deque:
    return deque(maxlen=TUNING.memory)


def _forget(recent: deque, time: float) -> None:
    while recent and recent[0][0] < time - TUNING.forget:
        recent.popleft()
