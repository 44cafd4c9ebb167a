"""report.html: one offline page about a run."""

from html import escape
from pathlib import Path
from typing import Any

from tracking_io.plots import to_json


def write_report(run: Any, title: str, path: Path) -> None:
    """Write the page."""
    page = f"<!doctype html><meta charset=utf-8><h1>{escape(title)}</h1>"
    path.write_text(f"{page}<pre>{escape(to_json(run.summary))}</pre>", encoding="utf-8")
