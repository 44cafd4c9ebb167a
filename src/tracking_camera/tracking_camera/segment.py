"""Finding blobs in a frame, by their colour or by their difference from the background."""

from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tracking_core.errors import InputError

Frame = NDArray[Any]  # uint8: (height, width, 3) blue green red, or (height, width) grey
Hsv = tuple[int, ...]  # OpenCV's scale: hue 0-179, saturation and value 0-255

COLOURS: dict[str, Hsv] = {  # lowest H S V, then highest; a hue range may wrap round through 0
    "red": (170, 110, 70, 6, 255, 255),
    "orange": (7, 130, 110, 21, 255, 255),
    "yellow": (22, 110, 110, 34, 255, 255),
    "green": (29, 99, 70, 80, 255, 255),
    "blue": (95, 110, 70, 128, 255, 255),
    "magenta": (138, 100, 70, 168, 255, 255),
    "white": (0, 0, 225, 179, 40, 255),
}
MAX_BLOBS = 64  # in one frame, largest first
RIVAL = 0.5  # a second blob this share of the largest's area could as well be the target


class Blob(NamedTuple):
    """One region of a frame, in its pixels. (0, 0) is the centre of the top left one."""

    target: str  # empty when it could be anybody
    u: float  # the centroid
    v: float
    left: float  # the edges of the bounding box
    top: float
    right: float
    bottom: float


class Colour(NamedTuple):
    """A marker's colour, and the target that wears it."""

    target: str
    hsv: Hsv

    @classmethod
    def parse(cls, text: str) -> "Colour":
        """From `[TARGET=]NAME` or `[TARGET=]H S V H S V`."""
        target, _, colour = (part.strip() for part in text.rpartition("="))
        words = colour.split()
        if colour.lower() in COLOURS:
            return cls(target, COLOURS[colour.lower()])
        if len(words) == 6 and all(word.isdecimal() for word in words):
            h0, s0, v0, h1, s1, v1 = hsv = tuple(map(int, words))
            if max(h0, h1) <= 180 and s0 <= s1 <= 255 and v0 <= v1 <= 255:
                return cls(target, hsv)
        raise InputError(
            f"cannot read the colour '{text}'; write TARGET=COLOUR with one of "
            f"{', '.join(COLOURS)}, or with the lowest and highest hue (0-179), saturation and "
            "value (0-255), such as 'tag=29 99 70 69 255 255'"
        )

    @property
    def needs_hue(self) -> bool:
        """Whether a grey frame cannot show it."""
        return self.hsv[1] > 0

    def mask(self, hsv: Frame) -> Frame:
        """(height, width): 255 where a frame in HSV has this colour."""
        low, high = self.hsv[:3], self.hsv[3:]
        if low[0] <= high[0]:
            return cv2.inRange(hsv, np.array(low), np.array(high))
        above = cv2.inRange(hsv, np.array(low), np.array((180, *high[1:])))
        return cv2.bitwise_or(above, cv2.inRange(hsv, np.array((0, *low[1:])), np.array(high)))


def kernel(width: float, height: float) -> Frame:
    """An elliptic structuring element of odd sides, at least 3 px each."""
    return cv2.getStructuringElement(
        cv2.MORPH_ELLIPSE, (max(3, int(width) | 1), max(3, int(height) | 1))
    )


def regions(mask: Frame, min_area: float) -> list[tuple[Frame, float]]:
    """The outline (n, 1, 2) and area of each region that covers `min_area` of the mask."""
    outlines = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    # An outline runs through the centres of the edge pixels, so half of each lies outside it.
    found = [(line, cv2.contourArea(line) + len(line) / 2 + 1) for line in outlines]
    found = [each for each in found if each[1] >= min_area * mask.size]
    return sorted(found, key=lambda each: -each[1])[:MAX_BLOBS]


def blob_of(outline: Frame, target: str = "", scale: float = 1.0) -> Blob:
    """The blob inside an outline, in a frame `scale` times as large as the outline's."""
    x, y, width, height = cv2.boundingRect(outline)
    m = cv2.moments(outline)
    u, v = (m["m10"] / m["m00"], m["m01"] / m["m00"]) if m["m00"] else outline.mean(axis=(0, 1))
    corners = (u + 0.5, v + 0.5, x, y, x + width, y + height)
    return Blob(target, *(float(value * scale - 0.5) for value in corners))


class ColourSegmenter:
    """Finds coloured markers. It keeps nothing between frames, so it works from the first."""

    def __init__(self, colours: list[Colour], min_area: float) -> None:
        self.colours, self._min_area = colours, min_area

    def find(self, frame: Frame) -> list[Blob]:
        """A named colour gives its largest blob. Where others rival that, none is named."""
        if frame.ndim == 2:
            frame = cv2.cvtColor(frame, cv2.COLOR_GRAY2BGR)
        hsv, blobs = cv2.cvtColor(frame, cv2.COLOR_BGR2HSV), []
        for colour in self.colours:
            mask = colour.mask(hsv)
            if not cv2.countNonZero(mask):
                continue
            side = len(frame) / 70
            mask = cv2.morphologyEx(cv2.medianBlur(mask, 3), cv2.MORPH_CLOSE, kernel(side, side))
            found = regions(mask, self._min_area)
            if colour.target and len(found) > 1:
                found = _rivals(found)
            blobs += [blob_of(line, colour.target if len(found) == 1 else "") for line, _ in found]
        return blobs


def _rivals(found: list[tuple[Frame, float]]) -> list[tuple[Frame, float]]:
    """The largest region, joined with its own fragments, and the others that are not far smaller.

    Print, glare and blur break a marker up; the pieces then lie close, for their size.
    """
    (largest, area), others = found[0], []
    for outline, size in found[1:]:
        (x, y, w, h), (x2, y2, w2, h2) = cv2.boundingRect(largest), cv2.boundingRect(outline)
        if max(x - x2 - w2, x2 - x - w, y - y2 - h2, y2 - y - h) <= max(w, h) / 4:
            largest, area = cv2.convexHull(np.vstack([largest, outline])), area + size
        else:
            others.append((outline, size))
    return [(largest, area), *(each for each in others if each[1] >= RIVAL * area)]
