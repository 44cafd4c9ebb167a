"""A Nav2 map (a YAML file and its image), read by the rules of Nav2's map server."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tracking_core.records import Array
from tracking_core.site import Bounds
from tracking_io.yamltree import Entry, load_yaml

UNKNOWN, FREE, OCCUPIED = -1, 0, 100
MAX_CELLS = 100_000_000
MAX_BYTES = 512 << 20  # of the image file
MAX_DRAWN = 2048  # cells along a side of a picture
MOUNT = 0.3  # m; what lies this near a camera is what it hangs on, and hides nothing
BEARING_STEP = math.radians(0.5)


@dataclass(frozen=True)
class FloorPlan:
    """An occupancy grid, laid out as nav_msgs/OccupancyGrid has it."""

    cells: NDArray[np.int8]  # (rows from the bottom, columns): UNKNOWN, or FREE to OCCUPIED
    resolution: float  # m per cell
    origin: tuple[float, float, float]  # x, y (m) and yaw (rad) of the bottom left corner

    def at(self, points: Array) -> NDArray[np.int8]:
        """(...): the cells under map points (..., 2); UNKNOWN beyond the image."""
        local = (points - self.origin[:2]) @ self._rotation() / self.resolution
        column, row = np.floor(np.moveaxis(local, -1, 0)).astype(int)
        rows, columns = self.cells.shape
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        return np.where(inside, self.cells[row * inside, column * inside], UNKNOWN).astype(np.int8)

    def hides(self, eye: Array, points: Array) -> NDArray[np.bool_]:
        """(n,): whether an occupied cell lies between `eye` (2,) and each of `points` (n, 2)."""
        offset = points - eye
        distance = np.hypot(*offset.T)
        bearing = np.round(np.arctan2(offset[:, 1], offset[:, 0]) / BEARING_STEP)
        reach = min(distance.max(), math.dist(eye, self.origin[:2]) + self._diagonal())
        along = np.arange(MOUNT, reach, self.resolution / 2)
        hidden = np.zeros(len(points), bool)
        for step in np.unique(bearing):
            direction = np.array([math.cos(step * BEARING_STEP), math.sin(step * BEARING_STEP)])
            ray = eye + along[:, None] * direction
            # Two rays side by side cannot both slip between the corners of a diagonal wall.
            aside = np.array([-direction[1], direction[0]]) * self.resolution / 2
            struck = along[(self.at(ray) == OCCUPIED) | (self.at(ray + aside) == OCCUPIED)]
            if len(struck):
                hidden |= (bearing == step) & (distance > struck[0])
        return hidden

    def known_extent(self) -> Bounds:
        """The rectangle in the `map` frame around all that was mapped."""
        known = self.cells != UNKNOWN
        spans = [np.flatnonzero(known.any(axis) | ~known.any()) for axis in (0, 1)]
        (left, right), (bottom, top) = ((span[0], span[-1] + 1) for span in spans)
        local = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
        corners = local * self.resolution @ self._rotation().T + self.origin[:2]
        return Bounds(*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist())

    def shades(self) -> NDArray[np.uint8]:
        """A grey picture, top row first, shrunk if it is large. Thin walls survive that."""
        shade = np.where(self.cells == UNKNOWN, np.uint8(236), 255 - self.cells.view(np.uint8) * 2)
        if (factor := math.ceil(max(shade.shape) / MAX_DRAWN)) > 1:
            for axis in (0, 1):
                shade = np.minimum.reduceat(shade, np.arange(0, shade.shape[axis], factor), axis)
        return np.ascontiguousarray(shade[::-1], dtype=np.uint8)

    def png(self) -> bytes:
        """`shades` as a PNG file."""
        import cv2

        return cv2.imencode(".png", self.shades(), [cv2.IMWRITE_PNG_COMPRESSION, 6])[1].tobytes()

    def _diagonal(self) -> float:
        return math.hypot(*self.cells.shape) * self.resolution

    def _rotation(self) -> Array:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cos, -sin], [sin, cos]])


def read_floor_plan(path: Path | str) -> FloorPlan:
    """Read a map YAML. Keys that Nav2 does not know are ignored, as Nav2 ignores them."""
    path = Path(path)
    keys = load_yaml(path).mapping(required=("image", "resolution", "origin"))
    resolution = keys["resolution"].number(1e-4, 1e4)
    origin = keys["origin"].numbers("x", "y", "yaw")
    free = keys["free_thresh"].number(0, 1) if "free_thresh" in keys else 0.196
    occupied = keys["occupied_thresh"].number(0, 1) if "occupied_thresh" in keys else 0.65
    if free >= occupied:
        entry = keys.get("free_thresh") or keys["occupied_thresh"]
        raise entry.error("`free_thresh` must be below `occupied_thresh`. Swap or change them.")
    mode = keys["mode"].text().lower() if "mode" in keys else "trinary"
    if mode not in ("trinary", "scale", "raw"):
        raise keys["mode"].error(f"no mode is called {mode!r}. Use trinary, scale or raw.")
    negate = "negate" in keys and _flag(keys["negate"])

    grey, opaque = _image(path, keys["image"])
    level = np.arange(256)
    darkness = level / 255 if negate else 1 - level / 255
    if mode == "raw":
        table = np.where(level <= OCCUPIED, level, UNKNOWN)
    else:
        between = np.rint(100 * (darkness - free) / (occupied - free))
        table = np.select(
            [darkness > occupied, darkness < free],
            [OCCUPIED, FREE],
            between if mode == "scale" else UNKNOWN,
        )
    cells = table.astype(np.int8)[grey]
    if opaque is not None:
        cells[~opaque] = UNKNOWN
    return FloorPlan(np.ascontiguousarray(cells[::-1]), resolution, origin)


def _flag(entry: Entry) -> bool:
    return entry.text() == "1" if entry.text() in ("0", "1") else entry.flag()


def _image(path: Path, entry: Entry) -> tuple[NDArray[np.uint8], NDArray[np.bool_] | None]:
    """Grey levels (rows, columns), and where the image is opaque if it has transparency."""
    import cv2

    file = path.parent / entry.text()
    if not file.is_file():
        raise entry.error(f"{file} is not a file. Give the image's path from this file's folder.")
    too_large = entry.error(f"{file} is over {MAX_CELLS:,} pixels. Use a coarser resolution.")
    if file.stat().st_size > MAX_BYTES:
        raise too_large
    try:
        image = cv2.imdecode(np.fromfile(file, np.uint8), cv2.IMREAD_UNCHANGED)
    except (cv2.error, OSError):
        image = None
    if image is None or image.dtype not in (np.uint8, np.uint16):
        raise entry.error(f"{file} cannot be read as an image. Save it as PGM, PNG or BMP.")
    if image.shape[0] * image.shape[1] > MAX_CELLS:
        raise too_large
    pixels = (image // 256 if image.dtype == np.uint16 else image).astype(np.uint8)
    if pixels.ndim == 2:
        return pixels, None
    grey = ((pixels[..., :3].sum(axis=2, dtype=np.uint16) + 1) // 3).astype(np.uint8)
    return grey, pixels[..., 3] == 255 if pixels.shape[2] == 4 else None
