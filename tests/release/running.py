"""What running nodes show to the rest of a ROS graph, as plain data."""

import re
import time

from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64

from inline import Inline
from release.pins import STORED
from release.surface import executables, shipped

# Nodes that share a site run side by side. Each entry is an executable, and its node's name.
NODES = {
    "wcn": {
        "tracking_activation activation_node": "activation",
        "tracking_camera camera_node": "camera",
        "tracking_head head_node": "head",
        "tracking_member member_node": "member",
        "tracking_ros player": "player",
        "tracking_ros recorder": "recorder",
        "tracking_ros results": "results",
        "tracking_ros timer": "timer",
        "tracking_rssi rssi_node": "rssi",
        "tracking_sim sim_node": "sim",
        "tracking_trainer trainer_node": "trainer",
        "tracking_truth truth_node": "truth",
        "tracking_viz viz_node": "viz",
    },
    "collars": {
        "tracking_collar collar_node": "collar",
        "tracking_collar tracker": "tracker",
        "tracking_sim herd_node": "sim",
    },
    "kickloc": {
        "tracking_kickloc kickloc_node": "mote",
        "tracking_sim motes_node": "sim",
    },
}
SITES = {"wcn": "room", "collars": "herd", "kickloc": "motes"}
UNSIMULATED = ("collar", "player", "recorder", "rssi")  # have topics that no simulated graph shows
ONLOOKERS = ("viz", "results")  # their ears would hide a tracker that has gone deaf
INTERNAL = re.compile(r"/tracking/(wcn/.*|ready|progress|summaries)|/rosout|/parameter_events")
OF_RCLPY = ("start_type_description_service",)
RETRY = 2.0  # s; DDS drops a reply that is sent before the server has discovered its client


def _site(network):
    return STORED / SITES[network] / "site.yaml"


def launch(live, network, out):
    """Start a simulated graph."""
    return Inline(live, network, site=_site(network), rate=5, out=out)


def start_nodes(live, network, folder):
    """Start each executable with the fewest parameters. Returns its process and those, by name."""
    needs = {
        "collar": {"site": _site("kickloc")},  # it has no origin, so the node offers one
        "player": {"bag": shipped("bags/room")},
        "recorder": {"out": folder / "bag"},
        "results": {"out": folder / "result"},
        "timer": {"duration": 1e6},
    }
    started, paths = {}, executables()
    for executable, node in NODES[network].items():
        given = {"site": _site(network)} | needs.get(node, {})
        words = [word for name, value in given.items() for word in ("-p", f"{name}:={value}")]
        started[executable] = live.run(paths[executable], "--ros-args", *words), given
    return started


def parameters(live, node, child, given):
    """Each parameter's type, its default unless it was given, and whether it can be set."""

    def ask(kind, service, **request):
        client = live.probe.create_client(kind, f"/{node}/{service}")
        calls, again = [], 0.0

        def answer():
            nonlocal again
            assert child.poll() is None, child.output
            if client.service_is_ready() and time.monotonic() > again:
                calls.append(client.call_async(kind.Request(**request)))
                again = time.monotonic() + RETRY
            return next((call.result() for call in calls if call.done()), None)

        return live.until(answer, f"/{node}/{service}")

    names = sorted(set(ask(ListParameters, "list_parameters").result.names) - set(OF_RCLPY))
    values = ask(GetParameters, "get_parameters", names=names).values
    descriptors = ask(DescribeParameters, "describe_parameters", names=names).descriptors
    found = {}
    for name, value, descriptor in zip(names, values, descriptors, strict=True):
        found[name] = {"type": Parameter.Type(value.type).name.lower()}
        if name not in given:
            found[name]["default"] = parameter_value_to_python(value)
        if not descriptor.read_only:
            found[name]["live"] = True
    return found


def topics(live, only=None):
    """The stable topics that the graph, or one node of it, publishes and hears just now."""
    probe, found = live.probe, {"publishes": {}, "hears": {}}
    nodes = [only] if only else set(probe.get_node_names()) - {probe.get_name()}

    def kinds(ends):
        return " and ".join(sorted({end.topic_type for end in ends}))

    for topic, _ in sorted(probe.get_topic_names_and_types()):
        if INTERNAL.fullmatch(topic):
            continue
        if ends := [e for e in probe.get_publishers_info_by_topic(topic) if e.node_name in nodes]:
            offer = found["publishes"][topic] = {"type": kinds(ends)}
            if all(e.qos_profile.reliability == ReliabilityPolicy.RELIABLE for e in ends):
                offer["reliable"] = True
            if all(e.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for e in ends):
                offer["latched"] = True
        ends = probe.get_subscriptions_info_by_topic(topic)
        if ends := [e for e in ends if e.node_name in nodes and e.node_name not in ONLOOKERS]:
            found["hears"][topic] = {"type": kinds(ends)}
    return found


def graph(live):
    """The nodes and the stable topics of a whole graph, just now."""
    nodes = set(live.probe.get_node_names()) - {live.probe.get_name()}
    return {"nodes": dict.fromkeys(sorted(nodes), "runs")} | topics(live)


def errors(live, tag):
    """A list that grows with a tag's distances from the truth."""
    return live.messages(f"/tracking/tags/{tag}/error", Float64, QoSProfile(depth=10))
