"""A password reaches the node that needs it, and nothing else."""

import pytest

from tracking.bringup.arguments import check, load_graph
from tracking.bringup.plan import plan
from tracking_core.errors import InputError
from tracking_io.share import share_path
from tracking_ros import secrets
from tracking_ros.parameters import Spec


@pytest.fixture(autouse=True)
def _forget(monkeypatch):
    monkeypatch.setattr(secrets, "_known", set())


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("n01=rtsp://admin:hunter2@cam/1", "n01=rtsp://***@cam/1"),
        ("n01=rtsp://admin:h/u?n@t e,r%2@cam:554/1", "n01=rtsp://***@cam:554/1"),
        ("n01=http://cam/v?channel=1&password=hunter2", "n01=http://cam/v?channel=1&password=***"),
        ("http://cam/v?pwd=hun@ter2&x=1", "http://***&x=1"),
        ("rtsp://cam/user=me&Password=hunter2&c=1.sdp", "rtsp://cam/user=me&Password=***&c=1.sdp"),
        ("mqtt://me:hunter2@broker:1883", "mqtt://***@broker:1883"),
        ("n01=admin:hunter2@cam/1", "n01=***@cam/1"),
        ("a=rtsp://me:hunter2@x,b=rtsp://me:hunter3@y", "a=rtsp://***@x,b=rtsp://***@y"),
        ("[a=http://x?token=hunter2, b=0]", "[a=http://x?token=***, b=0]"),
    ],
)
def test_a_password_that_is_spelt_out_is_masked_and_moved(given, shown, monkeypatch):
    assert secrets.masked(given) == shown
    variables = {}
    moved = secrets.move_out([given], variables)
    assert "ter" not in moved[0]
    assert secrets.masked(moved) == [shown]
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert secrets.reveal("devices", moved) == [given]
    assert "ter" not in secrets.redact(f"cannot open {given}: refused")


@pytest.mark.parametrize(
    "text",
    [
        "bumped=0.3@120@n04",
        "robot=AA:BB:CC:00:11:22",
        "n01=socket://host:7000",
        "key=/dev/video0",
        "n01=rtsp://cam/1?channel=1",
        "n01=rtsp://admin:${CAMERA}@cam/1",
        "n01=rtsp://${file:/run/login}@cam/1?token=${TOKEN}",
    ],
)
def test_what_holds_no_secret_stays_as_it_is(text):
    assert secrets.masked(text) == secrets.move_out(text, {}) == text


def test_references_are_looked_up_and_encoded_for_their_place(tmp_path, monkeypatch):
    monkeypatch.setenv("WORD", "a%b@c")
    monkeypatch.setenv("WHOLE", "rtsp://me:a%25b@cam/opaque")
    (tmp_path / "login").write_text("me:open sesame\n")
    for given, meant in [
        ("rtsp://me:${WORD}@cam", "rtsp://me:a%25b%40c@cam"),
        (f"rtsp://${{file:{tmp_path}/login}}@cam", "rtsp://me:open%20sesame@cam"),
        ("n01=${WHOLE}", "n01=rtsp://me:a%25b@cam/opaque"),
        ("${WORD}", "a%b@c"),
    ]:
        assert secrets.reveal("devices", given) == meant
    assert secrets.redact("no frames from rtsp://me:a%25b@cam/opaque") == "no frames from ***"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("rtsp://me:${NOT_EXPORTED}@cam", "Export NOT_EXPORTED"),
        ("${file:/no/such/file}", "cannot be read: No such file"),
        ("rtsp://***@cam", "in place of a password"),
    ],
)
def test_a_secret_that_cannot_be_had_is_bad_input(given, message):
    with pytest.raises(InputError, match=message):
        secrets.reveal("devices", given)


def test_no_command_line_and_no_other_process_gets_the_password(tmp_path):
    params, graph = tmp_path / "p.yaml", load_graph("wcn")
    params.write_text("camera: {ros__parameters: {devices: ['n01=rtsp://me:hunter2@cam']}}")
    given = {"source": "live", "site": share_path("config/wcn_site.yaml"), "params": params}
    commands = plan(graph, check(graph, {name: str(value) for name, value in given.items()}))
    assert not [c.name for c in commands if "hunter2" in f"{c} {c.ros_arguments()}"]
    assert [c.name for c in commands if "hunter2" in str(c.variables)] == ["camera"]
    with pytest.raises(InputError, match=r"rtsp://\*\*\*@cam"):
        Spec("linger", 1.0).read("rtsp://me:hunter2@cam")
