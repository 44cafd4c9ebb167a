"""Mistakes that leave a site file valid, but useless."""

import math
from dataclasses import replace

import numpy as np

from tracking_core.floor.pinhole import BODY_TO_OPTICAL, CameraModel, body_rotation
from tracking_core.site import Bounds, Camera, Site
from tracking_io.physics.units import likely_units

MAX_LISTED = 5
_BEYOND = 5.0  # diagonals of the bounds from their middle, beyond any mast that watches them
_HIGHEST = 80.0  # m above the targets: over most masts, and under a table's height in centimetres
_DEGREES = "its `rpy` looks like degrees. Give radians (degrees times 0.017453)"
_OPTICAL = (
    "its `rpy` looks like optical axes (z along the view), so the view misses the site or lies on "
    "its side. Give body axes: x along the view, y left, z up"
)
_PITCH = "the view misses the site, and would not with the opposite pitch. Pitch > 0 looks down"
_UNAIMED = "it has no `rpy`, so it is not used. Give one, or let `tracking survey` find it"
_ELSEWHERE = "the view misses the site. Check `position`, `bounds` and the yaw (0 looks along +x)"


def site_warnings(site: Site) -> list[str]:
    """Sentences on nodes and cameras that cannot be as the site says, with the likely cause."""
    causes: dict[str, list[str]] = {}
    area = None
    for node in site.nodes:
        if node.camera and node.position:
            area = area or site.bounds or _extent(site)
            if cause := _cause(node.position, node.camera, site.target.height, area):
                causes.setdefault(cause, []).append(node.id)
        elif node.camera:
            causes.setdefault("it has no `position`. Give one", []).append(node.id)
        elif node.unaimed:
            causes.setdefault(_UNAIMED, []).append(node.id)
    cameras = [f"Camera of {listing(ids)}: {cause}." for cause, ids in causes.items()]
    return _scale_warnings(site) + cameras


def listing(names: list[str]) -> str:
    """The first few names, and how many more there are."""
    more = len(names) - MAX_LISTED
    return ", ".join(names[:MAX_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def _scale_warnings(site: Site) -> list[str]:
    """Nodes that are out of scale with the bounds, or all implausibly high."""
    placed = {node.id: node.position for node in site.nodes if node.position}
    if not placed:
        return []
    places = np.array(list(placed.values()))
    if site.bounds:
        corners = np.reshape(site.bounds, (2, 2))
        size = float(np.hypot(*np.ptp(corners, axis=0)))
        distances = np.linalg.norm(places[:, :2] - corners.mean(axis=0), axis=1)
        if far := [id for id, d in zip(placed, distances, strict=True) if d > _BEYOND * size]:
            scale = float(np.abs(places[:, :2]).max() / np.abs(corners).max())
            return [
                f"Nodes lie up to {distances.max():,.0f} m from the middle of `bounds`, which are "
                f"{size:,.0f} m across: {listing(far)}. Their positions may be in "
                f"{likely_units(scale, 1.5 * scale)}, or in another frame. Write metres."
            ]
    rise = float(np.median(places[:, 2])) - site.target.height
    if rise > _HIGHEST:
        return [
            f"Most nodes are {rise:,.0f} m or more above the targets. Their positions may be in "
            "centimetres or millimetres, or above sea level. Write metres above the floor."
        ]
    return []


def _extent(site: Site) -> Bounds:
    """Without bounds: the nodes' own rectangle, widened, since cameras may all stand on a side."""
    places = np.array([node.position[:2] for node in site.nodes if node.position])
    margin = max(10.0, float(np.ptp(places, axis=0).max()))
    return Bounds(*places.min(axis=0) - margin, *places.max(axis=0) + margin)


def _cause(
    position: tuple[float, float, float], camera: Camera, height: float, area: Bounds
) -> str | None:
    roll, pitch, yaw = camera.rpy
    if max(map(abs, camera.rpy)) > 2 * math.pi + 0.01:
        return _DEGREES
    ideal = replace(camera, distortion_model="plumb_bob", distortion=())

    def sees(rpy: tuple[float, float, float]) -> bool:
        return _sees(CameraModel(position, replace(ideal, rpy=rpy), height), area)

    if sees(camera.rpy):
        # An upright camera's optical pose has a roll near -90 degrees and no pitch.
        optical = -math.pi < roll < -1.4 and abs(pitch) < 0.1 and roll > -2.8
        return _OPTICAL if optical and sees(_as_body(camera.rpy)) else None
    if abs(roll) > 1 and sees(_as_body(camera.rpy)):
        return _OPTICAL
    if pitch < 0 and sees((roll, -pitch, yaw)):
        return _PITCH
    if abs(pitch) > math.pi / 2 and sees(tuple(np.radians(camera.rpy))):
        return _DEGREES
    return _ELSEWHERE


def _as_body(optical: tuple[float, float, float]) -> tuple[float, float, float]:
    x, y, z = (body_rotation(optical) @ BODY_TO_OPTICAL)[:, 0]
    return 0.0, math.atan2(-z, math.hypot(x, y)), math.atan2(y, x)


def _sees(model: CameraModel, area: Bounds) -> bool:
    """Whether any of the area is in view: its rectangle, clipped by the four sides of the view."""
    camera = model.camera
    (width, height), (x0, y0, x1, y1) = camera.size, area
    corners = np.array([[x, y, model.height] for x, y in ((x0, y0), (x1, y0), (x1, y1), (x0, y1))])
    polygon = ((corners - model.position) @ model.rotation.T).tolist()
    for a, b, c in (
        (camera.fx, 0, camera.cx),
        (-camera.fx, 0, width - camera.cx),
        (0, camera.fy, camera.cy),
        (0, -camera.fy, height - camera.cy),
    ):
        sides = [a * x + b * y + c * z - 1e-6 for x, y, z in polygon]
        clipped = []
        for i, point in enumerate(polygon):
            if (sides[i] > 0) != (sides[i - 1] > 0):
                share = sides[i] / (sides[i] - sides[i - 1])
                clipped.append(
                    [p + share * (q - p) for p, q in zip(point, polygon[i - 1], strict=True)]
                )
            if sides[i] > 0:
                clipped.append(point)
        polygon = clipped
    return bool(polygon)
