"""`mqtt:=`, `tags:=` and `uwb` in a launch."""

import json
import math
import time

import pytest

from brokers import PASSWORD
from tracking.bringup.arguments import check, load_graph
from tracking.bringup.plan import plan
from tracking_core.errors import InputError
from tracking_io.log import open_log
from tracking_io.share import share_path
from tracking_mqtt import broker as connection

IRK = "0123456789abcdef0011223344556677"
RECEIVERS = {"lab_door": (0, 0), "k_che": (0, 4), "hall": (8, 0), "omg_esp32_ble": (8, 4)}
WCN = load_graph("wcn")


def planned(**arguments):
    run = check(WCN, {"rviz": "false"} | {name: str(value) for name, value in arguments.items()})
    return {command.name: command for command in plan(WCN, run)}


def test_the_drivers_run_only_where_they_are_asked_for(flat, monkeypatch):
    pytest.importorskip("paho.mqtt", reason="paho-mqtt is not installed")
    params = flat.with_name("drivers.yaml")
    params.write_text(
        f"mqtt: {{ros__parameters: {{broker: 'mqtt://127.0.0.1', tags: ['irk:{IRK}']}}}}\n"
        "uwb: {ros__parameters: {ports: [robot=/dev/ttyACM0]}}\n"
    )
    live = {"source": "live", "site": flat}
    both = planned(**live, params=params)
    assert both["uwb"].parameters["ports"] == ["robot=/dev/ttyACM0"]
    assert IRK not in str(both["mqtt"].ros_arguments())
    assert list(planned(**live, params=params, nodes="none", head="false")) == ["uwb_robot"]
    replay = planned(bag=share_path("bags/room"), params=params)
    assert replay["mqtt"].parameters["listen"] is False
    assert "uwb" not in replay

    monkeypatch.setattr(connection, "paho", None)
    assert not planned(**live).keys() & {"mqtt", "uwb"}
    with pytest.raises(InputError, match="pip install paho-mqtt"):
        planned(**live, mqtt="mqtt://127.0.0.1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tags": "keys"}, "Add mqtt:="),
        ({"mqtt": "127.0.0.1:1883"}, "Write mqtt://HOST"),
        ({"mqtt": "mqtt://127.0.0.1", "tags": "keys:*"}, "no pattern"),
    ],
)
def test_bad_arguments_are_refused_before_anything_starts(flat, arguments, message):
    pytest.importorskip("paho.mqtt", reason="paho-mqtt is not installed")
    with pytest.raises(InputError, match=message):
        planned(source="live", site=flat, **arguments)


def stand(live, client, place, zone):
    """Report a phone at a place, until a position near it comes back with that zone."""
    due, rounds = 0.0, 0

    def arrived():
        nonlocal due, rounds
        if time.monotonic() > due:
            due, rounds = time.monotonic() + 0.2, rounds + 1
            for k, (room, receiver) in enumerate(RECEIVERS.items()):
                level = -60 - 25 * math.log10(math.dist(place, receiver)) + (rounds + k) % 3 - 1
                payload = json.dumps({"rssi": round(level), "irk": IRK})
                client.publish(f"espresense/devices/irk:{IRK}/{room}", payload)
            client.publish(f"espresense/devices/irk:{IRK}/hall", f'{{"irk": "{IRK}", "rssi": ')
        last = json.loads(client.last("lab/tracking/ann/position") or "null")
        return last and last["zone"] == zone and math.dist((last["x"], last["y"]), place) < 2

    live.until(arrived, f"a position in {zone}")


@pytest.mark.live
def test_the_track_outlives_the_broker_and_no_output_holds_a_secret(live, broker, flat, tmp_path):
    from diagnostic_msgs.msg import DiagnosticArray
    from rcl_interfaces.msg import Log, ParameterEvent
    from rcl_interfaces.srv import GetParameters

    from tracking_ros import qos

    kinds = {"/diagnostics": DiagnosticArray, "/rosout": Log, "/parameter_events": ParameterEvent}
    said = {name: live.messages(name, kind, qos.DATA, str) for name, kind in kinds.items()}
    ours = "lab/tracking/#", "homeassistant/#"
    first, run = broker.client(*ours), tmp_path / "run"
    outputs = {"out": run / "out", "record": run / "bag", "namespace": "lab"}
    child = live.launch(
        "wcn", source="live", site=flat, mqtt=broker.url, tags=f"ann=irk:{IRK}", **outputs
    )
    stand(live, first, (1.0, 1.0), "lab")
    live.until(lambda: "ready:" in child.output, "the graph to be up")

    broker.kill()
    live.until(lambda: any("trying again" in text for text in said["/diagnostics"]), "a warning")
    assert broker.start()
    second = broker.client(*ours)
    stand(live, second, (7.0, 3.0), "hall/#1")
    assert second.last("lab/tracking/status") == "online"
    assert sum(topic.endswith("/config") for topic, _ in second.heard) >= 4

    service = live.probe.create_client(GetParameters, "/lab/mqtt/get_parameters")
    live.until(service.service_is_ready)
    asked = []

    def answered():  # the first reply may be lost while DDS is still matching
        if not asked or time.monotonic() > asked[-1][0] + 2:
            request = GetParameters.Request(names=["broker", "tags"])
            asked.append((time.monotonic(), service.call_async(request)))
        return next((reply.result() for _, reply in asked if reply.done()), None)

    said["parameters"] = str(live.until(answered, "the parameters"))
    said["command lines"] = [line for pid, line in child.members().items() if pid != child.pid]
    assert child.stop() == 0
    live.until(lambda: second.last("lab/tracking/status") == "offline")

    summary = json.loads((run / "out/summary.json").read_text())
    assert summary["processes"]["mqtt"]["reconnections"] >= 1
    assert "restarts" not in summary["processes"]["mqtt"]
    assert summary["dropped"]["payload that is not a JSON object"] > 0
    assert {reading.target for reading in open_log(run / "bag").measurements()} == {"ann"}
    assert f"127.0.0.1:{broker.port}" in said["parameters"]
    assert any("tracking_mqtt.node" in line for line in said["command lines"])

    places = {name: str(texts).encode() for name, texts in said.items()}
    places |= {"terminal": child.output.encode(), "MQTT": str(first.heard + second.heard).encode()}
    files = [*run.rglob("*"), *child.log.parent.rglob("*")]  # the latter is ROS_HOME, with its logs
    places |= {str(path): path.read_bytes() for path in files if path.is_file()}
    for secret in (IRK, PASSWORD[:7], PASSWORD[-6:]):  # its two ends, whatever escapes lie between
        assert [name for name, data in places.items() if secret.encode() in data] == []
