"""report.html: one offline page about a run."""

from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from tracking_io.floorplan import FloorPlan
from tracking_io.report.run import Run
from tracking_io.report.scene import scene_json
from tracking_io.report.tables import headline, notices, sections, subtitle

__all__ = ["Run", "write_report"]

SCRIPTS = ("common.js", "plan.js", "charts.js", "main.js")


def write_report(run: Run, plan: FloorPlan | None, title: str, path: Path) -> None:
    """Write the page. Its text and tables need no JavaScript; its drawings do."""
    page = Template(_asset("page.html")).substitute(
        title=escape(title),
        subtitle=subtitle(run),
        headline=headline(run),
        notices=notices(run.summary),
        sections=sections(run),
        scene=scene_json(run, plan).replace("<", "\\u003c"),  # no id can close the script
        style=_asset("page.css"),
        script="\n".join(map(_asset, SCRIPTS)),
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _asset(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")
