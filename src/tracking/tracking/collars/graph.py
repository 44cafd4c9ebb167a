"""The collars' live graph."""

from tracking.bringup.graph import Graph, Process, Run
from tracking_core.collars.schemes import SCHEMES, collar_tracker
from tracking_core.errors import InputError
from tracking_io.radiomap import read_radio_map


def _processes(run: Run) -> list[Process]:
    _refuse_unusable(run)
    processes = [
        Process(
            "tracker", "tracking_collar.tracker", {"scheme": run.scheme, "radio_map": run.radio_map}
        ),
        Process("collar", "tracking_collar.node", place="mote"),
    ]
    if run.source == "live":
        processes.append(Process("rssi", "tracking_rssi.node", place="mote"))
    return processes


def _refuse_unusable(run: Run) -> None:
    if run.accuracy is not None:
        raise InputError("accuracy:= steers the cameras of the wcn graph. Leave it out.")
    if run.source == "bag" and not run.kinds & {"rssi", "ranges"}:
        raise InputError(f"{run.bag} holds no RSSI or ranges, so there is no tag to track.")
    if run.radio_map and not read_radio_map(run.radio_map).laws.keys() & run.site.by_id.keys():
        raise InputError(f"{run.radio_map} has none of the site's nodes. Calibrate this site.")
    if run.scheme:
        collar_tracker(run.site, run.scheme)  # raises if the site lacks what the scheme needs


GRAPH = Graph(
    name="collars",
    site="config/collars_site.yaml",
    schemes=SCHEMES,
    simulator=lambda run: Process("sim", "tracking_sim.herd_node"),
    processes=_processes,
    params="config/collars.yaml",
    takes_poses=True,
)
