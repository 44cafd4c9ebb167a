import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

pytest.importorskip("rclpy")

from nav_msgs.msg import OccupancyGrid, Path
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage
from tracking_msgs.msg import Occupancy, ZoneEvent
from visualization_msgs.msg import Marker, MarkerArray

from inline import Inline
from support import ROOT
from tracking.bringup.view import write_view
from tracking_core import topics
from tracking_core.floor.pinhole import CameraModel
from tracking_core.floor.shapes import MODE_COLOURS
from tracking_core.records import (
    Estimate,
    Modes,
    NodePose,
    RadioLayer,
    Range,
    Rssi,
    Truth,
    ZoneEstimate,
)
from tracking_core.site import Bounds, Camera, Node, Site, Zone
from tracking_io.site import write_site
from tracking_ros import qos
from tracking_ros.names import Frames
from tracking_viz import node as viz_node
from tracking_viz.displays import MAX_TRAIL_POINTS, Displays
from tracking_viz.markers import colour
from tracking_viz.node import PREFIX, VizNode
from tracking_viz.picture import MAX_LINKS, MAX_TARGETS, Picture

CAMERA = Camera((0.1, 0.3, 0.5), (352, 288), 260, 260, 176, 144)
SITE = Site(
    nodes=(Node("cam", (0, 5, 2), CAMERA), Node("010", (9, 9, 1)), Node("mote")),
    bounds=Bounds(0, 0, 10, 10),
    cycle=1.0,
    zones=(Zone("dock", ((0, 0), (4, 0), (4, 4), (0, 4)), dwell=2),),
    walls=((7, 2, 7, 6),),
)
NETWORKS = ("wcn", "collars", "kickloc")

# What RViz's own source names: each display's message type, and the keys that we may set.
DISPLAYS = {
    "MarkerArray": (MarkerArray, {"Namespaces"}),
    "Map": (
        OccupancyGrid,
        {"Alpha", "Color Scheme", "Draw Behind", "Use Timestamp", "Update Topic"},
    ),
    "Path": (Path, {"Alpha", "Buffer Length", "Color", "Line Style", "Line Width", "Pose Style"}),
    "Grid": (None, {"Alpha", "Cell Size", "Color", "Plane", "Plane Cell Count", "Reference Frame"}),
    "TF": (None, {"Marker Scale", "Show Arrows", "Show Axes", "Show Names"}),
}
POLICIES = {
    "Reliable": ReliabilityPolicy.RELIABLE,
    "Best Effort": ReliabilityPolicy.BEST_EFFORT,
    "Transient Local": DurabilityPolicy.TRANSIENT_LOCAL,
    "Volatile": DurabilityPolicy.VOLATILE,
}


def estimate(time, x=2.0, target="tag", status="tracking"):
    return Estimate(float(time), target, x, 2.0, 0, 0, 0.04, 0.01, 0, status)


def drawn(array):
    """The markers by namespace, having checked all that RViz checks of them."""
    first, *rest = array.markers
    assert (first.action, first.ns) == (Marker.DELETEALL, "")
    assert {marker.header.frame_id for marker in array.markers} == {"map"}
    assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
    found = {}
    for marker in rest:
        each = {Marker.LINE_LIST: 2, Marker.TRIANGLE_LIST: 3}.get(marker.type, 1)
        assert marker.text or (marker.points and len(marker.points) % each == 0)
        assert marker.scale.x > 0
        assert marker.color.a > 0
        assert marker.pose.orientation.w == 1
        assert np.isfinite(xyz(marker)).all()
        found.setdefault(marker.ns, []).append(marker)
    return found


def xyz(marker):
    return np.array([(point.x, point.y, point.z) for point in marker.points])


@pytest.fixture
def picture():
    return Picture(SITE, history=50)


def test_a_frustum_spans_the_image_in_the_colour_of_its_mode(picture):
    for mode in ("alert", "camera", "both"):
        picture.add_modes(Modes(0, {"cam": mode}))
        (frustum,) = drawn(Displays(picture, 3).nodes())["frusta"]
        assert frustum.color == colour(MODE_COLOURS[mode])
    pixels, valid = CameraModel((0, 5, 2), CAMERA, 0).project(xyz(frustum))
    assert set(map(tuple, pixels[valid].round())) == {(0, 0), (352, 0), (352, 288), (0, 288)}


def test_ellipses_are_95_percent_for_targets_and_3_sigma_for_nodes(picture):
    picture.add_estimate(estimate(0))
    picture.add_pose(NodePose(0, "mote", 5, 5, 0, 2, 1, 0.9, 3))
    picture.add_truth(Truth(0, "mote", 5, 6.5))
    draw = Displays(picture, 3)
    ring = xyz(drawn(draw.targets("tag"))["ellipses"][0])[:, :2] - 2
    np.testing.assert_allclose((ring**2 / (0.04, 0.01)).sum(axis=1), 5.991)
    nodes = drawn(draw.nodes())
    ring = xyz(nodes["ellipses"][0])[:, :2] - 5
    np.testing.assert_allclose((ring @ np.linalg.inv([[2, 0.9], [0.9, 1]]) * ring).sum(axis=1), 9)
    assert xyz(nodes["errors"][0]).tolist() == [[5, 5, 0], [5, 6.5, 0]]


def test_links_are_of_radios_that_are_on_and_fade(picture):
    picture.add_estimate(estimate(10))
    for reading in (Rssi(10, "cam", "tag", -60), Range(10, "010", "tag", 9, 1)):
        picture.add_link(reading)
    draw = Displays(picture, 3)
    assert set(drawn(draw.links(10))) == {"rssi", "ranges"}
    picture.add_modes(Modes(10, {"cam": "rssi", "010": "alert"}))
    ((link,),) = drawn(draw.links(10)).values()
    assert xyz(link).tolist() == [[0, 5, 2], [2, 2, 0]]
    assert not drawn(draw.links(13))


def test_the_status_has_error_and_the_power_of_all_hosts(picture):
    for time, x in ((0, 2.1), (1, 2.5)):
        picture.add_estimate(estimate(time, x))
        picture.add_truth(Truth(time, "tag", 2, 2))
    picture.add_modes(Modes(1, {"cam": "camera"}, ("cam",)))
    picture.add_modes(Modes(1, {"010": "alert"}, ("010", "mote")))
    (text,) = drawn(Displays(picture, 3).status(None))["status"]
    assert text.text == "error 0.50 m, mean 0.30 m\npower 244 mW, mean 244 mW, with Alert 265 mW"


def test_what_is_kept_and_drawn_is_bounded(picture):
    for index in range(2 * MAX_LINKS):
        picture.add_link(Rssi(0, "cam", f"t{index}", -60))
    for index in range(MAX_TARGETS + 9):
        for time in range(60):
            picture.add_estimate(estimate(time, target=f"t{index}"))
    assert len(picture.links(0)) == MAX_LINKS
    assert [len(track) for track in picture.tracks.values()] == [50] * MAX_TARGETS
    trails = drawn(Displays(picture, 3).targets(None))["trails"]
    assert sum(len(trail.points) for trail in trails) <= MAX_TRAIL_POINTS
    picture.add_estimate(estimate(61, target="t99", status="lost"))
    assert "t99" not in picture.tracks


def test_seen_from_above_a_name_clears_its_object(picture):
    picture.add_estimate(estimate(0))
    picture.add_zone(ZoneEstimate(0, "tag", "dock", 0.9))
    draw = Displays(picture, 3)
    for sheet, bodies in ((drawn(draw.nodes()), "bodies"), (drawn(draw.targets("")), "estimates")):
        (body,) = sheet[bodies]
        for name, point in zip(sheet["names"], body.points, strict=True):
            foot = name.pose.position.y - name.scale.z * len(name.text.splitlines()) / 2
            assert foot > point.y + body.scale.y / 2


def test_a_zones_outline_leaves_its_walls_free_unless_it_is_too_thin():
    room = Zone("room", ((0, 0), (4, 0), (4, 4), (0, 4)))
    gate = Zone("gate", ((5, 0), (5.01, 0), (5.01, 4), (5, 4)))
    draw = Displays(Picture(replace(SITE, zones=(room, gate)), 2), 3)
    wide, thin = drawn(draw.zones({"room": 1, "gate": 0}))["outlines"]
    assert all(wide.scale.x < v < 4 - wide.scale.x for p in wide.points for v in (p.x, p.y))
    assert {(p.x, p.y) for p in thin.points} == set(gate.polygon)


def test_the_legend_names_every_colour_of_the_nodes(picture):
    for modes in (None, {"cam": "both", "010": "alert"}):
        if modes:
            picture.add_modes(Modes(0, modes))
        draw = Displays(picture, 3)
        legend = drawn(draw.legend())
        keys = dict(zip((m.text for m in legend["words"]), legend["swatches"], strict=True))
        shades = [swatch.color for swatch in keys.values()]
        assert all(body.color in shades for body in drawn(draw.nodes())["bodies"])
    assert keys["both on"].color == colour(MODE_COLOURS["both"])


@pytest.mark.parametrize("size", [(8, 6), (50, 20), (30, 200)])
def test_a_launch_fits_the_view_to_the_site_and_its_namespace(size):
    site = replace(SITE, bounds=Bounds(0, 0, *size))
    text = write_view("wcn", site, Frames("/lab")).read_text()
    view = yaml.safe_load(text)["Visualization Manager"]
    orbit, (plan,) = view["Views"]["Current"], view["Views"]["Saved"]
    assert (view["Global Options"]["Fixed Frame"], plan["Target Frame"]) == (
        "lab/map",
        "lab/site_centre",
    )
    assert text.count("/tracking/viz/") == text.count("/lab/tracking/viz/") > 10
    box = Picture(site, 2).extent()
    half = np.array([box.x_max - box.x_min, box.y_max - box.y_min]) / 2
    assert 0.5 < max(half * plan["Scale"] / (460, 395)) < 1
    depth = orbit["Distance"] - half[1] * math.cos(orbit["Pitch"])  # of the near corners
    angles = half * (1, math.sin(orbit["Pitch"])) / depth
    assert 0.5 < max(angles / (460, 395)) * 395 / math.tan(math.pi / 8) < 1


@pytest.mark.live
def test_a_viewer_that_resets_gets_all_again_and_no_map_stays_empty(live, tmp_path, monkeypatch):
    monkeypatch.setattr(viz_node, "REPEAT", 0.1)
    write_site(SITE, tmp_path / "site.yaml")
    live.node(VizNode, "lab", site=tmp_path / "site.yaml", map_frame="world")
    kinds = {"site": MarkerArray, "floor_plan": OccupancyGrid, "radio_map": OccupancyGrid}
    heard = [live.messages(f"/lab{PREFIX}{n}", kind, qos.LATCHED) for n, kind in kinds.items()]
    static = live.messages("/tf_static", TFMessage, qos.LATCHED)
    live.until(lambda: static and all(len(messages) >= 2 for messages in heard))
    assert {heard[0][0].markers[1].header.frame_id, heard[1][0].header.frame_id} == {"world"}
    links = {(t.header.frame_id, t.child_frame_id) for t in static[-1].transforms}
    assert {("world", "lab/site_centre"), ("lab/nodes/cam", "lab/nodes/cam/optical")} <= links


def start(live, tmp_path, site=SITE, **parameters):
    write_site(site, tmp_path / "site.yaml")
    return live.node(VizNode, site=tmp_path / "site.yaml", redraw_rate=50, **parameters)


def watch(live, name, kind):
    return live.messages(PREFIX + name, kind, qos.LATCHED)


@pytest.mark.live
def test_zone_events_are_live_and_a_looping_clock_starts_afresh(live, tmp_path):
    events = live.messages(topics.ZONE_EVENTS, ZoneEvent)
    start(live, tmp_path, use_sim_time=True)
    paths, zones = watch(live, "path", Path), watch(live, "zones", MarkerArray)
    live.clock(100.0)
    live.until(lambda: paths and zones)
    live.send(estimate(99, math.nan), *(estimate(100 + step) for step in range(4)))
    live.until(lambda: len(events) == 2 and len(paths[-1].poses) == 4)
    live.until(lambda: drawn(zones[-1])["names"][0].text == "dock (1)")
    live.clock(50.0)
    live.until(lambda: len(events) == 3 and not paths[-1].poses)
    assert [(e.header.stamp.sec, e.target, e.zone, e.event, e.lost) for e in events] == [
        (101, "tag", "dock", "enter", False),
        (103, "tag", "dock", "dwell", False),
        (103, "tag", "dock", "leave", True),
    ]


@pytest.mark.live
def test_whereabouts_give_each_targets_zone_and_each_zones_occupancy(live, tmp_path):
    site = replace(SITE, zones=(*SITE.zones, Zone("lab", ((4, 0), (7, 0), (7, 4), (4, 4)))))
    viz = start(live, tmp_path, site, use_sim_time=True)
    targets, zones = watch(live, "targets", MarkerArray), watch(live, "zones", MarkerArray)
    live.clock(100.0)
    live.until(lambda: targets and zones)

    def names(arrays):
        return [marker.text for marker in drawn(arrays[-1]).get("names", ())]

    live.send(estimate(100))
    places = [("tag", "lab"), ("other", "dock"), ("third", "attic"), ("tag", "dock")]
    live.send(*(ZoneEstimate(100.0, target, zone, 0.87) for target, zone in places))
    live.until(lambda: names(zones) == ["dock (2)", "lab"] and names(targets) == ["tag\ndock 87%"])
    assert viz.picture.occupancy.zones.keys() == {"tag", "other"}
    counts = live.messages(topics.OCCUPANCY, Occupancy, qos.LATCHED)  # joins late
    live.until(lambda: counts)
    assert (counts[-1].zones, list(counts[-1].counts)) == (["dock", "lab"], [2, 0])
    live.send(ZoneEstimate(101.0, "tag", "", 0.0))
    live.until(lambda: list(counts[-1].counts) == [1, 0] and names(targets) == ["tag"])
    live.clock(50.0)
    live.until(lambda: list(counts[-1].counts) == [0, 0] and names(zones) == ["dock", "lab"])


@pytest.mark.live
def test_readings_are_heard_only_while_the_links_are_watched(live, tmp_path):
    start(live, tmp_path)
    live.send(estimate(1))
    assert live.probe.count_subscribers(topics.RSSI) == 0
    links = watch(live, "links", MarkerArray)
    live.send(Rssi(1, "010", "tag", -55))
    live.until(lambda: links and "rssi" in drawn(links[-1]))


@pytest.mark.live
def test_a_parameter_picks_the_radio_map(live, tmp_path):
    node = start(live, tmp_path)
    grids = watch(live, "radio_map", OccupancyGrid)
    field = np.array([[-80.0, -70, -60], [np.nan, -60, -60]])
    live.send(
        RadioLayer("010", 1, 2, 0.5, field, field), RadioLayer("cam", 1, 2, 0.5, -field, field)
    )
    live.until(lambda: grids and list(grids[-1].data) == [1, 50, 98, 0, 98, 98])
    info = grids[-1].info
    assert (info.width, info.origin.position.x, info.origin.position.y) == (3, 0.75, 1.75)
    assert not node.set_parameters([Parameter("radio_node", value="nobody")])[0].successful
    assert node.set_parameters([Parameter("radio_node", value="cam")])[0].successful
    live.until(lambda: list(grids[-1].data) == [98, 50, 1, 0, 1, 1])


@pytest.mark.live
def test_a_late_viewer_gets_the_floor_plan_the_walls_and_the_frames(live, tmp_path):
    cv2.imwrite(str(tmp_path / "map.pgm"), np.array([[0, 254], [205, 254]], np.uint8))
    (tmp_path / "map.yaml").write_text("image: map.pgm\nresolution: 5\norigin: [-1, -2, 0]\n")
    start(live, tmp_path, replace(SITE, floor_plan=str(tmp_path / "map.yaml")))
    live.send(NodePose(1, "mote", 3, 4, 0, 1, 1, 0, 3))
    plans, sites = watch(live, "floor_plan", OccupancyGrid), watch(live, "site", MarkerArray)
    static = live.messages("/tf_static", TFMessage, qos.LATCHED)
    moving = live.messages("/tf", TFMessage, qos.TF)
    live.until(lambda: plans and sites and static and moving)
    assert list(plans[0].data) == [-1, 0, 100, 0]
    assert set(drawn(sites[0])) == {"bounds", "walls"}
    frames = {
        t.child_frame_id: t.transform for t in (*static[-1].transforms, *moving[0].transforms)
    }
    assert [frames[name].translation.x for name in ("nodes/id_010", "nodes/mote")] == [9, 3]
    body, optical = (
        Rotation.from_quat([getattr(frames[name].rotation, axis) for axis in "xyzw"])
        for name in ("nodes/cam", "nodes/cam/optical")
    )
    expected = CameraModel((0, 5, 2), CAMERA, 0).rotation.T
    np.testing.assert_allclose((body * optical).as_matrix(), expected, atol=1e-9)


SHOWN = {  # what must appear on each display while the simulator runs
    "wcn": {"nodes": "frusta", "links": "rssi", "targets": "ellipses", "site": "bounds"},
    "collars": {"nodes": "ellipses", "targets": "ellipses"},
    "kickloc": {"nodes": "ellipses", "links": "ranges"},
}


@pytest.mark.live
@pytest.mark.parametrize("network", NETWORKS)
def test_every_display_matches_the_running_graph(live, network):
    view = yaml.safe_load((ROOT / f"rviz/{network}.rviz").read_text())["Visualization Manager"]
    assert view["Global Options"]["Fixed Frame"] == topics.FRAME
    Inline(live, network, rate=5)
    until, heard = live.until, {}
    assert "Zones" in {display["Name"] for display in view["Displays"]}
    for display in view["Displays"]:
        kind, keys = DISPLAYS[display["Class"].removeprefix("rviz_default_plugins/")]
        assert set(display) <= {"Class", "Name", "Enabled", "Value", "Topic", *keys}
        assert not display.get("Show Names")  # RViz writes them in white
        if kind is None:
            continue
        asked = display["Topic"]
        topic, find = asked["Value"], live.probe.get_publishers_info_by_topic
        profile = QoSProfile(
            depth=asked["Depth"],
            reliability=POLICIES[asked["Reliability Policy"]],
            durability=POLICIES[asked["Durability Policy"]],
        )
        until(lambda topic=topic, find=find: find(topic), topic)
        (offer,) = find(topic)
        assert offer.topic_type == f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"
        assert offer.qos_profile.reliability == profile.reliability
        assert offer.qos_profile.durability == profile.durability
        heard[topic.removeprefix(PREFIX)] = live.messages(topic, kind, profile)

    for name, space in SHOWN[network].items():
        until(lambda got=heard[name], space=space: got and space in drawn(got[-1]), name)
    for name in {"path", "true_path"} & set(heard):
        until(lambda got=heard[name]: got and got[-1].poses, name)
    if "radio_map" in heard:
        maps = heard["radio_map"], heard["radio_map_sd"]
        until(lambda: all(got and got[-1].info.width > 1 for got in maps), "the radio map")
    status = heard["status"]
    until(lambda: status and "error" in drawn(status[-1])["status"][0].text, "the live error")
    static = live.messages("/tf_static", TFMessage, qos.latched(100))
    followed = view["Views"]["Current"]["Target Frame"]
    until(lambda: any(t.child_frame_id == followed for m in static for t in m.transforms), followed)
