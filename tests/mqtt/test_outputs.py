"""Positions, zones, presence and Home Assistant's entities."""

import json
import re
from dataclasses import replace

import pytest

from tracking_core.records import Estimate, ZoneEstimate
from tracking_core.site import Origin
from tracking_io.site import read_site
from tracking_mqtt.discovery import announcements
from tracking_mqtt.outputs import Outputs, Topics, level

TOPICS = Topics("tracking")
AWKWARD = ["keys:ann", "keys_ann", "a/b", "a%2Fb", "+", "#", "Zoë's phone", "zones", "a\u0085"]


def at(time, x=1.0, target="ann", status="tracking"):
    return Estimate(time, target, x, 2.0, 0.0, 0.0, 0.02, 0.16, 0.0, status)


def start(site):
    sent = []
    return Outputs(site, ["ann"], TOPICS, 120.0, sent.append, 0.0), sent


def positions(sent):
    return [json.loads(message.payload) for message in sent if message.topic.endswith("position")]


def states(sent):
    return {m.topic.removeprefix("tracking/"): m.payload for m in sent if m.retain}


def test_a_position_goes_with_its_own_zone_whichever_comes_first(flat):
    outputs, sent = start(read_site(flat))
    outputs.estimate(at(10.0), 0.0)
    outputs.zone(ZoneEstimate(10.0, "ann", "lab", 0.9))
    outputs.estimate(at(11.0, 5.0), 0.1)
    assert len(positions(sent)) == 1
    outputs.zone(ZoneEstimate(11.0, "ann", "hall/#1", 0.9))
    outputs.zone(ZoneEstimate(12.0, "ann", "", 0.9))
    outputs.estimate(at(12.0, 9.0), 0.2)
    first = {"time": 10.0, "x": 1.0, "y": 2.0, "sd": 0.3, "zone": "lab", "status": "tracking"}
    assert positions(sent)[0] == first
    assert [position["zone"] for position in positions(sent)] == ["lab", "hall/#1", ""]
    counts = [m.payload for m in sent if m.topic == "tracking/zones/hall%2F%231/occupancy"]
    assert counts == ["1", "0"]


def test_zones_are_worked_out_for_a_scheme_that_names_none(flat):
    outputs, sent = start(read_site(flat))
    outputs.estimate(at(10.0), 0.0)
    outputs.tick(2.0)
    outputs.estimate(at(11.0), 2.0)
    assert [position["zone"] for position in positions(sent)] == ["lab", "lab"]
    assert states(sent)["zones/lab/occupancy"] == "1"


def test_a_site_with_an_origin_and_no_zones(flat):
    outputs, sent = start(replace(read_site(flat), zones=(), origin=Origin(60.0, 10.0)))
    outputs.estimate(at(10.0, x=55.8, target="person-1"), 0.0)
    (position,) = positions(sent)
    assert (position["latitude"], position["longitude"]) == pytest.approx((60.000018, 10.001))
    assert states(sent) == {}


def test_a_lost_tag_leaves_its_zone_at_once_and_home_only_later(flat):
    outputs, sent = start(read_site(flat))
    outputs.repeat()
    assert "ann/presence" not in states(sent)  # a restart must not send everyone away
    for target in ("ann", "person-1"):
        outputs.zone(ZoneEstimate(10.0, target, "lab", 0.9))
        outputs.estimate(at(10.0, target=target), 50.0)
    assert states(sent)["zones/lab/occupancy"] == "2"
    outputs.estimate(at(20.0, status="lost"), 60.0)
    outputs.tick(169.0)
    assert len(positions(sent)) == 2
    assert states(sent) == {
        "ann/zone": "None",
        "ann/presence": "home",
        "zones/lab/occupancy": "1",
        "zones/hall%2F%231/occupancy": "0",
    }
    outputs.wait_anew(169.0)  # the broker was down
    outputs.tick(280.0)
    assert states(sent)["ann/presence"] == "home"
    outputs.tick(290.0)  # nor is one counted for ever of whom the tracker says no more
    assert (states(sent)["ann/presence"], states(sent)["zones/lab/occupancy"]) == ("not_home", "0")


def test_ids_are_safe_in_topics_and_stay_apart():
    levels = list(map(level, AWKWARD))
    assert levels[0] == "keys:ann"
    assert len(set(levels)) == len(AWKWARD)
    assert all(text.isprintable() and not set(text) & set("/+#") for text in levels)


def test_discovery_keeps_to_home_assistants_rules(flat):
    """As in homeassistant/components/mqtt of 2026.12. benchmarks/home_assistant.py runs those."""
    keys = {"name", "unique_id", "state_topic", "availability_topic", "device", "origin"}
    own = {"device_tracker": {"source_type"}, "sensor": {"state_class"}}
    site, ids = read_site(flat), []
    for topics in (TOPICS, Topics("floor 2/tracking")):
        outputs = Outputs(site, AWKWARD, topics, 120.0, print, 0.0)
        for topic, payload, retain in announcements("homeassistant", topics, AWKWARD, site.zones):
            match = re.fullmatch(r"homeassistant/(\w+)/[\w-]+/[\w-]+/config", topic, re.ASCII)
            config = json.loads(payload)
            assert retain
            assert keys <= config.keys() <= keys | own[match[1]]
            assert outputs.owns(config["state_topic"])
            assert topics.is_state(config["state_topic"])
            assert config["device"].keys() == {"identifiers", "name"}
            ids += [topic, config["unique_id"]]
    assert len(set(ids)) == len(ids) == 2 * 2 * (2 * len(AWKWARD) + 2)
