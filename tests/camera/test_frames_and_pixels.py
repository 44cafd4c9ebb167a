"""Whatever form a frame takes, the same place gives the same detection."""

from dataclasses import replace
from types import SimpleNamespace as Message

import cv2
import numpy as np
import pytest

from tracking_camera.detector import Detector, DetectorSettings
from tracking_camera.frames import FrameError, from_compressed, from_image
from tracking_camera.pixels import PixelMap
from tracking_camera.segment import Colour
from tracking_core.site import Camera
from tracking_sim.room import Room, RoomSettings
from tracking_sim.room.render import Renderer
from tracking_sim.room.settings import MARKERS

CAMERA = Camera((0, 0, 0), (320, 240), 300, 310, 158, 121)
K = np.array([[300.0, 0, 158], [0, 310, 121], [0, 0, 1]])
EMPTY = np.full((240, 320, 3), 40, np.uint8)
BALL = cv2.circle(EMPTY.copy(), (200, 90), 12, (70, 220, 160), cv2.FILLED)


def image(pixels, encoding, padding=0, big=False):
    rows = np.ascontiguousarray(pixels).view(np.uint8).reshape(len(pixels), -1)
    rows = np.pad(rows, ((0, 0), (0, padding)), constant_values=255)
    height, width = pixels.shape[:2]
    return Message(
        height=height, width=width, encoding=encoding, step=rows.shape[1], data=rows.tobytes(),
        is_bigendian=big,
    )  # fmt: skip


def compressed(pixels, extension, form):
    return Message(format=form, data=cv2.imencode(extension, pixels)[1].tobytes())


def bayer(bgr, pattern):
    mosaic = np.empty(bgr.shape[:2], np.uint8)
    for index, letter in enumerate(pattern):
        row, column = divmod(index, 2)
        mosaic[row::2, column::2] = bgr[row::2, column::2, "bgr".index(letter)]
    return mosaic


def yuyv(bgr):
    b, g, r = np.moveaxis(bgr.astype(float), 2, 0)
    y = 16 + 0.257 * r + 0.504 * g + 0.098 * b
    chroma = 128 - 0.148 * r - 0.291 * g + 0.439 * b
    chroma[:, 1::2] = (128 + 0.439 * r - 0.368 * g - 0.071 * b)[:, ::2]
    return np.dstack([y, chroma]).round().astype(np.uint8)


def grey(bgr):
    return cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY)


def alpha(pixels):
    return np.dstack([pixels, np.full(pixels.shape[:2], 255, np.uint8)])


FORMS = {
    "bgr8": lambda p: from_image(image(p, "bgr8")),
    "rgb8": lambda p: from_image(image(p[..., ::-1], "rgb8")),
    "padded": lambda p: from_image(image(p[..., ::-1], "rgb8", padding=7)),
    "bgra8": lambda p: from_image(image(alpha(p), "bgra8")),
    "rgba8": lambda p: from_image(image(alpha(p[..., ::-1]), "rgba8")),
    "8UC3": lambda p: from_image(image(p, "8UC3")),
    "rgb16": lambda p: from_image(image((p[..., ::-1] * 256.0).astype("<u2"), "rgb16")),
    "mono8": lambda p: from_image(image(grey(p), "mono8", padding=3)),
    "mono16": lambda p: from_image(image((grey(p) * 256.0).astype(">u2"), "mono16", big=True)),
    "yuyv": lambda p: from_image(image(yuyv(p), "yuv422_yuy2")),
    "uyvy": lambda p: from_image(image(yuyv(p)[..., ::-1], "yuv422")),
    "jpeg": lambda p: from_compressed(compressed(p, ".jpg", "rgb8; jpeg compressed bgr8")),
    "bare jpeg": lambda p: from_compressed(compressed(p, ".jpg", "jpeg")),
    "grey jpeg": lambda p: from_compressed(compressed(grey(p), ".jpg", "mono8; jpeg compressed")),
    "png": lambda p: from_compressed(compressed(p[..., ::-1], ".png", "rgb8; png compressed rgb8")),
    "bayer png": lambda p: from_compressed(
        compressed(bayer(p, "rggb"), ".png", "bayer_rggb8; png")
    ),
} | {
    pattern: lambda p, pattern=pattern: from_image(image(bayer(p, pattern), f"bayer_{pattern}8"))
    for pattern in ("rggb", "bggr", "gbrg", "grbg")
}


def info(k=K, d=(), model="plumb_bob", p=K, r=(0.0,) * 9, size=(320, 240), roi=(0,) * 4, binning=0):
    return Message(
        k=np.ravel(k), d=list(d), distortion_model=model, r=np.ravel(r),
        p=np.c_[p, np.zeros(3)].ravel(), width=size[0], height=size[1],
        roi=Message(x_offset=roi[0], y_offset=roi[1], width=roi[2], height=roi[3]),
        binning_x=binning, binning_y=binning,
    )  # fmt: skip


@pytest.mark.parametrize("method", ["colour", "motion"])
@pytest.mark.parametrize("form", FORMS)
def test_every_encoding_gives_the_same_detection(form, method):
    detector = Detector("n", CAMERA, DetectorSettings(method))
    assert detector.from_frame(0.0, FORMS[form](EMPTY)) == []
    frame = FORMS[form](BALL)
    (found,) = detector.from_frame(1.0, frame)
    assert (found.u, found.v) == pytest.approx((200, 90), abs=0.7)
    assert found.target == ("tag" if method == "colour" and frame.ndim == 3 else "")
    assert bool(detector.note) == (method == "colour" and frame.ndim == 2)
    if frame.ndim == 3:
        assert frame[90, 200] == pytest.approx(BALL[90, 200], abs=6)


def test_a_white_marker_is_named_in_grey_frames():
    detector = Detector("n", CAMERA, DetectorSettings(colours=(Colour.parse("lamp=white"),)))
    frame = cv2.circle(grey(EMPTY), (31, 47), 6, (250,), cv2.FILLED)
    assert detector.from_frame(2.0, frame) == [(2.0, "n", "lamp", 31, 47)]


@pytest.mark.parametrize(
    "change",
    [{"encoding": "32FC1"}, {"data": b"abc"}, {"step": 5}, {"height": 0}, {"width": 2**31}],
)
def test_a_broken_image_is_refused(change):
    with pytest.raises(FrameError):
        from_image(Message(**vars(image(BALL, "bgr8")) | change))


@pytest.mark.parametrize("data", [b"", b"not a picture", compressed(BALL, ".png", "").data[:60]])
def test_a_broken_compressed_image_is_refused(data):
    with pytest.raises(FrameError):
        from_compressed(Message(format="jpeg", data=data))


@pytest.mark.parametrize(
    ("model", "d"),
    [
        ("plumb_bob", (0.0, 0.2, 0.003, -0.002, 0.0)),
        ("rational_polynomial", (0.5, -0.1, 0.001, -0.002, 0.02, 0.8, -0.05, 0.03)),
        ("equidistant", (-0.04, 0.02, -0.01, 0.003)),
    ],
)
def test_k_serves_raw_pixels_and_p_rectified_ones(model, d):
    lensed = replace(CAMERA, distortion_model=model, distortion=d)
    p, r = (
        np.array([[250.0, 0, 165], [0, 250, 115], [0, 0, 1]]),
        cv2.Rodrigues((0.02, -0.03, 0.01))[0],
    )
    undistort = cv2.fisheye.undistortPoints if model == "equidistant" else cv2.undistortPoints
    raw, size = (40.0, 200.0), CAMERA.size

    def through(camera, rectified, pixel):
        pixels = PixelMap(camera, rectified)
        assert pixels.describe(info(d=d, model=model, p=p, r=r)) is None
        return pixels.to_site(*pixel, size)

    rectified = undistort(np.array([[raw]]), K, np.array(d), R=r, P=p).ravel()
    ideal = undistort(np.array([[raw]]), K, np.array(d), P=K).ravel()
    assert np.hypot(*(rectified - raw)) > 5
    assert through(lensed, False, raw) == pytest.approx(raw)
    assert through(lensed, True, rectified) == pytest.approx(raw, abs=0.05)
    assert through(CAMERA, False, raw) == pytest.approx(ideal, abs=0.05)
    site_has_p = replace(CAMERA, fx=250, fy=250, cx=165, cy=115)
    assert through(site_has_p, True, rectified) == pytest.approx(rectified)


def test_scaled_binned_and_cropped_frames():
    pixels = PixelMap(CAMERA, False)
    assert pixels.to_site(319.5, 239.5, (640, 480)) == (159.5, 119.5)
    with pytest.raises(FrameError, match="another shape"):
        pixels.check((640, 360))
    pixels.describe(info(roi=(100, 40, 200, 100), binning=2))
    pixels.check((100, 50))
    assert pixels.to_site(10, 20, (100, 50)) == pytest.approx((120.5, 80.5))


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (info(k=0 * K, p=0 * K), "not calibrated"),
        (info(d=[np.nan]), "not finite"),
        (info(d=[0.1], model="omni"), "omni"),
    ],
)
def test_an_unusable_camera_info_is_named_and_the_site_serves(bad, reason):
    pixels = PixelMap(CAMERA, False)
    assert reason in pixels.describe(bad)
    assert pixels.to_site(10, 20, CAMERA.size) == (10, 20)


def test_rectified_pixels_are_not_passed_off_as_raw():
    with pytest.raises(FrameError, match="rectified"):
        PixelMap(replace(CAMERA, distortion=(-0.3,)), True).check(CAMERA.size)


def test_the_foot_is_reported_only_when_it_is_in_the_frame():
    detector = Detector("n", CAMERA, DetectorSettings(foot=True))
    assert detector.from_frame(0.0, BALL)[0][3:] == pytest.approx((200, 102), abs=0.7)
    assert detector.from_frame(0.0, np.roll(BALL, 137, axis=0)) == []


def box(u, v, kind=None, score=0.9):
    results = [Message(hypothesis=Message(class_id=kind, score=score))] if kind else []
    centre = Message(position=Message(x=u, y=v))
    return Message(results=results, bbox=Message(center=centre, size_x=20.0, size_y=60.0))


def test_another_programs_boxes():
    boxes = [box(10, 50, "person"), box(20, 50, "person", 0.2), box(30, 50, "robot"), box(40, 50)]

    def found(**settings):
        detector = Detector("n", CAMERA, DetectorSettings(**settings))
        return [detection[2:] for detection in detector.from_boxes(0.0, boxes)]

    assert found() == [("", 10, 50), ("", 30, 50), ("", 40, 50)]
    assert found(classes=("person", "r2=robot"), foot=True) == [("", 10, 80), ("r2", 30, 80)]
    assert found(classes=("ann=person",), min_score=0.1) == [("", 10, 50), ("", 20, 50)]


@pytest.mark.parametrize("crowd", [{"tags": 3}, {"bystanders": 2}])
def test_rendered_frames_segment_to_the_simulators_detections(crowd):
    room = Room(RoomSettings(**crowd))
    renderer, settings = Renderer(room), DetectorSettings(colours=tuple(map(Colour.parse, MARKERS)))
    errors, expected = [], 0
    for step in list(room.steps(60))[::15]:
        expected += len(step.detections)
        for node in room.site.nodes:
            frame = FORMS["jpeg"](renderer.frame(step, node.id))
            for found in Detector(node.id, node.camera, settings).from_frame(step.time, frame):
                same = [d for d in step.detections if d[:3] == found[:3]]
                errors.append(min(np.hypot(d.u - found.u, d.v - found.v) for d in same))
    assert 0.9 * expected <= len(errors) <= expected
    assert np.median(errors) < 0.5
    assert np.percentile(errors, 90) < 3
