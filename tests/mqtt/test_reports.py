"""From the receivers' messages to readings."""

import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import receivers
from tracking_core.errors import InputError
from tracking_core.records import Rssi
from tracking_core.site import Node, Site
from tracking_core.validation import Validator
from tracking_io.site import read_site
from tracking_mqtt.address import Address
from tracking_mqtt.inputs import Inputs
from tracking_mqtt.names import Receivers, Tags
from tracking_mqtt.reports import without_irk

IRK = "0123456789abcdef0011223344556677"
BEACON = "iBeacon:00112233-4455-6677-8899-aabbccddeeff-1-7"
GATEWAY = "home/OMG_ESP32_BLE/BTtoMQTT/C0FFEE000002"
SITE = Site((Node("n1", (0, 0, 0), mains=True),))


def inputs_of(site, *tags):
    validator = Validator(site)
    inputs = Inputs(site, Tags(tags, site), validator.check)
    validator.dropped = inputs.dropped
    return inputs


def encoded(**fields):
    return json.dumps(fields).encode()


@pytest.mark.parametrize(
    ("tag", "topic", "fields", "reading"),
    [
        ("keys:ann", "espresense/devices/keys:ann/lab_door", {}, ("Lab Door", "keys:ann")),
        ("ann=KEYS:ann", "espresense/devices/keys:ann/k_che", {}, ("Küche", "ann")),
        (
            "ann=C0:FF:EE:00:00:01",
            "espresense/devices/tile:1/hall",
            {"mac": "c0ffee000001"},
            ("hall", "ann"),
        ),
        ("c0ffee000002", GATEWAY, {"id": "C0:FF:EE:00:00:02"}, ("OMG_ESP32_BLE", "c0ffee000002")),
        (
            f"cart={BEACON}",
            GATEWAY,
            {"id": "11:22:33:44:55:66", "uuid": "00112233445566778899aabbccddeeff"}
            | {"major": 1, "minor": 7},
            ("OMG_ESP32_BLE", "cart"),
        ),
        (f"cart={BEACON}", f"espresense/devices/{BEACON}/hall", {}, ("hall", "cart")),
        (f"ann=irk:{IRK.upper()}", f"espresense/devices/irk:{IRK}/hall", {}, ("hall", "ann")),
    ],
)
def test_a_device_is_found_by_any_of_its_ids(flat, tag, topic, fields, reading):
    inputs = inputs_of(read_site(flat), tag)
    assert inputs.take(5.0, topic, encoded(rssi=-71, **fields)) == (5.0, *reading, -71.0)
    assert inputs.take(5.0, "espresense/devices/other/hall", encoded(rssi=-50)) is None
    assert inputs.counts == {"messages": 2, "readings": 1, "other_targets": 1}


def test_junk_is_counted_by_its_kind():
    inputs, topic = inputs_of(SITE, "tag"), "espresense/devices/tag/n1"
    junk = [b"", b"\xff\x00", b"[1]", b'{"rssi": -6', b"[" * 4000, b" " * 5000]
    junk += [b'{"rssi": %s}' % level for level in (b'"-60"', b"true", b"NaN", b"9" * 400)]
    junk += [encoded(rssi=0), encoded(rssi=127, rxAdj=0), encoded(presence="absent")]
    assert [inputs.take(1.0, topic, payload) for payload in junk] == [None] * len(junk)
    assert inputs.take(1.0, topic, encoded(rssi=-60), retained=True) is None
    assert inputs.take(1.0, "espresense/devices/tag/attic", encoded(rssi=-60)) is None
    assert inputs.dropped == {
        "payload that is not a JSON object": 5,
        "payload too long": 1,
        "rssi that is not a number": 4,
        "impossible rssi": 2,
        "retained reading, of unknown age": 1,
        "unknown node": 1,
    }
    assert inputs.counts == {"messages": 15, "without_rssi": 1}
    assert "attic" in inputs.problems()["strangers"]
    assert inputs.take(2.0, topic, b'{"name": "Zo\xc3", "rssi": -61}').rssi == -61


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    st.dictionaries(
        st.sampled_from(["rssi", "id", "mac", "name", "uuid", "major", "minor", "rxAdj"]),
        st.none()
        | st.floats()
        | st.integers(-130, 9)
        | st.text()
        | st.just("0" * 32)
        | st.just([]),
    )
)
def test_any_fields_end_as_one_count(fields):
    inputs = inputs_of(SITE, "tag")
    for topic in ("espresense/devices/tag/n1", "home/n1/BTtoMQTT/tag"):
        inputs.take(1.0, topic, json.dumps(fields).encode())
    ends = sum(inputs.counts[key] for key in ("readings", "other_targets", "without_rssi"))
    assert ends + inputs.counts["repeated_means"] + sum(inputs.dropped.values()) == 2
    assert all(line.isprintable() for line in inputs.census.news())


def test_with_no_tags_all_are_listed_once_and_no_key_shows():
    inputs = inputs_of(SITE)
    for level in (-80, -55, -70):
        payload = encoded(rssi=level, irk=IRK, id=f"irk:{IRK}", name="Ann\x1b[2J")
        assert inputs.take(1.0, f"espresense/devices/irk:{IRK}/n1", payload) is None
    inputs.take(1.0, GATEWAY, encoded(id="C0:FF:EE:00:00:02", rssi=-74))
    fingerprint = without_irk(f"irk:{IRK}")
    assert IRK[:8] not in fingerprint
    assert inputs.census.news() == [
        f"heard {fingerprint} (Ann?[2J) at -55 dBm by n1",
        "heard C0:FF:EE:00:00:02 at -74 dBm by OMG_ESP32_BLE",
    ]
    inputs.take(2.0, GATEWAY, encoded(id="C0:FF:EE:00:00:02", rssi=-60))
    assert inputs.census.news() == []
    followed = inputs_of(SITE, fingerprint)
    reading = followed.take(1.0, f"espresense/devices/irk:{IRK}/n1", encoded(rssi=-60))
    assert reading.target == fingerprint


@pytest.mark.parametrize("skip", [5.0, 0.5])
def test_a_running_mean_is_carried_forward_and_not_counted_again(skip):
    packets = [Rssi(1000.1 + k / 4, "n1", "tag", -50 - k / 8) for k in range(240)]  # 0.5 dB/s
    inputs, messages = inputs_of(SITE, "tag"), list(receivers.v4(packets, skip))
    readings = list(filter(None, (inputs.take(*message) for message in messages)))
    assert 11 <= len(readings) <= 16
    assert inputs.counts["means"] + inputs.counts["repeated_means"] == len(messages)
    assert json.loads(messages[-1].payload)["rssi"] > packets[-1].rssi + 3.5
    for reading in readings:
        assert reading.rssi == pytest.approx(-50 - (reading.time - 1000.1) / 2, abs=0.2)
    late = inputs.take(2000.0, messages[0].topic, encoded(rssi=-40.0, rxAdj=0))
    assert late.rssi == -40  # no slope is drawn across a silence


def test_single_packets_pass_as_they_are():
    packets = [Rssi(k / 4, "n1", "tag", -50.0 - k % 7) for k in range(40)]
    inputs = inputs_of(SITE, "tag")
    assert [inputs.take(*message) for message in receivers.v3(packets, skip=0)] == packets


def test_receivers_that_are_offline_or_would_sleep_are_named():
    inputs = inputs_of(replace(SITE, cycle=1.0, nodes=(Node("n1"), Node("n2"))), "tag")
    inputs.take(1.0, "espresense/rooms/n1/status", b"offline", retained=True)
    inputs.take(1.0, "home/n2/LWT", b"offline")
    inputs.take(1.0, "tele/a_lamp/LWT", b"Offline")
    assert inputs.problems()["offline"].endswith(": n1, n2")
    inputs.take(2.0, "home/n2/LWT", b"online")
    inputs.take(2.0, "espresense/devices/tag/n1", encoded(rssi=-60))
    assert inputs.problems()["offline"] is None
    assert "n1. Give them `mains: true`" in inputs.problems()["sleepers"]


def test_a_receiver_that_could_be_two_nodes_is_neither():
    found = Receivers(Site((Node("a-1"), Node("A 1"), Node("客厅")))).find
    assert [found(name) for name in ("a-1", "a_1", "客厅", "_")] == ["a-1", None, "客厅", None]


@pytest.mark.parametrize(
    ("tags", "message"),
    [(["keys:*"], "no pattern"), (["a="], "NAME=ID"), (["n1"], "a node"), (["a=x", "b=X"], "two")],
)
def test_bad_tags_are_refused(tags, message):
    with pytest.raises(InputError, match=message):
        Tags(tags, SITE)


def test_addresses():
    assert Address.parse("mqtt://Broker.local/") == Address("broker.local", 1883)
    assert str(Address.parse("mqtts://[::1]")) == "mqtts://[::1]:8883"
    address = Address.parse("mqtt://ann:s@c/r%25t#@10.0.0.2:1884")
    assert address == Address("10.0.0.2", 1884, False, "ann", "s@c/r%t#")
    assert "s@c" not in f"{address} {address!r}"


@pytest.mark.parametrize(
    "url",
    [
        "host",
        "http://u:secret@h",
        "mqtt://u:secret",
        "mqtt://u:secret@",
        "mqtt://u:secret@h:0",
        "mqtt://:secret@h",
        "mqtt://h?password=secret",
        "mqtt://h/secret",
        "mqtt://a..b",
        "",
    ],
)
def test_a_bad_address_is_refused_and_not_quoted(url):
    with pytest.raises(InputError, match="Write mqtt://HOST") as error:
        Address.parse(url)
    assert "secret" not in str(error.value)
    assert error.value.__context__ is None
