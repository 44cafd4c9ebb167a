"""A log's detections, prepared for a survey: linked from frame to frame, and made simultaneous."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tracking_core.estimation.association import assign
from tracking_core.estimation.paths import Path, gap_to_nearest
from tracking_core.floor.lens import Lens
from tracking_core.records import Array, Detection, Indices, Mask
from tracking_core.site import Camera


@dataclass(frozen=True)
class Tuning:
    """Of the footage."""

    frame_gap: float = 0.1  # s; frames that come faster say nothing new about a pose
    one_frame: float = 0.0009  # s within which stamps are one frame's, since logs round to 1 ms
    period: float = 0.5  # s between instants: about a stride
    most_instants: int = 3000  # of a log, which bounds the survey's time
    longest_gap: float = 1.6  # s for which a person may be missed, and still be the same
    swiftest: float = 0.5  # rad/s by which a walker's bearing may leave its course
    cell: float = 0.03  # rad, within which detections repeat each other's errors ...
    repeats: float = 3.0  # ... so that a cell counts as this many at most


TUNING = Tuning()


class Trails(NamedTuple):
    """One camera's k detections in time order, each with the one before it of the same person."""

    times: Array  # (k,) s
    names: list[str]
    bearings: Array  # (k, 2)
    variances: Array  # (k,), of a bearing, as the site's `pixel_sd` states it
    previous: Indices  # (k,), or -1

    @property
    def following(self) -> Indices:
        """(k,): the next detection of the same person, or -1."""
        following = np.full(len(self.times), -1)
        following[self.previous[self.previous >= 0]] = np.flatnonzero(self.previous >= 0)
        return following

    def velocities(self) -> Array:
        """(k, 2) rad/s."""
        own = np.arange(len(self.times))
        first, last = (np.where(each >= 0, each, own) for each in (self.previous, self.following))
        spans = np.maximum(self.times[last] - self.times[first], 1e-9)
        return (self.bearings[last] - self.bearings[first]) / spans[:, None]


class Views(NamedTuple):
    """k detections, by instant. Those of one instant are as if all cameras had fired together."""

    instants: Indices  # (k,)
    cameras: Indices
    names: Indices  # -1 for none
    bearings: Array  # (k, 2)
    variances: Array
    novelty: Array  # (k,), from 0 to 1: one who stands is seen often, and shows no more for that

    def take(self, which: Indices | Mask) -> "Views":
        """Some of them."""
        return Views._make(column[which] for column in self)


class Known(NamedTuple):
    """Where m targets truly were, by instant."""

    instants: Indices  # (m,)
    names: Indices
    places: Array  # (m, 2)


class Footage(NamedTuple):
    """All logs together."""

    views: Views
    known: Known
    trails: list[list[Trails]]  # by camera, and then by log


def bearings_of(camera: Camera, pixels: Array) -> tuple[Array, Array]:
    """The bearings (k, 2) of raw `pixels`, and the variance (k,) that 1 px^2 becomes there.

    Both are NaN for a pixel that the lens's model does not reach.
    """
    lens = Lens(camera.distortion_model, camera.distortion)
    distorted = (pixels - (camera.cx, camera.cy)) / (camera.fx, camera.fy)
    bearings = np.array([lens.undistort(*pair) for pair in distorted.tolist()]).reshape(-1, 2)
    x, y, xx, xy, yy = lens.distort(*bearings.T)
    bearings[np.hypot(x - distorted[:, 0], y - distorted[:, 1]) > 1e-6] = np.nan
    stretch = 1 / np.maximum(xx * yy - xy * xy, 1e-6) + 0 * bearings[:, 0]
    return bearings, stretch / (camera.fx * camera.fy)


def prepare(
    cameras: Mapping[str, Camera], logs: Iterable[tuple[Iterable[Detection], Mapping[str, Path]]]
) -> Footage:
    """Each of the `logs` is its detections in time order, and its targets' true paths."""
    numbers: dict[str, int] = defaultdict(lambda: len(numbers) - 1, {"": -1})
    none = np.zeros(0, np.intp)
    views = [Views(none, none, none, np.zeros((0, 2)), np.zeros(0), np.zeros(0))]
    known = [Known(none, none, np.zeros((0, 2)))]
    trails: list[list[Trails]] = [[] for _ in cameras]
    first = 0  # the number of the log's first instant
    for detections, paths in logs:
        seen = _by_camera(detections)
        for own, (id, camera) in zip(trails, cameras.items(), strict=True):
            own.append(_link(camera, seen[id]))
        instants = _instants([own[-1].times for own in trails])
        for camera_number, own in enumerate(trails):
            rows, at, bearings = _at_instants(own[-1], instants)
            names = np.array([numbers[own[-1].names[row]] for row in rows], np.intp)
            variances, cameras_ = own[-1].variances[rows], np.full(len(rows), camera_number)
            views.append(Views(first + at, cameras_, names, bearings, variances, 0 * variances))
        for target, path in paths.items():
            at = np.flatnonzero(path.known(instants))
            names = np.full(len(at), numbers[target])
            known.append(Known(first + at, names, path.positions(instants[at])))
        first += len(instants)
    every = Views(*map(np.concatenate, zip(*views, strict=True)))
    cells = np.column_stack([every.cameras, every.bearings // TUNING.cell])
    every = every._replace(novelty=shares(cells, TUNING.repeats))
    return Footage(every, Known(*map(np.concatenate, zip(*known, strict=True))), trails)


def shares(cells: Array, most: float) -> Array:
    """Weights (k,) up to 1, by which the rows of `cells` that are equal sum to `most` at most."""
    _, cell, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    return np.minimum(most / counts[cell.ravel()], 1.0)


def simultaneous(first: Indices, second: Indices) -> tuple[Indices, Indices]:
    """Every pair of positions at which two lists of instants hold the same one."""
    order = np.argsort(second, kind="stable")
    starts, ends = (np.searchsorted(second[order], first, side) for side in ("left", "right"))
    left = np.repeat(np.arange(len(first)), ends - starts)
    rank = np.arange(len(left)) - np.searchsorted(left, left)
    return left, order[starts[left] + rank]


def _by_camera(detections: Iterable[Detection]) -> dict[str, list[Detection]]:
    """Without the frames that follow another too soon. A frame's detections share one stamp."""
    kept: dict[str, list[Detection]] = defaultdict(list)
    for detection in detections:
        own = kept[detection.node]
        gap = detection.time - own[-1].time if own else np.inf
        if gap <= TUNING.one_frame:
            own.append(detection._replace(time=own[-1].time))
        elif gap >= TUNING.frame_gap - TUNING.one_frame:
            own.append(detection)
    return kept


def _link(camera: Camera, detections: Sequence[Detection]) -> Trails:
    """Follow each person through the image, by nearest neighbours."""
    table = np.array([(d.time, d.u, d.v) for d in detections]).reshape(-1, 3)
    bearings, stretch = bearings_of(camera, table[:, 1:])
    kept = np.flatnonzero(np.isfinite(stretch))
    times, bearings = table[kept, 0], bearings[kept]
    names = [detections[row].target for row in kept.tolist()]
    labels, variances = np.array(names), stretch[kept] * camera.pixel_sd**2
    previous, velocities = np.full(len(times), -1), np.zeros_like(bearings)
    ends = np.zeros(0, np.intp)
    for start, stop in pairwise([*np.unique(times, return_index=True)[1].tolist(), len(times)]):
        ends = ends[times[ends] > times[start] - TUNING.longest_gap]
        gaps = (times[start] - times[ends])[:, None]
        expected = bearings[ends] + velocities[ends] * gaps
        misses = np.linalg.norm(bearings[start:stop] - expected[:, None], axis=2)
        reach = 4 * np.sqrt(variances[start]) + TUNING.swiftest * np.minimum(gaps, TUNING.period)
        old, new = assign((reach - misses) * (labels[ends, None] == labels[start:stop]))
        before, now = ends[old], start + new
        previous[now] = before
        gain = gaps[old] / (gaps[old] + TUNING.period / 2)
        velocities[now] = velocities[before] + gain * (bearings[now] - expected[old]) / gaps[old]
        ends = np.append(np.delete(ends, old), np.arange(start, stop))
    return Trails(times, names, bearings, variances, previous)


def _instants(stamps: Sequence[Array]) -> Array:
    """Times of frames, about a period apart, so that cameras which fire together need no shift."""
    every = np.unique(np.concatenate([np.zeros(0), *stamps]))
    _, firsts = np.unique((every - every[:1] + TUNING.one_frame) // TUNING.period, True)
    return every[firsts[:: len(firsts) // TUNING.most_instants + 1]]


def _at_instants(trails: Trails, instants: Array) -> tuple[Indices, Indices, Array]:
    """The rows of the frame nearest each instant, that instant, and their bearings at it."""
    frames = np.unique(trails.times)
    if not len(frames):
        return np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros((0, 2))
    gaps = gap_to_nearest(instants, frames)
    near = np.flatnonzero(gaps < 0.99 * TUNING.period / 2)
    nearest = np.searchsorted(frames, instants[near] - gaps[near] - TUNING.one_frame)
    which, rows = simultaneous(nearest, np.searchsorted(frames, trails.times))
    lags = instants[near[which]] - trails.times[rows]
    return rows, near[which], trails.bearings[rows] + trails.velocities()[rows] * lags[:, None]
