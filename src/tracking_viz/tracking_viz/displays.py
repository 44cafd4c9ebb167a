"""The message for each display, from the picture."""

import math
import zlib
from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from numpy.typing import NDArray
from visualization_msgs.msg import MarkerArray

from tracking_core.floor import shapes
from tracking_core.floor.pinhole import CameraModel
from tracking_core.records import Array, Estimate, RadioLayer, Rssi, Truth
from tracking_core.scoring import CHI2_95
from tracking_core.topics import FRAME
from tracking_ros.conversions import stamped
from tracking_viz.markers import Place, Sheet, colour, segments
from tracking_viz.picture import Picture

INK, MUTED, ZONE, LOCATED, MISS = "#1c2530", "#8a94a1", "#0c8599", "#009e73", "#d6336c"
WEAK, STRONG = "#c4c6fb", "#f7c6c8"  # the ends of RViz's costmap colours, as pale as they are shown
MODE_NAMES = {
    "inactive": "asleep",
    "alert": "alert",
    "rssi": "radio on",
    "camera": "camera on",
    "both": "both on",
}
LETTER = 0.22  # units that a letter of the legend is wide
MAX_NAMES = 120  # with more nodes or targets than this, none is named
MAX_ELLIPSES = 500  # of nodes
MAX_TRAIL_POINTS = 3000  # of all trails together
WALL_HEIGHT = 1.0  # m, as drawn


class Displays:
    """Draws one picture. `sigmas` is the size of the nodes' ellipses."""

    def __init__(self, picture: Picture, sigmas: float, frame: str = FRAME) -> None:
        self.picture, self.sigmas, self._frame = picture, sigmas, frame
        site = self._site = picture.site
        self._rays = {
            node.id: shapes.border_rays(CameraModel((0, 0, 0), node.camera, site.target.height))
            for node in site.nodes
            if node.camera is not None
        }

    def site(self) -> MarkerArray:
        """Bounds and walls."""
        sheet = self._sheet()
        if self._site.bounds is not None:
            x0, y0, x1, y1 = self._site.bounds
            corners = [(x0, y0, 0), (x1, y0, 0), (x1, y1, 0), (x0, y1, 0), (x0, y0, 0)]
            sheet.strip("bounds", corners, colour(MUTED), 0.04)
        faces: list[Place] = []
        for x0, y0, x1, y1 in self._site.walls:
            low, high = (x0, y0, 0), (x1, y1, WALL_HEIGHT)
            faces += [low, (x1, y1, 0), high, low, high, (x0, y0, WALL_HEIGHT)]
        sheet.faces("walls", faces, colour(MUTED, 0.7))
        feet = [(*end, 0) for wall in self._site.walls for end in (wall[:2], wall[2:])]
        sheet.lines("walls", feet, colour(INK), 0.1)
        return sheet.message

    def zones(self, counts: Mapping[str, int]) -> MarkerArray:
        """Outlines, bold while occupied, with each zone's name and head count."""
        sheet = self._sheet()
        for zone in self._site.zones:
            count = counts[zone.id]
            outline = [(x, y, 0.01) for x, y in _inset(zone.polygon, 0.2 * sheet.unit)]
            shade = colour(ZONE, 1.0 if count else 0.5)
            sheet.strip("outlines", outline, shade, 0.1 if count else 0.04)
            middle = (*np.mean(zone.polygon, axis=0), 0.3 * sheet.unit)
            name = f"{zone.id} ({count})" if count else zone.id
            sheet.text("names", name, middle, colour(ZONE, 1.0 if count else 0.8), 0.5)
        return sheet.message

    def nodes(self) -> MarkerArray:
        """Bodies and frusta in the colour of their mode, names, and uncertain nodes' ellipses."""
        picture, sheet = self.picture, self._sheet()
        bodies: dict[str, list[Place]] = defaultdict(list)
        frusta: dict[str, list[Place]] = defaultdict(list)
        rings: list[Place] = []
        ringed = 0
        for node in self._site.nodes:
            if (place := picture.place(node.id)) is None:
                continue
            pose = picture.poses.get(node.id)
            if picture.power:
                shade = shapes.MODE_COLOURS.get(picture.modes.get(node.id, "inactive"), MUTED)
            else:
                shade = INK if node.position else LOCATED
            bodies[shade].append(place)
            if node.id in self._rays:
                corners = (place + 1.5 * sheet.unit * self._rays[node.id]).tolist()
                for index, corner in enumerate(corners):
                    frusta[shade] += [place, corner, corner, corners[index - 1]]
            spread = (pose.var_x, pose.var_y, pose.cov_xy) if pose else node.covariance
            if spread and any(spread) and ringed < MAX_ELLIPSES:
                ringed += 1
                ring = shapes.ellipse(place[0], place[1], spread, self.sigmas, 20)
                rings += segments(ring.tolist(), place[2])
            if len(self._site.nodes) <= MAX_NAMES:
                sheet.label(node.id, place, colour(INK), 0.38)
        for shade, places in bodies.items():
            sheet.squares("bodies", places, colour(shade), 0.3)
        for shade, ends in frusta.items():
            on = shade in (shapes.MODE_COLOURS["camera"], shapes.MODE_COLOURS["both"])
            sheet.lines("frusta", ends, colour(shade), 0.06 if on else 0.025)
        sheet.lines("ellipses", rings, colour(LOCATED, 0.6), 0.03)
        misses: list[Place] = []
        for name, truth in picture.node_truths.items():
            if pose := picture.poses.get(name):
                misses += [(pose.x, pose.y, pose.z), (truth.x, truth.y, pose.z)]
        sheet.lines("errors", misses, colour(MISS), 0.04)
        truths = [(truth.x, truth.y, 0) for truth in picture.node_truths.values()]
        sheet.spheres("truth", truths, colour(MUTED), 0.14)
        return sheet.message

    def links(self, now: float | None) -> MarkerArray:
        """A line from each listener to what it has just heard, stronger for a stronger signal."""
        sheet, radio = self._sheet(), self._site.radio
        weakest = radio.sensitivity if radio.sensitivity is not None else radio.p0 - 40
        ends: dict[tuple[str, int], list[Place]] = defaultdict(list)
        for reading in self.picture.links(now):
            node, target = self.picture.place(reading.node), self.picture.place(reading.target)
            if node is None or target is None:
                continue
            key = "ranges", 0
            if isinstance(reading, Rssi):
                share = (reading.rssi - weakest) / max(radio.p0 - weakest, 1.0)
                key = "rssi", min(max(int(4 * share), 0), 3)
            ends[key] += [node, target]
        for (name, level), points in ends.items():
            shade = colour(shapes.MODE_COLOURS["rssi"], 0.3 + 0.2 * level)
            sheet.lines(name, points, shade, 0.02 + 0.015 * level)
        return sheet.message

    def targets(self, focus: str | None) -> MarkerArray:
        """Each target with its 95 % ellipse, zone and truth, and a trail for all but `focus`."""
        picture, sheet, z = self.picture, self._sheet(), self._site.target.height
        keep = MAX_TRAIL_POINTS // max(len(picture.tracks) + len(picture.truths), 1)
        for name, track in picture.tracks.items():
            e, stale = track[-1], track[-1].status == "stale"
            code = shapes.TARGET_COLOURS[zlib.crc32(name.encode()) % len(shapes.TARGET_COLOURS)]
            shade = colour(LOCATED if name == focus else code, 0.45 if stale else 1.0)
            sheet.spheres("estimates", [(e.x, e.y, z)], shade, 0.3)
            ring = shapes.ellipse(e.x, e.y, (e.var_x, e.var_y, e.cov_xy), math.sqrt(CHI2_95), 32)
            sheet.strip("ellipses", [(x, y, z) for x, y in ring.tolist()], shade, 0.05)
            if name != focus:
                sheet.strip("trails", _trail(track, keep, z), shade, 0.03)
            if len(picture.tracks) <= MAX_NAMES:
                label = f"{name} (stale)" if stale else name
                if now := picture.whereabouts.get(name):
                    label += f"\n{now.zone} {now.probability:.0%}"
                clear = min(
                    math.sqrt(CHI2_95 * max(e.var_y, 0.0)), sheet.unit
                )  # of a usual ellipse
                sheet.label(label, (e.x, e.y + clear, z), colour(INK, shade.a), 0.45)
        for name, path in picture.truths.items():
            if name != focus:
                sheet.strip("true trails", _trail(path, keep, z), colour(MUTED), 0.02)
        ends = [(path[-1].x, path[-1].y, z) for path in picture.truths.values()]
        sheet.squares("truth", ends, colour(INK), 0.2)
        return sheet.message

    def status(self, layer: RadioLayer | None) -> MarkerArray:
        """Error and power as text above the far edge, with the range of the radio map."""
        sheet, box, lines = self._sheet(), self.picture.extent(), self.picture.status()
        if layer is not None:
            (low, high), (least, most) = _range(layer.mean), _range(layer.sd)
            lines.append(
                f"radio map of {layer.node}: {low:.0f} to {high:.0f} dBm, "
                f"sd {least:.1f} to {most:.1f} dB"
            )
        top = max((node.position[2] for node in self._site.nodes if node.position), default=0.0)
        place = ((box.x_min + box.x_max) / 2, box.y_max + 2 * sheet.unit, top + sheet.unit)
        sheet.text("status", "\n".join(lines), place, colour(INK), 0.55)
        return sheet.message

    def keys(self) -> tuple[list[tuple[str, str]], ...]:
        """The legend's rows, of each colour that is in use with its meaning."""
        picture = self.picture
        if picture.power:
            nodes = [(MODE_NAMES[mode], code) for mode, code in shapes.MODE_COLOURS.items()]
        else:
            fixed = {node.position is not None for node in self._site.nodes}
            nodes = [("node at a known place", INK)] if True in fixed else []
            nodes += [("located node", LOCATED)] if False in fixed else []
        rest = [("estimate", LOCATED)] if picture.tracks else []
        rest += [("truth", INK)] if picture.truths else []
        rest += [("error", MISS)] if picture.node_truths else []
        rest += [("zone", ZONE)] if self._site.zones else []
        rest += [("link", shapes.MODE_COLOURS["rssi"])]
        rest += [("weak signal", WEAK), ("strong signal", STRONG)] if picture.layers else []
        return nodes, rest

    def legend(self) -> MarkerArray:
        """What the colours mean, below the near edge."""
        sheet, box = self._sheet(), self.picture.extent()
        for row, entries in enumerate(self.keys()):
            widths = [(1.1 + LETTER * len(name)) * sheet.unit for name, _ in entries]
            x, y = (
                (box.x_min + box.x_max - sum(widths)) / 2,
                box.y_min - (1.3 + 0.8 * row) * sheet.unit,
            )
            for (name, code), width in zip(entries, widths, strict=True):
                _swatch(sheet, name, (x + 0.3 * sheet.unit, y, 0.0), code)
                sheet.text(
                    "words", name, (x + width / 2 + 0.15 * sheet.unit, y, 0), colour(INK), 0.45
                )
                x += width
        return sheet.message

    def path(self, rows: Iterable[Estimate | Truth]) -> Path:
        """One target's kept estimates or truth."""
        message = stamped(Path, 0.0, self._frame)
        for row in rows:
            pose = stamped(PoseStamped, row.time, self._frame)
            at = pose.pose.position
            at.x, at.y, at.z = float(row.x), float(row.y), float(self._site.target.height)
            message.poses.append(pose)
            message.header = pose.header
        return message

    def _sheet(self) -> Sheet:
        box = self.picture.extent()
        size = max(math.dist(box[:2], box[2:]), 10.0)
        unit = 2 ** (round(2 * math.log2(size / 23)) / 2)  # in steps, or it would throb
        return Sheet(unit, self._frame)


def grid(cells: NDArray[np.int8], step: float, origin: Sequence[float]) -> OccupancyGrid:
    """From cells (rows along y, columns along x) and their corner's x, y (m) and yaw (rad)."""
    message = stamped(OccupancyGrid, 0.0)
    info = message.info
    info.resolution, (info.height, info.width) = float(step), cells.shape
    info.origin.position.x, info.origin.position.y = float(origin[0]), float(origin[1])
    info.origin.orientation.z = math.sin(origin[2] / 2)
    info.origin.orientation.w = math.cos(origin[2] / 2)
    message.data = array("b", cells.tobytes())
    return message


def blank_grid() -> OccupancyGrid:
    """One cell, too small to see. RViz marks a display that has had no message as faulty."""
    return grid(np.zeros((1, 1), np.int8), 0.001, (0.0, 0.0, 0.0))


def radio_grid(layer: RadioLayer, values: Array) -> OccupancyGrid:
    """`values` as 1-98, which RViz's costmap colours run through from blue to red; 0 is clear."""
    low, high = _range(values)
    cells = np.where(np.isfinite(values), 1.5 + 97 * (values - low) / ((high - low) or 1.0), 0)
    corner = (layer.x - layer.step / 2, layer.y - layer.step / 2, 0.0)
    return grid(cells.astype(np.int8), layer.step, corner)


def _range(values: Array) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)


def _trail(rows: Sequence[Estimate | Truth], keep: int, z: float) -> list[Place]:
    return [(row.x, row.y, z) for row in islice(reversed(rows), keep)]


def _inset(polygon: Sequence[Sequence[float]], by: float) -> list[Sequence[float]]:
    """A closed outline `by` m inside, which leaves walls and doors to be seen, if there is room."""
    from shapely.geometry import Polygon  # most sites have no zones; start them fast

    inner = Polygon(polygon).buffer(-by, join_style=2)
    whole = inner.geom_type == "Polygon" and not inner.is_empty
    return list(inner.exterior.coords) if whole else [*polygon, polygon[0]]


def _swatch(sheet: Sheet, name: str, at: Place, code: str) -> None:
    """A sample in the shape of what it stands for."""
    if name in ("link", "error", "zone"):
        ends = [(at[0] + side * sheet.unit, at[1], at[2]) for side in (-0.25, 0.25)]
        sheet.lines("swatches", ends, colour(code), 0.06)
    elif name == "estimate":
        sheet.spheres("swatches", [at], colour(code), 0.3)
    else:
        sheet.squares("swatches", [at], colour(code), 0.2 if name == "truth" else 0.35)
