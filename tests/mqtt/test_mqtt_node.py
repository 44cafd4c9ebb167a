"""The MQTT node, with a real broker."""

import json
import subprocess

import pytest

pytest.importorskip("rclpy")

from brokers import PASSWORD, Mosquitto, program
from support import wait
from tracking_core.errors import InputError
from tracking_core.records import Estimate, Rssi, ZoneEstimate
from tracking_mqtt import broker as connection
from tracking_mqtt.address import Address
from tracking_mqtt.broker import Broker, tls_context
from tracking_mqtt.node import MqttNode
from tracking_mqtt.outputs import Message

IRK = "0123456789abcdef0011223344556677"
WILL = Message("tracking/status", "offline", True)


@pytest.mark.live
def test_home_assistant_is_kept_up_to_date(live, broker, flat):
    home = broker.client("tracking/#", "homeassistant/+/+/+/config")
    home.publish("tracking/gone/presence", "home", retain=True)  # of an earlier run
    home.publish("espresense/devices/irk:" + IRK + "/hall", '{"rssi": -40}', retain=True)
    live.until(lambda: home.heard)
    readings = live.records(Rssi)
    node = live.node(MqttNode, site=flat, broker=broker.url, tags=f"ann=irk:{IRK}")
    assert IRK not in str(node.get_parameter("tags").value)
    live.until(lambda: home.last("tracking/gone/presence") == "None")
    live.until(lambda: home.last("tracking/status") == "online")

    live.until(
        lambda: home.publish(f"espresense/devices/irk:{IRK}/k_che", '{"rssi": -66}') or readings
    )
    assert readings[0][1:] == ("Küche", "ann", -66)
    assert node.full_summary()["dropped"]["retained reading, of unknown age"] == 1

    live.send(ZoneEstimate(5.0, "ann", "lab", 1.0))
    live.until(lambda: home.last("tracking/ann/zone") == "lab")
    live.send(Estimate(5.0, "ann", 1, 2, 0, 0, 1, 1, 0, "tracking"))
    position = json.loads(live.until(lambda: home.last("tracking/ann/position")))
    assert (position["x"], position["zone"]) == (1, "lab")

    home.heard.clear()
    home.publish("homeassistant/status", "online")  # it has started anew
    live.until(lambda: home.last("tracking/status") == "online")
    configs = [json.loads(text) for topic, text in home.heard if topic.endswith("/config")]
    shown = [home.last(config["state_topic"]) for config in configs]
    assert shown == ["home", "lab", "1", "0"]

    home.publish("tracking/status", "offline", retain=True)  # the late will of a dead link
    live.until(lambda: home.on("tracking/status")[-2:] == ["offline", "online"])
    live.remove(node)
    live.until(lambda: home.last("tracking/status") == "offline")


@pytest.mark.live
def test_with_no_tags_it_lists_and_publishes_nothing(live, broker, flat, capfd):
    everything, said = broker.client("#"), []
    node = live.node(MqttNode, site=flat, broker=broker.url)
    live.until(lambda: node.broker.connected)
    everything.publish("home/attic/BTtoMQTT/C0FFEE000002", '{"id":"C0:FF:EE:00:00:02","rssi":-7}')
    line = "heard C0:FF:EE:00:00:02 at -7 dBm by attic"
    live.until(lambda: said.extend(capfd.readouterr()) or line in "".join(said))
    assert "attic" in node.health.problems["strangers"]
    assert "tags:=" in node.health.problems["tags"]
    assert "readings" not in node.summary()
    live.remove(node)
    everything.publish("the/end", "")
    live.until(lambda: everything.on("the/end"))
    assert len(everything.heard) == 2


@pytest.mark.live
@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"prefix": "a/#"}, "no \\+, #"),
        ({"ca_file": "ca.pem"}, "mqtts://"),
        ({"broker": "mqtts://127.0.0.1:1", "ca_file": "no.pem"}, "cannot use no.pem"),
    ],
)
def test_bad_parameters_are_refused(live, flat, parameters, message):
    with pytest.raises(InputError, match=message):
        live.node(MqttNode, site=flat, **{"broker": "mqtt://127.0.0.1:1"} | parameters)


def outcome(url, tls=None):
    link = Broker(Address.parse(url), ["a"], WILL, tls)
    try:
        return wait(lambda: link.trouble or link.connected, "an answer")
    finally:
        link.close()


def test_a_wrong_password_is_said_to_be_one(broker):
    trouble = outcome(broker.url.replace("st4ple", "st5ple"))
    assert "Check the user and the password" in trouble
    assert PASSWORD[:7] not in trouble


def test_tls_checks_both_ends(tmp_path):
    key, certificate, both = (tmp_path / name for name in ("key.pem", "cert.pem", "both.pem"))
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=broker"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *make.split(), *names], check=True, capture_output=True)
    both.write_text(certificate.read_text() + key.read_text())
    settings = f"keyfile {key}", f"certfile {certificate}", f"cafile {certificate}"
    with Mosquitto(tmp_path, *settings, "require_certificate true") as broker:
        secure = broker.url.replace("mqtt:", "mqtts:")
        assert outcome(secure, tls_context(str(certificate), str(both))) is True
        assert "ca_file" in outcome(secure, tls_context("", str(both)))
        assert "trying again" in outcome(secure, tls_context(str(certificate), ""))
        assert "mqtts://" in outcome(broker.url)


def test_without_the_library_the_error_names_it(monkeypatch):
    monkeypatch.setattr(connection, "paho", None)
    with pytest.raises(InputError, match="pip install paho-mqtt"):
        Broker(Address("127.0.0.1", 1), [], WILL, None)
