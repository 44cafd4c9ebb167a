"""Frames from a camera or a stream, each with the time at which it was taken."""

import math
import os
import threading
import time
from collections.abc import Iterator

import cv2

from tracking_camera.segment import Frame
from tracking_ros.secrets import masked

RETRY = 1.0  # wall s between attempts to open a device
OPENING = 15.0  # wall s that a stream may take to open: its key frames can be 10 s apart
CAUGHT_UP = 0.25  # wall s of frames at their own pace, after which a stream's backlog is over
JITTER = 0.03  # s by which a frame may come early without being backlog
DRIFT = 1e-3  # by which a camera's clock may run slower than ours
FURTHEST = 5.0  # s that a stream's frames may be late, beyond which it is opened again


class StreamClock:
    """Turns the times that a stream gives its frames into ours.

    No frame comes before it was taken, so the least difference between the clocks is the truest.
    A stream opens with a burst of old frames, in which that difference is still falling.
    """

    def __init__(self) -> None:
        self._offset = math.inf  # s, ours less the stream's
        self._steady_since, self._steady_at = 0.0, math.inf  # when it last fell, and to what
        self._last = -math.inf, 0.0  # the stream's time and ours, of the last frame

    def taken(self, stated: float, arrived: float) -> float | None:
        """When a frame was taken, or None while that is not yet known."""
        if stated <= self._last[0]:  # the stream has no times, or has started them again
            self._offset = math.inf
        self._offset = min(self._offset + DRIFT * (arrived - self._last[1]), arrived - stated)
        self._last = stated, arrived
        if self._offset < self._steady_at - JITTER:
            self._steady_since, self._steady_at = arrived, self._offset
        if arrived < self._steady_since + CAUGHT_UP:
            return None
        self._steady_at = -math.inf
        return stated + self._offset


class Device:
    """A camera (`0`, `/dev/video0`) or a stream's URL, which is open while it is `held`.

    A thread reads it, since OpenCV blocks, and keeps only the newest frame, since it buffers. A
    read that takes over `patience` wall seconds is a stall, and the device is opened again.
    """

    def __init__(self, name: str, size: tuple[int, int], patience: float) -> None:
        self._name, self._size, self._patience = name, size, max(patience, RETRY)
        self._is_url = "://" in name and " ! " not in name  # which is a GStreamer pipeline
        self._newest: list[tuple[float, Frame]] = []  # wall s and frame; at most one
        self._thread: threading.Thread | None = None
        self._wanted = self.held = False
        self.heard = -math.inf  # wall s at which the last frame came, wanted or not
        self.failed = -math.inf  # wall s at which it was last tried again
        self.trouble: str | None = None
        if self._is_url:
            _quieten()

    def frames(self, now: float, wanted: bool) -> Iterator[tuple[float, Frame]]:
        """The newest frame not yet given, with the time at which it was taken."""
        taken, self._wanted = self._newest.pop() if self._newest else None, wanted
        if self.held and not self.is_reading():
            self._thread = threading.Thread(target=self._read, daemon=True)
            self._thread.start()
        if taken and wanted:
            yield now - (time.monotonic() - taken[0]), taken[1]

    def is_reading(self) -> bool:
        """Whether its thread is alive, and so perhaps within OpenCV."""
        return self._thread is not None and self._thread.is_alive()

    def rewind(self) -> None:
        """A device has no past."""

    def close(self) -> None:
        """Release the device, unless its reader is stuck. `spin` then ends without waiting."""
        self.held = False
        if self._thread:
            self._thread.join(RETRY)

    def _read(self) -> None:
        while self.held:
            capture = self._open()
            try:
                trouble = self._follow(capture) if capture.isOpened() else "gets no frames from"
            except cv2.error:
                trouble = "gets no frames from"
            capture.release()
            if trouble:
                self.trouble = f"{trouble} {masked(self._name)}; trying again"
                time.sleep(RETRY)
                self.failed = time.monotonic()
        self.trouble = None

    def _open(self) -> cv2.VideoCapture:
        if not self._is_url:
            capture = cv2.VideoCapture(int(self._name) if self._name.isdecimal() else self._name)
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, self._size[0])
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, self._size[1])
            return capture
        options = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, int(1000 * OPENING)]
        options += [cv2.CAP_PROP_READ_TIMEOUT_MSEC, int(1000 * self._patience)]
        if hasattr(cv2, "CAP_PROP_N_THREADS"):  # each thread of the decoder holds a frame back
            options += [cv2.CAP_PROP_N_THREADS, 1]
        # Left to choose, OpenCV also tries a URL with a % as numbered images, and prints it.
        return cv2.VideoCapture(self._name, cv2.CAP_FFMPEG, options)

    def _follow(self, capture: cv2.VideoCapture) -> str | None:
        """Read while the device is held, or else say what went wrong."""
        # Other streams, such as MJPEG over HTTP, have no times, and FFmpeg makes some up.
        clock = StreamClock() if self._name.lower().startswith(("rtsp:", "rtsps:")) else None
        while self.held:
            asked, got, arrived = time.monotonic(), capture.grab(), time.monotonic()
            if not got or arrived - asked >= self._patience:  # on giving up, it gives an old frame
                return "gets no frames from"
            stated = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000 if clock else 0.0
            if (taken := clock.taken(stated, arrived) if clock else arrived) is None:
                continue
            if arrived - taken > FURTHEST:
                return f"has fallen over {FURTHEST:g} s behind"
            if self._wanted:
                got, frame = capture.retrieve()
                self._newest[:] = [(taken, frame)] if got else []
            self.heard, self.trouble = arrived, None
        return None


def _quieten() -> None:
    """OpenCV's and FFmpeg's messages can quote a URL. The variables are read at first use."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENCV_FFMPEG_IS_THREAD_SAFE", "1")  # else streams open one by one
    if "OPENCV_LOG_LEVEL" not in os.environ:
        getattr(cv2.utils, "logging", cv2).setLogLevel(0)
