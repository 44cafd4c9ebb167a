"""The camera node over DDS, and on files and streams."""

import threading
from array import array
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from support import ROOT
from tracking_camera import node as camera_node
from tracking_camera.node import CameraNode
from tracking_core import topics
from tracking_core.errors import InputError
from tracking_core.records import Detection, Modes
from tracking_ros import qos
from tracking_ros.cameras import camera_topic
from tracking_ros.conversions import stamped

pytestmark = pytest.mark.live
SITE = ROOT / "config/wcn_site.yaml"


def picture(u):
    return cv2.circle(np.full((288, 352, 3), 90, np.uint8), (u, 100), 10, (50, 200, 60), cv2.FILLED)


def jpeg(u):
    return cv2.imencode(".jpg", picture(u))[1].tobytes()


def compressed(time, u):
    message = stamped(CompressedImage, time)
    message.format, message.data = "jpeg", array("B", jpeg(u))
    return message


def raw(time, u, encoding="bgr8"):
    message = stamped(Image, time)
    message.height, message.width, message.step, message.encoding = 288, 352, 3 * 352, encoding
    message.data = array("B", picture(u).tobytes())
    return message


def start(live, **parameters):
    found = live.records(Detection)
    node = live.node(CameraNode, site=SITE, **parameters)
    live.ready("camera")
    return node, found


def switch(live, node, name, mode):
    live.send(Modes(0.0, {name: mode}, (name,)), topic=topics.SWITCHES)
    live.until(lambda: node.switches.is_on(name) == (mode in ("camera", "both")))


def seen(found):
    return [(round(d.time, 3), d.node, round(d.u)) for d in found]


def test_many_cameras_and_no_work_for_one_that_is_off(live, monkeypatch):
    node, found = start(live, nodes="n01,n02", use_sim_time=True)
    first = live.publisher(camera_topic("n01", "image_raw"), Image, qos.FRAMES)
    twin = live.publisher(camera_topic("n01", "image_raw/compressed"), CompressedImage, qos.FRAMES)
    second = live.publisher(
        camera_topic("n02", "image_raw/compressed"), CompressedImage, qos.FRAMES
    )
    first.publish(raw(1.0, 50, "32FC1"))
    live.until(lambda: node.health.dropped)
    first.publish(raw(2.0, 60))
    live.until(lambda: found)
    twin.publish(compressed(2.0, 60))  # the same frame again
    twin.publish(compressed(3.0, 70))
    live.until(lambda: len(found) == 2)

    switch(live, node, "n01", "rssi")
    with monkeypatch.context() as patch:
        patch.delattr(camera_node, "deserialize_message")
        twin.publish(compressed(4.0, 80))
        live.until(lambda: node.health.counts["frames_while_off"])
    second.publish(compressed(4.0, 200))
    live.until(lambda: len(found) == 3)
    switch(live, node, "n01", "both")
    twin.publish(compressed(5.0, 90))
    live.until(lambda: len(found) == 4)
    assert seen(found) == [(2, "n01", 60), (3, "n01", 70), (4, "n02", 200), (5, "n01", 90)]
    assert {d.target for d in found} == {"tag"}


def test_a_best_effort_driver_its_camera_info_and_its_rest(live):
    topic = "/front/image_raw/compressed"
    node, found = start(live, nodes="n01", topics=f"n01={topic}", linger=0.1, silence=0.1)
    live.until(lambda: "is silent" in node.health.problems.get("source n01", ""))
    frames = live.publisher(topic, CompressedImage, qos_profile_sensor_data)
    infos = live.publisher("/front/camera_info", CameraInfo, qos.FRAMES)
    infos.publish(CameraInfo(width=352, height=288))
    live.until(lambda: "n01 is not calibrated" in node.health.problems.get("calibration n01", ""))

    k = [550.0, 0.0, 176.0, 0.0, 550.0, 144.0, 0.0, 0.0, 1.0]  # twice the site's focal length
    infos.publish(CameraInfo(width=352, height=288, k=k))
    live.until(lambda: "calibration n01" not in node.health.problems)
    live.until(lambda: frames.publish(compressed(1.0, 276)) or found)
    assert (found[0].u, found[0].v) == pytest.approx((226, 122), abs=0.5)

    switch(live, node, "n01", "alert")
    live.until(lambda: frames.get_subscription_count() == 0, "the node to unsubscribe")
    switch(live, node, "n01", "camera")
    live.until(lambda: frames.publish(compressed(2.0, 276)) or len(found) == 2)


def test_a_video_plays_on_the_clock_skips_while_off_and_starts_again_with_it(live, tmp_path):
    path = tmp_path / "walk.avi"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 2.0, (352, 288))
    for index in range(20):
        writer.write(picture(20 + 10 * index))
    writer.release()
    node, found = start(live, nodes="n01", videos=f"n01={path}", use_sim_time=True)
    live.clock(100.0)
    live.clock(101.0)
    switch(live, node, "n01", "alert")
    live.clock(106.0)
    switch(live, node, "n01", "camera")
    live.clock(106.5)
    live.clock(120.0)
    assert "reached the end" in node.health.problems["source n01"]
    live.clock(50.0)
    live.until(lambda: len(found) == 5)
    expected = [(100, 20), (100.5, 30), (101, 40), (106.5, 150), (50, 20)]
    assert seen(found) == [(time, "n01", u) for time, u in expected]


def test_a_device_is_open_only_while_on_and_is_tried_again(live):
    """A local MJPEG stream stands in for the camera: OpenCV opens both the same way."""
    plugged, watchers, frame = threading.Event(), set(), jpeg(123)

    class Stream(BaseHTTPRequestHandler):
        def do_GET(self):
            if not plugged.is_set():
                return self.send_error(503)
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=b")
            self.end_headers()
            head = b"--b\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % len(frame)
            watchers.add(self)
            try:
                while plugged.is_set():
                    self.wfile.write(head + frame + b"\r\n")
                    threading.Event().wait(0.02)
            except OSError:
                watchers.discard(self)

    with ThreadingHTTPServer(("127.0.0.1", 0), Stream) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            url = f"http://127.0.0.1:{server.server_port}/video.mjpg"
            node, found = start(live, nodes="n01", devices=f"n01={url}", linger=0.5)
            live.until(lambda: "gets no frames" in node.health.problems.get("source n01", ""))
            plugged.set()
            live.until(lambda: found)
            assert seen(found)[0][1:] == ("n01", 123)
            switch(live, node, "n01", "alert")
            live.until(lambda: not watchers, "the stream to be let go")
            switch(live, node, "n01", "camera")
            live.until(lambda: watchers)
        finally:
            plugged.clear()
            server.shutdown()


def test_boxes_of_vision_msgs(live):
    vision = pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")
    _, found = start(live, detectors="n02=/yolo/boxes", classes="r2=robot", anchor="foot")
    box, guess = vision.Detection2D(), vision.ObjectHypothesisWithPose()
    guess.hypothesis.class_id, guess.hypothesis.score = "robot", 0.8
    box.bbox.center.position.x, box.bbox.center.position.y, box.bbox.size_y = 70.0, 90.0, 40.0
    box.results = [guess]
    message = stamped(vision.Detection2DArray, 3.0)
    message.detections = [box]
    live.publisher("/yolo/boxes", vision.Detection2DArray, qos.FRAMES).publish(message)
    live.until(lambda: found)
    assert found == [(3.0, "n02", "r2", 70.0, 110.0)]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"videos": "n01=nowhere.mp4"}, "no video nowhere.mp4"),
        ({"videos": f"n01={SITE}"}, "cannot read"),
        ({"devices": "/dev/video0"}, "ID=DEVICE"),
        ({"topics": "n01=/a b"}, "no topic name"),
        ({"topics": "n01=/a", "devices": "n01=0"}, "second source"),
    ],
)
def test_a_bad_source_is_refused(live, parameters, message):
    with pytest.raises(InputError, match=message):
        live.node(CameraNode, site=SITE, nodes="n01", **parameters)
