"""From a graph and its checked arguments to the commands that both launchers start."""

import difflib
import os
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from tracking.bringup.graph import Graph, Process, Run
from tracking.bringup.scratch import scratch_folder
from tracking.bringup.view import write_view
from tracking_core.errors import InputError
from tracking_core.ids import ros_token
from tracking_ros import launched, secrets
from tracking_ros.names import Frames
from tracking_ros.parameter_text import matches, parameter_arguments, read_parameter_file
from tracking_ros.parameters import Spec
from tracking_ros.start import PARENT

# source: the run ends when it does. optional: the run goes on if it keeps failing.
# window: it is not started again.
Role = Literal["source", "needed", "optional", "window"]

_START = (sys.executable, "-m", "tracking_ros.start")


@dataclass(frozen=True)
class Command:
    """One process, ready to start."""

    name: str
    program: tuple[str, ...]
    parameters: Mapping[str, Any]
    role: Role = "needed"
    remaps: Mapping[str, str] = field(default_factory=dict)
    variables: Mapping[str, str] = field(default_factory=dict, repr=False)  # may hold secrets

    def ros_arguments(self, restarts: int = 0) -> list[str]:
        """What follows `--ros-args`."""
        parameters = {**self.parameters, "restarts": restarts or None}
        remaps = {"__node": self.name, **self.remaps}
        words = [word for name, to in remaps.items() for word in ("-r", f"{name}:={to}")]
        return [*words, *parameter_arguments(parameters)]


def plan(graph: Graph, run: Run) -> list[Command]:
    """This host's processes."""
    own = graph.processes(run)
    leading = [process.name for process in own]
    roles: dict[str, Role] = {"viz": "optional"}
    runs = {"head": run.head, "mote": run.motes, "here": True}
    processes = [process for process in own if runs[process.place]]
    if source := _source(graph, run):
        processes.append(source)
        roles[source.name] = "source"
        leading.append(source.name)
    if run.head:
        processes.append(Process("viz", "tracking_viz.node"))
    files = {"overwrite": run.overwrite}
    if run.record:
        settings = {"out": run.record, "poses": graph.takes_poses, **files}
        processes.append(Process("recorder", "tracking_ros.recorder", settings))
    if run.out:
        settings = {"out": run.out, "locating": graph.locating, "leading": leading, **files}
        processes.append(Process("results", "tracking_ros.results", settings))

    names = [_name(process, run) for process in processes]
    sections = _sections(run, ["rviz", *(process.name for process in (*own, *processes))])
    launch, scratch = launched.Launch(time.time(), names).encode(), scratch_folder()
    remaps = {"__ns": run.namespace} if run.namespace else {}
    if run.namespace and run.source != "live":
        remaps["/clock"] = f"{run.namespace}/clock"
    commands = []
    for name, process in zip(names, processes, strict=True):
        parameters = _from_files(sections, (process.name, name), run.namespace)
        parameters |= {key: v for key, v in process.parameters.items() if v is not None}
        remote = Spec("peers", []).read(parameters.get("peers"))
        parameters |= {"site": run.site_path, "use_sim_time": run.sim_time}
        parameters["peers"] = [*names, *remote]
        if process.place == "mote" and run.nodes:
            parameters["nodes"] = run.nodes
        variables = {launched.VARIABLE: launch, launched.CLOSED: str(scratch / name)}
        parameters = {key: secrets.move_out(v, variables) for key, v in parameters.items()}
        program, role = (*_START, process.module), roles.get(process.name, "needed")
        commands.append(Command(name, program, parameters, role, remaps, variables))
    if run.rviz:
        map_frame = _from_files(sections, ("viz",), run.namespace).get("map_frame", "")
        view = write_view(graph.name, run.site, Frames(run.namespace, map_frame))
        rviz = (*_START, "--exec", "rviz2", "-d", str(view))
        commands.append(Command("rviz", rviz, {"use_sim_time": run.sim_time}, "window", remaps))
    if not commands:
        raise InputError("these arguments leave nothing to run on this host. Add head:=true.")
    return commands


def environment(run: Run, inherited: Mapping[str, str]) -> dict[str, str]:
    """The variables to set for every process.

    Replay and simulation stay on this host unless asked not to. A sourced ROS installation exports
    its own default, the whole subnet, so there the variable does not count as asking.
    """
    variables = {PARENT: str(os.getpid()), "PYTHONUNBUFFERED": "1"}
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # the matrices are tiny
        variables[name] = inherited.get(name, "1")
    distro, found = inherited.get("ROS_DISTRO"), inherited.get("ROS_AUTOMATIC_DISCOVERY_RANGE")
    reach = run.discovery
    if reach is None and distro:
        if run.source != "live" and found in (None, "SUBNET"):
            reach = "localhost"
    elif reach is None and not found:
        reach = "localhost"
    if reach:
        variables["ROS_AUTOMATIC_DISCOVERY_RANGE"] = reach.upper()
        if distro == "humble":
            variables["ROS_LOCALHOST_ONLY"] = str(int(reach == "localhost"))
    return variables


def _source(graph: Graph, run: Run) -> Process | None:
    pace = {"rate": run.rate, "duration": run.duration}
    if run.source == "sim":
        simulator = graph.simulator(run)
        return replace(simulator, parameters={**simulator.parameters, **pace}, place="head")
    if run.source == "bag":
        settings = {"bag": run.bag, "loop": run.loop, "topics": run.topics or None, **pace}
        return Process("player", "tracking_ros.player", settings | {"frames": graph.frames(run)})
    if run.duration:
        return Process("timer", "tracking_ros.timer", {"duration": run.duration})
    return None


def _name(process: Process, run: Run) -> str:
    """Node names must differ between hosts, so a host's first id is added to its motes' names."""
    name = process.name + process.suffix
    if process.place == "mote" and run.nodes:
        return f"{name}_{ros_token(run.nodes[0])}"[:200]
    return name


def _sections(run: Run, names: list[str]) -> list[tuple[str, dict[str, Any]]]:
    """All parameter files' sections. One for a node that this run lacks is fine; a slip is not."""
    sections = []
    for path in run.params:
        for pattern, values in read_parameter_file(path).items():
            name = pattern.rpartition("/")[2]
            known = name in names or name.partition("_")[0] in names  # as in member_n04
            close = [] if known else difflib.get_close_matches(name, names, 1, 0.75)
            if close:
                raise InputError(f"{path}: no node is called `{name}`. Did you mean `{close[0]}`?")
            sections.append((pattern, values))
    return sections


def _from_files(
    sections: list[tuple[str, dict[str, Any]]], names: tuple[str, ...], namespace: str
) -> dict[str, Any]:
    """The parameters of a node that goes by any of `names`.

    A parameter in its own section, unlike one under `/**`, has to exist.
    """
    parameters: dict[str, Any] = {}
    required: list[str] = []
    for pattern, values in sections:
        if any(matches(pattern, name, namespace) for name in names):
            parameters |= values
            required += values if pattern.rpartition("/")[2] in names else ()
    return parameters | {"required": required or None}
