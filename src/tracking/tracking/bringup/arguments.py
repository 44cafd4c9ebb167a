"""The launch arguments, and checking them before anything starts."""

import importlib
import math
import os
import shutil
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from tracking.bringup.graph import Argument, Graph, Run, Source
from tracking_core.errors import InputError
from tracking_io.atomic import refuse_existing
from tracking_io.log import open_log
from tracking_io.share import share_path
from tracking_io.site import read_site
from tracking_ros.names import read_namespace
from tracking_ros.parameters import Spec, find_nodes, refuse_unknown
from tracking_ros.raw import FRAME_TYPES, raw_topics

NETWORKS = ("wcn", "collars", "kickloc")

COMMON = (
    Argument("site", "the site file (default: the bag's, or the simulated one)"),
    Argument("bag", "a log folder or a rosbag2 to replay"),
    Argument("source", "without a bag: sim, or live if drivers publish", "sim", ("sim", "live")),
    Argument("scheme", "the tracking scheme (default: the best)"),
    Argument("radio_map", "a radio map (.npz) to start from"),
    Argument("accuracy", "the error to aim for, in metres"),
    Argument("rate", "replay or simulation speed, times real time", "1"),
    Argument("loop", "play the bag again and again", "false"),
    Argument("duration", "seconds of the run's own time after which it ends"),
    Argument("topics", "a bag's topics to read as ours: TOPIC=KIND[:ID], with commas between"),
    Argument("record", "a new bag to record the inputs in"),
    Argument("out", "a result folder to write"),
    Argument("overwrite", "replace what `record` and `out` hold", "false"),
    Argument("rviz", "open RViz (default: where it is installed and there is a screen)"),
    Argument("nodes", "the ids that this host serves, with commas between, or none (default: all)"),
    Argument("head", "run the head here (default: yes, unless live `nodes` are named)"),
    Argument("params", "a ROS parameter file, with a section for each node"),
    Argument("use_sim_time", "with source:=live, follow another program's /clock", "false"),
    Argument("namespace", "puts the nodes, topics, frames and clock below this name"),
    Argument("discovery", "how far DDS looks for peers", "", ("localhost", "subnet")),
)


def load_graph(network: str) -> Graph:
    """The description of one of `NETWORKS`."""
    graph: Graph = importlib.import_module(f"tracking.{network}.graph").GRAPH
    return graph


def arguments_of(graph: Graph) -> tuple[Argument, ...]:
    """Every argument that a graph takes."""
    common = (replace(a, choices=graph.schemes) if a.name == "scheme" else a for a in COMMON)
    return (*common, *graph.arguments)


def check(graph: Graph, given: Mapping[str, str]) -> Run:
    """The run that the arguments ask for. Raises InputError for anything that would fail later."""
    values = _Values(graph, given)
    bag, named = values.path("bag"), values.path("site")
    source: Source = "bag" if bag else "live" if values["source"] == "live" else "sim"
    _refuse_contradictions(values, source)
    rate = values.number("rate", minimum=1e-3) or 1.0
    duration, accuracy = values.number("duration"), values.number("accuracy")
    overwrite, out, record = values.flag("overwrite"), values.path("out"), values.path("record")
    _check_outputs(out, record, bag, overwrite)
    topics = tuple(Spec("topics", []).read(values["topics"]))

    kinds: frozenset[str] = frozenset()
    if bag:
        log = open_log(bag, named, topics=topics)
        assert log.site_path is not None  # open_log refuses a log that has no site
        site, site_path, kinds = log.site, log.site_path, log.kinds
        if set(FRAME_TYPES) & set(raw_topics(bag).values()):
            kinds |= {"frames"}
        if not kinds - {"truth"}:
            mend = "Map its topics with topics:=; " if log.skipped else "Check its files; "
            raise InputError(f"{bag} holds no measurements. {mend}`tracking info` lists them.")
        if log.start < 0:
            raise InputError(
                f"{bag} starts at {log.start:g} s, and ROS time starts at 0. Shift it."
            )
    else:
        site_path = named or share_path(graph.site)
        site = read_site(site_path)

    motes = values["nodes"] != "none" or "none" in site.by_id
    nodes = find_nodes(Spec("nodes", []).read(values["nodes"]), site, site_path) if motes else ()
    head = values.flag("head") if values["head"] else not nodes or source != "live" or bool(out)
    rviz = _wants_rviz(values, head)
    if not (head or motes or rviz or values.get("part") or values["params"]):  # may start a driver
        raise InputError("nodes:=none with head:=false leaves nothing to run. Drop one of them.")
    params = [share_path(graph.params)] if graph.params else []
    return Run(
        site=site,
        site_path=site_path,
        source=source,
        scheme=values["scheme"] or None,
        radio_map=values.path("radio_map"),
        accuracy=accuracy,
        nodes=nodes,
        head=head,
        motes=motes,
        bag=bag,
        kinds=kinds,
        topics=topics,
        rate=rate,
        loop=values.flag("loop"),
        duration=duration,
        record=record,
        out=out,
        overwrite=overwrite,
        rviz=rviz,
        params=(*params, *filter(None, [values.path("params")])),
        sim_time=source != "live" or values.flag("use_sim_time"),
        discovery=values["discovery"] or None,
        namespace=read_namespace(values["namespace"]),
        extra={argument.name: values[argument.name] for argument in graph.arguments},
    )


class _Values(dict[str, str]):
    """Each argument's text, given or default."""

    def __init__(self, graph: Graph, given: Mapping[str, str]) -> None:
        arguments = arguments_of(graph)
        refuse_unknown(f"the {graph.name} launch", given, [a.name for a in arguments])
        for argument in arguments:
            text = self[argument.name] = given.get(argument.name, "").strip() or argument.default
            if text and argument.choices and text not in argument.choices:
                choices = ", ".join(argument.choices)
                raise InputError(f"{argument.name}:={text} is not known. Give one of {choices}.")

    def flag(self, name: str) -> bool:
        try:
            return bool(Spec(name, False).read(self[name]))
        except InputError:
            raise InputError(f"{name}:={self[name]} is not known. Give true or false.") from None

    def number(self, name: str, minimum: float = 0.0) -> float | None:
        if not self[name]:
            return None
        try:
            number = float(self[name])
        except ValueError:
            number = math.nan
        if not (number >= minimum and 0 < number < math.inf):
            raise InputError(
                f"{name}:={self[name]} is not a number above {minimum:g}. Write one such as 1.5."
            )
        return number

    def path(self, name: str) -> Path | None:
        # A shell leaves the ~ in name:=~/file alone.
        return Path(os.path.abspath(os.path.expanduser(self[name]))) if self[name] else None


def _refuse_contradictions(values: _Values, source: Source) -> None:
    if source == "bag" and values["source"] == "live":
        raise InputError("bag:= and source:=live each name the input. Drop one of them.")
    if source != "bag" and (values.flag("loop") or values["topics"]):
        raise InputError("loop:= and topics:= apply to a bag. Name one with bag:=, or drop them.")
    if source == "live" and not values["site"]:
        raise InputError("source:=live needs to know where the nodes are. Add site:=site.yaml.")


def require_writable(path: Path) -> None:
    """Raise unless the folder `path` can be written, or made."""
    nearest = next(folder for folder in (path, *path.parents) if os.path.lexists(folder))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(
            f"cannot write {path}: {nearest} is not a writable folder. Choose another place."
        )


def _check_outputs(
    out: Path | None, record: Path | None, bag: Path | None, overwrite: bool
) -> None:
    if record and bag and record.resolve() in (bag.resolve(), bag.resolve().parent):
        raise InputError(f"record:={record} would write over the bag being played. Name another.")
    if record and out and out.resolve() in (record.resolve(), *record.resolve().parents):
        raise InputError(f"record:={record} lies in out:={out}. Give each a folder of its own.")
    for folder in filter(None, (out, record)):
        refuse_existing(folder, overwrite)
        require_writable(folder)


def _wants_rviz(values: _Values, head: bool) -> bool:
    installed = shutil.which("rviz2") is not None
    if not values["rviz"]:
        screen = sys.platform != "linux" or os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")
        return installed and head and bool(screen)
    if values.flag("rviz") and not installed:
        print("tracking: warning: rviz2 is not installed: running without it", file=sys.stderr)
    return values.flag("rviz") and installed
