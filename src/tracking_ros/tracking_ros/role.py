"""What the nodes of the camera network's four roles have in common."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from rclpy.parameter import Parameter
from std_msgs.msg import Float64

from tracking_core import topics
from tracking_core.records import Modes, RadioLayer
from tracking_core.wcn.settings import CHOICES, Settings
from tracking_io.plan_walls import with_plan_walls
from tracking_ros import qos
from tracking_ros.conversions import CHANNELS, Channel
from tracking_ros.inputs import Input
from tracking_ros.node import JUMP, TrackingNode
from tracking_ros.packets import channel
from tracking_ros.parts import part_of, refuse_entangled

REPLAY_DEADLINE = 3.0  # wall s. Under /clock a slow machine should delay a result, not change it.
OF_THE_SITE = (Modes, RadioLayer)  # not of any tag, so the first part alone publishes them
DESCRIPTIONS = {
    "scheme": "How targets are tracked and sensors chosen.",
    "accuracy": "Metres of mean error, above 0, for the scheme adaptive to aim at.",
    "alpha": "The paper's weight of a milliwatt against the reward; 0 suits it to `metric`.",
    "metric": "The measure of uncertainty in the paper's activation.",
    "pairs": "The number of pairs that the paper's RSSI model is trained on.",
    "exchanges": "Exchanges per cycle in the paper's schemes; 1 predicts two steps ahead.",
    "search": "How the set of sensors is searched for.",
    "teacher": "What teaches the radio map.",
    "people": "Also report those who are seen and carry no tag.",
}
LEAST = {"accuracy": 0.0, "alpha": 0.0, "pairs": 2}


class RoleNode(TrackingNode):
    """Has a parameter for each field of `Settings`, and carries the role's packets."""

    paced = True
    tunes_accuracy = False  # whether `accuracy` may be set while running

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        values: dict[str, Any] = {}
        for field in fields(Settings):
            live = self.tunes_accuracy and field.name == "accuracy"
            values[field.name] = self.param(
                field.name,
                getattr(Settings, field.name),
                f"{DESCRIPTIONS[field.name]} All four roles must agree on it.",
                choices=CHOICES.get(field.name, ()),
                minimum=LEAST.get(field.name),
                on_change=self._set_accuracy if live else None,
            )
        self.settings = Settings(**values)
        self.parts = self.param("parts", 1, "How many sets of roles share the tags.", minimum=1)
        self.part = self.param("part", 1, "This node's set, from 1.", minimum=1, maximum=self.parts)
        self.job = name if self.part == 1 else f"{name} of part {self.part}"
        if self.parts > 1:
            refuse_entangled(self.site, self.settings)
        if self.settings.adaptive:
            self.site = with_plan_walls(self.site)
        self.share = self.served if len(self.served) < len(self.site.nodes) else ()
        self._senders: dict[type, Callable[[Any], None]] = {}
        self._faults: set[str] = set()
        self._adopting = False
        if self.tunes_accuracy:
            self._accuracy = self.publisher(topics.ACCURACY, Float64, qos.LATCHED)
            self.listen(topics.ACCURACY, Float64, self._adopt_accuracy, qos.latched(8))

    def on_settings(self) -> None:
        """`settings` has been replaced."""

    def deadline(self) -> float:
        """Declare the parameter `deadline`, and return it."""
        usual = REPLAY_DEADLINE if self.sim_time else (self.site.cycle or 1.0) / 3
        return self.param("deadline", usual, "Wall seconds to wait for replies.", minimum=1e-3)

    def sends(self, *kinds: type) -> None:
        """Make the publishers of these packets and records."""
        for kind in kinds:
            if kind in OF_THE_SITE and self.part > 1:
                self._senders[kind] = lambda record: None
            else:
                self._senders[kind] = self.sender(self._route(kind))

    def takes(self, kind: type, callback: Callable[[Any], None]) -> Input:
        """Subscribe to one kind of packet or record."""
        return self.receive(self._route(kind), callback)

    def own_tags(self, records: list[Any]) -> list[Any]:
        """The records about the tags of this node's part."""
        if self.parts == 1:
            return records
        return [record for record in records if part_of(record.target, self.parts) == self.part]

    def watch(self, deadline: float, callback: Callable[[], None]) -> None:
        """Call back often enough to notice that a deadline (wall s) is up."""
        self.every(min(0.1 if self.sim_time else 0.02, deadline / 4), callback)

    def send(self, packets: Iterable[Any]) -> None:
        """Publish what the role returned."""
        for packet in packets:
            self._senders[type(packet)](packet)

    def in_future(self, time: float | None) -> bool:
        """Whether a cycle's time is ahead of the clock, and so from before the clock went back."""
        now = self.now()
        return time is not None and now is not None and time > now + JUMP

    def show_faults(self, faults: Mapping[str, str]) -> None:
        """Name the faulty sensors in the diagnostics, and clear those that have recovered."""
        for sensor in self._faults | faults.keys():
            text = f"{sensor}: {faults[sensor]}" if sensor in faults else None
            self.health.problem(sensor, text, summarised=True)
        self._faults = set(faults)

    def _route(self, kind: type) -> type | Channel:
        """Records go on their usual topics. A later part's packets go below /tracking/wcn/partN."""
        if kind in CHANNELS:
            return kind
        route = channel(kind)
        below = topics.WCN if self.part == 1 else f"{topics.WCN}/part{self.part}"
        return route._replace(topic=route.topic.replace(topics.WCN, below))

    def _set_accuracy(self, accuracy: float) -> None:
        self.settings = replace(self.settings, accuracy=accuracy)
        self.on_settings()
        if not self._adopting:
            self._accuracy.publish(Float64(data=accuracy))

    def _adopt_accuracy(self, message: Float64) -> None:
        if message.data != self.settings.accuracy:
            self._adopting = True
            self.set_parameters([Parameter("accuracy", value=message.data)])
            self._adopting = False
