"""The guard against a DDS that has locked itself. `benchmarks/stops.py` provokes the real thing."""

import signal
import sys

import pytest

pytest.importorskip("rclpy")

from tracking_core.records import Rssi
from tracking_io.share import share_path
from tracking_ros.node import TrackingNode

pytestmark = pytest.mark.live
SITE = share_path("config/wcn_site.yaml")
# Once this node runs, making an endpoint blocks as it does in a locked DDS: with the GIL held.
STUCK = """
import ctypes, sys
from rclpy.qos import QoSProfile
from tracking_ros import deadlock, spin
from tracking_truth.node import TruthNode

class Stuck(TruthNode):
    def on_ready(self):
        deadlock.LIMIT = 1
        QoSProfile.get_c_qos_profile = lambda _: ctypes.PyDLL(None).sleep(3600)

deadlock.PROBE_PERIOD = 0.1
sys.exit(spin.spin(Stuck))
"""


def test_a_running_node_that_can_make_no_endpoint_ends(live):
    child = live.run(sys.executable, "-c", STUCK, "--ros-args", "-p", f"site:={SITE}")
    live.until(lambda: child.poll() is not None)
    assert child.returncode == -signal.SIGALRM


def test_a_sound_node_goes_on_hearing_and_is_left_no_alarm(live):
    node, heard = live.node(lambda **options: TrackingNode("ear", **options), site=SITE), []
    node.receive(Rssi, heard.append)
    probes = []
    node.every(0.02, lambda: probes.append(node.probe_dds()))
    before = len(list(node.subscriptions))
    for second in range(20):
        live.send(Rssi(float(second), "n01", "tag", -60.0))
        live.until(lambda count=second: len(heard) > count and len(probes) > count)
    assert len(list(node.subscriptions)) == before
    assert signal.alarm(0) == 0
