"""The base of every node in the stack."""

import json
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from std_msgs.msg import Header, String

from tracking_core import topics
from tracking_ros import deadlock, qos
from tracking_ros.barrier import StartBarrier
from tracking_ros.claims import Claims
from tracking_ros.clock import ClockInput
from tracking_ros.conversions import seconds, stamped
from tracking_ros.launched import this_launch
from tracking_ros.wired import WiredNode

JUMP = 0.5  # s; a clock that steps back further has started again
SETTLE = 0.1  # of a cycle: how long its measurements get to arrive, by default
REPORT_PERIOD = 1.0  # wall s between diagnostics


class TrackingNode(WiredNode):
    """A node that knows its site, its share of the motes, the time, and its own health.

    Subclasses override the hooks `on_ready`, `on_clock`, `reset`, `summary` and `close`.

    Publishes /diagnostics, /tracking/summaries, /tracking/ready and, if `paced`,
    /tracking/progress. Subscribes to /clock under `use_sim_time`.
    """

    paced = False  # whether our player and simulators wait for this node after each tick of /clock
    tick = 0.05  # wall s between calls of `on_clock` when there is no /clock
    job = ""  # what only one process in a namespace may do ...
    per_mote = False  # ... or one for each mote

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.busy = False  # while true, the current tick is not acknowledged
        self.finished = False
        self.refusal = ""  # why it has finished with bad input
        self.launch = this_launch()
        self.barrier: StartBarrier | None = None
        self._claims: Claims | None = None
        self._clock_input: ClockInput | None = None
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._time: float | None = None
        self._tick: Any = None  # the stamp of the last /clock message
        self._up_since: float | None = None  # wall s, when the whole graph was first seen up

        self.peers: list[str] = self.param("peers", [], "The nodes to wait for at the start.")
        self.restarts = self.param(
            "restarts", 0, "How many times the launcher has restarted this node.", minimum=0
        )
        self._required: list[str] = self.param(
            "required", [], "The parameters that it is an error for this node not to know."
        )
        self.silence = self.param(
            "silence", 5.0, "Wall seconds until an expected input counts as silent.", minimum=0.0
        )

        self._diagnostics = self.publisher("/diagnostics", DiagnosticArray, qos.DISPLAY)
        self._summaries = self.publisher(topics.SUMMARIES, String)
        self._progress, self._ack = None, Header(frame_id=self.get_name())
        if self.paced and self.sim_time:
            self._progress = self.publisher(topics.PROGRESS, Header)

    # Hooks

    def on_ready(self) -> None:
        """All peers have been discovered, so what is published from now on reaches them."""

    def on_clock(self, now: float) -> None:
        """Time (s) has moved on, and all input that has arrived has been delivered."""

    def reset(self) -> None:
        """The clock has jumped back, as when a bag loops: forget all state."""

    def summary(self) -> dict[str, Any]:
        """Counts for /diagnostics and summary.json, in the form of `Tracker.summary`."""
        return {}

    def close(self) -> None:
        """The process is ending: finish files and release devices. Publishing still works."""

    # Time

    def now(self) -> float | None:
        """The time (s): that of /clock under `use_sim_time`, and None before its first tick."""
        return self._time if self.sim_time else time.time()

    def every(self, period: float, callback: Callable[[], None]) -> Any:
        """A timer of `period` wall seconds, which runs whether or not /clock does."""
        return self.create_timer(period, callback, clock=self._steady)

    def acknowledge(self) -> None:
        """Tell the source that the last tick has been dealt with. Call it on ceasing to be busy."""
        self.flush()
        if self._progress is not None and self._tick is not None and not self.busy:
            self._ack.stamp = self._tick
            self._progress.publish(self._ack)

    def _on_tick(self, stamp: Any) -> None:
        self._tick = stamp
        self._advance(seconds(stamp))
        self.acknowledge()

    def _advance(self, now: float) -> None:
        if self._time is not None and now < self._time:
            if now > self._time - JUMP:
                return
            self._tell_of_jump(self._time - now)
            self._start_again(now)
        self._time = now
        self.drain()
        self.on_clock(now)

    def _tell_of_jump(self, size: float) -> None:
        self.health.counts["clock_jumps"] += 1
        if (clock := self._clock_input) and clock.publishers() > 1:
            mend = "If a bag holds its own clock, play it without --clock"
            self.health.problem("clocks", f"{clock.topic} has publishers that disagree. {mend}")
        else:
            self.get_logger().info(f"the clock went back {size:.1f} s: starting again")

    def _start_again(self, now: float | None = None) -> None:
        self._time = now
        self._validator.reset()
        self.reset()

    # Life

    def start(self) -> None:
        """Join the graph. `spin` calls this once the subclass has made all its topics."""
        self.guard_parameters(self._required)
        if self.job or self.launch:
            self._claims = Claims(self, self.job, self.served if self.per_mote else ())
        if self.sim_time:
            self._clock_input = ClockInput(self, self._on_tick, self._start_again)
        elif type(self).on_clock is not TrackingNode.on_clock:
            self.every(self.tick, lambda: self._advance(time.time()))
        self.every(REPORT_PERIOD, self._report)
        self.every(deadlock.PROBE_PERIOD, self.probe_dds)
        barrier = self.barrier = StartBarrier(self, self.peers, self._get_ready)

        def call() -> None:
            if barrier.answer():
                timer.cancel()

        timer = self.every(0.1, call)

    def finish(self) -> None:
        """End the process, with status 0."""
        self.finished = True

    def refuse(self, reason: str) -> None:
        """End the process as for bad input, with status 2 and nothing written."""
        self.refusal, self.finished = reason, True

    def check_claims(self) -> None:
        """Look now, and not with the next report, for another system in this namespace."""
        if self._claims:
            self._claims.check()

    def stop(self, closed: Callable[[], object] = lambda: None) -> None:
        """Leave the graph: take the last input, close, call `closed`, and send the last counts."""
        if self._claims:
            self._claims.release()
        if not self.refusal:
            self.drain()
        self.close()
        self.flush()
        closed()
        self._send_summary(self.last_words(), final=True)
        self._summaries.wait_for_all_acked(Duration(seconds=0.2))

    def full_summary(self) -> dict[str, Any]:
        """`summary`, with the counts of `health` added."""
        summary = {**self.health.counts, **self.summary()}
        summary["dropped"] = dict(self.health.dropped + Counter(summary.get("dropped", {})))
        return summary

    def last_words(self) -> dict[str, Any]:
        """`full_summary` for summary.json, with every problem that the run has had."""
        self._look_for_replays()
        if self.now() is None and self._up_since is not None:
            self._miss_clock()
        return self.full_summary() | {"troubles": self.health.troubles()}

    def _get_ready(self) -> None:
        self.check_claims()
        self.adapt()
        if not self.refusal:
            self.on_ready()

    def _report(self) -> None:
        self.adapt()
        self.check_claims()
        if self._up_since is None and self.barrier and self.barrier.is_over():
            self._come_up()
        if self._up_since is not None:
            self._look_at_inputs(time.monotonic() - self._up_since)
        self._look_for_replays()
        summary = self.full_summary()
        name = f"{self.get_namespace()}/{self.get_name()}".lstrip("/")
        message = stamped(DiagnosticArray, self.now() or 0.0, "")
        shown = {"restarts": self.restarts, **summary}
        message.status = [self.health.status(name, self._inputs, shown)]
        self._diagnostics.publish(message)
        self._send_summary(summary | {"troubles": self.health.troubles()}, final=False)

    def _come_up(self) -> None:
        """Nothing is expected of a graph that is still starting."""
        self._up_since = time.monotonic()
        for source in self._inputs:
            source.expect_from_now()
        if self.launch and self.launch.names[0] == self.get_name() and not self.refusal:
            self.get_logger().info(f"ready: {', '.join(self.launch.names)} are running")

    def _miss_clock(self) -> None:
        topic = self._clock_input.topic if self._clock_input else "/clock"
        text = f"waiting for {topic}: use_sim_time is set, so play the bag with --clock"
        self.health.problem("no clock", text)

    def _look_at_inputs(self, up_for: float) -> None:
        problem = self.health.problem
        if self.now() is not None:
            problem("no clock", None)
        elif up_for > self.silence:
            self._miss_clock()
        for source, *others in self._expected:
            replaced = not source.received and any(o.silence() <= self.silence for o in others)
            silent = source.is_open and source.silence() > self.silence and not replaced
            cause = "" if source.publishers else ", and it has no publisher"
            text = f"{source.topic} has been silent for {source.silence():.0f} s{cause}"
            problem(f"silent {source.topic}", text if silent else None)
        for source in self._inputs if not self.sim_time else ():
            text = f"{source.topic} comes faster than it is read: the oldest is lost"
            problem(f"full {source.topic}", text if source.overflows else None)
            if source.overflows:
                self.health.counts["full_queues"] += source.overflows
                source.overflows = 0

    def _look_for_replays(self) -> None:
        if any(source.diverted for source in self._inputs):
            text = "a bag of a whole run is being played: only its inputs are used, and the old "
            self.health.problem("replay", text + "run's packets and estimates are ignored")
        if not self.restarts and any(s.missed for group in self._expected for s in group):
            text = "the bag began before its player was heard, so its start is lost: "
            self.health.problem("start", text + "play it with --delay 4")

    def _send_summary(self, summary: dict[str, Any], *, final: bool) -> None:
        if self._summaries.get_subscription_count() and not self.refusal:
            content = {"node": self.get_name(), "restarts": self.restarts, "final": final}
            content["summary"] = summary
            self._summaries.publish(String(data=json.dumps(content, default=_plain)))


def _plain(value: Any) -> Any:
    """NumPy values and paths, for JSON."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
