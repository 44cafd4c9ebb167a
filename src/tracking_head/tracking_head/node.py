"""The head node: the cycle clock and the deadline around the cluster heads' filter."""

import math
import sys
import time
from collections import deque
from typing import Any

import numpy as np

from tracking_core.records import Estimate, NodePose, ZoneEstimate
from tracking_core.wcn.head import BEACON, Head
from tracking_core.wcn.packets import (
    ActionAnnounce,
    ActionReq,
    ActionResp,
    Activity,
    Label,
    ModelReq,
    RadioLaws,
    Samples,
    UpdateReq,
    UpdateResp,
)
from tracking_ros.deadline import Deadline
from tracking_ros.estimates import EstimatePublisher
from tracking_ros.node import SETTLE
from tracking_ros.role import RoleNode
from tracking_ros.spin import spin

LATENCIES = 2000  # the cycles over which latency is reported
BEHIND = 1.0  # s, and at least a cycle, by which a head on live input may be late before it skips
RECOVERED = 10.0  # wall s without a skip, after which it no longer says that it is behind
ABSENT = 3  # cycles of a graph that is up, before one that has never answered is named


class HeadNode(RoleNode):
    """Opens each cycle `delay` seconds after its time, so that its measurements can arrive.

    Publishes /tracking/estimates with each tag's Odometry and TF, and /tracking/whereabouts. The
    packets that it trades with the other roles lie under /tracking/wcn.
    """

    tunes_accuracy = True

    def __init__(self, **options: Any) -> None:
        super().__init__("head", **options)
        cycle, deadline = self.site.cycle, self.deadline()
        usual = SETTLE * cycle if cycle else BEACON
        self._delay = self.param(
            "delay", usual, "Seconds that a cycle's measurements get to arrive.", minimum=0.0
        )
        self.tick = min(self.tick, max(usual, 0.005))
        # The activation node may itself spend a whole deadline on its offers.
        self._waits = {"update": Deadline(deadline), "announcement": Deadline(1.5 * deadline)}
        self._latencies: deque[float] = deque(maxlen=LATENCIES)
        self._skipped, self._skipped_at = 0, -math.inf  # cycles, and when the last was (wall s)
        self._rounds_at_start = 0  # closed before the graph was up
        self._poses: dict[str, NodePose] = {}
        self._head = Head(self.site, self.settings)
        self.reset()
        self._estimates = EstimatePublisher(self)
        self.sends(
            UpdateReq, ActionReq, ActionResp, Samples, Label, RadioLaws, ModelReq, ZoneEstimate
        )
        for kind in self._head.updater.takes:
            self.takes(kind, self._on_model)
        self.takes(Activity, self._on_activity)
        self.takes(UpdateResp, self._on_reply)
        self.takes(ActionAnnounce, self._on_announcement)
        self.watch(deadline, self._watch)

    def reset(self) -> None:
        self.health.dropped += self._head.dropped
        self._head = Head(self.site, self.settings)
        for pose in self._poses.values():  # they are sent seldom, and are not about the target
            self._head.handle(pose)
        self._activities: deque[Activity] = deque(maxlen=256)
        self._horizon = self._last_tick = -math.inf  # s; cycles up to the horizon may open
        self._cycle, self._asked = -math.inf, 0.0  # the open cycle's time, and when it was opened
        self._round = ""
        self.busy = False

    def on_settings(self) -> None:
        self._head.settings = self._head.updater.settings = self.settings

    def on_clock(self, now: float) -> None:
        # With no cycle, only the members know what is due, and their word is a tick behind.
        known = self._last_tick if self.sim_time and not self.site.cycle else now
        self._horizon, self._last_tick = known - self._delay, now
        self._advance_cycles()

    def summary(self) -> dict[str, Any]:
        self.show_faults(self._head.updater.faults())
        summary = self._head.summary()
        if time.monotonic() > self._skipped_at + RECOVERED:
            self.health.problem("behind", None)
        if self._skipped:
            summary["warnings"].append(
                "The tracker fell behind its input, and skipped cycles to stay current. Lengthen "
                "the site's cycle, or split the tags over more processes with parts:=."
            )
        if self._latencies:
            p50, p95 = np.percentile(self._latencies, [50, 95]) * 1000
            summary |= {"latency_p50_ms": round(p50, 2), "latency_p95_ms": round(p95, 2)}
        return summary

    def _on_model(self, packet: object) -> None:
        if isinstance(packet, NodePose):
            self._poses[packet.node] = packet
        self._head.handle(packet)

    def _on_activity(self, activity: Activity) -> None:
        if not self.in_future(activity.last_request):
            self._activities.append(activity)

    def _on_reply(self, reply: UpdateResp) -> None:
        self._waits["update"].heard(reply.served, in_time=reply.time == self._cycle)
        self._emit(self._head.handle(reply))
        self._watch()

    def _on_announcement(self, announcement: ActionAnnounce) -> None:
        self._waits["announcement"].heard("", in_time=announcement.time == self._cycle)
        self._emit(self._head.handle(announcement))
        self._watch()

    def _watch(self) -> None:
        """Close a round whose time is up, and move on once the cycle is finished."""
        if self._round and self._waits[self._round].is_over():
            self._emit(self._head.expire())
        if self.busy and not self._round:
            self._advance_cycles()
            self.acknowledge()

    def _advance_cycles(self) -> None:
        if self._round or self._horizon == -math.inf:
            return
        # One wild stamp must not put the cycles off, so an activity waits until its time comes.
        for activity in [a for a in self._activities if a.time <= self._last_tick]:
            self._activities.remove(activity)
            self._head.handle(activity)
        if not self.sim_time:
            self._horizon = time.time() - self._delay
            self._stay_current()
        for request in self._head.tick(self._horizon):
            self._cycle, self._asked = request.time, time.perf_counter()
            self._emit([request])
        self.busy = bool(self._round)

    def _stay_current(self) -> None:
        """Live input does not wait, so go on with the newest cycle that is due."""
        due, period = self._head.due, self.site.cycle or BEACON
        if due is None or self._horizon - due <= max(BEHIND, period):
            return
        self._head.skip_to(self._horizon - period)
        if not self._head.idle:
            late = self._horizon - due
            skipped = int(late / period) if self.site.cycle else 1
            self._skipped, self._skipped_at = self._skipped + skipped, time.monotonic()
            self.health.dropped["cycle skipped"] += skipped
            text = f"fell {late:.1f} s behind: {self._skipped} cycles skipped to stay current"
            self.health.problem("behind", text, summarised=True)

    def _emit(self, packets: list[Any]) -> None:
        estimates = [packet for packet in packets if isinstance(packet, Estimate)]
        for estimate in estimates:
            self._estimates.publish(estimate)
        if estimates:
            self.flush()
            self._latencies.append(time.perf_counter() - self._asked)
        self.send(packet for packet in packets if not isinstance(packet, Estimate))
        if self._round != self._head.waiting:
            if self._round:
                self._waits[self._round].end()
                self._show_absences()
            self._round = self._head.waiting
            if self._round:
                self._waits[self._round].begin()

    def _show_absences(self) -> None:
        """Live input does not wait for the graph to start, and who is starting is not absent."""
        replies, announcements = self._waits["update"], self._waits["announcement"]
        if not (self.barrier and self.barrier.is_over()):
            self._rounds_at_start = replies.rounds
        overdue = replies.rounds >= self._rounds_at_start + ABSENT
        if overdue or replies.has_heard():
            heard = {node for served in replies.present() for node in served or self.site.by_id}
            silent = [node for node in self.site.by_id if node not in heard]
            names = ", ".join(silent[:8]) + (f" and {len(silent) - 8} more" if silent[8:] else "")
            self.health.problem("members", f"no member answers for {names}" if silent else None)
        if self._round == "announcement" and (overdue or announcements.has_heard()):
            text = "the activation node does not answer, so the motes choose for themselves"
            self.health.problem("activation", None if announcements.present() else text)


def main() -> int:
    return spin(HeadNode)


if __name__ == "__main__":
    sys.exit(main())
