"""The member node: the share of the filter that belongs to the motes of one host."""

import math
import sys
from typing import Any

from sensor_msgs.msg import BatteryState

from tracking_core import topics
from tracking_core.records import Fix, Modes, NodePose
from tracking_core.wcn.members import KINDS, Members
from tracking_core.wcn.modes import without_cameras
from tracking_core.wcn.packets import (
    ActionAnnounce,
    ActionReq,
    ActionResp,
    Activity,
    ModelReq,
    Samples,
    UpdateReq,
    UpdateResp,
)
from tracking_ros.cameras import StartUps
from tracking_ros.conversions import CHANNELS
from tracking_ros.role import RoleNode
from tracking_ros.spin import spin

SKEW = 10.0  # s between a stamp and the clock, beyond two cycles, that means two different clocks


class MemberNode(RoleNode):
    """Serves the motes in `nodes`.

    Subscribes to the topic of every kind of sensor, and to /tracking/node_poses and battery.
    Publishes /tracking/modes and switches. Its packets lie under /tracking/wcn.
    """

    per_mote = True

    def __init__(self, **options: Any) -> None:
        super().__init__("member", **options)
        self._members = Members(self.site, self.settings, self.share)
        self._poses: dict[str, NodePose] = {}
        self._charges: dict[str, float] = {}
        self._asked: float | None = None  # the last request's time
        self._reminded = -math.inf  # the stamp in the last reminder
        self._skew = 0.0  # s, by which the last stamp was behind the clock
        self._switches: Modes | None = None
        self.sends(Activity, UpdateResp, ActionResp, Samples, ModelReq, Modes)
        self._send_switches = self.sender(Modes, topics.SWITCHES)
        inputs = {
            kind.name: self.receive_many(
                record, self._sense, served_only=True, select=self.own_tags
            )
            for record, kind in KINDS.items()
            if record in CHANNELS
        }
        self.expect_any([inputs[name] for name in self.settings.parts.kinds if name in inputs])
        self.receive(Fix, lambda _: self._members.ignore("fixes"), served_only=True)
        self.receive(NodePose, self._on_pose, served_only=True)
        self.listen(topics.BATTERY, BatteryState, self._on_battery)
        for kind in {*self._members.responder.takes, ActionReq} - {NodePose}:
            self.takes(kind, self._handle)
        self.takes(ActionAnnounce, self._on_announcement)
        self._requests = self.takes(UpdateReq, self._on_request)
        self._start_ups = StartUps(self) if self.settings.cameras else None
        self._switch()

    def reset(self) -> None:
        """Poses and charges stay: they are sent seldom, and are not about the target."""
        self.health.dropped += self._members.dropped
        self._members, self._asked = Members(self.site, self.settings, self.share), None
        for pose in self._poses.values():
            self._members.handle(pose)
        for node, share in self._charges.items():
            self._members.set_charge(node, share)
        self._switch()

    def summary(self) -> dict[str, Any]:
        skewed = abs(self._skew) > SKEW + 2 * (self.site.cycle or 0.0)
        text = (
            f"measurements are stamped {abs(self._skew):.0f} s "
            f"{'before' if self._skew > 0 else 'after'} this node's clock: synchronise the hosts, "
            "or for a bag use --clock and use_sim_time:=true"
        )
        self.health.problem("skew", text if skewed else None)
        return self._members.summary()

    def _sense(self, measurements: list[Any]) -> None:
        if (now := self.now()) is not None:
            self._skew = now - measurements[-1].time
        self.send(self._members.sense(measurements))
        self._remind(measurements[-1].time)

    def _remind(self, time: float) -> None:
        """While no request comes, repeat the cycles' phase each cycle, for a head that restarts."""
        cycle = self.site.cycle
        if not cycle or self._asked is None or time < self._asked + 2 * cycle:
            return
        if abs(time - self._reminded) > cycle / 2:
            self._reminded = time
            self.send([Activity(time, self._asked)])

    def _handle(self, packet: Any) -> None:
        self.send(self._members.handle(packet))

    def _on_pose(self, pose: NodePose) -> None:
        self._poses[pose.node] = pose
        self._handle(pose)

    def _on_battery(self, message: BatteryState) -> None:
        node, share = self.node_id(message.header.frame_id), message.percentage
        if math.isnan(share) and message.capacity > 0:
            share = message.charge / message.capacity
        if node is None:
            self.health.drop("unknown node")
        elif not 0 <= share <= 1:
            self.health.drop("battery percentage not from 0 to 1")
        elif node in self.served:
            self._charges[node] = share
            self._members.set_charge(node, share)

    def _on_announcement(self, announcement: ActionAnnounce) -> None:
        self._handle(announcement)
        self._switch()

    def _on_request(self, request: UpdateReq) -> None:
        if self.in_future(self._asked) and not self.in_future(request.time):
            self.reset()  # the last request was sent before the head saw the clock go back
        self.drain(but=self._requests)
        self._asked = max(request.time, self._asked or -math.inf)
        packets = self._members.handle(request)
        if self._start_ups and self._start_ups.seconds:
            packets = [without_cameras(packet, self._start_ups.seconds) for packet in packets]
        # The head must know of the next beacon before this reply lets it move on.
        self.send(sorted(packets, key=lambda packet: not isinstance(packet, Activity)))
        self._switch()

    def _switch(self) -> None:
        switches = self._members.switches()
        if self.part == 1 and (self._switches is None or switches.modes != self._switches.modes):
            self._switches = switches
            self._send_switches(switches)


def main() -> int:
    return spin(MemberNode)


if __name__ == "__main__":
    sys.exit(main())
