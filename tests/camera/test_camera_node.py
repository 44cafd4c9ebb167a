"""The camera node over DDS, and on files and streams."""

import sys
import threading
from array import array
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy")

from rcl_interfaces.msg import Log, ParameterEvent
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from tracking_msgs.msg import Batch

from release import running
from support import ROOT
from tracking_camera import feed, wakes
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
        patch.delattr(feed, "deserialize_message")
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


class Stream(ThreadingHTTPServer):
    """A local MJPEG stream stands in for the camera: OpenCV opens both the same way."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Watcher)
        self.address = f"127.0.0.1:{self.server_port}/video.mjpg"
        self.plugged, self.stalled, self.start_up = True, False, 0.0
        self.watchers, self.asked = set(), []


class Watcher(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        stream, frame = self.server, jpeg(123)
        stream.asked.append(self.path)
        if not stream.plugged:
            return self.send_error(503)
        threading.Event().wait(stream.start_up)
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=b")
        self.end_headers()
        head = b"--b\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % len(frame)
        stream.watchers.add(self)
        try:
            while stream.plugged:
                if not stream.stalled:
                    self.wfile.write(head + frame + b"\r\n")
                threading.Event().wait(0.02)
        except OSError:
            stream.watchers.discard(self)


@pytest.fixture
def stream():
    with Stream() as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.plugged = False
        server.shutdown()


def test_a_device_is_open_only_while_on_and_is_tried_again(live, stream, monkeypatch):
    monkeypatch.setattr(wakes, "HOLD", 0.0)
    stream.plugged = False
    node, found = start(live, nodes="n01", devices=f"n01=http://{stream.address}", linger=0.5)
    live.until(lambda: "gets no frames" in node.health.problems.get("source n01", ""))
    stream.plugged = True
    live.until(lambda: found)
    assert seen(found)[0][1:] == ("n01", 123)
    switch(live, node, "n01", "alert")
    live.until(lambda: not stream.watchers, "the stream to be let go")
    switch(live, node, "n01", "camera")
    live.until(lambda: stream.watchers)


def test_a_wake_shorter_than_the_start_up_measures_it_and_leaves_the_stream_running(live, stream):
    stream.start_up = 1.2
    told = live.messages(topics.START_UPS, Batch, qos.latched(8), lambda m: m.numbers[0])
    node, found = start(live, nodes="n01", devices=f"n01=http://{stream.address}", linger=0.1)
    live.until(lambda: stream.asked)
    switch(live, node, "n01", "alert")
    live.until(node.summary, "the first frame")
    assert node.summary()["start_up_s"]["n01"] >= 1.2
    live.until(lambda: any(told) and told[-1] == 0, "activation to hear that it runs")
    switch(live, node, "n01", "camera")
    live.until(lambda: found)
    assert len(stream.asked) == 1


def test_a_stalled_stream_is_named_leaks_no_password_and_does_not_hold_up_the_end(
    live, stream, tmp_path
):
    (params := tmp_path / "p.yaml").write_text(
        "camera: {ros__parameters: {silence: 1, devices: "
        f"['n01=http://me:hunter%d@{stream.address}?password=hunter2',"
        f" 'n02=http://{stream.address}?token=${{TOKEN}}']}}}}"
    )
    latest, found = live.diagnostics(), live.records(Detection)
    events = live.messages("/parameter_events", ParameterEvent, qos.DATA)
    logs = live.messages("/rosout", Log, qos.latched(100))
    stream.plugged = False
    words = "--ros-args", "-p", f"site:={SITE}", "-p", "nodes:=n01,n02", "--params-file", params
    child = live.run(sys.executable, "-m", "tracking_camera.node", *words, env={"TOKEN": "hunter3"})

    def says(text):
        return "camera" in latest and latest["camera"].message.count(text) == 2

    live.until(lambda: says("gets no frames"))
    said = [latest["camera"], running.parameters(live, "camera", child, {})]
    stream.plugged = True
    live.until(lambda: len({d.node for d in found}) == 2 and latest["camera"].message == "ok")
    assert {path.partition("?")[2] for path in stream.asked} == {
        "password=hunter2",
        "token=hunter3",
    }
    stream.stalled = True
    live.until(lambda: says("camera n0"))
    assert child.stop() == 0
    assert "${TOKEN}" in str(said[1])
    assert "gets no frames" in child.output
    assert "hunter" not in f"{said} {latest} {events} {logs} {child.output}"


def test_a_frame_that_cannot_be_decoded_does_not_hide_its_twin(live):
    node, found = start(live, nodes="n01", use_sim_time=True)
    first = live.publisher(camera_topic("n01", "image_raw"), Image, qos.FRAMES)
    twin = live.publisher(camera_topic("n01", "image_raw/compressed"), CompressedImage, qos.FRAMES)
    for count in (1, 2):
        first.publish(raw(count, 50, "nv21"))
        live.until(lambda count=count: sum(node.health.dropped.values()) == count)
        assert ("frames n01" in node.health.problems) == (count == 1)
        twin.publish(compressed(count, 50))
        live.until(lambda count=count: len(found) == count)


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
        ({"devices": "n99=rtsp://me:hunter2@cam"}, r"has 'n99=rtsp://\*\*\*@cam'"),
        ({"topics": "n01=/a b"}, "no topic name"),
        ({"topics": "n01=/a", "devices": "n01=0"}, "second source"),
    ],
)
def test_a_bad_source_is_refused(live, parameters, message):
    with pytest.raises(InputError, match=message):
        live.node(CameraNode, site=SITE, nodes="n01", **parameters)
