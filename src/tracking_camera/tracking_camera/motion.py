"""Finding what moves before a fixed camera that is often switched off."""

import cv2
import numpy as np
from scipy.signal import find_peaks

from tracking_camera.segment import Blob, Frame, blob_of, kernel, regions

WORKING_HEIGHT = 240  # px; taller frames are shrunk by a whole factor to no less than this
MEMORY = 5.0  # s over which the background follows slow change
PATIENCE = 60.0  # s of being watched, after which a thing that stays becomes background
LONGEST_STEP = 1.0  # s that one frame can stand for, however long the camera was off
THRESHOLD = 4.0  # sds from the background
NOISE = (5.0, 20.0)  # grey levels: the least and the most sd that a pixel is granted
FLOOD = 0.5  # share of the frame in motion at which the background is no longer believed
GHOST = 8.0  # grey levels by which an outline must be sharper in the background to be a ghost's
VALLEY = 0.3  # share of a region's height by which it dips between two walkers


class MotionSegmenter:
    """Background subtraction with a running mean and variance per pixel, in grey.

    The background is kept while the camera is off, so the first frame after waking already gives
    blobs. What can have changed meanwhile is met in three ways. Each frame is scaled to the
    background's brightness. Where a region's outline is sharper in the background than in the
    frame, something has left: the background is repaired there at once, which OpenCV's own
    subtractors do not allow. And when most of the frame differs, the background starts anew.
    Only a frame that starts a background gives nothing.
    """

    _watched: Frame

    def __init__(self, min_area: float) -> None:
        self._min_area = min_area
        self._time = 0.0
        self._start(np.empty((0, 0), np.float32))

    def find(self, frame: Frame, time: float) -> list[Blob]:
        """The blobs of a frame taken at `time` (s). None is named."""
        scale = max(1, len(frame) // WORKING_HEIGHT)
        grey = frame if frame.ndim == 2 else cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY)
        if scale > 1:
            grey = cv2.resize(grey, None, fx=1 / scale, fy=1 / scale, interpolation=cv2.INTER_AREA)
        grey = grey.astype(np.float32)
        step, self._time = min(abs(time - self._time), LONGEST_STEP), time
        if grey.shape != self._mean.shape:
            return self._start(grey)
        gain = float(np.median((self._mean[::8, ::8] + 1) / (grey[::8, ::8] + 1)))
        level = grey * gain
        squares = (level - self._mean) ** 2
        mask = cv2.medianBlur((squares > THRESHOLD**2 * self._variance).astype(np.uint8), 3)
        if cv2.countNonZero(mask) > FLOOD * mask.size or not 0.5 < gain < 2:
            return self._start(grey)

        self._watched = (self._watched + step) * mask
        stale = self._ghosts(level, mask) | (self._watched > PATIENCE)
        quiet = 1 - cv2.dilate(mask, kernel(3, 3))
        cv2.accumulateWeighted(level, self._mean, step / MEMORY, quiet)
        cv2.accumulateWeighted(squares, self._variance, step / MEMORY, 1 - mask)
        np.clip(self._variance, NOISE[0] ** 2, NOISE[1] ** 2, out=self._variance)
        self._mean[stale], mask[stale] = level[stale], 0
        self._mean *= gain ** (-step / MEMORY)  # so that dusk does not use up the gain's range

        tall = np.ones((len(mask) // 32 | 1, 1), np.uint8)  # joins head, trunk and legs
        mask = cv2.morphologyEx(cv2.medianBlur(mask, 3), cv2.MORPH_CLOSE, tall)
        for outline, _ in regions(mask, self._min_area):
            _part(mask, outline)
        return [blob_of(line, scale=scale) for line, _ in regions(mask, self._min_area)]

    def _start(self, grey: Frame) -> list[Blob]:
        self._mean = grey
        self._variance = np.full_like(grey, NOISE[0] ** 2)
        self._watched = np.zeros_like(grey)  # s for which each pixel has differed
        return []

    def _ghosts(self, level: Frame, mask: Frame) -> Frame:
        """(height, width) bool: the part of `mask` whose nearby outline is the background's."""
        rim, now, before = (
            cv2.morphologyEx(image, cv2.MORPH_GRADIENT, kernel(3, 3))
            for image in (mask, level, self._mean)
        )
        window = (len(mask) // 40 | 1, len(mask) // 12 | 1)
        evidence = cv2.blur((before - now - GHOST) * rim, window)
        ghosts = (evidence > 1e-3).astype(np.uint8)
        for outline, _ in regions(mask, self._min_area):  # the inside of those wider than that
            if ghosts[outline[:, 0, 1], outline[:, 0, 0]].mean() > 0.8:
                cv2.drawContours(ghosts, [outline], 0, (1,), cv2.FILLED)
        return (ghosts & mask) > 0


def _part(mask: Frame, outline: Frame) -> None:
    """Cut the mask between walkers who touch, at the deep valleys of the region's height."""
    x, y, width, height = cv2.boundingRect(outline)
    region = np.zeros((height, width), np.uint8)
    cv2.drawContours(region, [outline], 0, (1,), cv2.FILLED, offset=(-x, -y))
    columns = region.sum(axis=0, dtype=float)
    for valley in find_peaks(-columns, prominence=VALLEY * columns.max())[0]:
        mask[y : y + height, x + valley] &= 1 - region[:, valley]
