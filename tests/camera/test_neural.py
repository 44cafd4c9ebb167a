"""Neural detectors, on generated graphs."""

import queue
import sys
from array import array

import numpy as np
import pytest

from networks import CELLS, LAYOUTS, picture, write_model
from support import ROOT, wait
from tracking_camera.neural import NeuralDetector
from tracking_camera.worker import Worker
from tracking_core import topics
from tracking_core.errors import InputError
from tracking_core.records import Detection, Modes


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_person_once_in_the_frames_own_pixels(tmp_path, layout):
    path = write_model(tmp_path / "m.onnx", layout)
    model = NeuralDetector(path, {}, 0.5)
    assert model.layout.name == layout
    for size in ((352, 288), (420, 210)):  # which a YOLO pads at the sides, or above and below
        (blob,) = model.find(picture(size=size))
        assert blob[1:] == pytest.approx((119.5, 129.5, 99.5, 59.5, 139.5, 199.5), abs=2.3)
    assert model.find(picture(right=0)) == []
    assert model.find(picture()[..., 0]) != []  # in grey, the blue one is as bright as can be
    assert NeuralDetector(path, {}, 0.9999).find(picture()) == []
    dog = "18" if layout == "detr" else "16"
    both = NeuralDetector(path, {"person": "", dog: "rex"}, 0.5).find(picture())
    assert sorted(blob.target for blob in both) == ["", "rex"]


def test_a_box_that_ends_just_short_of_the_frames_edge_is_cut_off(tmp_path):
    model = NeuralDetector(write_model(tmp_path / "m.onnx"), {}, 0.5)
    bottoms = [model.find(picture(bottom=bottom))[0].bottom for bottom in (288, 285, 275)]
    assert bottoms == [287.5, 287.5, pytest.approx(274.5, abs=2.3)]


def test_the_files_own_names_win_over_cocos(tmp_path):
    path = write_model(tmp_path / "m.onnx", names={0: "forklift", 3: "person"})
    assert NeuralDetector(path, {}, 0.5).find(picture()) == []
    assert len(NeuralDetector(path, {"forklift": ""}, 0.5).find(picture())) == 1
    with pytest.raises(InputError, match=r"no class called 'cat'.*below 80, or one of forklift"):
        NeuralDetector(path, {"cat": ""}, 0.5)


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ([(CELLS, 85)], rf"shapes \(1, {CELLS}, 85\)"),  # YOLOX, whose boxes are not decoded
        ([(300, 84)], "shapes"),
        ([(300, 80), (300, 4)], "RT-DETR"),
        ([(116, CELLS), (32, 9)], "shapes"),  # masks as well
        ([(7, CELLS)], "no class called 'person'"),
    ],
)
def test_a_model_that_would_be_misread_is_refused(tmp_path, shapes, message):
    outputs = {f"out{k}": (np.zeros(s), np.zeros((5, *s))) for k, s in enumerate(shapes)}
    with pytest.raises(InputError, match=message):
        NeuralDetector(write_model(tmp_path / "m.onnx", outputs=outputs), {}, 0.5)


def test_a_missing_or_foreign_file_or_library(tmp_path, monkeypatch):
    path = tmp_path / "yolo.pt"
    with pytest.raises(InputError, match="there is no model"):
        NeuralDetector(str(path), {}, 0.5)
    path.write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match="Export the model as ONNX"):
        NeuralDetector(str(path), {}, 0.5)
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(InputError, match="pip install onnxruntime"):
        NeuralDetector(str(path), {}, 0.5)


def test_cameras_take_turns_at_a_slow_model_each_with_its_newest_frame():
    begun, answers = queue.Queue(), queue.Queue()
    worker = Worker(lambda frame: begun.put(int(frame[0, 0])) or answers.get(timeout=180))

    def offer(camera, number):
        return worker.offer(camera, number, np.full((2, 3), number))

    offer("a", 1)
    order = [begun.get(timeout=180)]
    replaced = [offer(*entry) for entry in (("b", 2), ("a", 3), ("c", 4), ("b", 5), ("a", 6))]
    assert replaced == [False, False, False, True, True]
    assert worker.withdraw("c")
    for _ in range(3):
        answers.put(["a blob"])
    order += [begun.get(timeout=180) for _ in range(2)]
    (found,) = wait(lambda: worker.collect("b"), "the result")
    worker.close()
    assert order == [1, 5, 6]
    assert found[:3] == (5, (3, 2), ["a blob"])
    assert [found.time for found in worker.collect("a")] == [1, 6]
    assert worker.collect("c") == []


@pytest.mark.live
@pytest.mark.parametrize("use_sim_time", [False, True])
def test_the_node_reports_whole_feet_and_spares_a_sleeping_camera(
    live, tmp_path, monkeypatch, use_sim_time
):
    from sensor_msgs.msg import Image

    from tracking_camera.node import CameraNode
    from tracking_ros import qos
    from tracking_ros.cameras import camera_topic
    from tracking_ros.conversions import stamped

    runs, find = [], NeuralDetector.find
    monkeypatch.setattr(NeuralDetector, "find", lambda *both: runs.append(1) or find(*both))
    found, site = live.records(Detection), ROOT / "config/wcn_site.yaml"
    settings = {"model": write_model(tmp_path / "m.onnx", "detr"), "anchor": "foot", "linger": 1e3}
    node = live.node(CameraNode, site=site, nodes="n01", use_sim_time=use_sim_time, **settings)
    live.ready("camera")
    frames = live.publisher(camera_topic("n01", "image_raw"), Image, qos.FRAMES)

    def show(time, **box):
        message = stamped(Image, time)
        message.height, message.width, message.step, message.encoding = 288, 352, 3 * 352, "bgr8"
        message.data = array("B", picture(**box).tobytes())
        frames.publish(message)

    show(1.0, bottom=288)
    live.until(lambda: runs)
    show(2.0)
    live.until(lambda: found)
    assert found == [(2.0, "n01", "", pytest.approx(119.5, abs=2), pytest.approx(199.5, abs=2))]

    live.send(Modes(0.0, {"n01": "rssi"}, ("n01",)), topic=topics.SWITCHES)
    live.until(lambda: not node.switches.is_on("n01"))
    show(3.0)
    live.until(lambda: node.health.counts["frames_while_off"])
    assert len(runs) == 2
