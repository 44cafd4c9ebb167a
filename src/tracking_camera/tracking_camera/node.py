"""The camera node: frames in, detections out, for as many cameras as it serves."""

import sys
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import cv2
from rclpy.exceptions import InvalidTopicNameException
from rclpy.serialization import deserialize_message
from rclpy.validate_topic_name import validate_topic_name
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from tracking_camera.capture import Device, VideoFile
from tracking_camera.detector import Detector, DetectorSettings
from tracking_camera.frames import FrameError, from_compressed, from_image
from tracking_camera.segment import Colour
from tracking_core.errors import InputError
from tracking_core.records import Detection
from tracking_core.site import Camera
from tracking_ros import qos
from tracking_ros.cameras import CameraSwitches, camera_topic
from tracking_ros.conversions import seconds
from tracking_ros.inputs import Input
from tracking_ros.node import TrackingNode
from tracking_ros.spin import spin

try:
    from vision_msgs.msg import Detection2DArray
except ImportError:
    Detection2DArray = None

SOURCES = {
    "topics": "ID=TOPIC of an Image, or of a CompressedImage if it ends in /compressed",
    "videos": "ID=FILE of a video, or of numbered images such as frame_%04d.jpg",
    "devices": "ID=DEVICE, such as 0, /dev/video0 or a stream's URL",
    "detectors": "ID=TOPIC of another program's vision_msgs/Detection2DArray",
}


class CameraNode(TrackingNode):
    """Segments the frames of each served camera while that camera is on.

    Subscribes to /tracking/switches and, for a camera that no parameter gives another source, to
    image_raw, image_raw/compressed, camera_info and boxes under /tracking/cameras/<id>/.
    Publishes /tracking/detections.
    """

    paced = True

    def __init__(self, **options: Any) -> None:
        super().__init__("camera", **options)
        cv2.setNumThreads(1)  # the frames are small, and the other nodes need the cores
        self.switches, self.send = CameraSwitches(self), self.sender(Detection)
        self.settings = self._settings()
        self.rectified = self.param("rectified", False, "frames are rectified, whatever their name")
        self.fps = self.param("fps", 0.0, "of the videos; 0 for what each states", minimum=0.0)
        self.linger = self.param("linger", 2.0, "wall s off until a source is let go", minimum=0.1)
        self.patience = self.get_parameter("silence").value
        sources = self._sources()
        self._feeds = [
            _Feed(self, name, camera, *sources.get(name, ("", "")))
            for name in self.served
            if (camera := self.site.by_id[name].camera)
        ]

    def _settings(self) -> DetectorSettings:
        usual, param = DetectorSettings(), self.param
        anchor = param("anchor", "auto", "the point reported", choices=("auto", "centre", "foot"))
        colours = param("colours", ["tag=green"], "[TARGET=]COLOUR: a name, or 'H S V H S V'")
        return DetectorSettings(
            method=param("method", usual.method, "of segmentation", choices=("colour", "motion")),
            colours=tuple(map(Colour.parse, colours)),
            foot=anchor == "foot" or (anchor == "auto" and self.site.target.height == 0),
            min_area=param(
                "min_area", usual.min_area, "share of a frame", minimum=0.0, maximum=1.0
            ),
            min_score=param("min_score", usual.min_score, "of a detector's box"),
            classes=tuple(param("classes", [], "[TARGET=]CLASS of the boxes kept; all if empty")),
        )

    def _sources(self) -> dict[str, tuple[str, str]]:
        sources: dict[str, tuple[str, str]] = {}
        for kind, description in SOURCES.items():
            entries: list[str] = self.param(kind, [], description)
            for entry in entries:
                name, _, place = (part.strip() for part in entry.partition("="))
                node = self.site.by_id.get(name)
                if not place or node is None or node.camera is None:
                    raise InputError(
                        f"parameter {kind} has '{entry}': write {description}, with the id of "
                        f"a node that has a camera in {self.site_path}"
                    )
                if name in sources:
                    raise InputError(f"parameter {kind} gives '{name}' a second source: keep one")
                if kind in ("topics", "detectors"):
                    try:
                        validate_topic_name(place)
                    except InvalidTopicNameException:
                        raise InputError(f"parameter {kind}: '{place}' is no topic name") from None
                sources[name] = kind, place
        return sources

    def on_clock(self, now: float) -> None:
        for feed in self._feeds:
            feed.poll(now)

    def reset(self) -> None:
        for feed in self._feeds:
            feed.reset()

    def close(self) -> None:
        for feed in self._feeds:
            if feed.capture:
                feed.capture.close()


class _Feed:
    """One camera's source and detector."""

    def __init__(self, node: CameraNode, name: str, camera: Camera, kind: str, place: str) -> None:
        self._node, self._name = node, name
        self._detector = Detector(name, camera, node.settings, node.rectified or "_rect" in place)
        self._images: list[Input] = []
        self._info = b""  # the last CameraInfo, without its header
        self._stamps: deque[float] = deque(maxlen=16)  # of the last frames
        self._on_at = self._heard_at = time.monotonic()
        self._expected = kind in ("topics", "detectors")  # whether silence is a fault
        self.capture: VideoFile | Device | None = None
        if kind == "videos":
            self.capture = VideoFile(place, node.fps)
        elif kind == "devices":
            self.capture = Device(place, camera.size, node.linger)
        else:
            self._subscribe(kind, place or camera_topic(name, "image_raw"))

    def _subscribe(self, kind: str, topic: str) -> None:
        if kind == "detectors" and Detection2DArray is None:
            raise InputError("parameter detectors needs ros-$ROS_DISTRO-vision-msgs: install it")
        base = topic.removesuffix("/compressed")
        info = "".join(base.rpartition("/")[:2]) + "camera_info"
        self._infos = self._node.listen(info, CameraInfo, self._describe, qos.FRAMES, raw=True)
        if kind != "detectors":
            if base == topic:
                self._listen(base, Image, partial(self._segment, from_image))
            self._listen(
                f"{base}/compressed", CompressedImage, partial(self._segment, from_compressed)
            )
        if kind != "topics" and Detection2DArray is not None:
            boxes = topic if kind else camera_topic(self._name, "boxes")
            self._listen(boxes, Detection2DArray, self._take_boxes)

    def _listen(self, topic: str, kind: Any, detect: Callable[[float, Any], Any]) -> None:
        def deliver(data: bytes) -> None:  # still serialised, so that ignoring it costs nothing
            self._heard_at, self._expected = time.monotonic(), True
            if not self._node.switches.is_on(self._name):
                self._node.health.counts["frames_while_off"] += 1
                return
            message = deserialize_message(data, kind)
            stamp = seconds(message.header.stamp) or self._node.now() or 0.0
            if stamp not in self._stamps:  # drivers offer each frame both raw and compressed
                self._stamps.append(stamp)
                self._infos.drain()
                self._publish(partial(detect, stamp, message))

        self._images.append(self._node.listen(topic, kind, deliver, qos.FRAMES, raw=True))

    def _describe(self, data: bytes) -> None:
        if (optics := data[12:]) != self._info:  # the CDR header and the stamp take 12 bytes
            self._info = optics
            fault = self._detector.pixels.describe(deserialize_message(data, CameraInfo))
            self._say("calibration", fault and f"{fault}, so the site's calibration is used")

    def _segment(self, decode: Callable[[Any], Any], stamp: float, message: Any) -> Any:
        return self._detector.from_frame(stamp, decode(message))

    def _take_boxes(self, stamp: float, message: Any) -> Any:
        return self._detector.from_boxes(stamp, message.detections)

    def _publish(self, detect: Callable[[], list[Detection]]) -> None:
        health = self._node.health
        try:
            detections = detect()
        except FrameError as error:
            health.drop(str(error))
            self._say("frames", f"gave an unusable frame: {error}")
            return
        self._say("frames", self._detector.note)
        health.counts["frames"] += 1
        health.counts["detections"] += len(detections)
        for detection in detections:
            self._node.send(detection)

    def poll(self, now: float) -> None:
        """Fetch what is due, and hold the source only while it is needed."""
        node, wall = self._node, time.monotonic()
        on = node.switches.is_on(self._name)
        if self.capture:
            for stamp, frame in self.capture.frames(now, on):
                self._publish(partial(self._detector.from_frame, stamp, frame))
            self._say("source", self.capture.trouble)
            return
        if on:
            self._on_at = wall
        else:
            self._heard_at = wall
        # Unsubscribing lets a driver rest. A replay would lose frames while DDS matches again.
        for source in self._images:
            if on:
                source.open()
            elif not node.sim_time and wall > self._on_at + node.linger:
                source.close()
        silent = self._expected and wall > self._heard_at + float(node.patience)
        self._say("source", f"is on, and {self._images[0].topic} is silent" if silent else None)

    def reset(self) -> None:
        """The clock has jumped back."""
        self._stamps.clear()
        if self.capture:
            self.capture.rewind()

    def _say(self, key: str, text: str | None) -> None:
        self._node.health.problem(f"{key} {self._name}", text and f"camera {self._name} {text}")


def main() -> int:
    return spin(CameraNode)


if __name__ == "__main__":
    sys.exit(main())
