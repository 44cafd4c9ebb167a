"""Puts a site into a log or bag folder, so that the folder still opens on another computer."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from tracking_core.site import Site
from tracking_io.site import write_site
from tracking_io.yamltree import Entry, load_yaml


def bundle_site(site: Site, folder: Path) -> None:
    """Write `site.yaml` and a copy of the floor plan. A site with no nodes leaves no file."""
    if not site.nodes:
        return
    if site.floor_plan:
        source = Path(site.floor_plan)
        keys = load_yaml(source).mapping(required=["image"])
        image = source.parent / keys["image"].text()
        if not image.is_file():
            raise keys["image"].error(f"there is no file {image}. Correct the path.")
        plan = folder.resolve() / "floor_plan.yaml"
        copy = plan.with_suffix(image.suffix)
        if image.resolve() != copy:
            shutil.copyfile(image, copy)
        document = {key: _typed(entry) for key, entry in keys.items()} | {"image": copy.name}
        plan.write_text(yaml.safe_dump(document, default_flow_style=None), encoding="utf-8")
        site = replace(site, floor_plan=str(plan))
    write_site(site, folder / "site.yaml")


def _typed(entry: Entry) -> Any:
    if isinstance(entry.value, list):
        return [_typed(item) for item in entry.value]
    if isinstance(entry.value, dict):
        return {key: _typed(item) for key, item in entry.value.items()}
    for kind in (int, float):
        try:
            return kind(entry.value)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(entry.value.lower(), entry.value)
