"""What a survey concludes about each sensor, and where to walk to learn more."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tracking_core.estimation.matrices import trace, transposed
from tracking_core.floor import shapes, walls
from tracking_core.floor.pinhole import CameraModel, body_rotation
from tracking_core.records import Array, Mask
from tracking_core.site import Node, Site
from tracking_core.survey import pairing
from tracking_core.survey.cameras import CameraSurvey
from tracking_core.survey.rig import Mount


@dataclass(frozen=True)
class Tuning:
    """Of the findings."""

    negligible: float = 0.05  # m on the floor, of a change or a doubt: less than any detector shows
    doubtful: float = 0.3  # m of doubt, above which advice is given: a good camera's own error
    hopeless: float = 2.0  # m of doubt, at which a pose that was found from nothing is no use
    usual_reach: float = 10.0  # m out to which a view is judged, if it has not shown its own reach
    step: float = 0.4  # m between the places at which it is
    overlap: float = 3.0  # m^2 that two views must share, to be worth a walk


TUNING = Tuning()

Verdict = Literal["corrected", "found", "confirmed", "kept", "unknown"]


class Finding(NamedTuple):
    """One sensor. It is `kept` where its guess stays for want of evidence."""

    node: Node  # as surveyed
    sensor: str  # camera, receiver or anchor
    verdict: Verdict
    evidence: str
    moved: float = math.nan  # m
    turned: float = math.nan  # rad
    shift: float = math.nan  # m by which its view of the floor moved
    sd: float = math.nan  # m per axis that remain: of that view, or of a radio's position
    advice: str = ""


def camera_findings(site: Site, survey: CameraSurvey) -> list[Finding]:
    """One for each camera."""
    mounts = [survey.rig.mount(camera, offsets) for camera, offsets in enumerate(survey.offsets)]
    return [
        _surveyed(site, survey, mounts, camera)
        if survey.posed[camera]
        else _unknown(survey, camera)
        for camera in range(len(mounts))
    ]


def _unknown(survey: CameraSurvey, camera: int) -> Finding:
    detections = sum(len(trails.times) for trails in survey.footage.trails[camera])
    advice = (
        "It has no pose. Drive a robot that knows its place all over its view, or give --points "
        "for four or more places in it, or guess its `position` and `rpy`."
    )
    return Finding(
        survey.nodes[camera], "camera", "unknown", f"{detections:,} detections", advice=advice
    )


def _surveyed(site: Site, survey: CameraSurvey, mounts: list[Mount], camera: int) -> Finding:
    node, mount = survey.nodes[camera], mounts[camera]
    places = _view(site, survey, mount, camera)
    own = np.full(len(places), camera)
    seen = survey.rig.project(survey.offsets, own, places)
    if pairing.overhead(survey.rig)[camera]:
        to_floor = np.linalg.pinv(seen.by_place)
    else:  # a level view claims no depth, so only its error across the view counts
        to_floor = np.eye(2) / np.linalg.norm(seen.by_place, axis=(1, 2), keepdims=True)
    slopes = to_floor @ seen.by_pose
    sd = math.sqrt(np.median(trace(slopes @ survey.covariance_of(camera) @ transposed(slopes))) / 2)
    shift = float(np.median(np.linalg.norm(slopes @ survey.offsets[camera], axis=1)))

    verdict: Verdict = "corrected"
    outline, guess = survey.outlines.get(camera), survey.rig.mounts[camera]
    blind = outline is not None and outline.across_a_wall(np.array([guess.position]))[0]
    if survey.found[camera]:
        if sd > TUNING.hopeless:
            return _unknown(survey, camera)
        verdict = "found"
    # One that is tied to others must move with them, however unsure their common place is.
    elif not blind and shift < max(TUNING.negligible, 0.0 if survey.matched[camera] else sd):
        sd, mount, shift = math.hypot(sd, shift / math.sqrt(2)), guess, 0.0
        verdict = "confirmed" if survey.matched[camera] and sd < TUNING.doubtful else "kept"
    mount = mount if mount is guess else _rounded(mount)
    stated = round(sd, 2) if sd > TUNING.negligible else 0.0
    after = replace(
        node,
        position=mount.position,
        camera=node.camera if survey.fixed[camera] else replace(mount.camera, floor_sd=stated),
        unaimed=None,
        covariance=node.covariance if mount is guess else None,
    )
    advice = _advice(
        site, survey, mounts, camera, places, sd > TUNING.doubtful or verdict == "kept"
    )
    finding = Finding(after, "camera", verdict, _evidence(survey, camera), sd=sd, advice=advice)
    if not (node.position and node.camera):
        return finding
    turn = body_rotation(node.camera.rpy).T @ body_rotation(mount.camera.rpy)
    return finding._replace(
        moved=math.dist(node.position, mount.position),
        turned=float(Rotation.from_matrix(turn).magnitude()),
        shift=math.nan if survey.found[camera] else shift,
    )


def _rounded(mount: Mount) -> Mount:
    (x, y, z), camera = mount
    roll, pitch, yaw = (round(angle, 5) + 0.0 for angle in camera.rpy)
    camera = replace(camera, rpy=(roll, pitch, yaw), fx=round(camera.fx, 3), fy=round(camera.fy, 3))
    return Mount((round(x, 3), round(y, 3), round(z, 3)), camera)


def _view(site: Site, survey: CameraSurvey, mount: Mount, camera: int) -> Array:
    """(p, 2): places all over a camera's view, as far out as it has seen people."""
    views, reach = survey.footage.views, TUNING.usual_reach
    rows = views.take(views.cameras == camera)
    seen, dips = survey.rig.on_floor(survey.offsets, rows.cameras, rows.bearings)
    seen = seen[dips > pairing.TUNING.shallowest]
    if len(seen) and pairing.overhead(survey.rig)[camera]:
        reach = float(np.percentile(np.linalg.norm(seen - mount.position[:2], axis=1), 95))
    steps = np.arange(-reach, reach, TUNING.step)
    places = np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2)
    places = places[np.hypot(*places.T) < reach] + mount.position[:2]
    visible = _sees(site, mount, places)
    if site.bounds:
        visible &= (np.clip(places, site.bounds[:2], site.bounds[2:]) == places).all(axis=1)
    if visible.any():
        return places[visible]
    return shapes.footprint(CameraModel(*mount, site.target.height), reach)


def _sees(site: Site, mount: Mount, places: Array) -> Mask:
    segments = np.array(site.walls, dtype=float).reshape(-1, 4)
    clear = walls.crossings(np.array(mount.position[:2]), places, segments) == 0
    return CameraModel(*mount, site.target.height).sees(places) & clear


def _evidence(survey: CameraSurvey, camera: int) -> str:
    others = int(survey.links[camera].sum())
    parts = ["known places"] * bool(survey.anchored[camera])
    parts += [f"{others} other view{'s' * (others > 1)}"] * bool(others)
    parts += ["walls"] * (camera in survey.outlines)
    matches = f" ({survey.matched[camera]:,.0f} matches)" * bool(survey.matched[camera])
    return ", ".join(parts) + matches or "none"


def _advice(
    site: Site, survey: CameraSurvey, mounts: list[Mount], camera: int, places: Array, unsure: bool
) -> str:
    if camera in survey.contradicted:
        return (
            f"Under any pose near its guess, {survey.contradicted[camera]:.0%} of the places where "
            "it saw people are behind walls, so the walls were not used. Check its `position` and "
            "yaw, and remove any wall that it sees through."
        )
    if not unsure or survey.fixed[camera]:
        return ""
    marks = "give --points for four places that are spread over its view"
    strangers = np.flatnonzero(survey.posed & ~survey.links[camera]).tolist()
    shared = {other: _sees(site, mounts[other], places) for other in strangers if other != camera}
    other = max(shared, key=lambda each: shared[each].sum(), default=None)
    if other is not None and shared[other].sum() * TUNING.step**2 > TUNING.overlap:
        where, id = _middle(places[shared[other]]), survey.nodes[other].id
        return f"Walk to and fro around {where}, which {id} sees too, or {marks}."
    if survey.matched[camera]:
        return (
            f"It agrees with the views that it overlaps, but they may all be off together: {marks}."
        )
    if site.walls and pairing.overhead(survey.rig)[camera]:
        return (
            f"No other camera shares its view. Walk along the walls around {_middle(places)}, and "
            f"in and out of every door there, or {marks}."
        )
    return f"Nothing ties its view to the site. Drive a robot around {_middle(places)}, or {marks}."


def _middle(places: Array) -> str:
    x, y = places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()]
    return f"({x:.1f}, {y:.1f})"
