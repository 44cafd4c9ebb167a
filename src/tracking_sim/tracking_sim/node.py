"""The node that plays a simulated room in place of real sensors."""

import math
import sys
from array import array
from collections.abc import Iterator
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from tracking_core.floor.lens import COEFFICIENTS
from tracking_core.ids import ros_token
from tracking_core.records import Detection, Range, Rssi, Truth
from tracking_core.site import Camera
from tracking_ros import qos
from tracking_ros.cameras import CameraSwitches, camera_topic
from tracking_ros.conversions import set_planar_covariance, set_stamp, stamped
from tracking_ros.node import TrackingNode
from tracking_ros.pacer import Pacer
from tracking_ros.spin import spin
from tracking_sim.room import Fault, Room, RoomSettings, Step
from tracking_sim.room.settings import LAYOUT
from tracking_sim.settings import from_parameters

AMCL_VARIANCE = 0.05**2  # m^2, as stated in the message; the pose itself is exact
# The site file says these, except for the faults, which are given as text.
SITE_ONLY = (*LAYOUT, "unsurveyed", "hide_walls", "cycle", "faults")


class SimNode(TrackingNode):
    """Simulates the site in the parameter `site`, with the other settings of `RoomSettings`.

    Publishes /clock, /tracking/rssi, /tracking/ranges if any node ranges, /amcl_pose for the first
    tag and /tracking/truth for the others. With `frames`, each camera that is on publishes its
    image and camera_info under /tracking/cameras/<node>/; without, all cameras publish straight to
    /tracking/detections.
    Subscribes to /tracking/switches and /tracking/progress.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("sim", **options)
        self._room = Room(self._settings(), self.site)
        self._send_rssi, self._send_truth = self.sender(Rssi), self.sender(Truth)
        self._amcl = self.publisher("amcl_pose", PoseWithCovarianceStamped, qos.LATCHED)
        self._place: tuple[float, float] | None = None
        frames = self.param(
            "frames", True, "Render frames for the camera node, or else detections."
        )
        compress = self.param("compress", True, "Send frames as JPEG, or else as raw bgr8.")
        self._cameras = _Cameras(self, self._room, compress) if frames else None
        self._send_detection = None if frames else self.sender(Detection)
        unplaced = any(node.position is None for node in self.site.nodes)
        anchors = any(node.ranging for node in self._room.site.nodes)
        self._send_range = self.sender(Range) if unplaced or anchors else self._send_rssi
        Pacer(self, self._play())

    def _settings(self) -> RoomSettings:
        values = from_parameters(RoomSettings, self.param, SITE_ONLY)
        faults: list[str] = self.param(
            "faults", [], "KIND[=SIZE]@START[-END][@NODE], such as bumped@120@n04"
        )
        return RoomSettings(**values, faults=tuple(map(Fault.parse, faults)))

    def _play(self) -> Iterator[float]:
        for step in self._room.steps():
            yield step.time
            self.health.counts["simulated_cycles"] += 1
            if self._cameras:
                self._cameras.publish(step)
            elif self._send_detection:
                for detection in step.detections:
                    self._send_detection(detection)
            for reading in step.rssi:
                self._send_rssi(reading)
            for link in (*step.ranges, *step.links):
                (self._send_range if isinstance(link, Range) else self._send_rssi)(link)
            self._publish_pose(step.truth[0], step.headings[0])
            for truth in step.truth[1:]:
                self._send_truth(truth)

    def _publish_pose(self, truth: Truth, heading: float) -> None:
        if (truth.x, truth.y) == self._place:
            return  # AMCL is silent while the robot stands still
        self._place = truth.x, truth.y
        message = stamped(PoseWithCovarianceStamped, truth.time, self.frames.map)
        pose = message.pose.pose
        pose.position.x, pose.position.y = self._place
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
        set_planar_covariance(message.pose.covariance, AMCL_VARIANCE, AMCL_VARIANCE, 0.0)
        self._amcl.publish(message)


class _Cameras:
    """Renders and publishes the frames of the cameras that are on."""

    def __init__(self, node: TrackingNode, room: Room, compress: bool) -> None:
        from tracking_sim.room.render import Renderer  # OpenCV is slow to import

        self._renderer, self._compress = Renderer(room), compress
        self._switches, self._counts = CameraSwitches(node), node.health.counts
        leaf, kind = ("image_raw/compressed", CompressedImage) if compress else ("image_raw", Image)
        self._outputs = {
            each.id: (
                _camera_info(node.frames.own(f"nodes/{ros_token(each.id)}/optical"), each.camera),
                node.publisher(camera_topic(each.id, "camera_info"), CameraInfo, qos.FRAMES),
                node.publisher(camera_topic(each.id, leaf), kind, qos.FRAMES),
            )
            for each in room.site.nodes
            if each.camera
        }

    def publish(self, step: Step) -> None:
        for name in filter(self._switches.is_on, step.cameras):
            info, info_publisher, image_publisher = self._outputs[name]
            set_stamp(info.header.stamp, step.time)
            message = self._message(self._renderer.frame(step, name))
            message.header = info.header
            info_publisher.publish(info)
            image_publisher.publish(message)
            self._counts["rendered_frames"] += 1

    def _message(self, frame: Any) -> Any:
        import cv2

        if self._compress:
            data = array(
                "B", cv2.imencode(".jpg", frame, (cv2.IMWRITE_JPEG_QUALITY, 85))[1].tobytes()
            )
            return CompressedImage(format="bgr8; jpeg compressed bgr8", data=data)
        (height, width, _), data = frame.shape, array("B", frame.tobytes())
        return Image(height=height, width=width, encoding="bgr8", step=3 * width, data=data)


def _camera_info(frame: str, camera: Camera) -> CameraInfo:
    info = stamped(CameraInfo, 0.0, frame)
    info.width, info.height = camera.size
    info.distortion_model = camera.distortion_model
    spare = COEFFICIENTS[camera.distortion_model] - len(camera.distortion)
    info.d = [*map(float, camera.distortion), *[0.0] * spare]
    fx, fy, cx, cy = map(float, (camera.fx, camera.fy, camera.cx, camera.cy))
    info.k = [fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0]
    info.r = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
    info.p = [fx, 0.0, cx, 0.0, 0.0, fy, cy, 0.0, 0.0, 0.0, 1.0, 0.0]
    return info


def main() -> int:
    return spin(SimNode)


if __name__ == "__main__":
    sys.exit(main())
