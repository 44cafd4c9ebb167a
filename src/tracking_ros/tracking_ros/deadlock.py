"""Ending a process whose DDS has locked itself, so that the launcher can start it again.

When a peer's publisher goes, Fast DDS takes its discovery lock and waits for its timer thread. If
that thread is just then announcing the process, it waits for the same lock. From then on nothing is
received, and making or destroying an endpoint blocks with Python's own lock held. So no Python code
can step in, and the kernel's alarm has to.
"""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

LIMIT = 15  # wall s for what takes milliseconds, after which SIGALRM ends the process
PROBE_PERIOD = 30.0  # wall s between a running node's checks that it can still make an endpoint


@contextmanager
def or_die() -> Iterator[None]:
    """Around a call that makes or destroys endpoints. An alarm that was set before stays set."""
    earlier = signal.alarm(LIMIT)
    try:
        yield
    finally:
        signal.alarm(earlier)


class GuardedNode(Node):
    """A node that ends its process rather than wait for DDS for ever."""

    def __init__(self, name: str, **options: Any) -> None:
        with or_die():
            super().__init__(name, **options)

    create_publisher = or_die()(Node.create_publisher)
    create_subscription = or_die()(Node.create_subscription)
    destroy_subscription = or_die()(Node.destroy_subscription)

    def probe_dds(self) -> None:
        """A node that only listens would otherwise go on, deaf. Nobody publishes on this topic."""
        self.destroy_subscription(self.create_subscription(String, "~/_probe", print, 1))
