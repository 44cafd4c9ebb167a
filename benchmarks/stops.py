"""Start and stop a node many times, and count the stops that hang or crash.

Each node is a fork of this process, so a stop costs no imports. Several run at a time, as in a
graph, and each is signalled while the others talk to it. A node that hangs prints where, and ends
by SIGALRM. The status is 1 if any stop went wrong.
"""

import argparse
import faulthandler
import os
import random
import signal
import sys
import time
from collections import Counter
from typing import Any

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"

from tracking.bringup.domains import private_domain
from tracking_core.records import Rssi, Truth
from tracking_io.share import share_path
from tracking_ros.node import TrackingNode
from tracking_ros.spin import spin


class Talker(TrackingNode):
    """Talks and listens, and signals itself a moment after it has started."""

    def __init__(self, **options: Any) -> None:
        super().__init__(f"talker{os.getpid()}", **options)
        send = self.sender(Rssi)
        for kind in (Rssi, Truth):
            self.receive(kind, lambda record: None)
        self.every(0.02, lambda: send(Rssi(time.time(), "n01", "tag", -60.0)))
        self.every(random.SystemRandom().uniform(0.05, 0.4), self._signal)

    def _signal(self) -> None:
        os.kill(os.getpid(), signal.SIGTERM)


def run_one(sim_time: bool) -> int:
    site = share_path("config/wcn_site.yaml")
    sys.argv = ["", "--ros-args", "--disable-external-lib-logs", "--log-level", "error"]
    sys.argv += ["-p", f"site:={site}", "-p", f"use_sim_time:={sim_time}"]
    faulthandler.enable()
    faulthandler.dump_traceback_later(12)
    return spin(Talker)


def stops(count: int, together: int) -> Counter[str]:
    """How each of `count` processes ended."""
    endings: Counter[str] = Counter()
    started = 0
    while endings.total() < count:
        if started < count and started - endings.total() < together:
            started += 1
            if os.fork() == 0:
                sys.exit(run_one(started % 2 == 0))
        else:
            status = os.waitstatus_to_exitcode(os.wait()[1])
            endings[signal.Signals(-status).name if status < 0 else f"status {status}"] += 1
    return endings


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stops", type=int, default=600)
    parser.add_argument("--together", type=int, default=6, help="nodes that run at a time")
    args = parser.parse_args()
    with private_domain() as domain:
        os.environ["ROS_DOMAIN_ID"] = str(domain)
        endings = stops(args.stops, args.together)
    print(", ".join(f"{count} x {ending}" for ending, count in endings.most_common()))
    return int(set(endings) != {"status 0"})


if __name__ == "__main__":
    sys.exit(main())
