"""A real BLE walk through a real broker and the camera network's roles, on a stepped clock."""

import json
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy")

import receivers
from support import shared
from tracking_activation.node import ActivationNode
from tracking_core.records import Estimate
from tracking_core.scoring import score_track
from tracking_head.node import HeadNode
from tracking_io.log import open_log
from tracking_io.site import write_site
from tracking_member.node import MemberNode
from tracking_mqtt.node import MqttNode
from tracking_trainer.node import TrainerNode
from wcn_runs import run

pytestmark = pytest.mark.live
ROLES = {"head": HeadNode, "member": MemberNode, "activation": ActivationNode}
ROLES["trainer"] = TrainerNode


@pytest.fixture
def walk():
    log = open_log(shared("data/logs/ble/straight_03"))
    log.site = replace(log.site, nodes=tuple(replace(n, mains=True) for n in log.site.nodes))
    return log


def score(walk, rows):
    return score_track([row for row in rows if row.status != "lost"], list(walk.truth()))


def through_broker(live, broker, walk, messages, folder):
    """The estimates, having checked that each came back on MQTT."""
    write_site(walk.site, folder / "site.yaml")
    common = {"site": folder / "site.yaml", "use_sim_time": True, "peers": [*ROLES, "mqtt"]}
    tag, estimates = next(walk.measurements()).target, live.records(Estimate)
    head, *_ = (live.node(kind, **common) for kind in list(ROLES.values()))
    node = live.node(MqttNode, broker=broker.url, tags=tag, **common)
    client = broker.client(f"tracking/{tag}/position")
    live.ready(*common["peers"])
    live.until(lambda: node.broker.connected)
    sent, step = 0, walk.site.cycle
    for now in np.arange(walk.start, walk.end + step, step).tolist():
        live.clock(now)
        while sent < len(messages) and messages[sent].time <= now:
            client.publish(*messages[sent][1:])
            sent += 1
        live.until(lambda sent=sent: node.summary().get("messages", 0) == sent and not head.busy)
    live.until(lambda: len(client.heard) == sum(e.status != "lost" for e in estimates))
    back = [json.loads(text) for _, text in client.heard]
    rows = [estimate for estimate in estimates if estimate.status != "lost"]
    assert len(back) > 0.9 * (walk.end - walk.start) / step
    for position, row in zip(back, rows, strict=True):
        numbers = [position[key] for key in ("time", "x", "y")]
        assert numbers == pytest.approx([row.time, row.x, row.y], abs=1e-3, rel=0)
    return rows


def test_as_version_3_sends_it(live, broker, walk, tmp_path):
    messages = list(receivers.v3(walk.measurements(), skip=0))
    found = score(walk, through_broker(live, broker, walk, messages, tmp_path))
    replayed = score(walk, run(walk.site, walk.measurements()).rows)
    print(found, replayed)
    assert found["error"] < 1.25 * replayed["error"]


def test_as_version_4_sends_it(live, broker, walk, tmp_path):
    messages = list(receivers.v4(walk.measurements()))
    found = score(walk, through_broker(live, broker, walk, messages, tmp_path))
    as_packets = score(walk, run(walk.site, map(receivers.at_face_value, messages)).rows)
    print(found, as_packets)
    assert found["inside_95"] >= 0.85
    assert found["error"] < as_packets["error"]
