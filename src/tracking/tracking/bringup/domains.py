"""Finding a DDS domain that no other run of ours on this host is using."""

import fcntl
import os
import random
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tracking_core.errors import TrackingError

DOMAINS = range(60, 102)  # above 101, DDS's ports fall among Linux's ephemeral ones


@contextmanager
def private_domain() -> Iterator[int]:
    """A domain id, held by a file lock until the block ends."""
    for domain in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
        path = Path(tempfile.gettempdir(), f"tracking-domain-{domain}.lock")
        try:
            lock = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o644)
        except OSError:  # another user's
            continue
        try:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
        finally:
            os.close(lock)
    raise TrackingError("every private DDS domain is in use. Set ROS_DOMAIN_ID to a free one.")
