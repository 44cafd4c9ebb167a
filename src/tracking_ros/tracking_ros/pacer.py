"""Playing a recording or a simulation against /clock, no faster than the graph can follow."""

import math
import time
from collections.abc import Iterable, Iterator

from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from tracking_core import topics
from tracking_ros.clock import OWN_CLOCK
from tracking_ros.conversions import set_stamp
from tracking_ros.node import JUMP, SETTLE, TrackingNode

POLL = 0.01  # wall s
TICK = 0.05  # wall s between ticks, unless the site's cycle needs them closer
MAX_STEP = 5.0  # s between ticks, however fast the run
BURST = 200  # moments between ticks, to keep well within the subscribers' queues
BATCHED_BURST = 2000  # the same while nothing goes out singly, and within one stamp
REPEAT = 0.2  # wall s after which a tick is sent again: /clock is best-effort
RUN_OUT = 0.25  # s that the clock runs on after the data, on a site with no cycle
LONGEST_GAP = 3600.0  # s without data, beyond which the clock skips ahead ...
LINGER = 30.0  # ... after this much of it, so that tracks go stale as they should
SLACK = 0.002  # s by which the clock starts before the data, and stops before a further cycle


class Pacer:
    """Drives a generator, which yields a time (s) and then publishes what is stamped with it.

    Nothing is published until every peer has reached the start barrier. Each tick of /clock follows
    the data stamped up to it, and the next waits until every paced node has acknowledged it, so a
    slow machine gives the same result later. A node that keeps it waiting longer than `patience`
    is left behind until it answers again. A time that goes back starts the clock again.

    When the generator or `duration` ends, the clock runs on to close the last cycle, and the node
    finishes.
    """

    def __init__(self, node: TrackingNode, moments: Iterable[float]) -> None:
        self._node = node
        node.job = "player or simulator"
        self.rate = node.param(
            "rate", 1.0, "The speed, times real time.", minimum=1e-3, on_change=self._set_rate
        )
        self._duration = node.param("duration", 0.0, "Seconds to play; 0 for all.", minimum=0.0)
        self._patience = node.param(
            "patience", 10.0, "Wall seconds to wait for a node before going on.", minimum=0.0
        )
        self._clock = node.publisher(OWN_CLOCK, Clock, QoSProfile(depth=10))
        self._message = Clock()
        self._stages: set[str] = set()
        self._awaited: set[str] = set()
        self._burst = 0  # moments since the last tick
        self._flushing = False
        self._due = 0.0  # wall s, at which the last tick was due
        self._time = -math.inf  # s, of the last tick
        self._script = self._play(iter(moments))
        node.listen(topics.PROGRESS, Header, self._on_progress)
        node.every(POLL, self._pump)

    def flush(self) -> None:
        """Tick before the next moment, so that the nodes have taken what was just published."""
        self._flushing = True

    def _set_rate(self, rate: float) -> None:
        self.rate = rate

    def _step(self) -> float:
        """Three ticks a cycle: for the cameras, for the cycle itself, and for its switches."""
        cycle = self._node.site.cycle
        return min(self.rate * TICK, cycle / 3 if cycle else MAX_STEP)

    def _is_full(self) -> bool:
        limit = BURST if self._node.sends_singly() else BATCHED_BURST
        return self._flushing or self._burst >= limit

    def _pump(self) -> None:
        if not self._script.gi_running and not self._node.finished:  # type: ignore[attr-defined]
            next(self._script, None)

    def _on_progress(self, message: Header) -> None:
        if message.stamp == self._message.clock:
            if message.frame_id not in self._stages:
                self._stages.add(message.frame_id)
                self._node.health.problem(message.frame_id, None)
            if message.frame_id in self._awaited:
                self._awaited.remove(message.frame_id)
                if not self._awaited:
                    self._pump()

    def _play(self, moments: Iterator[float]) -> Iterator[None]:
        """The whole run. It yields whenever it has to wait."""
        yield from self._roll_call()
        played = 0.0
        last = None  # s, of the newest data
        for moment in moments:
            if last is None or moment < last - JUMP:
                if last is not None:
                    yield from self._run_out(last)
                yield from self._restart(moment)
                last = moment
            played += max(moment - last, 0.0)
            if self._duration and played > self._duration:
                break
            if moment == last and self._burst >= BATCHED_BURST and self._time + 1e-5 < moment:
                yield from self._tick(self._time + 1e-6)
                self._burst = 0
            if moment > last and (self._is_full() or moment > self._time + self._step()):
                yield from self._tick(max(last, self._time + 1e-6))
                self._burst, self._flushing = 0, False
                while moment > self._time + 1.01 * self._step():
                    if moment - last > LONGEST_GAP and self._time - last > LINGER:
                        self._node.get_logger().info(f"skipping {moment - last:,.0f} s of silence")
                        yield from self._restart(moment)
                        break
                    yield from self._tick(self._time + self._step())
            if moment > last:
                yield from self._until(moment)
            last, self._burst = max(last, moment), self._burst + 1
        if last is not None:
            yield from self._run_out(last)
        self._node.finish()

    def _roll_call(self) -> Iterator[None]:
        node = self._node
        while node.barrier is None or not node.barrier.is_over():
            yield
        if names := ", ".join(sorted(node.barrier.missing())):
            node.health.warn("barrier", f"starting without an answer from {names}")
        node.check_claims()
        while node.refusal:
            yield
        ends = node.get_publishers_info_by_topic(node.full_name(topics.PROGRESS))
        self._stages = {end.node_name for end in ends} & set(node.peers)

    def _restart(self, moment: float) -> Iterator[None]:
        """Set the clock just before `moment`, so that nodes see the jump before its data."""
        self._due = time.monotonic()
        self._time = max(moment - SLACK, 0.0)
        yield from self._announce()

    def _run_out(self, last: float) -> Iterator[None]:
        """Close the cycle that holds the last data, then let its results reach everyone."""
        yield from self._tick(last)
        cycle = self._node.site.cycle
        end = last + ((1 + SETTLE) * cycle if cycle else RUN_OUT)
        while self._time < end - SLACK:
            yield from self._tick(min(self._time + self._step(), end - SLACK))
        for _ in range(2):
            yield from self._tick(self._time + SLACK / 8)

    def _until(self, moment: float) -> Iterator[None]:
        while time.monotonic() < self._due + (moment - self._time) / self.rate - POLL / 2:
            yield

    def _tick(self, moment: float) -> Iterator[None]:
        if moment > self._time:
            yield from self._until(moment)
            # Time lost to a slow node is made up only for a moment, never in a rush.
            due = self._due + (moment - self._time) / self.rate
            self._due, self._time = max(due, time.monotonic() - 5 * TICK), moment
            yield from self._announce()

    def _announce(self) -> Iterator[None]:
        self._node.flush()
        set_stamp(self._message.clock, self._time)
        self._awaited = set(self._stages)
        self._clock.publish(self._message)
        began = sent = time.monotonic()
        yield
        while self._awaited:
            now = time.monotonic()
            if now > began + self._patience:
                for name in self._awaited:
                    self._node.health.problem(name, f"{name} does not answer: going on without it")
                self._stages -= self._awaited
                self._awaited.clear()
            elif now > sent + REPEAT:
                self._clock.publish(self._message)
                sent = now
            yield
