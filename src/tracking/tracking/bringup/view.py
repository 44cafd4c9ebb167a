"""RViz's view of a graph, fitted to the run's site and namespace."""

import math
from pathlib import Path
from typing import Any

import yaml

from tracking.bringup.scratch import scratch_folder
from tracking_core import topics
from tracking_core.floor import shapes
from tracking_core.site import Bounds, Site
from tracking_io.share import share_path
from tracking_ros.names import Frames

CANVAS = 920, 790  # px that the window leaves for the picture
FIELD = math.pi / 4  # rad, from the top of RViz's picture to its bottom
MARGIN = 0.17  # of the site's diagonal, above and below it: the status and the legend


def write_view(network: str, site: Site, frames: Frames) -> Path:
    """A copy of `rviz/<network>.rviz` that shows the whole site, on the namespace's topics."""
    config = yaml.safe_load(share_path(f"rviz/{network}.rviz").read_text(encoding="utf-8"))
    config = _renamed(config, frames)
    placed = [node.position for node in site.nodes if node.position]
    if (box := shapes.extent(site)) and (site.bounds or len(placed) == len(site.nodes)):
        _fit(config["Visualization Manager"], box, max((z for _, _, z in placed), default=0.0))
    path = scratch_folder() / f"{network}.rviz"
    path.write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
    return path


def _renamed(entry: Any, frames: Frames, key: str = "") -> Any:
    if isinstance(entry, dict):
        return {name: _renamed(value, frames, name) for name, value in entry.items()}
    if isinstance(entry, list):
        return [_renamed(item, frames) for item in entry]
    if key in ("Fixed Frame", "Target Frame"):
        return frames.map if entry == topics.FRAME else frames.own(entry)
    is_topic = isinstance(entry, str) and entry.startswith(topics.VIZ)
    return frames.namespace + entry if is_topic else entry


def _fit(manager: dict[str, Any], box: Bounds, height: float) -> None:
    """Set both views so that they hold the site, up to `height` (m), with its status and legend."""
    diagonal = max(math.dist(box[:2], box[2:]), 10.0)
    across = max(0.55 * (box.x_max - box.x_min), 0.3 * diagonal)  # m from the middle
    along, margin = (box.y_max - box.y_min) / 2, MARGIN * diagonal
    orbit, (plan,) = manager["Views"]["Current"], manager["Views"]["Saved"]
    plan["Scale"] = round(min(CANVAS[0] / across, CANVAS[1] / (along + margin)) / 2, 3)  # px per m
    sin, cos, tan = math.sin(orbit["Pitch"]), math.cos(orbit["Pitch"]), math.tan(FIELD / 2)
    corners = (across, -along, height), (0, -along - margin, 0), (0, along + margin, height)
    distances = (
        max(x * CANVAS[1] / CANVAS[0], abs(y * sin + z * cos)) / tan - y * cos + z * sin
        for x, y, z in corners
    )
    orbit["Distance"] = round(max(distances), 1)
    grid = next(display for display in manager["Displays"] if display["Name"] == "Grid")
    cell = grid["Cell Size"] = 10 ** round(math.log10(diagonal / 25))
    grid["Plane Cell Count"] = 2 * math.ceil(1.5 * diagonal / cell)
    middle = (box.x_min + box.x_max) / 2, (box.y_min + box.y_max) / 2
    x, y = (cell * round(value / cell) for value in middle)  # the lines stay on round numbers
    grid["Offset"] = {"X": x, "Y": y, "Z": grid.get("Offset", {}).get("Z", 0)}
