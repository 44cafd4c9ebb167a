"""Frames from a video file."""

import math
from collections.abc import Iterator
from pathlib import Path

import cv2

from tracking_camera.segment import Frame
from tracking_core.errors import InputError

BACKLOG = 2.0  # s of a file that are still read frame by frame when the node is behind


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
