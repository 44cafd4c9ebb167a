"""The motes' live graph."""

from tracking.bringup.graph import Graph, Process, Run
from tracking_core.errors import InputError
from tracking_core.kickloc.settings import BROADCASTING, METHODS


def mote_process(method: str | None) -> Process:
    """The process that locates motes. A method that does not broadcast runs once, for all."""
    spread = method is None or method in BROADCASTING
    return Process(
        "mote", "tracking_kickloc.node", {"method": method}, "mote" if spread else "head"
    )


def _processes(run: Run) -> list[Process]:
    _refuse_unusable(run)
    processes = [mote_process(run.scheme)]
    if run.source == "live":
        processes.append(Process("rssi", "tracking_rssi.node", place="mote"))
    return processes


def _refuse_unusable(run: Run) -> None:
    if run.accuracy is not None or run.radio_map is not None:
        raise InputError("accuracy:= and radio_map:= are for tracking tags. Leave them out.")
    if all(node.position for node in run.site.nodes):
        raise InputError(
            f"every node in {run.site_path} has a position, so there is nothing to locate. "
            "Leave `position` out for the nodes to be found."
        )
    if run.source == "bag" and not run.kinds & {"rssi", "ranges"}:
        raise InputError(f"{run.bag} holds no RSSI or ranges, which motes need. Name another bag.")
    if run.source == "sim" and run.site.bounds is None:
        raise InputError(f"{run.site_path}: add `bounds`, where the motes are to be put down")


GRAPH = Graph(
    name="kickloc",
    site="config/kickloc_site.yaml",
    schemes=METHODS,
    simulator=lambda run: Process("sim", "tracking_sim.motes_node"),
    processes=_processes,
    params="config/kickloc.yaml",
    locating=True,
)
