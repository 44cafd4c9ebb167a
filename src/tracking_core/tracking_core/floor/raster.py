"""The floor as a raster, for asking about many points at once: where targets can be and go."""

import math
from dataclasses import dataclass

import numpy as np

from tracking_core.floor.shapes import extent
from tracking_core.floor.walls import crossings_from
from tracking_core.records import Array, Indices, Mask
from tracking_core.site import Bounds, Site


@dataclass(frozen=True)
class Tuning:
    """Of the raster."""

    finest: float = 0.1  # m, a cell's side: a wall is as thick, and the narrowest door stays open
    most_cells: int = 250_000  # a larger site gets larger cells, so that a node's layer is 250 kB
    margin: float = 5.0  # m around a site with no bounds, for the view round its outer walls
    many_points: int = 4096  # from which it pays to look for repeated ones
    inside_by: float = 0.15  # m from a wall, for a node to show that its side is part of the floor


TUNING = Tuning()


class Floor:
    """A site's bounds and walls. Positions are arrays (..., 2, n), or x and y of one shape."""

    def __init__(self, site: Site) -> None:
        self.bounds = site.bounds
        self.walls = np.array(site.walls, dtype=float).reshape(-1, 4)
        self._layers = np.zeros((0, 0), np.uint8)  # (eye, cell): the walls between them
        self._eyes: dict[tuple[float, float], int] = {}
        self._places = np.array([complex(math.inf)])  # of the eyes last asked about, sorted
        self._place_rows = np.zeros(1, np.intp)
        if not site.walls:
            return
        area, margin = site.bounds or extent(site), 0.0 if site.bounds else TUNING.margin
        assert area is not None
        self._low = np.array([area.x_min, area.y_min]) - margin
        size = np.array([area.x_max, area.y_max]) + margin - self._low
        self._step = max(TUNING.finest, math.sqrt(size.prod() / TUNING.most_cells))
        self._shape = np.ceil(size / self._step).astype(int) + 1
        self._centres = np.indices(self._shape).reshape(2, -1).T * self._step + self._low
        self._clearance, self._nearest = self._free_space(site)

    def free(self, positions: Array) -> Mask:
        """(..., n): whether a target can be there."""
        x, y = positions[..., 0, :], positions[..., 1, :]
        free = _within(self.bounds, x, y)
        return free & (self._clearance[self._cells(x, y)] > 0) if len(self.walls) else free

    def clearance(self, x: Array, y: Array) -> Array:
        """The metres from each point to the nearest wall or bound, and 0 off the floor."""
        room = self._clearance[self._cells(x, y)] if len(self.walls) else np.full(x.shape, np.inf)
        if self.bounds is not None:
            x_min, y_min, x_max, y_max = self.bounds
            room = np.minimum.reduce([room, x - x_min, x_max - x, y - y_min, y_max - y])
        return np.maximum(room, 0.0)

    def nearest_free(self, points: Array) -> Array:
        """`points` (n, 2), with those at which no target can be moved to where one can."""
        if self.bounds is not None:
            points = np.clip(points, self.bounds[:2], self.bounds[2:])
        if not len(self.walls):
            return points
        cells = self._cells(*points.T)
        return np.where(
            self._clearance[cells, None] > 0, points, self._centres[self._nearest[cells]]
        )

    def blocked(self, positions: Array, steps: Array) -> Mask:
        """(..., n): whether a step leaves the floor. One that starts off it is never blocked."""
        x, y, dx, dy = (
            positions[..., 0, :],
            positions[..., 1, :],
            steps[..., 0, :],
            steps[..., 1, :],
        )
        blocked = _within(self.bounds, x, y) & ~_within(self.bounds, x + dx, y + dy)
        if not len(self.walls):
            return blocked
        room, length = self._clearance[self._cells(x, y)], np.sqrt(dx * dx + dy * dy)
        near = (room > 0) & (length > room - self._step) & ~blocked
        blocked[near] = self._march(x[near], y[near], dx[near], dy[near], length[near], room[near])
        return blocked

    def walls_between(self, eyes: Array, x: Array, y: Array) -> Array:
        """(k, p): how many walls stand between each of `eyes` (k, 2) and its points (k, p)."""
        if not len(self.walls):
            return np.zeros((len(eyes), 1), np.float32)
        first = self._rows(eyes)[:, None] * len(self._centres)
        if x.size < TUNING.many_points or x.shape != y.shape:
            cells = self._cells(x, y)
        else:  # the links of one target follow each other, and share its points
            new = np.append(True, (x[1:] != x[:-1]).any(axis=1) | (y[1:] != y[:-1]).any(axis=1))
            cells = self._cells(x[new], y[new])[np.cumsum(new) - 1]
        return self._layers.ravel().take(first + cells).astype(np.float32)

    def _rows(self, eyes: Array) -> Indices:
        """(k,): the row of each of `eyes` (k, 2) in the table."""
        places = np.ascontiguousarray(eyes).view(complex).ravel()
        found = np.searchsorted(self._places, places)
        if (self._places[found] != places).any():
            kept = self._places[: -1 if len(self._places) < TUNING.many_points else 0]
            known = np.union1d(kept, places)
            self._places = np.append(known, math.inf)
            self._place_rows = np.array([self._layer((z.real, z.imag)) for z in known.tolist()])
            found = np.searchsorted(self._places, places)
        return self._place_rows[found]

    def _layer(self, eye: tuple[float, float]) -> int:
        """The row of an eye in the table. One that has moved by under a cell keeps its row."""
        key = (round(eye[0] / self._step), round(eye[1] / self._step))
        if key not in self._eyes:
            row = self._eyes[key] = len(self._eyes)
            if row == len(self._layers):
                self._layers = np.resize(self._layers, (2 * row + 16, len(self._centres)))
            self._layers[row] = crossings_from(
                np.array(eye), self._centres, self.walls, self._step / 2
            )
        return self._eyes[key]

    def _cells(self, x: Array, y: Array) -> Indices:
        (x0, y0), (columns, rows) = (self._low - self._step / 2).tolist(), self._shape.tolist()
        column = np.minimum(np.maximum((x - x0) * (1 / self._step), 0), columns - 1)
        row = np.minimum(np.maximum((y - y0) * (1 / self._step), 0), rows - 1)
        return (np.floor(column) * rows + np.floor(row)).astype(np.intp)

    def _march(self, x: Array, y: Array, dx: Array, dy: Array, length: Array, room: Array) -> Mask:
        """Sphere tracing: go along each step as far as the nearest wall allows, again and again."""
        hit, going, done = np.zeros(len(x), bool), np.arange(len(x)), np.zeros(len(x))
        while len(going):
            stride = np.maximum(room - self._step, 0.7 * self._step)
            done = np.minimum(done + stride / (length[going] + 1e-12), 1.0)
            cells = self._cells(x[going] + done * dx[going], y[going] + done * dy[going])
            room = self._clearance[cells]
            hit[going[room == 0]] = True
            on = (room > 0) & (done < 1)
            going, done, room = going[on], done[on], room[on]
        return hit

    def _free_space(self, site: Site) -> tuple[Array, Indices]:
        """Each cell's distance to a wall (m), 0 off the floor; and the nearest cell on it.

        The floor is every enclosed part that holds a node or a zone, which leaves out the hollows
        of thick walls and the outside of a building.
        """
        from scipy import ndimage  # slow to import, and most sites have no walls

        solid = np.zeros(self._shape.prod(), bool)
        for wall in self.walls:
            count = int(min(3 * math.dist(wall[:2], wall[2:]) / self._step, 1e5)) + 2
            x, y = np.linspace(wall[:2], wall[2:], count).T
            on_raster = _within(Bounds(*self._centres[0], *self._centres[-1]), x, y)
            solid[self._cells(x[on_raster], y[on_raster])] = True
        open_ = ~solid.reshape(self._shape)
        parts = ndimage.label(open_)[0].ravel()
        clearance = ndimage.distance_transform_edt(open_).ravel() * self._step
        marks = [node.position[:2] for node in site.nodes if node.position]
        marks += [tuple(np.mean(zone.polygon, axis=0)) for zone in site.zones]
        cells = self._cells(*np.array(marks).reshape(-1, 2).T)
        used = parts[cells[clearance[cells] > TUNING.inside_by]]
        floor = np.isin(parts, used) if len(used) else ~solid
        nearest = ndimage.distance_transform_edt(
            ~floor.reshape(self._shape), return_distances=False, return_indices=True
        )
        return clearance * floor, np.ravel_multi_index(tuple(nearest), self._shape).ravel()


def _within(bounds: Bounds | None, x: Array, y: Array) -> Mask:
    if bounds is None:
        return np.ones(x.shape, bool)
    return (x >= bounds.x_min) & (x <= bounds.x_max) & (y >= bounds.y_min) & (y <= bounds.y_max)
