"""One camera's way from a frame, or another program's boxes, to detections. No ROS."""

from dataclasses import dataclass
from typing import Any

from tracking_camera.pixels import PixelMap
from tracking_camera.segment import Blob, Colour, ColourSegmenter, Frame
from tracking_core.records import Detection
from tracking_core.site import Camera


@dataclass(frozen=True)
class DetectorSettings:
    """What to look for, and which point of it to report."""

    method: str = "colour"  # or motion
    colours: tuple[Colour, ...] = (Colour.parse("tag=green"),)
    foot: bool = False  # the middle of a blob's lower edge, and not its centroid
    min_area: float = 3e-4  # share of the frame
    min_score: float = 0.5  # of a detector's box
    classes: tuple[str, ...] = ()  # of the boxes to keep, as CLASS or TARGET=CLASS; empty: all

    def targets(self) -> dict[str, str]:
        """Each class to keep, and the target that it is, if any."""
        pairs = (text.rpartition("=") for text in self.classes)
        return {name.strip(): target.strip() for target, _, name in pairs}


class Detector:
    """Segments one camera's frames. `note` is a standing remark on them for the user, or None."""

    def __init__(
        self, node: str, camera: Camera, settings: DetectorSettings, rectified: bool = False
    ) -> None:
        self._node, self._settings = node, settings
        self.pixels = PixelMap(camera, rectified)
        self.note: str | None = None
        self._colour = ColourSegmenter(list(settings.colours), settings.min_area)
        self._motion: Any = None
        self._targets = settings.targets()

    def from_frame(self, time: float, frame: Frame) -> list[Detection]:
        """The detections in a frame taken at `time` (s). May raise FrameError."""
        settings, size = self._settings, (frame.shape[1], frame.shape[0])
        self.pixels.check(size)
        by_colour = settings.method == "colour"
        hueless = by_colour and frame.ndim == 2 and all(c.needs_hue for c in settings.colours)
        self.note = "gives grey frames, so motion is used in place of colour" if hueless else None
        if by_colour and not hueless:
            return self._place(time, self._colour.find(frame), size)
        if self._motion is None:
            from tracking_camera.motion import MotionSegmenter  # SciPy is slow to import

            self._motion = MotionSegmenter(settings.min_area)
        return self._place(time, self._motion.find(frame, time), size)

    def from_boxes(self, time: float, boxes: Any) -> list[Detection]:
        """The detections among a sequence of vision_msgs/Detection2D. May raise FrameError."""
        self.pixels.check(self.pixels.size)
        blobs = []
        for box in boxes:
            best = max((r.hypothesis for r in box.results), key=lambda h: h.score, default=None)
            kind = best.class_id if best else ""
            if best and best.score < self._settings.min_score:
                continue
            if self._targets and kind not in self._targets:
                continue
            u, v = box.bbox.center.position.x, box.bbox.center.position.y
            across, down = box.bbox.size_x / 2, box.bbox.size_y / 2
            target = self._targets.get(kind, "")
            blobs.append(Blob(target, u, v, u - across, v - down, u + across, v + down))
        return self.from_blobs(time, blobs, self.pixels.size)

    def from_blobs(self, time: float, blobs: list[Blob], size: tuple[int, int]) -> list[Detection]:
        """The detections among a detector's boxes, in a frame of that width and height."""
        names = [blob.target for blob in blobs]  # a name that two boxes claim tells nothing
        blobs = [b._replace(target="") if names.count(b.target) > 1 else b for b in blobs]
        return self._place(time, blobs, size)

    def _place(self, time: float, blobs: list[Blob], size: tuple[int, int]) -> list[Detection]:
        foot, detections = self._settings.foot, []
        for blob in blobs:
            if foot and blob.bottom >= size[1] - 1:
                continue  # the feet are below the frame
            if pixel := self.pixels.to_site(blob.u, blob.bottom if foot else blob.v, size):
                detections.append(Detection(time, self._node, blob.target, *pixel))
        return detections
