"""The camera network's live graph."""

from tracking.bringup.graph import Argument, Graph, Process, Run
from tracking_core.errors import InputError
from tracking_core.wcn.settings import SCHEMES, Settings
from tracking_sim.room.settings import MARKERS


def _plays_frames(run: Run) -> bool:
    asked = run.extra["frames"]
    return "frames" in run.kinds and (asked == "true" if asked else "detections" not in run.kinds)


def _simulator(run: Run) -> Process:
    return Process("sim", "tracking_sim.node", {"frames": run.extra["frames"] or None})


def _processes(run: Run) -> list[Process]:
    settings = Settings(scheme=run.scheme or Settings.scheme)
    _refuse_unusable(run, settings)
    shared = {
        "scheme": run.scheme,
        "accuracy": run.accuracy,
        "teacher": run.extra["teacher"] or None,
    }
    processes = [
        Process("head", "tracking_head.node", shared),
        Process("member", "tracking_member.node", shared, "mote"),
    ]
    if settings.selects:
        processes.append(Process("activation", "tracking_activation.node", shared))
    if settings.radios:
        files = {"radio_map": run.radio_map}
        processes.append(Process("trainer", "tracking_trainer.node", shared | files, "mote"))
    if run.source == "live" or _plays_frames(run) or _renders(run):
        markers = {"colours": list(MARKERS), "anchor": "centre"} if _renders(run) else {}
        processes.append(Process("camera", "tracking_camera.node", markers, "mote"))
    if run.source == "live":
        processes.append(Process("rssi", "tracking_rssi.node", place="mote"))
    return [*processes, Process("truth", "tracking_truth.node")]


def _renders(run: Run) -> bool:
    return run.source == "sim" and run.extra["frames"] != "false"


def _refuse_unusable(run: Run, settings: Settings) -> None:
    if run.source != "bag":
        return
    if run.extra["frames"] == "true" and "frames" not in run.kinds:
        raise InputError(f"{run.bag} holds no frames under /tracking/cameras. Drop frames:=true.")
    usable = {"rssi"} if settings.radios else set()
    usable |= {"detections", "frames"} if settings.cameras else set()
    if not run.kinds & usable:
        raise InputError(
            f"{run.bag} holds no {' or '.join(sorted(usable))}, which the scheme {settings.scheme} "
            "needs. Choose another scheme, or the graph of another network."
        )


GRAPH = Graph(
    name="wcn",
    site="config/wcn_site.yaml",
    schemes=SCHEMES,
    simulator=_simulator,
    processes=_processes,
    params="config/wcn.yaml",
    arguments=(
        Argument(
            "frames",
            "segment the simulator's or the bag's frames, or take their detections",
            choices=("true", "false"),
        ),
        Argument("teacher", "what teaches the radio map", choices=("cameras", "truth")),
    ),
    takes_poses=True,
    frames=_plays_frames,
)
