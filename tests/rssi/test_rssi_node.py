"""The RSSI node on pseudo-terminals, pipes, files and sockets."""

import os
import socket
import sys
import time

import pytest

pytest.importorskip("rclpy")

from support import ROOT
from tracking_core.errors import InputError
from tracking_core.records import Rssi
from tracking_rssi.node import RssiNode

pytestmark = pytest.mark.live
SITE = ROOT / "config/wcn_site.yaml"


class Mote:
    """A pseudo-terminal behind a link, as udev makes for a USB serial adapter."""

    def __init__(self, link):
        self.link, self._ends = link, ()

    def plug(self):
        self._ends = os.openpty()
        self.link.symlink_to(os.ttyname(self._ends[1]))

    def unplug(self):
        self.link.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def say(self, data):
        os.write(self._ends[0], data)


@pytest.fixture
def mote(tmp_path):
    mote = Mote(tmp_path / "ttyMote")
    yield mote
    mote.unplug()


def start(live, **parameters):
    heard = live.records(Rssi)
    node = live.node(RssiNode, site=SITE, **parameters)
    live.until(lambda: live.probe.count_publishers("/tracking/rssi"))
    live.ready("rssi")
    return node, heard


def greet(live, say, heard):
    """Repeat a line until it is heard: what is sent before a port opens is lost."""
    live.until(lambda: say(b"n09 hello -9\n") or heard)
    say(b"n09 done -9\n")
    live.until(lambda: heard[-1].target == "done")
    heard.clear()


def values(heard):
    return [reading[1:] for reading in heard]


def test_a_serial_port_with_garbage_unplugged_and_plugged_in_again(live, mote):
    diagnostics = live.diagnostics()
    node, heard = start(live, ports=f"n01={mote.link}")
    live.until(lambda: "rssi" in diagnostics and "No such file" in diagnostics["rssi"].message)

    mote.plug()
    greet(live, mote.say, heard)
    node.health.dropped.clear()
    before = time.time()
    mote.say(b"tag -61\r\n\xff\xfe\x80\nrebooting\ntag 127\ntag nan\nn99 tag -5\nn02,tag,-7")
    mote.say(b"0\ntag -6")
    live.until(lambda: len(heard) == 2)
    assert values(heard) == [("n01", "tag", -61), ("n02", "tag", -70)]
    assert before - 1e-3 <= heard[0].time <= time.time()
    assert node.health.dropped == {
        "line that is not text; check the baud rate": 1,
        "unreadable line": 1,
        "impossible rssi": 2,
        "unknown node": 1,
    }

    mote.unplug()  # in the middle of a line
    live.until(lambda: "trying again" in node.health.problems.get(str(mote.link), ""))
    heard.clear()
    mote.plug()
    greet(live, mote.say, heard)
    mote.say(b"tag -64\n")
    live.until(lambda: heard)
    assert values(heard) == [("n01", "tag", -64)]
    assert node.summary() == {"reopened": 1}


def test_a_pipe_outlives_its_writers_and_only_listed_targets_pass(live, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    node, heard = start(live, ports=pipe, nodes="n03", targets="keys=AA:BB:CC:00:11:22")
    for count, level in enumerate((-50, -60), start=1):
        pipe.write_text(f"11:22:33:44:55:66 -40\naabbcc001122 {level}\n")
        live.until(lambda count=count: len(heard) == count)
    assert values(heard) == [("n03", "keys", -50), ("n03", "keys", -60)]
    assert node.health.counts["other_targets"] == 2


def test_a_file_is_followed_through_its_rotation_and_keeps_its_own_times(live, tmp_path):
    node, heard = start(live, ports=(log := tmp_path / "scan.csv"))
    log.write_text("time,node,target,rssi\n5.5,n01,tag,-50\n")
    live.until(lambda: heard)
    (new := tmp_path / "new").write_text("6.5,n02,tag,-60\n")
    new.replace(log)
    live.until(lambda: len(heard) == 2)
    assert heard == [(5.5, "n01", "tag", -50), (6.5, "n02", "tag", -60)]
    assert "off this host's clock" in node.health.problems[f"clock {log}"]


def test_a_socket_is_called_again_after_it_hangs_up(live):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(120)
        _, heard = start(live, ports=f"socket://127.0.0.1:{server.getsockname()[1]}")
        for _ in range(2):
            with server.accept()[0] as line:
                greet(live, line.sendall, heard)
                line.sendall(b"n04 tag -44\n")
                live.until(lambda: heard)
                assert values(heard) == [("n04", "tag", -44)]
                heard.clear()


def test_standard_input_of_the_process(live):
    heard = live.records(Rssi)
    script = 'while echo "n05 tag -55"; do sleep 0.1; done | "$0" -m tracking_rssi.node "$@"'
    options = ("--ros-args", "-p", f"site:={SITE}", "-p", "ports:='-'")
    live.run("sh", "-c", script, sys.executable, *options)
    live.until(lambda: heard)
    assert heard[0][1:] == ("n05", "tag", -55)


@pytest.mark.parametrize(("ports", "message"), [("n99=/dev/x", "n99"), ("odd://x", "socket://")])
def test_a_bad_port_is_refused(live, ports, message):
    with pytest.raises(InputError, match=message):
        live.node(RssiNode, site=SITE, ports=ports)
