"""Frames that the node fetches itself: from a video file, or from a device or stream."""

import math
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import cv2

from tracking_camera.segment import Frame
from tracking_core.errors import InputError

BACKLOG = 2.0  # s of a file that are still read frame by frame when the node is behind
RETRY = 1.0  # wall s between attempts to open a device


class VideoFile:
    """Plays a file, or numbered images (`frame_%04d.jpg`), against the node's clock."""

    def __init__(self, path: str, fps: float = 0.0) -> None:
        self._path = path
        self._capture = self._open()
        stated = self._capture.get(cv2.CAP_PROP_FPS)
        self._fps = fps or (stated if 0 < stated < math.inf else 0.0)
        if not self._fps:
            raise InputError(f"{path} states no frame rate; set the parameter fps")
        self._start: float | None = None
        self._next = 0  # the frame that the capture gives next
        self._due = 0  # the first frame whose time has not passed
        self.trouble: str | None = None

    def _open(self) -> cv2.VideoCapture:
        path = Path(self._path).expanduser()
        if not (path.is_file() or ("%" in path.name and path.parent.is_dir())):
            raise InputError(f"there is no video {self._path}; check the parameter videos")
        capture = cv2.VideoCapture(str(path))
        if not capture.isOpened():
            raise InputError(f"OpenCV cannot read {self._path}; convert it to MP4 or AVI")
        return capture

    def frames(self, now: float, wanted: bool) -> Iterator[tuple[float, Frame]]:
        """(time, frame) of all that are due. Those not `wanted` pass without being decoded."""
        self._start = now if self._start is None else self._start
        first, self._due = (
            self._due,
            max(self._due, int((now - self._start) * self._fps + 1e-6) + 1),
        )
        if not wanted or self.trouble:
            return
        for index in range(max(first, self._due - math.ceil(BACKLOG * self._fps)), self._due):
            if index - self._next > self._fps:
                self._capture.set(cv2.CAP_PROP_POS_FRAMES, index)
            else:  # a seek starts from the last key frame, so a short way is quicker on foot
                for _ in range(index - self._next):
                    self._capture.grab()
            (got, frame), self._next = self._capture.read(), index + 1
            if not got:
                self.trouble = f"has reached the end of {self._path}"
                return
            yield self._start + index / self._fps, frame

    def rewind(self) -> None:
        """Start again with the next call of `frames`."""
        self._capture = self._open()
        self._start, self._next, self._due, self.trouble = None, 0, 0, None

    def close(self) -> None:
        """Release the file."""
        self._capture.release()


class Device:
    """A camera (`0`, `/dev/video0`) or a stream's URL. It is open only while frames are wanted.

    A thread reads it, since OpenCV blocks, and keeps only the newest frame, since it buffers.
    """

    def __init__(self, name: str, size: tuple[int, int], linger: float) -> None:
        self._name, self._size, self._linger = name, size, linger
        self._newest: list[tuple[float, Frame]] = []  # wall s and frame; at most one
        self._wanted_until = -math.inf
        self._thread: threading.Thread | None = None
        self.trouble: str | None = None

    def frames(self, now: float, wanted: bool) -> Iterator[tuple[float, Frame]]:
        """The newest frame not yet given, with the time at which it was read."""
        taken = self._newest.pop() if self._newest else None
        if not wanted:
            return
        self._wanted_until = time.monotonic() + self._linger
        if self._thread is None or not self._thread.is_alive():
            self._thread = threading.Thread(target=self._read, daemon=True)
            self._thread.start()
        if taken:
            yield now - (time.monotonic() - taken[0]), taken[1]

    def rewind(self) -> None:
        """A device has no past."""

    def close(self) -> None:
        """Release the device."""
        self._wanted_until = -math.inf
        if self._thread:
            self._thread.join(2 * RETRY)

    def _read(self) -> None:
        while time.monotonic() < self._wanted_until:
            capture = cv2.VideoCapture(int(self._name) if self._name.isdecimal() else self._name)
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, self._size[0])
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, self._size[1])
            got = capture.isOpened()
            while got and time.monotonic() < self._wanted_until:
                got, frame = capture.read()
                if got:
                    self._newest[:], self.trouble = [(time.monotonic(), frame)], None
            capture.release()
            if not got:
                name = self._name.rpartition("@")[2]  # a URL may hold a password
                self.trouble = f"gets no frames from {name}; trying again"
                time.sleep(RETRY)
