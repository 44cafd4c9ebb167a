"""The survey of a whole site."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from tracking_core.estimation.paths import paths_of
from tracking_core.records import Array, Measurement, Truth
from tracking_core.site import Site
from tracking_core.survey import pairing, radios
from tracking_core.survey.cameras import CameraSurvey, Mark
from tracking_core.survey.findings import Finding, camera_findings
from tracking_core.wcn.calibration import by_truth


class Recording(Protocol):
    """A log, which can be read more than once."""

    def of_kind(self, kind: str) -> Iterable[Any]: ...

    def measurements(self) -> Iterable[Measurement]: ...

    def truth(self) -> Iterable[Truth]: ...


class Survey(NamedTuple):
    """The outcome."""

    site: Site
    findings: list[Finding]
    seen: dict[str, tuple[Array, Array]]  # camera -> where it put people (k, 2), before and after
    warnings: list[str]


def survey_site(
    site: Site, logs: Sequence[Recording], marks: Sequence[Mark] = (), fixed: Collection[str] = ()
) -> Survey:
    """Correct the cameras, and then the radios that are on no surveyed camera's node."""
    result = Survey(site, [], {}, [])
    if any(node.camera or node.unaimed for node in site.nodes):
        footage = ((log.of_kind("detections"), paths_of(log.truth())) for log in logs)
        cameras = CameraSurvey(site, footage, marks, fixed).solved()
        findings = camera_findings(site, cameras)
        warnings = [
            f"The point ({mark.x:g}, {mark.y:g}) of {mark.node} does not fit the others: it is "
            f"{miss:.0f} px off, and counted little. Check its pixel and its place."
            for mark, miss in cameras.misfit_marks
        ]
        result = Survey(_with(site, findings), findings, _seen(cameras), warnings)
    settled = {
        f.node.id for f in result.findings if f.verdict in ("corrected", "found", "confirmed")
    }
    everywhere = radios.provisional(result.site)
    beacons = [b for log in logs for b in by_truth(everywhere, log.measurements(), log.truth())]
    findings = radios.radio_findings(result.site, beacons, {*fixed, *settled}) if beacons else []
    return result._replace(site=_with(result.site, findings), findings=result.findings + findings)


def _with(site: Site, findings: Iterable[Finding]) -> Site:
    return replace(site, nodes=tuple((site.by_id | {f.node.id: f.node for f in findings}).values()))


def _seen(cameras: CameraSurvey) -> dict[str, tuple[Array, Array]]:
    views, seen = cameras.footage.views, {}
    for camera, node in enumerate(cameras.nodes):
        if pairing.overhead(cameras.rig)[camera]:
            own = views.take(views.cameras == camera)
            (before, _), (after, dips) = (
                cameras.rig.on_floor(offsets, own.cameras, own.bearings)
                for offsets in (0 * cameras.offsets, cameras.offsets)
            )
            kept = dips > pairing.TUNING.shallowest
            seen[node.id] = before[kept & ~cameras.found[camera]], after[kept]
    return seen
