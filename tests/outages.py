"""Killing the processes of a live graph, and timing its recovery. The benchmarks use it too."""

import math
import os
import re
import signal
import time
from collections import defaultdict

import numpy as np
from std_msgs.msg import String

from tracking_core import topics
from tracking_core.records import Estimate, NodePose, Truth
from tracking_ros import qos
from tracking_ros.conversions import CHANNELS


def processes(child):
    """Node name -> pid, for the processes of one `tracking launch`."""
    names = {pid: re.search(r"__node:=(\S+)", line) for pid, line in child.members().items()}
    return {name[1]: pid for pid, name in names.items() if name}


def shown(latest, name, key):
    """A number in a node's latest diagnostics, or 0."""
    values = latest[name].values if name in latest else ()
    return next((float(value.value) for value in values if value.key == key), 0.0)


def let_run(live, seconds):
    """Let a measurement's window pass."""
    end = time.monotonic() + seconds
    live.until(lambda: time.monotonic() > end, timeout=seconds + 60)


class Watch:
    """What a graph puts out, by its time of arrival (monotonic s), and how far off it is."""

    def __init__(self, live, kind=Estimate):
        self._live, self._truth = live, defaultdict(dict)
        self.latest = live.diagnostics()
        self.outputs = self._listen(kind, lambda record: (time.monotonic(), record))
        self._listen(Truth, lambda t: self._truth[t.target].update({t.time: (t.x, t.y)}))
        self._ready = live.messages(
            topics.READY, String, qos.latched(256), lambda m: (time.monotonic(), m.data)
        )

    def _listen(self, kind, convert):
        channel = CHANNELS[kind]
        return self._live.messages(
            channel.topic, channel.kind, convert=lambda m: convert(channel.from_msg(m))
        )

    def errors(self, start, end=math.inf):
        """(arrival, id, m) of each pose, and of each estimate that says `tracking`."""
        found = []
        for arrival, record in self.outputs:
            path = self._truth[record[1]]
            fresh = isinstance(record, NodePose) or record.status == "tracking"
            if start <= arrival < end and path and fresh:
                truth = path[min(path, key=lambda t, at=record.time: abs(t - at))]
                found.append((arrival, record[1], math.dist(truth, (record.x, record.y))))
        return found

    def error(self, start, end=math.inf):
        """The mean, in m."""
        return float(np.mean([row[2] for row in self.errors(start, end)] or math.nan))

    def resumed(self, start, within):
        """Seconds from `start` until the median target was again tracked to `within` m."""
        first = {}
        for arrival, target, error in self.errors(start):
            if error <= within:
                first.setdefault(target, arrival - start)
        return float(np.median([first.get(target, math.inf) for target in self._truth]))

    def longest_gap(self, start):
        """Seconds with no output at all."""
        arrivals = [start, *(row[0] for row in self.errors(start)), time.monotonic()]
        return float(np.diff(arrivals).max())

    def kill(self, child, name):
        """SIGKILL a process. Returns when that was, and when its successor had found its peers."""
        killed = time.monotonic()
        os.kill(processes(child)[name], signal.SIGKILL)
        returns = self._live.until(
            lambda: [at for at, who in self._ready if who == name and at > killed],
            f"{name} to come back",
        )
        return killed, returns[0]
