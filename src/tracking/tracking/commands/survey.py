"""`tracking survey`: correct the sensors' poses from what they saw, and write a whole site file."""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from tracking.commands._shared import add_log_arguments, add_out_arguments, log_from
from tracking.progress import progress_bar, warn
from tracking_core.errors import InputError
from tracking_core.site import Site
from tracking_core.survey.findings import Finding
from tracking_core.survey.site import survey_site
from tracking_core.validation import Validator
from tracking_io.atomic import refuse_existing, staged_file
from tracking_io.floorplan import read_floor_plan
from tracking_io.log import Log
from tracking_io.marks import read_marks
from tracking_io.plan_walls import with_plan_walls
from tracking_io.plots import to_json
from tracking_io.site import read_site, write_site
from tracking_io.site_checks import listing, site_warnings
from tracking_io.survey_plot import draw_survey

HEADINGS = ("sensor", "", "verdict", "moved m", "turned deg", "view m", "doubt m", "from")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs", type=Path, nargs="*", metavar="LOG", help="logs of one site, in which people walk"
    )
    add_out_arguments(parser, "the site file to write; its picture ends in .survey.png", "FILE")
    parser.add_argument(
        "--points",
        type=Path,
        metavar="FILE",
        help="a table of pixels and the places that they show: node,u,v,x,y and perhaps z",
    )
    parser.add_argument(
        "--fixed",
        action="append",
        default=[],
        metavar="ID",
        help="a node whose pose is exact, and must stay; may be repeated",
    )
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> int:
    picture = args.out.with_name(f"{args.out.stem}.survey.png")
    for out in (args.out, picture):
        refuse_existing(out, args.overwrite)
    if not (args.logs or (args.points and args.site)):
        raise InputError("Name a log to survey from, or give --points and --site.")
    logs = [log_from(args, path) for path in args.logs]
    # A log's own site may have gained an origin from its first fix, which is not the user's.
    site = read_site(logs[0].site_path or args.site if logs else args.site, args.encoding)
    for log in logs:
        _check(log, site)
    marks = read_marks(args.points, site, args.encoding, args.decimal_mark) if args.points else []
    if not (marks or any(_usable(log) for log in logs)):
        raise InputError(
            f"{args.logs[0]} holds nothing to survey from. Cameras need detections or --points, "
            "and receivers and anchors need truth.csv; `tracking locate` places motes without it."
        )
    fixed = _fixed(args.fixed, site)
    with progress_bar("Surveying"):
        survey = survey_site(with_plan_walls(site), logs, marks, fixed)
    survey = survey._replace(site=replace(site, nodes=survey.site.nodes))
    with staged_file(picture, args.overwrite) as staged:
        plan = read_floor_plan(site.floor_plan) if site.floor_plan else None
        draw_survey(staged, site, survey, plan)
        write_site(survey.site, args.out)
    warnings = survey.warnings + site_warnings(survey.site)
    free = [finding for finding in survey.findings if finding.node.id not in fixed]
    if unsure := [f.node.id for f in free if f.verdict in ("kept", "unknown")]:
        warnings.append(f"The data did not fix {listing(list(dict.fromkeys(unsure)))}.")
    warn(warnings)
    if args.json:
        print(to_json({"sensors": list(map(_facts, survey.findings)), "warnings": warnings}))
    else:
        print("\n".join(_lines(site, survey.findings)))
        print(f"\nSite: {args.out}\nPicture: {picture}")
    return 0


def _usable(log: Log) -> bool:
    return "detections" in log.kinds or bool(
        "truth" in log.kinds and log.kinds & {"rssi", "ranges"}
    )


def _check(log: Log, site: Site) -> None:
    """What the site file lacks is left out: the survey may mend it, and says what it did not."""
    warn(text for text in log.warnings if not text.startswith(f"{log.site_path}: "))
    if log.site.nodes != site.nodes:
        raise InputError(
            f"{log.path} has other nodes or poses than the first log, and a survey is of one "
            "site. Survey them apart, or name the one site with --site."
        )


def _fixed(ids: list[str], site: Site) -> set[str]:
    spelling, fixed = Validator(site), set()
    for id in ids:
        node = site.by_id.get(spelling.node(id) or "")
        if node is None or node.position is None or node.unaimed:
            posed = [n.id for n in site.nodes if n.position and not n.unaimed]
            raise InputError(f"--fixed {id} is no node with a pose. Those are: {listing(posed)}.")
        fixed.add(node.id)
    return fixed


def _facts(finding: Finding) -> dict[str, Any]:
    return finding._asdict() | {"node": finding.node.id}


def _lines(site: Site, findings: list[Finding]) -> list[str]:
    def figure(value: float, digits: int) -> str:
        return "-" if math.isnan(value) else f"{value:.{digits}f}"

    rows, notes = [HEADINGS], []
    for each in findings:
        changes = figure(each.moved, 2), figure(math.degrees(each.turned), 1), figure(each.shift, 2)
        rows.append(
            (each.node.id, each.sensor, each.verdict, *changes, figure(each.sd, 2), each.evidence)
        )
        given, found = site.by_id[each.node.id], each.node.camera
        was = given.camera or given.unaimed
        if each.sensor == "camera" and was and found and abs(found.fx - was.fx) > 0.002 * found.fx:
            before = f", not {was.fx:.0f}" if was.fx else ""
            notes.append(f"{each.node.id}: Its focal length is {found.fx:.0f} px{before}.")
        notes += [f"{each.node.id}: {each.advice}"] if each.advice else []
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return lines + ([""] if notes else []) + notes
