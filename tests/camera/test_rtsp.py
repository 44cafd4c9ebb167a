"""The camera node on a real H.264 stream. It needs `mediamtx` and `ffmpeg`."""

import shutil
import signal
import socket
import subprocess
import threading
import time
from contextlib import suppress

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy")

from support import ROOT
from tracking_core.records import Detection

pytestmark = [
    pytest.mark.live,
    pytest.mark.skipif(
        not (shutil.which("mediamtx") and shutil.which("ffmpeg")),
        reason="mediamtx and ffmpeg are not installed",
    ),
]
RATE, SPEED, LAP = 15, 30, 10  # frames a second; px a second and s a lap, of the ball
SERVER = """
logLevel: error
rtspAddress: 127.0.0.1:{port}
rtspTransports: [tcp]
rtmp: false
hls: false
webrtc: false
srt: false
authInternalUsers:
  - {{user: viewer, pass: "hunter@2", permissions: [{{action: read}}]}}
  - {{user: any, permissions: [{{action: publish}}]}}
paths: {{all_others: {{}}}}
"""


def film(address, stop):
    """Publish a ball whose column tells when its frame was taken."""
    words = (
        f"ffmpeg -v fatal -f rawvideo -pix_fmt bgr24 -s 352x288 -r {RATE} -probesize 32 -i - "
        "-c:v libx264 -threads 1 -preset ultrafast -tune zerolatency -g 30 -pix_fmt yuv420p "
        f"-f rtsp -rtsp_transport tcp rtsp://{address}"
    )
    with suppress(OSError), subprocess.Popen(words.split(), stdin=subprocess.PIPE) as encoder:
        due = time.time()
        while not stop.wait(max(due - time.time(), 0)):
            place, frame = (20 + round(due % LAP * SPEED), 100), np.full((288, 352, 3), 90, "u1")
            encoder.stdin.write(cv2.circle(frame, place, 10, (50, 200, 60), cv2.FILLED).tobytes())
            due += 1 / RATE


@pytest.fixture
def camera(live, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "server.yml").write_text(SERVER.format(port=port))
    server, stop = live.run("mediamtx", tmp_path / "server.yml"), threading.Event()

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    live.until(listens)
    server.address = f"127.0.0.1:{port}/cam"
    threading.Thread(target=film, args=(server.address, stop), daemon=True).start()
    yield server
    stop.set()
    server.kill()


def test_an_h264_stream_is_stamped_held_named_when_it_stalls_and_left(live, camera, tmp_path):
    params = tmp_path / "p.yaml"
    url = f"rtsp://viewer:hunter%402@{camera.address}"
    params.write_text(f"camera: {{ros__parameters: {{devices: ['n01={url}']}}}}")
    found, latest = live.records(Detection), live.diagnostics()
    site = ROOT / "config/wcn_site.yaml"
    child = live.launch(
        "wcn", source="live", site=site, nodes="n01", scheme="cameras", params=params
    )
    live.until(lambda: len(found) > 30)
    assert "hunter" not in str(child.members())
    late = [(d.time - (d.u - 20) / SPEED + LAP / 2) % LAP - LAP / 2 for d in found]
    assert max(late) - min(late) < 0.3  # the backlog at the opening would be 2 s
    shown = {value.key: value.value for value in latest["camera_n01"].values}
    print(f"stamps late by {min(late):.2f} to {max(late):.2f} s; {shown['start_up_s: n01']} s")

    camera.send_signal(signal.SIGSTOP)
    live.until(
        lambda: "camera n01 has stalled" in latest["camera_n01"].message, "the stall to be named"
    )
    assert child.stop() == 0
    assert "signal" not in child.output
    assert "hunter" not in f"{latest} {child.output}"
