"""Building marker arrays that RViz accepts."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

Place = Sequence[float]  # x, y, z in the map frame


@lru_cache(maxsize=256)
def colour(code: str, alpha: float = 1.0) -> ColorRGBA:
    """From `#rrggbb`."""
    red, green, blue = (int(code[at : at + 2], 16) / 255 for at in (1, 3, 5))
    return ColorRGBA(r=red, g=green, b=blue, a=alpha)


def segments(outline: Iterable[Sequence[float]], z: float) -> list[Place]:
    """The ends of each piece of a line through points (x, y), for `Sheet.lines`."""
    return [(x, y, z) for piece in pairwise(outline) for x, y in piece]


class Sheet:
    """One whole display. It starts by deleting all, so a lost message leaves nothing behind.

    Sizes are in `unit` metres, so that a room and a pasture look alike. Stamps stay zero, which
    RViz takes as "the latest", whichever clock it runs on. Empty shapes are left out.
    """

    def __init__(self, unit: float, frame: str) -> None:
        self.unit, self._frame = unit, frame
        self.message = MarkerArray()
        self._ids: Counter[str] = Counter()
        self._add("", Marker.ARROW).action = Marker.DELETEALL  # a namespace would narrow it

    def lines(self, name: str, ends: Sequence[Place], shade: ColorRGBA, width: float) -> None:
        """A separate line between each two of `ends`."""
        self._points(name, Marker.LINE_LIST, ends, shade, (width, 0.0, 0.0))

    def strip(self, name: str, points: Sequence[Place], shade: ColorRGBA, width: float) -> None:
        """One line through all points."""
        if len(points) > 1:
            self._points(name, Marker.LINE_STRIP, points, shade, (width, 0.0, 0.0))

    def spheres(self, name: str, centres: Sequence[Place], shade: ColorRGBA, size: float) -> None:
        """Balls of one colour."""
        self._points(name, Marker.SPHERE_LIST, centres, shade, (size, size, size))

    def squares(self, name: str, centres: Sequence[Place], shade: ColorRGBA, size: float) -> None:
        """Squares that face the viewer. RViz would shade a cube, and hide its colour from above."""
        self._points(name, Marker.POINTS, centres, shade, (size, size, 0.0))

    def faces(self, name: str, corners: Sequence[Place], shade: ColorRGBA) -> None:
        """A triangle between each three of `corners`."""
        self._points(name, Marker.TRIANGLE_LIST, corners, shade, (1 / self.unit,) * 3)

    def text(self, name: str, text: str, place: Place, shade: ColorRGBA, size: float) -> None:
        """Text that faces the viewer, centred on `place`."""
        marker = self._add(name, Marker.TEXT_VIEW_FACING)
        marker.text, marker.color = text, shade
        marker.scale.z = size * self.unit
        marker.scale.x = 0.4 * marker.scale.z  # RViz's width of a space
        marker.pose.position = _point(place)

    def label(self, text: str, of: Place, shade: ColorRGBA, size: float) -> None:
        """A name that clears its object, seen from above as well as from the side."""
        gap = (0.2 + size * (0.55 + 0.5 * text.count("\n"))) * self.unit
        self.text("names", text, (of[0], of[1] + gap, of[2] + gap / 2), shade, size)

    def _points(
        self, name: str, kind: int, points: Sequence[Place], shade: ColorRGBA, scale: Place
    ) -> None:
        if points:
            marker = self._add(name, kind)
            marker.points, marker.color = [_point(point) for point in points], shade
            marker.scale.x, marker.scale.y, marker.scale.z = (s * self.unit for s in scale)

    def _add(self, name: str, kind: int) -> Marker:
        marker = Marker(ns=name, id=self._ids[name], type=kind)
        marker.header.frame_id = self._frame
        self._ids[name] += 1
        self.message.markers.append(marker)
        return marker


def _point(place: Place) -> Point:
    return Point(x=float(place[0]), y=float(place[1]), z=float(place[2]))
