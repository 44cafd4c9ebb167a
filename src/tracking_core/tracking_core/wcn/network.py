"""The four roles wired together in one loop, for replaying a log."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from tracking_core.radiomap import RadioMap
from tracking_core.records import Detection, Estimate, Measurement, Modes, NodePose, Rssi
from tracking_core.site import Site
from tracking_core.tracker import Output
from tracking_core.wcn import packets
from tracking_core.wcn.activation import Activation
from tracking_core.wcn.filter import smooth
from tracking_core.wcn.head import Head
from tracking_core.wcn.inbox import SLACK
from tracking_core.wcn.members import Members
from tracking_core.wcn.settings import Settings
from tracking_core.wcn.track import Step
from tracking_core.wcn.trainer import Trainer

Channel = Callable[[Any], Iterable[Any]]  # a packet that is sent -> the packets that arrive


def smoothed(steps: Sequence[Step], speed: float) -> list[Step]:
    """Every step, given all later ones until its target was lost."""
    runs: dict[str, list[Step]] = defaultdict(list)
    finished = []
    for step in steps:
        runs[step.target].append(step)
        if step.status == "lost":
            finished.append(runs.pop(step.target))
    return sorted(
        (
            step._replace(state=state)
            for run in [*finished, *runs.values()]
            for step, state in zip(run, smooth([s.state for s in run], speed), strict=True)
        ),
        key=lambda step: step.state.time,
    )


class Network:
    """A Tracker for camera networks.

    `hosts` splits the motes into groups that answer separately, and `channel` stands between the
    roles; together they let an experiment lose, repeat or delay single motes' packets.
    """

    def __init__(
        self,
        site: Site,
        settings: Settings | None = None,
        radio_map: RadioMap | None = None,
        *,
        smooth: bool = False,
        hosts: Sequence[Sequence[str]] = ((),),
        channel: Channel | None = None,
    ) -> None:
        self._site, self._channel = site, channel
        settings = settings or Settings()
        self.head = Head(site, settings, keep_steps=smooth)
        self.members = [Members(site, settings, nodes) for nodes in hosts]
        self.activation = Activation(site, settings)
        self.trainer = Trainer(site, settings, radio_map=radio_map)
        members = self.members
        self._routes: dict[type, Sequence[Head | Members | Activation | Trainer]] = {
            NodePose: [*members, self.trainer],
            packets.Activity: [self.head],
            packets.UpdateReq: members,
            packets.UpdateResp: [self.head],
            packets.ActionReq: [self.activation, *members],
            packets.ActionResp: [self.activation],
            packets.ActionAnnounce: [*members, self.head],
            packets.Samples: [self.trainer],
            packets.Lesson: [self.trainer],
            packets.LineModel: members,
            packets.RadioModel: members,
        }

    def run(self, measurements: Iterable[Measurement]) -> Iterator[Output]:
        """Run every cycle from the first measurement's to the last one's."""
        head, waiting, until, last = self.head, list[Rssi | Detection](), -math.inf, -math.inf
        yield from self._deliver(self.trainer.start())
        for measurement in measurements:
            if measurement.time > until:
                yield from self._cycles(waiting, measurement.time)
                until = -math.inf if head.due is None else head.due + SLACK
            if isinstance(measurement, (Rssi, Detection)):
                waiting.append(measurement)
                last = measurement.time
                if self._site.cycle is None:
                    until = -math.inf  # it may bring the next update forward
            elif isinstance(measurement, NodePose):
                yield from self._deliver([measurement])
        yield from self._cycles(waiting, last)
        if head.due is not None and head.done + SLACK < last:
            yield from self._cycle(head.due)
        if head.steps is not None:
            yield from (step.estimate() for step in smoothed(head.steps, self._site.target.speed))
        yield from self.trainer.layers()

    def summary(self) -> dict[str, Any]:
        """The roles' summaries, merged."""
        summary = self.head.summary()
        summary.update(smooth=self.head.steps is not None, faulty={})
        parts = [members.summary() for members in self.members]
        for part in (*parts, self.activation.summary(), self.trainer.summary()):
            summary["faulty"] |= part.get("faulty", {})
            summary["warnings"] += part.get("warnings", [])
            for reason, count in part.get("dropped", {}).items():
                summary["dropped"][reason] = summary["dropped"].get(reason, 0) + count
        return summary

    def _cycles(self, waiting: list[Rssi | Detection], time: float) -> Iterator[Output]:
        """Hand over the measurements, and run the cycles that fall before `time`."""
        head = self.head
        yield from self._deliver([p for members in self.members for p in members.sense(waiting)])
        waiting.clear()
        while head.due is not None and head.due + SLACK < time:
            yield from self._cycle(head.due)
            if head.idle and self._site.cycle and time - head.done > 100 * self._site.cycle:
                head.skip_to(time)

    def _cycle(self, time: float) -> list[Output]:
        outputs = self._deliver(self.head.tick(time))
        while self.head.waiting:  # a packet was lost
            role = self.activation if self.activation.waiting else self.head
            outputs += self._deliver(role.expire())
        return outputs

    def _deliver(self, sent: list[Any]) -> list[Output]:
        """Pass packets on until none is left, and return what is meant for the user."""
        outputs: list[Output] = []
        queue = deque(sent)
        while queue:
            packet = queue.popleft()
            kind = type(packet)
            if kind is Modes or kind is Estimate:
                if kind is Modes or self.head.steps is None:
                    outputs.append(packet)
                continue
            for arrived in (packet,) if self._channel is None else self._channel(packet):
                for role in self._routes[type(arrived)]:
                    queue += role.handle(arrived)
        return outputs
