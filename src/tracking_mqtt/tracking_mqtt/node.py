"""The MQTT node: BLE receivers' reports in, positions and Home Assistant's entities out."""

import math
import ssl
import sys
import time
from typing import Any

from rclpy.parameter import Parameter

from tracking_core.errors import InputError
from tracking_core.records import Estimate, Rssi, ZoneEstimate
from tracking_io.site_checks import listing
from tracking_mqtt.address import Address
from tracking_mqtt.broker import Broker, Incoming, tls_context
from tracking_mqtt.discovery import announcements
from tracking_mqtt.inputs import Inputs
from tracking_mqtt.names import Tags
from tracking_mqtt.outputs import UNKNOWN, Message, Outputs, Topics
from tracking_mqtt.reports import READINGS, STATUSES, without_irk
from tracking_ros.node import TrackingNode
from tracking_ros.parameters import Spec
from tracking_ros.spin import spin

PERIOD = 0.02  # wall s between looks at what has come
BURST = 2000  # messages in one look
REVIEW = 1.0  # wall s between looks at what is wrong
SLOWEST = 60.0  # wall s within which any receiver has reported: OpenMQTTGateway rests for 55


class MqttNode(TrackingNode):
    """Publishes /tracking/rssi, and subscribes to /tracking/estimates and /tracking/whereabouts.

    It publishes nothing on MQTT until it has a tag to follow or a position to give.
    """

    job = "MQTT node"

    def __init__(self, **options: Any) -> None:
        super().__init__("mqtt", **options)
        param = self.param
        address = Address.parse(param("broker", "", "mqtt[s]://[USER:PASSWORD@]HOST[:PORT]."))
        tls = self._tls(address)
        self._hide_irks()
        entries: list[str] = param("tags", [], "[NAME=]ID of each device to follow.")
        tags = self._tags = Tags(entries, self.site)
        self._listens = param("listen", True, "Take the receivers' readings.")
        usual = f"{self.get_namespace()}/tracking".lstrip("/")
        topics = self._topics = Topics(self._topic("prefix", usual, "What our topics begin with."))
        discovery = self._topic("home_assistant", "homeassistant", "Its discovery prefix, or none.")
        away = param("away", 120.0, "Wall seconds unheard until a tag is not_home.", minimum=0.1)

        self._receivers = Inputs(self.site, tags, self.validate)
        self._outputs = Outputs(self.site, tags.names, topics, away, self._say, time.monotonic())
        self._send = self.sender(Rssi)
        self.receive(Estimate, self._on_estimate)
        self.receive(ZoneEstimate, self._outputs.zone)

        self._birth, self._announcements = f"{discovery}/status", []
        wanted = [*READINGS, *STATUSES] if self._listens else []
        wanted += [topics.status, *topics.states()]
        if discovery != "none":
            self._announcements = [*announcements(discovery, topics, tags.names, self.site.zones)]
            wanted.append(self._birth)
        self._speaks = bool(tags.names)
        self._connections, self._connected_at = 0, math.inf
        self.broker = Broker(address, wanted, Message(topics.status, "offline", True), tls)
        self.every(PERIOD, self._poll)
        self.every(REVIEW, self._review)

    def _tls(self, address: Address) -> ssl.SSLContext | None:
        authority = self.param("ca_file", "", "PEM file of the authority that signed the broker.")
        certificate = self.param("cert_file", "", "PEM file of our own certificate and its key.")
        if (authority or certificate) and not address.tls:
            raise InputError("ca_file and cert_file are for TLS. Write the broker as mqtts://HOST.")
        return tls_context(authority, certificate) if address.tls else None

    def _hide_irks(self) -> None:
        """Before `tags` is declared, since any node may read a parameter."""
        if given := self._parameter_overrides.get("tags"):
            entries = ",".join(Spec("tags", []).read(given.value))
            self._parameter_overrides["tags"] = Parameter("tags", value=without_irk(entries))

    def _topic(self, name: str, default: str, description: str) -> str:
        topic = self.param(name, default, description).strip("/")
        if not topic or not topic.isprintable() or set(topic) & set("+#$"):
            raise InputError(f"parameter {name} is {topic!r}: give a topic with no +, # or $")
        return topic

    def _on_estimate(self, estimate: Estimate) -> None:
        if estimate.status != "lost" and not math.isfinite(sum(estimate[2:9])):
            self.health.drop("estimate not finite")
            return
        if not self._speaks:
            self._speaks = True
            self._introduce()
        self._outputs.estimate(estimate, time.monotonic())

    def _say(self, message: Message) -> None:
        """A state that is not sent now goes with the next introduction. A position is lost."""
        sent = self._speaks and self.broker.send(message)
        if not message.retain:
            self.health.counts["positions" if sent else "positions_not_sent"] += 1

    def _introduce(self) -> None:
        for message in self._announcements:
            self._say(message)
        self._outputs.repeat()
        self._say(Message(self._topics.status, "online", True))

    def _poll(self) -> None:
        broker, wall = self.broker, time.monotonic()
        if broker.connections != self._connections:
            self._connections, self._connected_at = broker.connections, wall
            self.get_logger().info(f"connected to {broker.address}")
            self._introduce()
        if not broker.connected:
            self._outputs.wait_anew(wall)
        for _ in range(min(len(broker.inbox), BURST)):
            self._take(broker.inbox.popleft())
        self._outputs.tick(wall)

    def _take(self, message: Incoming) -> None:
        topic, payload = message.topic, message.payload
        if topic == self._birth:
            if payload == b"online" and not message.retained:
                self._introduce()
        elif topic == self._topics.status:
            if payload != b"online" and not message.retained:  # an earlier connection's will
                self._say(Message(topic, "online", True))
        elif self._topics.is_state(topic):
            if message.retained and payload != UNKNOWN.encode() and not self._outputs.owns(topic):
                self._say(Message(topic, UNKNOWN, True))  # of a tag or zone of an earlier run
        elif (now := self.now() if self.sim_time else message.time) is None:
            self.health.drop("message before the first /clock")
        elif reading := self._receivers.take(now, topic, payload, message.retained):
            self._send(reading)

    def _review(self) -> None:
        broker, inputs, health = self.broker, self._receivers, self.health
        self._collect_drops()
        trouble = broker.trouble and f"the broker {broker.address} {broker.trouble}"
        health.problem("broker", trouble)
        if not self._listens:
            return
        for key, text in inputs.problems().items():
            health.problem(key, text)
        overdue = broker.connected and time.monotonic() > self._connected_at + SLOWEST
        text = None
        if overdue and not inputs.counts["messages"]:
            text = f"no receiver publishes on {' or '.join(READINGS)}"
        elif not self._tags.names:
            text = "no tags are named, so none is tracked. Choose from those heard, with tags:="
        elif overdue and inputs.unheard():
            text = f"these tags have not been heard: {listing(inputs.unheard())}"
        health.problem("tags", text)
        if not self._tags.names or (overdue and inputs.unheard()):
            for line in inputs.census.news():
                self.get_logger().info(line)

    def _collect_drops(self) -> None:
        for reason, count in self._receivers.dropped.items():
            self.health.drop(reason, count)
        self._receivers.dropped.clear()
        if lost := self.broker.overflows:
            self.broker.overflows -= lost
            self.health.drop("MQTT message that came faster than they are read", lost)

    def reset(self) -> None:
        self._outputs.reset()

    def summary(self) -> dict[str, Any]:
        self._collect_drops()
        return {**self._receivers.counts, "reconnections": max(self.broker.connections - 1, 0)}

    def close(self) -> None:
        self._outputs.flush()
        self._say(Message(self._topics.status, "offline", True))
        self.broker.close()


def main() -> int:
    return spin(MqttNode)


if __name__ == "__main__":
    sys.exit(main())
