"""One camera: its source, its detector, and what is wrong with them."""

import math
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from tracking_camera.capture import VideoFile
from tracking_camera.detector import Detector
from tracking_camera.device import Device
from tracking_camera.frames import FrameError, from_compressed, from_image
from tracking_camera.segment import Frame
from tracking_camera.wakes import Wakes
from tracking_camera.worker import Worker
from tracking_core.errors import InputError
from tracking_core.records import Detection
from tracking_core.site import Camera
from tracking_core.wcn.inbox import LATEST
from tracking_ros import qos
from tracking_ros.cameras import camera_topic
from tracking_ros.conversions import seconds
from tracking_ros.inputs import Input

if TYPE_CHECKING:
    from tracking_camera.node import CameraNode

try:
    from vision_msgs.msg import Detection2DArray
except ImportError:
    Detection2DArray = None

IN_VAIN = 3  # wakes without a frame, from which on they are warned of


class Feed:
    """One camera's source and detector."""

    def __init__(
        self, node: "CameraNode", name: str, camera: Camera, kind: str, place: str
    ) -> None:
        self._node, self._name = node, name
        self.wakes = Wakes(node.linger)
        self._detector = Detector(name, camera, node.settings, node.rectified or "_rect" in place)
        self._images: list[Input] = []
        self._info = b""  # the last CameraInfo, without its header
        self._stamps: deque[float] = deque(maxlen=16)  # of the last frames
        self._heard_at = time.monotonic()  # or when it was last off
        self._used_at = -math.inf  # wall s, of the last frame that could be used
        self._seen = -math.inf, -math.inf  # the device's last frame and failure, as dealt with
        self._expected = kind in ("topics", "detectors")  # whether silence is a fault
        self.capture: VideoFile | Device | None = None
        if kind == "videos":
            self.capture = VideoFile(place, node.fps)
        elif kind == "devices":
            self.capture = Device(place, camera.size, 2 * node.silence)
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
            self.wakes.heard(self._heard_at)
            if not self._node.switches.is_on(self._name):
                self._node.health.counts["frames_while_off"] += 1
                return
            message = deserialize_message(data, kind)
            stamp = seconds(message.header.stamp) or self._node.now() or 0.0
            if stamp not in self._stamps:  # drivers offer each frame both raw and compressed
                self._infos.drain()
                if self._publish(partial(detect, stamp, message)):
                    self._stamps.append(stamp)

        self._images.append(self._node.listen(topic, kind, deliver, qos.FRAMES, raw=True))

    def _describe(self, data: bytes) -> None:
        if (optics := data[12:]) != self._info:  # the CDR header and the stamp take 12 bytes
            self._info = optics
            fault = self._detector.pixels.describe(deserialize_message(data, CameraInfo))
            self._say("calibration", fault and f"{fault}, so the site's calibration is used")

    def _segment(self, decode: Callable[[Any], Any], stamp: float, message: Any) -> Any:
        return self._detect(stamp, decode(message))

    def _detect(self, stamp: float, frame: Frame) -> list[Detection]:
        """What a live model finds comes later, by `_collect`."""
        node, size = self._node, (frame.shape[1], frame.shape[0])
        if node.model is None:
            return self._detector.from_frame(stamp, frame)
        self._detector.pixels.check(size)
        if node.worker is None:
            return self._detector.from_blobs(stamp, node.model.find(frame), size)
        node.health.counts["frames_skipped"] += node.worker.offer(self._name, stamp, frame)
        return []

    def _collect(self, worker: Worker, on: bool) -> None:
        if not on:
            self._node.health.counts["frames_skipped"] += worker.withdraw(self._name)
        for found in worker.collect(self._name):
            self._send(self._detector.from_blobs(found.time, found.blobs, found.size))
            late = found.delay > LATEST * (self._node.site.cycle or math.inf)
            text = (
                f"waits {found.delay:.1f} s for the model, so its detections miss their cycle: "
                "give the model more threads, take a smaller one, or lengthen the site's cycle"
            )
            self._say("model", text if late else None)

    def _take_boxes(self, stamp: float, message: Any) -> Any:
        return self._detector.from_boxes(stamp, message.detections)

    def _publish(self, detect: Callable[[], list[Detection]]) -> bool:
        """Returns whether the frame could be used."""
        health, wall = self._node.health, time.monotonic()
        try:
            detections = detect()
        except FrameError as error:
            health.drop(str(error))
            if wall > self._used_at + self._node.silence:  # else it has a twin that serves
                self._say("frames", f"gave an unusable frame: {error}")
            return False
        self._used_at = wall
        self._say("frames", self._detector.note)
        health.counts["frames"] += 1
        self._send(detections)
        return True

    def _send(self, detections: list[Detection]) -> None:
        self._node.health.counts["detections"] += len(detections)
        for detection in detections:
            self._node.send(detection)

    def poll(self, now: float) -> None:
        """Fetch what is due, and hold the source only while it is needed."""
        on = self._node.switches.is_on(self._name)
        if self._node.worker:
            self._collect(self._node.worker, on)
        if isinstance(self.capture, Device):
            self._hold_device(self.capture, on)
        elif self.capture is None:
            self._hold_topics(on)
            return
        for stamp, frame in self.capture.frames(now, on):
            self._publish(partial(self._detect, stamp, frame))
        self._say("source", self.capture.trouble or self._stall())

    def delay(self) -> float:
        """Seconds from a wake now to its first frame. Under /clock, time waits for the source."""
        return 0.0 if self._node.sim_time else self.wakes.delay(time.monotonic())

    def _hold_device(self, device: Device, on: bool) -> None:
        heard, failed = device.heard, device.failed
        if failed > self._seen[1]:
            self.wakes.failed(failed)
        if heard > max(self._seen[0], failed):
            self.wakes.heard(heard)
        self._seen = heard, failed
        device.held = self.wakes.switch(time.monotonic(), on)
        self._tell_of_wakes()

    def _stall(self) -> str | None:
        """Said from here, since the reader may be stuck in OpenCV."""
        quiet = time.monotonic() - self._seen[0]
        stalled = self.wakes.running and quiet > self._node.silence
        return f"has stalled: no frame for {quiet:.0f} s" if stalled else None

    def _hold_topics(self, on: bool) -> None:
        """Unsubscribing lets a driver rest. A replay would lose frames while DDS matches again."""
        node, wall = self._node, time.monotonic()
        if not on:
            self._heard_at = wall
        silent = wall > self._heard_at + node.silence
        if silent or not any(source.publishers for source in self._images):
            self.wakes.failed(wall)
        held = self.wakes.switch(wall, on)
        for source in self._images:
            if held:
                source.open()
            elif not node.sim_time:
                source.close()
        text = f"is on, and {self._images[0].topic} is silent"
        self._say("source", text if silent and self._expected else None)
        if self._expected and not node.sim_time:
            self._tell_of_wakes()

    def _tell_of_wakes(self) -> None:
        wakes, text = self.wakes, None
        if wakes.in_vain >= IN_VAIN and wakes.start_up and not wakes.running:
            text = (
                f"takes {wakes.start_up:.1f} s to start, and {wakes.in_vain} wakes ended before "
                "its first frame: raise linger"
            )
        self._say("wakes", text)

    def reset(self) -> None:
        """The clock has jumped back."""
        self._stamps.clear()
        if self.capture:
            self.capture.rewind()

    def release(self) -> None:
        """Let the device go, without waiting for it."""
        if isinstance(self.capture, Device):
            self.capture.held = False

    def _say(self, key: str, text: str | None) -> None:
        self._node.health.problem(f"{key} {self._name}", text and f"camera {self._name} {text}")
