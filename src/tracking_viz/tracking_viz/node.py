"""The `viz` node: what RViz shows of any of the graphs, live zone events and occupancy."""

import math
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from nav_msgs.msg import OccupancyGrid, Path
from tf2_msgs.msg import TFMessage
from tracking_msgs import msg as msgs
from visualization_msgs.msg import MarkerArray

from tracking_core import topics
from tracking_core.errors import InputError
from tracking_core.floor.zones import ZoneEvent, ZoneMonitor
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
from tracking_io.floorplan import read_floor_plan
from tracking_ros import qos
from tracking_ros.conversions import stamped
from tracking_ros.node import TrackingNode
from tracking_ros.spin import spin
from tracking_viz import frames
from tracking_viz.displays import Displays, blank_grid, grid, radio_grid
from tracking_viz.picture import Picture

PREFIX = f"{topics.VIZ}/"
MAX_LOAD = 0.1  # of one core, spent drawing
REPEAT = 2.0  # wall s after which a display is sent again: RViz forgets them all at a Reset
REPEAT_RATE = 200_000  # cells a second, beyond which a floor plan is repeated less often


@dataclass
class _Display:
    publisher: Any
    draw: Callable[[], Any]  # gives the message
    outdated: bool = True
    message: Any = None  # as last drawn
    again: float = 0.0  # wall s at which that is sent again


class VizNode(TrackingNode):
    """Draws a display only when it has changed and someone subscribes to it.

    Subscribes to /tracking/{estimates,whereabouts,truth,modes,node_poses,collar_poses,radio_layers}
    and, while links are watched, /tracking/{rssi,ranges}. Publishes /tracking/zone_events,
    /tracking/occupancy (latched), /tf, /tf_static, and latched in /tracking/viz/: site, zones,
    nodes, links, targets, status, legend (MarkerArray); path, true_path (Path); floor_plan,
    radio_map, radio_map_sd (OccupancyGrid).
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("viz", **options)
        rate = self.param(
            "redraw_rate", 5.0, "The most redraws a wall second.", minimum=0.1, maximum=60
        )
        history = self.param("history", 300, "Points kept of each path.", minimum=2, maximum=10_000)
        sigmas = self.param(
            "sigmas", 3.0, "Standard deviations in the nodes' ellipses.", minimum=0.1
        )
        self._focus = self.param(
            "target", "", "Whose Path is published; the first by id if empty.", on_change=self._aim
        )
        self._displays: dict[str, _Display] = {}
        self._pick(self.param("radio_node", "", "Whose radio map is shown.", on_change=self._pick))
        picture = self.picture = Picture(self.site, history)
        self._zones = ZoneMonitor(self.site.zones)
        self._events = self.publisher(topics.ZONE_EVENTS, msgs.ZoneEvent)
        self._occupancy = self.publisher(topics.OCCUPANCY, msgs.Occupancy, qos.LATCHED)
        self._counted = False  # whether the tracker has said which zone a target is in
        self._rest_until = 0.0
        self._draw = Displays(picture, sigmas, self.frames.map)
        self._keys: Any = None  # what the legend shows, and where
        self._make_displays(self._draw)

        self._static = self.publisher("/tf_static", TFMessage, qos.LATCHED)
        self._moving = self.publisher("/tf", TFMessage, qos.TF)
        self._fixed_frames = frames.fixed_frames(self.site, self.frames)
        self._framed: float | None = None
        self._centre = (math.inf, math.inf)
        self._recentre()

        self.receive(Estimate, self._on_estimate)
        self.receive(ZoneEstimate, self._on_zone)
        self._watch(Truth, picture.add_truth, "targets", "true_path", "status")
        self._watch(Modes, picture.add_modes, "nodes", "links", "status")
        self._watch(NodePose, picture.add_pose, "nodes", "links", "status")
        self._watch(NodePose, picture.add_pose, "nodes", "links", topic=topics.COLLAR_POSES)
        self._watch(RadioLayer, picture.add_layer, "radio_map", "radio_map_sd", "status")
        self._readings = [self._watch(kind, picture.add_link, "links") for kind in (Rssi, Range)]
        self._hear_readings()
        self.every(1 / rate, self.redraw)

    def reset(self) -> None:
        """End every visit, empty the zones, and clear the paths."""
        self._announce(self._zones.close())
        self.picture.reset()
        if self._counted:
            self._publish_occupancy(self.now() or 0.0)
        self._outdate(*self._displays.keys() - {"floor_plan"})
        self._displays["floor_plan"].again = time.monotonic() + 0.5  # once RViz has reset too

    def redraw(self) -> None:
        """Publish what is outdated and watched, and then rest in proportion to the work."""
        if time.monotonic() < self._rest_until:
            return
        started = time.thread_time()
        self._hear_readings()
        now = time.monotonic()
        if (keys := (self._draw.keys(), self.picture.extent())) != self._keys:
            self._keys = keys
            self._outdate("legend")
        for display in self._displays.values():
            due = display.outdated or now > display.again
            if due and display.publisher.get_subscription_count():
                if display.outdated:
                    display.outdated, display.message = False, self.framed(display.draw())
                display.publisher.publish(display.message)
                cells = len(getattr(display.message, "data", ()))
                display.again = now + max(REPEAT, cells / REPEAT_RATE)
        self._recentre()
        if self.picture.poses and self._moving.get_subscription_count():
            self._publish_moving_frames()
        self._rest_until = time.monotonic() + (time.thread_time() - started) * (1 / MAX_LOAD - 1)

    def _make_displays(self, draw: Displays) -> None:
        picture = self.picture
        table: dict[str, tuple[Any, Callable[[], Any]]] = {
            "site": (MarkerArray, draw.site),
            "zones": (MarkerArray, lambda: draw.zones(self._head_counts())),
            "nodes": (MarkerArray, draw.nodes),
            "links": (MarkerArray, lambda: draw.links(self.now() if self.sim_time else None)),
            "targets": (MarkerArray, lambda: draw.targets(self._target())),
            "status": (MarkerArray, lambda: draw.status(self._shown_layer())),
            "legend": (MarkerArray, draw.legend),
            "path": (Path, lambda: draw.path(picture.tracks.get(self._target(), ()))),
            "true_path": (Path, lambda: draw.path(picture.truths.get(self._target(), ()))),
            "floor_plan": (OccupancyGrid, self._floor_plan),
            "radio_map": (OccupancyGrid, lambda: self._radio_map("mean")),
            "radio_map_sd": (OccupancyGrid, lambda: self._radio_map("sd")),
        }
        for name, (kind, make) in table.items():
            self._displays[name] = _Display(self.publisher(PREFIX + name, kind, qos.LATCHED), make)

    def _watch(
        self, kind: type, add: Callable[[Any], None], *displays: str, topic: str | None = None
    ) -> Any:
        def take(record: Any) -> None:
            add(record)
            self._outdate(*displays)
            if kind is Truth and record.target in self.site.by_id:
                self._outdate("nodes")

        return self.receive(kind, take, topic)

    def _on_estimate(self, estimate: Estimate) -> None:
        if estimate.status != "lost" and not math.isfinite(sum(estimate[2:9])):
            self.health.drop("estimate not finite")
            return
        self._announce(self._zones.update(estimate))
        self.picture.add_estimate(estimate)
        self._outdate("targets", "links", "path", "status")

    def _on_zone(self, estimate: ZoneEstimate) -> None:
        if estimate.zone and estimate.zone not in self.picture.occupancy.counts:
            self.health.drop("zone not in the site")
            return
        if self.picture.add_zone(estimate) or not self._counted:
            self._counted = True
            self._publish_occupancy(estimate.time)
            self._outdate("zones")
        self._outdate("targets")

    def _publish_occupancy(self, time: float) -> None:
        message, counts = stamped(msgs.Occupancy, time), self.picture.occupancy.counts
        message.zones, message.counts = list(counts), list(counts.values())
        self._occupancy.publish(self.framed(message))

    def _head_counts(self) -> Mapping[str, int]:
        """By the tracker's word where it gives one, else by the visits that are going on."""
        if self._counted:
            return self.picture.occupancy.counts
        return {zone: len(targets) for zone, targets in self._zones.occupants().items()}

    def _announce(self, events: list[ZoneEvent]) -> None:
        for event in events:
            message = stamped(msgs.ZoneEvent, event.time)
            message.target, message.zone, message.event = event.target, event.zone, event.event
            message.duration, message.lost = float(event.duration), event.lost
            self._events.publish(self.framed(message))
            self._outdate("zones")

    def _outdate(self, *names: str) -> None:
        for name in names:
            if name in self._displays:
                self._displays[name].outdated = True

    def _watched(self, name: str) -> bool:
        return bool(self._displays[name].publisher.get_subscription_count())

    def _hear_readings(self) -> None:
        """Readings are most of the traffic, so they are left alone unless the links are watched."""
        for source in self._readings:
            if self._watched("links"):
                source.open()
            else:
                source.close()

    def _aim(self, target: str) -> None:
        self._focus = target
        self._outdate("targets", "path", "true_path")

    def _target(self) -> str:
        return self._focus or min(self.picture.tracks or self.picture.truths, default="")

    def _pick(self, node: str) -> None:
        if node and node not in self.site.by_id:
            raise InputError(f"parameter radio_node names {node!r}, which {self.site_path} lacks")
        self._radio_node = node
        self._outdate("radio_map", "radio_map_sd", "status")

    def _layer(self) -> RadioLayer | None:
        return self.picture.layers.get(self._radio_node or min(self.picture.layers, default=""))

    def _shown_layer(self) -> RadioLayer | None:
        return (
            self._layer() if self._watched("radio_map") or self._watched("radio_map_sd") else None
        )

    def _radio_map(self, field: str) -> OccupancyGrid:
        if (layer := self._layer()) is not None:
            return radio_grid(layer, getattr(layer, field))
        return blank_grid()

    def _floor_plan(self) -> OccupancyGrid:
        if self.site.floor_plan is None:
            return blank_grid()
        try:
            plan = read_floor_plan(self.site.floor_plan)
        except InputError as error:  # a backdrop is not worth the other displays
            self.health.problem("floor_plan", f"no floor plan is shown: {error}")
            return blank_grid()
        return grid(plan.cells, plan.resolution, plan.origin)

    def _recentre(self) -> None:
        """Move the view's frame when the action has moved by a good part of its own size."""
        box = self.picture.extent()
        centre = (box.x_min + box.x_max) / 2, (box.y_min + box.y_max) / 2
        if math.dist(centre, self._centre) > max(math.dist(box[:2], box[2:]) / 5, 2.0):
            self._centre = centre
            view = frames.transform(self.frames, frames.VIEW_FRAME, (*centre, 0.0))
            self._static.publish(TFMessage(transforms=[*self._fixed_frames, view]))

    def _publish_moving_frames(self) -> None:
        now = self.now()
        if now is None or now == self._framed:  # TF refuses a repeated stamp
            return
        self._framed = now
        moving = [
            frames.transform(
                self.frames, frames.node_frame(name), (pose.x, pose.y, pose.z), time=now
            )
            for name, pose in self.picture.poses.items()
            if self.site.by_id[name].position is None
        ]
        if moving:
            self._moving.publish(TFMessage(transforms=moving))


def main() -> int:
    """Run the node."""
    return spin(VizNode)


if __name__ == "__main__":
    sys.exit(main())
