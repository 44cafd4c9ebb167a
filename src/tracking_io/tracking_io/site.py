"""The site file, `site.yaml`."""

import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import yaml

from tracking_core.ids import MAX_ID_LENGTH, is_usable, spelling_key
from tracking_core.site import (
    Bounds,
    Camera,
    Collars,
    Node,
    Origin,
    Power,
    Radio,
    Ranging,
    Site,
    Target,
    Zone,
)
from tracking_io.atomic import staged_file
from tracking_io.calibration import MAX_PIXELS, read_calibration, read_lens
from tracking_io.site_checks import site_warnings
from tracking_io.yamltree import Entry, load_yaml

__all__ = ["read_site", "site_warnings", "write_site"]

FORMAT = 1
_KEYS = (
    *("format", "bounds", "origin", "cycle", "target", "radio", "collars", "power"),
    *("floor_plan", "zones", "walls", "nodes"),
)
_INTRINSICS = ("size", "fx", "fy", "cx", "cy")
_CAMERA_KEYS = (
    *("rpy", *_INTRINSICS),
    *("pixel_sd", "floor_sd", "distortion", "calibration", "rectified"),
)
_SECTIONS: dict[str, tuple[type, dict[str, tuple[float, float]]]] = {
    "origin": (Origin, {"latitude": (-90, 90), "longitude": (-180, 180)}),
    "target": (Target, {"height": (-1e4, 1e4), "speed": (1e-6, 1e3)}),
    "radio": (
        Radio,
        {
            "p0": (-200, 50),
            "exponent": (0.1, 10),
            "sd": (1e-3, 100),
            "sensitivity": (-200, 0),
            "reach": (1e-3, 1e7),
        },
    ),
    "collars": (Collars, {"drift": (0, 1e5)}),
}
_NODE_KEYS = (
    "id",
    "position",
    "covariance",
    "battery",
    "camera",
    "radio",
    "mains",
    "ranging",
    "power",
)
_POWER = {"asleep": (0, 1e6), "radio": (0, 1e6), "camera": (0, 1e6)}
_RANGING = {"sd": (1e-3, 1e3), "reach": (1e-3, 1e7)}


def read_site(path: Path | str, encoding: str | None = None) -> Site:
    """The site that a file describes. Paths in it are relative to its folder."""
    root = load_yaml(Path(path), encoding)
    version = root.mapping().get("format")
    if version and version.number() != FORMAT:
        raise version.error(
            f"this release reads format {FORMAT}, not {version.text()}. Upgrade `tracking`."
        )
    keys = root.mapping(_KEYS, required=("format", "nodes"))
    fields: dict[str, Any] = {
        "power": _power(keys["power"], Power()) if "power" in keys else Power()
    }
    fields["nodes"] = _nodes(keys["nodes"], fields["power"])
    for name, (section, ranges) in _SECTIONS.items():
        if name in keys:
            given = keys[name].mapping(ranges, required=ranges if section is Origin else ())
            fields[name] = section(**{k: entry.number(*ranges[k]) for k, entry in given.items()})
    if "bounds" in keys:
        fields["bounds"] = box = Bounds(*keys["bounds"].numbers(*Bounds._fields))
        if box.x_min >= box.x_max or box.y_min >= box.y_max:
            raise keys["bounds"].error("they enclose nothing. Write [x_min, y_min, x_max, y_max].")
    if "cycle" in keys:
        fields["cycle"] = keys["cycle"].number(1e-3, 1e6)
    if "zones" in keys:
        fields["zones"] = _zones(keys["zones"])
    if "walls" in keys:
        fields["walls"] = tuple(w.numbers("x1", "y1", "x2", "y2") for w in keys["walls"].items())
    if "floor_plan" in keys:
        fields["floor_plan"] = str(_file(keys["floor_plan"]))
    return Site(**fields)


def write_site(site: Site, path: Path | str) -> None:
    """Write a file that `read_site` reads back as `site`. One that is there is replaced."""
    path = Path(path)
    text = yaml.dump(
        site_document(site, path.parent),
        Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper),
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=100,
    )
    with staged_file(path, overwrite=True) as staged:
        staged.write_text(text, encoding="utf-8")


def site_document(site: Site, folder: Path | None = None) -> dict[str, Any]:
    """The keys of a site's file. A floor plan within the file's `folder` gets a relative path."""
    document: dict[str, Any] = {"format": FORMAT, "bounds": site.bounds, "cycle": site.cycle}
    for name in _SECTIONS:
        section = getattr(site, name)
        document[name] = section and asdict(section)
    document["power"] = None if site.power == Power() else asdict(site.power)
    if site.floor_plan:
        document["floor_plan"], plan = site.floor_plan, Path(site.floor_plan)
        if folder is not None and plan.is_relative_to(folder.resolve()):
            document["floor_plan"] = plan.relative_to(folder.resolve()).as_posix()
    document["zones"] = [asdict(zone) for zone in site.zones] or None
    document["walls"] = site.walls or None
    document["nodes"] = [_node_document(node) for node in site.nodes]
    return _plain(document)


def _nodes(entry: Entry, power: Power) -> tuple[Node, ...]:
    items = entry.items()
    if not items:
        raise entry.error("the list is empty. Add a node, such as `- id: n01`.")
    lines: dict[str, int] = {}
    calibrations: dict[Any, Camera] = {}
    nodes = []
    for item in items:
        keys = item.mapping(_NODE_KEYS, required=["id"])
        node: dict[str, Any] = {"id": _id(keys["id"], lines)}
        if "position" in keys:
            node["position"] = keys["position"].numbers("x", "y", "z")
        if "covariance" in keys:
            node["covariance"] = _covariance(keys["covariance"])
        if "battery" in keys:
            node["battery"] = keys["battery"].number(0)
        if "camera" in keys:
            aimed = "rpy" in keys["camera"].mapping()
            node["camera" if aimed else "unaimed"] = _camera(keys["camera"], calibrations)
        node |= {key: keys[key].flag() for key in ("radio", "mains") if key in keys}
        if "ranging" in keys:
            given = keys["ranging"].mapping(_RANGING)
            node["ranging"] = Ranging(**{k: e.number(*_RANGING[k]) for k, e in given.items()})
        if "power" in keys:
            node["power"] = _power(keys["power"], power)
        if not node.get("radio", True) and not node.keys() & {"camera", "unaimed", "ranging"}:
            raise keys["radio"].error("it leaves this node no sensor. Add `camera`, or remove it.")
        nodes.append(Node(**node))
    return tuple(nodes)


def _power(entry: Entry, default: Power) -> Power:
    power = replace(default, **{k: e.number(*_POWER[k]) for k, e in entry.mapping(_POWER).items()})
    if power.radio < power.asleep:
        raise entry.error("`radio` is all that an awake node draws. Give at least `asleep`, in mW.")
    return power


def _id(entry: Entry, lines: dict[str, int]) -> str:
    id = entry.text()
    if not is_usable(id):
        raise entry.error(f"write 1 to {MAX_ID_LENGTH} printable characters.")
    key = spelling_key(id)
    if key in lines:
        raise entry.error(f"'{id}' is the same id as on line {lines[key]}. Rename or remove one.")
    lines[key] = entry.line
    return id


def _covariance(entry: Entry) -> tuple[float, float, float]:
    var_x, var_y, cov_xy = entry.numbers("var_x", "var_y", "cov_xy")
    if min(var_x, var_y) < 0 or abs(cov_xy) > 1.001 * math.sqrt(var_x * var_y):
        raise entry.error("it is not a covariance. Write [var_x, var_y, cov_xy], in m^2.")
    return var_x, var_y, cov_xy


def _camera(entry: Entry, calibrations: dict[Any, Camera]) -> Camera:
    """With no `rpy` it is for `tracking survey` to aim, and needs no more than its `size`."""
    keys = entry.mapping(_CAMERA_KEYS)
    rpy = keys["rpy"].numbers("roll", "pitch", "yaw") if "rpy" in keys else (0.0, 0.0, 0.0)
    if "calibration" in keys:
        for key in (*_INTRINSICS, "distortion"):
            if key in keys:
                raise keys[key].error("the calibration file gives this too. Remove one of them.")
        rectified = "rectified" in keys and keys["rectified"].flag()
        asked = (_file(keys["calibration"]), rectified, rpy if rectified else (0.0, 0.0, 0.0))
        if asked not in calibrations:
            calibrations[asked] = read_calibration(*asked)
        camera = calibrations[asked] if rectified else replace(calibrations[asked], rpy=rpy)
    else:
        bare = not keys.keys() & {"rpy", "distortion", *_INTRINSICS[1:]}
        entry.mapping(required=["size"] if bare else _INTRINSICS)
        camera = _typed_camera(keys, rpy)
    if "pixel_sd" in keys:
        camera = replace(camera, pixel_sd=keys["pixel_sd"].number(1e-3, MAX_PIXELS))
    if "floor_sd" in keys:
        camera = replace(camera, floor_sd=keys["floor_sd"].number(0, 1e3))
    return camera


def _typed_camera(keys: dict[str, Entry], rpy: tuple[float, float, float]) -> Camera:
    if "rectified" in keys:
        raise keys["rectified"].error("it needs `calibration`. Or give P's fx, fy, cx, cy here.")
    width, height = keys["size"].numbers("width", "height")
    if not all(side.is_integer() and 1 <= side <= MAX_PIXELS for side in (width, height)):
        raise keys["size"].error("write [width, height] in whole pixels, such as [640, 480].")
    if "fx" not in keys:
        return Camera(rpy, (int(width), int(height)), 0.0, 0.0, width / 2, height / 2)
    for key in ("fx", "fy"):
        if keys[key].number(0) == 0:
            raise keys[key].error("the camera is not calibrated. Give its focal length in pixels.")
    fx, fy, cx, cy = (keys[key].number() for key in _INTRINSICS[1:])
    camera = Camera(rpy, (int(width), int(height)), fx, fy, cx, cy)
    if "distortion" not in keys:
        return camera
    lens = keys["distortion"].mapping(("model", "coefficients"), required=["coefficients"])
    model, coefficients = read_lens(lens.get("model"), lens["coefficients"])
    return replace(camera, distortion_model=model, distortion=coefficients)


def _zones(entry: Entry) -> tuple[Zone, ...]:
    lines: dict[str, int] = {}
    zones = []
    for item in entry.items():
        keys = item.mapping(("id", "polygon", "dwell"), required=("id", "polygon"))
        corners = tuple(corner.numbers("x", "y") for corner in keys["polygon"].items())
        if len(set(corners)) < 3:
            raise keys["polygon"].error("list three corners or more: [[x, y], [x, y], [x, y]].")
        zone = Zone(_id(keys["id"], lines), corners)
        zones.append(replace(zone, dwell=keys["dwell"].number(0)) if "dwell" in keys else zone)
    return tuple(zones)


def _file(entry: Entry) -> Path:
    name = entry.text().removeprefix("file://").replace("\\", "/")
    try:
        path = (entry.path.parent / Path(name).expanduser()).resolve()
        if path.is_file():
            return path
    except (OSError, ValueError, RuntimeError):
        pass
    raise entry.error(f"there is no file {name}. Give its path from the site file's folder.")


def _node_document(node: Node) -> dict[str, Any]:
    document = {
        key: value for key, value in asdict(node).items() if value != getattr(Node, key, None)
    }
    document.pop("unaimed", None)
    if mounted := node.camera or node.unaimed:
        document["camera"] = camera = dict(vars(mounted))
        unknown = ["rpy"] * (node.camera is None) + list(_INTRINSICS[1:]) * (not mounted.fx)
        for key in unknown + ["floor_sd"] * (not mounted.floor_sd):
            del camera[key]
        lens = {"model": camera.pop("distortion_model"), "coefficients": camera.pop("distortion")}
        if len(lens["coefficients"]) or lens["model"] != Camera.distortion_model:
            camera["distortion"] = lens
    return document


def _plain(value: Any) -> Any:
    """Built-in types only, and no key whose value is None."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
