"""One offline web page in which to draw a site, and save its file."""

import base64
import json
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from tracking_core.ids import MAX_ID_LENGTH
from tracking_core.site import Site
from tracking_io.floorplan import read_floor_plan
from tracking_io.site import site_document

SCRIPTS = (
    "state.js",
    "save.js",
    "pose.js",
    "plan.js",
    "tools.js",
    "frame.js",
    "panel.js",
    "main.js",
)


def write_editor(site: Site, path: Path) -> None:
    """Write the page, with `site` and its floor plan in it. The site may have no nodes."""
    start = json.dumps(
        {"site": site_document(site), "plan": _plan(site), "maxIdLength": MAX_ID_LENGTH}
    )
    page = Template(_asset("page.html")).substitute(
        start=start.replace("<", "\\u003c"),  # no id can close the script
        style=_asset("page.css"),
        script="\n".join(map(_asset, SCRIPTS)),
    )
    path.write_text(page, encoding="utf-8")


def _plan(site: Site) -> dict[str, Any] | None:
    if not site.floor_plan:
        return None
    plan = read_floor_plan(site.floor_plan)
    source = f"data:image/png;base64,{base64.b64encode(plan.png()).decode()}"
    return {"source": source, "width": plan.cells.shape[1] * plan.resolution, "origin": plan.origin}


def _asset(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")
