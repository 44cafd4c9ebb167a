"""The camera node: frames in, detections out, for as many cameras as it serves."""

import sys
from typing import Any

import cv2
from rclpy.exceptions import InvalidTopicNameException
from rclpy.validate_topic_name import validate_topic_name
from tracking_msgs.msg import Batch

from tracking_camera.detector import DetectorSettings
from tracking_camera.feed import Feed
from tracking_camera.neural import NeuralDetector
from tracking_camera.segment import Colour
from tracking_camera.worker import Worker
from tracking_core import topics
from tracking_core.errors import InputError
from tracking_core.records import Detection
from tracking_ros import qos
from tracking_ros.cameras import CameraSwitches, start_ups_to_msg
from tracking_ros.node import TrackingNode
from tracking_ros.secrets import masked
from tracking_ros.spin import spin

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
    Publishes /tracking/detections, and how long each camera takes to start.
    """

    paced = True

    def __init__(self, **options: Any) -> None:
        super().__init__("camera", **options)
        cv2.setNumThreads(1)  # the frames are small, and the other nodes need the cores
        self.switches, self.send = CameraSwitches(self), self.sender(Detection)
        self.settings = self._settings()
        self.rectified = self.param(
            "rectified", False, "Frames are rectified, whatever their name."
        )
        self.fps = self.param(
            "fps", 0.0, "Frames a second of the videos; 0 for what each states.", minimum=0.0
        )
        self.linger = self.param(
            "linger", 2.0, "The least wall seconds off until a source is let go.", minimum=0.1
        )
        sources = self._sources()
        self.model = self._model()
        # A clock that is played waits for this node, so only live frames need to be skipped.
        self.worker = Worker(self.model.find) if self.model and not self.sim_time else None
        self._feeds = {
            name: Feed(self, name, camera, *sources.get(name, ("", "")))
            for name in self.served
            if (camera := self.site.by_id[name].camera)
        }
        self._start_ups = self.publisher(topics.START_UPS, Batch, qos.LATCHED)
        self._delays = dict.fromkeys(self._feeds, 0.0)  # as last published
        self._start_ups.publish(start_ups_to_msg(self._delays))

    def _settings(self) -> DetectorSettings:
        usual, param = DetectorSettings(), self.param
        anchor = param(
            "anchor", "auto", "The point of a blob to report.", choices=("auto", "centre", "foot")
        )
        colours = param("colours", ["tag=green"], "[TARGET=]COLOUR: a name, or 'H S V H S V'.")
        return DetectorSettings(
            method=param(
                "method", usual.method, "How frames are segmented.", choices=("colour", "motion")
            ),
            colours=tuple(map(Colour.parse, colours)),
            foot=anchor == "foot" or (anchor == "auto" and self.site.target.height == 0),
            min_area=param(
                "min_area",
                usual.min_area,
                "The share of a frame that the smallest blob covers.",
                minimum=0.0,
                maximum=1.0,
            ),
            min_score=param(
                "min_score", usual.min_score, "The least score of a detector's box.", minimum=0.0
            ),
            classes=tuple(param("classes", [], "[TARGET=]CLASS of the boxes kept; all if empty.")),
        )

    def _model(self) -> NeuralDetector | None:
        path = self.param("model", "", "An ONNX file of a YOLO or a DETR, in place of `method`.")
        threads = self.param("threads", 1, "How many the model may use.", minimum=1, maximum=256)
        if not path:
            return None
        return NeuralDetector(path, self.settings.targets(), self.settings.min_score, threads)

    def _sources(self) -> dict[str, tuple[str, str]]:
        sources: dict[str, tuple[str, str]] = {}
        for kind, description in SOURCES.items():
            entries: list[str] = self.param(kind, [], f"{description}.")
            for entry in entries:
                name, _, place = (part.strip() for part in entry.partition("="))
                node = self.site.by_id.get(name)
                if not place or node is None or node.camera is None:
                    raise InputError(
                        f"parameter {kind} has '{masked(entry)}': write {description}, with the id "
                        f"of a node that has a camera in {self.site_path}"
                    )
                if name in sources:
                    raise InputError(f"parameter {kind} gives '{name}' a second source: keep one")
                if kind in ("topics", "detectors"):
                    try:
                        validate_topic_name(place)
                    except InvalidTopicNameException:
                        raise InputError(
                            f"parameter {kind}: '{masked(place)}' is no topic name"
                        ) from None
                sources[name] = kind, place
        return sources

    def on_clock(self, now: float) -> None:
        for feed in self._feeds.values():
            feed.poll(now)
        delays = {name: feed.delay() for name, feed in self._feeds.items()}
        if delays != self._delays:
            self._delays = delays
            self._start_ups.publish(start_ups_to_msg(delays))

    def summary(self) -> dict[str, Any]:
        wakes = {name: feed.wakes for name, feed in self._feeds.items() if not self.sim_time}
        measured = {name: round(w.start_up, 2) for name, w in wakes.items() if w.start_up}
        if not measured:
            return {}
        in_vain = sum(wakes[name].in_vain for name in measured)
        return {"start_up_s": measured, "wakes_without_a_frame": in_vain}

    def reset(self) -> None:
        for feed in self._feeds.values():
            feed.reset()

    def close(self) -> None:
        for feed in self._feeds.values():
            feed.release()
        for feed in self._feeds.values():
            if feed.capture:
                feed.capture.close()
        if self.worker:
            self.worker.close()


def main() -> int:
    return spin(CameraNode)


if __name__ == "__main__":
    sys.exit(main())
