"""The activation node: which sensors are on in the next cycle."""

import sys
from typing import Any

from tracking_core.wcn.activation import Activation
from tracking_core.wcn.packets import ActionAnnounce, ActionReq, ActionResp
from tracking_ros.cameras import StartUps
from tracking_ros.deadline import Deadline
from tracking_ros.role import RoleNode
from tracking_ros.spin import spin


class ActivationNode(RoleNode):
    """Under /tracking/wcn, takes action_req, action_resp, start_ups; publishes action_announce."""

    tunes_accuracy = True

    def __init__(self, **options: Any) -> None:
        super().__init__("activation", **options)
        self._activation = Activation(self.site, self.settings)
        self._wait = Deadline(self.deadline())
        self._cycle: float | None = None  # the newest time in any packet
        self.sends(ActionAnnounce)
        self.takes(ActionReq, self._handle)
        self.takes(ActionResp, self._handle)
        self._start_ups = StartUps(self)
        self.watch(self._wait.seconds, self._watch)

    def reset(self) -> None:
        self.health.dropped += self._activation.dropped
        self._activation, self._cycle = Activation(self.site, self.settings), None

    def on_settings(self) -> None:
        self._activation.settings = self.settings

    def summary(self) -> dict[str, Any]:
        return self._activation.summary()

    def _handle(self, packet: ActionReq | ActionResp) -> None:
        if self.in_future(self._cycle) and not self.in_future(packet.time):
            self.reset()  # the last packet was sent before its sender saw the clock go back
        if self._cycle is None or packet.time > self._cycle:  # an offer may overtake its request
            self._cycle = packet.time
            self._wait.begin()
        if isinstance(packet, ActionResp):
            self._wait.heard(packet.served, in_time=packet.time == self._cycle)
        self._activation.start_ups = self._start_ups.seconds
        self._announce(self._activation.handle(packet))
        self._watch()

    def _watch(self) -> None:
        if self._activation.waiting and self._wait.is_over():
            self._announce(self._activation.expire())

    def _announce(self, announcements: list[Any]) -> None:
        if announcements:
            self.send(announcements)
            self._wait.end()
            self.health.counts["announcements"] += 1


def main() -> int:
    return spin(ActivationNode)


if __name__ == "__main__":
    sys.exit(main())
