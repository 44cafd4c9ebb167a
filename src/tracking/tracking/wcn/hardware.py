"""The optional drivers of the camera network's graph: MQTT, and UWB modules."""

from typing import Any

from tracking.bringup.graph import Argument, Process, Run
from tracking_core.errors import InputError
from tracking_core.ids import ros_token
from tracking_mqtt.address import Address
from tracking_mqtt.names import Tags
from tracking_mqtt.reports import without_irk
from tracking_ros.parameter_text import matches, read_parameter_file
from tracking_ros.parameters import Spec

ARGUMENTS = (
    Argument("mqtt", "a broker to take BLE readings from and give positions to: mqtt://HOST:PORT"),
    Argument("tags", "the devices to follow on MQTT: [NAME=]ID, with commas between"),
)


def driver_processes(run: Run) -> list[Process]:
    """Those that the arguments or a parameter file ask for."""
    return [*_mqtt(run), *_uwb(run)]


def _mqtt(run: Run) -> list[Process]:
    written = _section(run, "mqtt")
    broker = run.extra["mqtt"] or written.get("broker")
    if not broker:
        if run.extra["tags"]:
            raise InputError("tags:= names devices on MQTT. Add mqtt:=mqtt://HOST, or drop it.")
        return []
    entries = Spec("tags", []).read(run.extra["tags"] or written.get("tags"))
    url, tags = Spec("broker", "").read(broker), list(map(without_irk, entries))
    if run.head:
        from tracking_mqtt.broker import require_paho  # slow to import, and most runs need none

        require_paho()
        Tags(tags, run.site)
        if "${" not in url:  # secrets are the node's to look up
            Address.parse(url)
    # What receivers hear now has no place in a replay or a simulation.
    listen = None if run.source == "live" else False
    parameters = {"broker": url, "tags": tags or None, "listen": listen}
    return [Process("mqtt", "tracking_mqtt.node", parameters)]


def _uwb(run: Run) -> list[Process]:
    ports = Spec("ports", []).read(_section(run, "uwb").get("ports"))
    if not ports or run.source != "live":
        return []
    # A tag rides on a host of its own as a rule, and node names must differ between hosts.
    suffix = "" if run.head else f"_{ros_token(ports[0].partition('=')[0].strip())}"[:200]
    return [Process("uwb", "tracking_uwb.node", place="here", suffix=suffix)]


def _section(run: Run, name: str) -> dict[str, Any]:
    """What the parameter files say under a node's own name. `/**` starts no driver."""
    values: dict[str, Any] = {}
    for path in run.params:
        for pattern, section in read_parameter_file(path).items():
            if pattern.endswith(f"/{name}") and matches(pattern, name, run.namespace):
                values |= section
    return values
