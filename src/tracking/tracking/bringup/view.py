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
    if (box := shapes.extent(site)) is not None and site.bounds is not None:
        _fit(config["Visualization Manager"], box)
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


def _fit(manager: dict[str, Any], box: Bounds) -> None:
    diagonal = max(math.dist(box[:2], box[2:]), 10.0)
    width = max(1.1 * (box.x_max - box.x_min), 0.7 * diagonal)
    depth = box.y_max - box.y_min + 2 * MARGIN * diagonal
    scale = min(CANVAS[0] / width, CANVAS[1] / depth)  # px per m
    orbit, (plan,) = manager["Views"]["Current"], manager["Views"]["Saved"]
    plan["Scale"] = round(scale, 3)
    nearer = depth / 2 * math.cos(orbit["Pitch"])  # m by which the near edge is, than the middle
    orbit["Distance"] = round(CANVAS[1] / scale / 2 / math.tan(FIELD / 2) + nearer / 2, 1)
    grid = next(display for display in manager["Displays"] if display["Name"] == "Grid")
    grid["Cell Size"] = 10 ** round(math.log10(diagonal / 25))
    grid["Reference Frame"] = (
        orbit["Target Frame"] if max(map(abs, box)) > 2 * diagonal else "<Fixed Frame>"
    )
