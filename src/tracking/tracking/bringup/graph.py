"""The plain data that describe a graph. Nothing here imports ROS."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from tracking_core.site import Site

Source = Literal["sim", "bag", "live"]


@dataclass(frozen=True)
class Process:
    """One node, started as `python -m <module>`.

    Bring-up adds the parameters `site`, `nodes`, `peers` and `use_sim_time`, and for a simulator
    `rate` and `duration`. A parameter that is None is left to the parameter file or the node.
    """

    name: str  # the node's name, which is also its key in a parameter file
    module: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    # "mote": on every host, for the ids in `nodes`. "head": on one host, for the whole site.
    # "here": the graph has itself decided that this host runs it.
    place: Literal["mote", "head", "here"] = "head"
    suffix: str = ""  # added to its name, where a graph has several of one kind


@dataclass(frozen=True)
class Argument:
    """A launch argument. Its value is text; empty means not given."""

    name: str
    description: str
    default: str = ""
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Run:
    """The checked launch arguments of one run."""

    site: Site
    site_path: Path
    source: Source
    scheme: str | None = None
    radio_map: Path | None = None
    accuracy: float | None = None  # m
    nodes: tuple[str, ...] = ()  # the ids that this host serves; empty for all
    head: bool = True  # whether this host runs the processes that exist once
    motes: bool = True  # whether it serves any mote
    bag: Path | None = None
    topics: tuple[str, ...] = ()  # the bag's topics that are mapped onto ours
    kinds: frozenset[str] = frozenset()  # what the bag holds: `Log.kinds`, and "frames"
    rate: float = 1.0
    loop: bool = False
    duration: float | None = None  # s
    record: Path | None = None
    out: Path | None = None
    overwrite: bool = False
    rviz: bool = False
    params: tuple[Path, ...] = ()  # parameter files; later ones win
    sim_time: bool = True  # whether the nodes follow /clock
    discovery: str | None = None  # localhost or subnet, if the user said
    namespace: str = ""  # as in /lab; empty for none
    extra: Mapping[str, str] = field(default_factory=dict)  # the graph's own arguments


@dataclass(frozen=True)
class Graph:
    """One network's own processes. `tracking/<name>/graph.py` holds it as `GRAPH`.

    Bring-up adds what all share: player, recorder, results, viz, and RViz with
    `rviz/<name>.rviz`. `processes` may raise InputError to refuse a run before anything starts.
    """

    name: str
    site: str  # the default site, relative to the package's share folder
    schemes: tuple[str, ...]
    simulator: Callable[[Run], Process]  # asked for only when the source is `sim`
    processes: Callable[[Run], list[Process]]
    params: str | None = None  # a parameter file of defaults, relative to the share folder
    arguments: tuple[Argument, ...] = ()  # beyond the common ones
    locating: bool = False  # whether the result is node positions and not a track
    takes_poses: bool = False  # whether node poses are an input, and so belong in a recording
    frames: Callable[[Run], bool] = lambda run: False  # whether to play a bag's camera frames
