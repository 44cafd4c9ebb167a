"""Writes pinned/ from the installed release, and whatever stored/ lacks.

To pin a release, first see it pass these tests. Then, with that release installed, run
`python -m release.pin` in tests/. Files under stored/ are never written anew.
"""

import json
import os
import re
import tempfile
import time
from pathlib import Path

from live import Live
from release import outputs, running, surface
from release.pins import PINNED, STORED
from tracking_core import records, site
from tracking_io.log import open_log

CALLABLES = (
    "tracking_core.wcn.network:Network",
    "tracking_core.wcn.network:Network.run",
    "tracking_core.wcn.network:Network.summary",
    "tracking_core.wcn.settings:Settings",
    "tracking_io.log:open_log",
    *(f"tracking_io.log:Log.{name}" for name in ("measurements", "of_kind", "records", "truth")),
)
SOURCES = {
    "room": "simulate wcn --site site.yaml --duration 60",
    "herd": "simulate collars --collars 6 --side 30 --collar-gain-sd 4 --duration 40",
    "motes": "simulate kickloc --nodes 10 --side 20 --beacons 0.4",
    "room.npz": "calibrate room",
    "herd.npz": "calibrate herd",
    "tracked": "replay room",
    "located": "locate motes",
}
QUIET = 5.0  # s with no new node or topic, after which a graph is taken to be complete


def store():
    os.chdir(STORED)  # a summary names its log as it was typed
    for name, command in SOURCES.items():
        if not Path(name).exists():
            surface.tracking(*command.split(), "--out", name)
            if Path(name).is_dir():
                Path(name, "report.html").unlink(missing_ok=True)  # large, and nothing reads it


def commands():
    names = surface.command("tracking")["#1"]["choices"]
    names += [f"{name} {network}" for name in ("simulate", "bench") for network in surface.NETWORKS]
    return {name: surface.command(name) for name in ("tracking", *(f"tracking {n}" for n in names))}


def python():
    classes = {
        f"{module.__name__}:{name}": kind
        for module in (records, site)
        for name, kind in vars(module).items()
        if isinstance(kind, type) and kind.__module__ == module.__name__
    }
    tuples = [name for name, kind in classes.items() if issubclass(kind, tuple)]
    others = [*CALLABLES, *(name for name in classes if name not in tuples)]
    log = open_log(STORED / "room")
    return {
        "records": {name: surface.signature(name)["positional"] for name in tuples},
        "signatures": {name: surface.signature(name) for name in others},
        "attributes": {"Log": surface.attributes(log), "Site": surface.attributes(log.site)},
    }


def settled(live, look):
    last, since = None, 0.0

    def quiet():
        nonlocal last, since
        if (now := look()) != last:
            last, since = now, time.monotonic()
        return last["publishes"] and time.monotonic() > since + QUIET

    live.until(quiet, "the graph to settle")
    return last


def graph(network, folder):
    with Live(folder) as live:
        launched = running.launch(live, network, folder / network)
        found = settled(live, lambda: running.graph(live))
        launched.stop()
    return found


def nodes(network, folder):
    found = {}
    with Live(folder) as live:
        for executable, (child, given) in running.start_nodes(live, network, folder).items():
            node = running.NODES[network][executable]
            found[executable] = {"parameters": running.parameters(live, node, child, given)}
            if node in running.UNSIMULATED:
                found[executable] |= settled(live, lambda node=node: running.topics(live, node))
    return found


def text(value, indent="", room=0):
    """JSON in which a short innermost object takes one line."""
    line = json.dumps(value)
    nested = isinstance(value, dict) and any(isinstance(v, dict) for v in value.values())
    if not isinstance(value, dict) or not (nested or len(line) > room):
        return line
    inner = indent + "  "
    rows = [f"{inner}{json.dumps(key)}: {text(v, inner, 160)}" for key, v in value.items()]
    return "{\n" + ",\n".join(rows) + f"\n{indent}}}"


def pin(folder):
    store()
    graphs = {network: graph(network, folder) for network in surface.NETWORKS}
    alone = {k: v for network in surface.NETWORKS for k, v in nodes(network, folder).items()}
    assert alone.keys() == surface.executables().keys(), "list every executable in running.NODES"
    messages = sorted(set(re.findall(r"tracking_msgs/msg/(\w+)", json.dumps([graphs, alone]))))
    cases = (*outputs.RESULTS, *outputs.PRINTED)
    written = {case: outputs.written(case, folder / str(n)) for n, case in enumerate(cases)}
    parts = {
        "commands": commands(),
        "launch": {network: surface.launch_arguments(network) for network in surface.NETWORKS},
        "graphs": graphs,
        "nodes": alone,
        "messages": {name: surface.message(name) for name in messages},
        "python": python(),
        "outputs": written | {"launch wcn": outputs.layout(folder / "wcn")},
    }
    for name, part in parts.items():
        (PINNED / f"{name}.json").write_text(text(part) + "\n")


if __name__ == "__main__":
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    with tempfile.TemporaryDirectory() as scratch:
        pin(Path(scratch))
