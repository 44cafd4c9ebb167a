"""`tracking replay`: track through a log as fast as possible, without ROS."""

import argparse
import importlib
import importlib.util
from collections import Counter
from pathlib import Path
from typing import Any

from tracking.commands._shared import (
    add_log_arguments,
    add_out_arguments,
    describe_counts,
    log_from,
    positive,
    require_measurements,
)
from tracking.progress import progress, warn
from tracking_core.errors import InputError
from tracking_io.atomic import refuse_existing
from tracking_io.log import Log
from tracking_io.results import ResultWriter

_FIGURES = {
    "error": "mean error {:.2f} m",
    "p95": "p95 {:.2f} m",
    "covered": "covered {:.0%}",
    "power_mw": "{:.0f} mW a node",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    networks = _networks()
    parser.add_argument("log", type=Path, metavar="LOG", help="a log folder or a rosbag2")
    add_out_arguments(parser, "the result folder")
    parser.add_argument(
        "--scheme",
        choices=[scheme for network in networks.values() for scheme in network.SCHEMES],
        metavar="S",
        help="%(choices)s (default: the best that suits the log)",
    )
    parser.add_argument(
        "--radio-map", type=Path, metavar="FILE", help="a map from `tracking calibrate`"
    )
    parser.add_argument(
        "--accuracy", type=positive, metavar="M", help="the error to aim for, in metres"
    )
    parser.add_argument(
        "--smooth", action="store_true", help="let each estimate use later measurements too"
    )
    add_log_arguments(parser)
    for name, network in networks.items():
        network.add_arguments(parser.add_argument_group(f"{name} schemes"))


def run(args: argparse.Namespace) -> int:
    refuse_existing(args.out, args.overwrite)
    log = log_from(args, args.log)
    require_measurements(log)
    warn(log.warnings)
    tracker = _network(log, args.scheme).make_tracker(log, args)
    total = sum(log.counts.values()) - log.counts.get("truth", 0)
    with ResultWriter(args.out, log.site, overwrite=args.overwrite) as writer:
        for output in tracker.run(progress(log.measurements(), "Tracking", total)):
            writer.add(output)
        for truth in log.truth():
            writer.add(truth)
        summary = dict(tracker.summary())
        summary["log"] = log.path.resolve().name
        summary["measurements"] = total
        summary["dropped"] = dict(log.dropped + Counter(summary.get("dropped", {})))
        summary["warnings"] = list(dict.fromkeys([*log.warnings, *summary.get("warnings", [])]))
        summary = writer.finish(summary)
    warn(text for text in summary["warnings"] if text not in log.warnings)
    _tell(summary, args.out)
    return 0


def _networks() -> dict[str, Any]:
    names = [n for n in ("wcn", "collars") if importlib.util.find_spec(f"tracking.{n}.offline")]
    return {name: importlib.import_module(f"tracking.{name}.offline") for name in names}


def _network(log: Log, scheme: str | None) -> Any:
    networks = _networks()
    if scheme:
        return next(network for network in networks.values() if scheme in network.SCHEMES)
    heard = log.kinds & {"rssi", "ranges"}
    if not heard and not log.kinds & {"detections", "fixes"}:
        raise InputError(
            f"{log.path} says where the nodes were, but not what they heard or saw. "
            "Add rssi.csv, ranges.csv or detections.csv."
        )
    on_beacons = log.site.cycle is None and "detections" not in log.kinds
    only_ranges = not log.kinds & {"rssi", "detections"}  # the camera schemes read no ranges
    return networks["collars" if "fixes" in log.kinds or on_beacons or only_ranges else "wcn"]


def _tell(summary: dict[str, Any], out: Path) -> None:
    figures = [
        form.format(summary[k]) for k, form in _FIGURES.items() if summary.get(k) is not None
    ]
    read = f"{summary['measurements']:,} measurements"
    print(f"{summary.get('scheme', 'replay')}: {', '.join([read, *figures])}")
    if summary["dropped"]:
        print(f"Dropped: {describe_counts(summary['dropped'])}")
    print(f"Report: {out / 'report.html'}")
