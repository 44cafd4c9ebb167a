"""Pictures of a site's coverage: one for a file, and one for a terminal."""

from pathlib import Path
from typing import Any

import numpy as np

from tracking_core.floor import shapes
from tracking_core.floor.pinhole import CameraModel
from tracking_core.records import Array
from tracking_core.sensors.coverage import RADIOS_NEEDED, Coverage, Mask
from tracking_core.site import Site
from tracking_io.floorplan import FloorPlan
from tracking_io.plots import figure

INK, BLIND = "#1c2530", "#d6336c"
MAX_NAMES = 40
STEPS = np.outer(10.0 ** np.arange(-3, 6), [1, 1.5, 2, 3, 5, 7]).ravel()  # m, of the colour scale
GLYPHS = ".:+*"


def draw_coverage(
    path: Path, site: Site, coverage: Coverage, floor: Mask, plan: FloorPlan | None
) -> None:
    """Panels side by side: how many sensors reach each place, and the errors to expect."""
    import matplotlib
    from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap

    if coverage.has_cameras:
        count = "Cameras in view; hatched: none", coverage.cameras
    else:
        count = f"Radios in range; hatched: under {RADIOS_NEEDED}", coverage.radios
    panels = [(*count, "Blues", _count_levels(count[1][floor]))]
    panels += [
        (f"Error of one update (m rms), {name}", error, "YlOrBr", _error_levels(error[floor]))
        for name, error in coverage.errors().items()
    ]
    x, y = np.moveaxis(coverage.points, -1, 0)
    aspect = float(np.clip(np.ptp(y) / np.ptp(x), 0.3, 1.4))
    with figure(path, 1, len(panels), size=(5.0, 4.4 * aspect + 1.4)) as row:
        for axes, (title, values, colours, levels) in zip(row, panels, strict=True):
            shown = np.ma.array(np.minimum(values, 2 * levels[-1]), mask=~floor)
            norm = BoundaryNorm(levels, 220, extend="max")  # the darkest shades would hide names
            ramp = matplotlib.colormaps[colours]
            ramp = LinearSegmentedColormap.from_list(colours, ramp(np.linspace(0, 0.85, 16)), 220)
            mesh = axes.pcolormesh(x, y, shown, cmap=ramp, norm=norm, rasterized=True)
            axes.figure.colorbar(mesh, ax=axes, location="bottom", format="%g", aspect=30, pad=0.02)
            draw_site(axes, site, plan, float(np.hypot(np.ptp(x), np.ptp(y))))
            margin = 0.04 * max(np.ptp(x), np.ptp(y))
            axes.set(title=title, aspect="equal", xlabel="x (m)", ylabel="y (m)")
            axes.set(xlim=(x.min() - margin, x.max() + margin))
            axes.set(ylim=(y.min() - margin, y.max() + margin))
            axes.grid(False)
        if (blind := coverage.blind & floor).any():
            row[0].contourf(x, y, blind, [0.5, 1.5], colors=[BLIND], alpha=0.3, hatches=["///"])


def sketch(coverage: Coverage, floor: Mask, width: int = 64) -> str:
    """The error with every sensor on, in characters, north up, with a key."""
    rows, columns = floor.shape
    aspect = rows * coverage.step[1] / (columns * coverage.step[0]) / 2  # characters are tall
    width = max(4, min(width, round(22 / aspect)))
    cells = np.ix_(
        _spread(rows, max(2, min(22, round(width * aspect))))[::-1], _spread(columns, width)
    )
    levels = _error_levels(coverage.error[floor])
    cuts = levels[np.unique(np.round(np.linspace(0, len(levels) - 1, 5)[1:4]).astype(int))]
    picture = np.array(list(GLYPHS))[np.searchsorted(cuts, coverage.error)]
    picture[coverage.blind] = "X"
    picture[~floor] = " "
    key = [f"{glyph} under {cut:g} m" for glyph, cut in zip(GLYPHS, cuts, strict=False)]
    key += [f"{GLYPHS[len(cuts)]} more", "X blind"]
    return "\n".join([*("".join(line).rstrip() for line in picture[cells]), "   ".join(key)])


def _spread(count: int, samples: int) -> Any:
    return ((np.arange(samples) + 0.5) * count / samples).astype(int)


def _count_levels(counts: Array) -> Array:
    top = max(int(np.percentile(counts, 99)) + 1, 4)
    return np.arange(0, top + 1, -(-top // 10), dtype=float)


def _error_levels(errors: Array) -> Array:
    """Round figures that span all but the extremes of the finite `errors`."""
    finite = errors[np.isfinite(errors)]
    low, high = np.percentile(finite, [2, 97]) if len(finite) else (1.0, 10.0)
    first = int(np.clip(np.searchsorted(STEPS, low) - 1, 0, len(STEPS) - 5))
    last = np.clip(np.searchsorted(STEPS, high), first + 4, first + 11)
    return STEPS[first : last + 1]


def draw_site(axes: Any, site: Site, plan: FloorPlan | None, size: float) -> None:
    """The plan, walls, zones and placed nodes of a site that is `size` metres across."""
    from matplotlib.transforms import Affine2D

    if plan is not None:
        ink = np.zeros((*(shades := plan.shades()).shape, 4), np.uint8)
        ink[..., 3] = 255 - shades
        height, width = np.multiply(plan.cells.shape, plan.resolution)
        place = Affine2D().rotate(plan.origin[2]).translate(*plan.origin[:2]) + axes.transData
        axes.imshow(ink, extent=(0, width, 0, height), transform=place, zorder=2)
    for x1, y1, x2, y2 in site.walls:
        axes.plot([x1, x2], [y1, y2], color=INK, linewidth=2.5)
    for zone in site.zones:
        axes.fill(*zip(*zone.polygon, strict=True), fill=False, color="#0c8599", linestyle="--")
    placed = [(node, node.position) for node in site.nodes if node.position is not None]
    for node, position in placed:
        if node.camera is not None:
            rays = shapes.border_rays(CameraModel(position, node.camera, site.target.height))
            fan = np.insert(rays[:, :2] * size / 22, [0, 2, 4], 0, axis=0) + position[:2]
            axes.plot(*fan.T, color=INK, linewidth=0.6)
        if len(placed) <= MAX_NAMES:
            name = node.id.replace("$", r"\$")
            axes.annotate(name, position[:2], (4, -8), textcoords="offset points", fontsize=7)
    places = np.array([position[:2] for _, position in placed])
    anchors = np.array([node.ranging is not None for node, _ in placed])
    look = {"color": INK, "edgecolors": "white", "linewidths": 0.6, "zorder": 3}
    axes.scatter(*places[~anchors].T, s=22, marker="s", **look)
    axes.scatter(*places[anchors].T, s=60, marker="^", **look)
