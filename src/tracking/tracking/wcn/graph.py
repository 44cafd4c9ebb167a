"""The camera network's live graph."""

import os
import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from tracking.bringup.arguments import require_writable
from tracking.bringup.graph import Argument, Graph, Process, Run
from tracking.bringup.scratch import scratch_folder
from tracking.kickloc.graph import mote_process
from tracking.wcn import hardware
from tracking_core.errors import InputError
from tracking_core.kickloc.settings import METHODS
from tracking_core.wcn.settings import SCHEMES, Settings
from tracking_io.radiomap import read_radio_map
from tracking_ros.parameter_text import matches, read_parameter_file
from tracking_ros.parameters import Spec
from tracking_ros.parts import refuse_entangled
from tracking_sim.room.settings import MARKERS

ROLES = ("head", "member", "activation", "trainer")
MOST_PARTS = 64


def _plays_frames(run: Run) -> bool:
    asked = run.extra["frames"]
    return "frames" in run.kinds and (asked == "true" if asked else "detections" not in run.kinds)


def _simulator(run: Run) -> Process:
    return Process("sim", "tracking_sim.node", {"frames": run.extra["frames"] or None})


def _processes(run: Run) -> list[Process]:
    settings = _settings(run)
    _refuse_unusable(run, settings)
    count, here = _parts(run, settings)
    processes = [p for k in range(1, count + 1) for p in _roles(run, settings, k, count, k in here)]
    if run.source == "live" or _plays_frames(run) or _renders(run):
        markers = {"colours": list(MARKERS), "anchor": "centre"} if _renders(run) else {}
        processes.append(Process("camera", "tracking_camera.node", markers, "mote"))
    if run.source == "live":
        processes.append(Process("rssi", "tracking_rssi.node", place="mote"))
    if _locates(run):
        processes.append(mote_process(run.extra["locate"] or None))
    return [*processes, *hardware.driver_processes(run), Process("truth", "tracking_truth.node")]


def _roles(run: Run, settings: Settings, part: int, count: int, here: bool) -> list[Process]:
    """The roles of one of `count` parts. `here` says that this host is asked to run its head."""
    shared = asdict(settings) | {"part": part, "parts": count}
    roles = [
        Process("head", "tracking_head.node", shared),
        Process("member", "tracking_member.node", shared, "mote"),
    ]
    if settings.selects:
        roles.append(Process("activation", "tracking_activation.node", shared))
    if settings.parts.learner:
        maps = _maps(run, keep=part == 1)
        roles.append(Process("trainer", "tracking_trainer.node", shared | maps, "mote"))
    if run.extra["part"]:
        roles = [role for role in roles if here or role.place == "mote"]
        roles = [replace(role, place="here") if role.place == "head" else role for role in roles]
    return [replace(role, suffix=f"_part{part}" if part > 1 else "") for role in roles]


def _parts(run: Run, settings: Settings) -> tuple[int, list[int]]:
    """How many parts share the tags, and those whose heads this host is asked to run."""
    count = Spec("parts", 1, minimum=1, maximum=MOST_PARTS).read(run.extra["parts"] or None)
    here = Spec("part", [], int).read(run.extra["part"])
    if not all(1 <= part <= count for part in here):
        raise InputError(
            f"part:={run.extra['part']} is not from 1 to {count}. Give every host the same parts:=."
        )
    if count > 1:
        refuse_entangled(run.site, settings)
    return count, here


def _locates(run: Run) -> bool:
    """Whether KickLoc runs too: for nodes with no position, unless a bag gives their poses."""
    asked, unplaced = run.extra["locate"], any(n.position is None for n in run.site.nodes)
    return unplaced and asked != "false" and bool(asked or "poses" not in run.kinds)


def _settings(run: Run) -> Settings:
    """All roles must agree, so a setting under any one of them in a parameter file goes to all."""
    values: dict[str, Any] = {}
    for path in run.params:
        for pattern, section in read_parameter_file(path).items():
            kind = re.sub(rf"/({'|'.join(ROLES)})_\w+$", r"/\1", pattern)  # as in member_n04
            if any(matches(kind, role, run.namespace) for role in ROLES):
                try:
                    for name in section.keys() & asdict(Settings()).keys():
                        values[name] = Spec(name, getattr(Settings, name)).read(section[name])
                    Settings(**values)
                except InputError as error:
                    raise InputError(f"{path}: {error}") from error
    given = {"scheme": run.scheme, "accuracy": run.accuracy, "teacher": run.extra["teacher"]}
    values.update((name, value) for name, value in given.items() if value)
    if run.extra["people"]:
        values["people"] = run.extra["people"] == "true"
    return Settings(**values)


def _maps(run: Run, keep: bool) -> dict[str, Path | None]:
    """Where the trainer starts from, and where it saves.

    A replay leaves an existing map as it is, so that it can be repeated. A map that is not to be
    kept goes to a scratch folder, from which a restarted trainer resumes.
    """
    path, asked = run.radio_map, run.extra["save_map"]
    exists = path is not None and os.path.lexists(path)
    saved = asked == "true" if asked else path is not None and not (exists and run.source == "bag")
    if saved and path is None:
        raise InputError("save_map:=true needs a file to save to. Add radio_map:=map.npz.")
    known = read_radio_map(path) if path and (exists or not saved) else None
    if known and known.nodes and not known.nodes & run.site.by_id.keys():
        raise InputError(f"{path} maps none of this site's nodes. Calibrate on this site.")
    if path and saved and keep:
        require_writable(path.parent)
        return {"radio_map": path, "save_to": path}
    return {"radio_map": path, "save_to": scratch_folder() / "radio_map.npz"}


def _any_placed(run: Run) -> bool:
    return any(node.position for node in run.site.nodes)


def _renders(run: Run) -> bool:
    return run.source == "sim" and run.extra["frames"] != "false"


def _refuse_unusable(run: Run, settings: Settings) -> None:
    if run.source == "bag" and "poses" not in run.kinds and not _any_placed(run):
        raise InputError(
            f"no node in {run.site_path} has a position. Add them, or find them with "
            "`tracking locate`."
        )
    if run.source != "bag":
        return
    if run.extra["frames"] == "true" and "frames" not in run.kinds:
        raise InputError(f"{run.bag} holds no frames under /tracking/cameras. Drop frames:=true.")
    usable = {*settings.parts.kinds, *(["frames"] if settings.cameras else [])}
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
        Argument(
            "locate",
            "the method that finds nodes with no position (default: kick-plus)",
            choices=(*METHODS, "false"),
        ),
        Argument(
            "people",
            "also track those who are seen and carry no tag, which keeps the cameras on",
            choices=("true", "false"),
        ),
        Argument("parts", "how many sets of processes share the tags (default: 1)"),
        Argument("part", "the parts whose heads run on this host, with commas between"),
        Argument("teacher", "what teaches the radio map", choices=("cameras", "truth")),
        Argument(
            "save_map",
            "save what is learned to radio_map (default: yes, but a replay only makes a new file)",
            choices=("true", "false"),
        ),
        *hardware.ARGUMENTS,
    ),
    takes_poses=True,
    frames=_plays_frames,
)
