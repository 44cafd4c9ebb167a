"""`tracking calibrate`: learn a radio map and the anchors' biases, from truth or from cameras."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from tracking.commands._shared import add_log_arguments, add_out_arguments, log_from
from tracking.progress import progress, progress_bar, warn
from tracking_core.errors import FitError, InputError
from tracking_core.radiomap import RadioMap
from tracking_core.wcn import calibration
from tracking_io.atomic import refuse_existing
from tracking_io.log import Log
from tracking_io.plan_walls import with_plan_walls
from tracking_io.radiomap import write_radio_map


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG", help="logs of one site")
    add_out_arguments(parser, "the radio map to write (.npz)", "FILE")
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> int:
    refuse_existing(args.out, args.overwrite)
    logs = [log_from(args, path) for path in args.logs]
    for log in logs:
        warn(log.warnings)
        if not log.kinds & {kind.name for kind in calibration.RADIOS.values()}:
            raise InputError(
                f"{log.path} holds no RSSI and no ranges, so there is nothing to learn."
            )
        if not (log.kinds & {"truth", "detections"} or log.kinds >= {"rssi", "ranges"}):
            raise InputError(
                f"{log.path} does not say where the tag was. Add truth.csv or camera detections."
            )
    if any("fixes" in log.kinds for log in logs):
        from tracking.collars.offline import fit_laws

        laws, warnings = fit_laws(logs)
        radio_map = RadioMap(laws)
    else:
        radio_map, warnings = _survey(logs)
    warn(warnings)
    write_radio_map(radio_map, args.out, args.overwrite)
    print(f"{_contents(radio_map)}: {args.out}")
    return 0


def _contents(radio_map: RadioMap) -> str:
    def nodes(count: int) -> str:
        return f"{count} node{'s' * (count != 1)}"

    parts = [f"radio map of {nodes(len(radio_map.laws))}"] if radio_map.laws else []
    parts += [
        f"biases in the {kind} of {nodes(len(each.nodes))}"
        for kind, each in radio_map.calibrations.items()
    ]
    return (", and ".join(parts) or "nothing was learned").capitalize()


def _survey(logs: Sequence[Log]) -> tuple[RadioMap, list[str]]:
    site, taught = with_plan_walls(logs[0].site), []
    for log in logs:
        if {n.id: n.position for n in log.site.nodes} != {n.id: n.position for n in site.nodes}:
            raise InputError(
                f"{log.path} and {logs[0].path} have different nodes or positions, and a map is of "
                "one site. Calibrate them apart, or name the one site with --site."
            )
        measurements = progress(log.measurements(), f"Following {log.path}")
        if "truth" in log.kinds:
            taught.append(calibration.by_truth(site, measurements, log.truth()))
        else:
            taught.append(calibration.by_cameras(site, list(measurements)))
    try:
        with progress_bar("Fitting the maps"):
            return calibration.calibrate(site, taught)
    except FitError as error:
        raise InputError(
            f"{logs[0].path}: {error}. Check that the nodes have positions, and that the truth "
            "or the detections use the tag's id and the same clock as the RSSI."
        ) from error
