"""A picture of a site before and after its survey."""

from pathlib import Path

import numpy as np

from tracking_core.floor import shapes
from tracking_core.site import Bounds, Site
from tracking_core.survey.site import Survey
from tracking_io.coverage_plot import draw_site
from tracking_io.floorplan import FloorPlan
from tracking_io.plots import COLOURS, figure

MOST_DOTS = 1500  # of one camera
MARGIN = 0.07  # of the site's size


def draw_survey(path: Path, before: Site, survey: Survey, plan: FloorPlan | None) -> None:
    """Two panels, with a dot wherever a camera put someone, in that camera's colour."""
    boxes = [box for site in (before, survey.site) if (box := shapes.extent(site))]
    corners = np.reshape(boxes or [Bounds(-1, -1, 1, 1)], (-1, 2))
    low, high = corners.min(axis=0), corners.max(axis=0)
    size = max(float(np.hypot(*(high - low))), 1.0)
    low, high = low - MARGIN * size, high + MARGIN * size
    aspect = float(np.clip((high - low)[1] / (high - low)[0], 0.3, 1.4))
    with figure(path, 1, 2, size=(7.0, 6.4 * aspect + 0.9)) as row:
        panels = (("Before", before), ("After; a ring is two sds of doubt", survey.site))
        for side, (axes, (title, site)) in enumerate(zip(row, panels, strict=True)):
            for number, (id, places) in enumerate(survey.seen.items()):
                dots = places[side][:: len(places[side]) // MOST_DOTS + 1]
                look = {"color": COLOURS[number % len(COLOURS)], "linewidths": 0, "alpha": 0.6}
                axes.scatter(*dots.T, s=5, label=id.replace("$", r"\$"), **look)
            if any(node.position for node in site.nodes):
                draw_site(axes, site, plan, size)
            axes.set(title=title, aspect="equal", xlabel="x (m)", ylabel="y (m)")
            axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
            axes.grid(False)
        for finding in survey.findings:
            was, now = before.by_id[finding.node.id].position, finding.node.position
            if now and finding.sd > 0 and (finding.sensor == "camera" or was != now):
                ring = shapes.ellipse(*now[:2], (finding.sd**2, finding.sd**2, 0.0), 2.0, 32)
                row[1].plot(*ring.T, color="#d6336c", linewidth=0.9)
            if was and now and was != now:
                row[1].plot(*np.transpose([was[:2], now[:2]]), color="#d6336c", linewidth=1.2)
        if 0 < len(survey.seen) <= len(COLOURS):
            handles, names = row[1].get_legend_handles_labels()
            row[1].figure.legend(
                handles, names, loc="outside lower center", ncols=len(names), markerscale=3
            )
