"""Running a slow detector beside live cameras, which do not wait for it. No ROS."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from tracking_camera.segment import Blob, Frame


class Found(NamedTuple):
    """What was in one frame."""

    time: float  # s, the frame's stamp
    size: tuple[int, int]  # px, its width and height
    blobs: list[Blob]
    delay: float  # wall s since the frame was offered


class Worker:
    """One thread for all cameras. They take turns, each with its newest frame."""

    def __init__(self, find: Callable[[Frame], list[Blob]]) -> None:
        self._find = find
        self._waiting: dict[str, tuple[float, Frame, float]] = {}  # in the order of their turns
        self._found: dict[str, deque[Found]] = {}
        self._failure: Exception | None = None
        self._change, self._closed = threading.Condition(), False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def offer(self, camera: str, stamp: float, frame: Frame) -> bool:
        """Queue a frame, and say whether it takes the place of an older one."""
        with self._change:
            replaces = camera in self._waiting
            self._waiting[camera] = stamp, frame, time.monotonic()
            self._change.notify()
        return replaces

    def withdraw(self, camera: str) -> bool:
        """Take back the frame of a camera that has gone to sleep, and say whether it had one."""
        with self._change:
            return self._waiting.pop(camera, None) is not None

    def collect(self, camera: str) -> list[Found]:
        """A camera's results since the last call. Raises what the detector raised."""
        if self._failure:
            raise self._failure
        with self._change:
            return list(self._found.pop(camera, ()))

    def close(self) -> None:
        """Wait for the frame in hand: a process that ends inside a model may abort."""
        with self._change:
            self._closed = True
            self._change.notify()
        self._thread.join()

    def _run(self) -> None:
        while True:
            with self._change:
                self._change.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                camera = next(iter(self._waiting))
                stamp, frame, offered = self._waiting.pop(camera)
            try:
                blobs = self._find(frame)
            except Exception as error:
                self._failure = error
                return
            found = Found(
                stamp, (frame.shape[1], frame.shape[0]), blobs, time.monotonic() - offered
            )
            with self._change:
                self._found.setdefault(camera, deque()).append(found)
