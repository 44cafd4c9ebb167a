"""DWM1001 lines, and the UWB node on a pseudo-terminal that answers as the shell does."""

import os
import select
import tty

import pytest

from tracking_core.errors import InputError
from tracking_core.records import Range
from tracking_uwb import dwm1001
from tracking_uwb.dwm1001 import LineError, Starter, parse

LEC = b"DIST,2,AN0,1A2B,0.00,0.00,2.00,3.10,AN1,0C4D,5.00,-0.25,2.00,4.20"
LES = b"1A2B[0.00,0.00,2.00]=3.10 0C4D[5.00,-0.25,2.00]=4.20 "
SITE = """
format: 1
nodes:
- {id: DW1A2B, position: [0, 0, 2], ranging: {sd: 0.2}}
- {id: 0c4d, position: [9, 0, 2]}
"""


@pytest.mark.parametrize(
    "line",
    [
        LEC,
        LEC + b",POS,1.70,2.20,-0.70,80",
        LEC + b",POS,nan,nan,nan,0",
        b"dwm> " + LEC,
        LES,
        LES + b"le_us=2500 est[1.70,2.20,0.70,80]",
    ],
)
def test_both_forms_give_the_same_ranges(line):
    assert parse(line) == [(0x1A2B, (0, 0, 2), 3.1), (0xC4D, (5, -0.25, 2), 4.2)]


@pytest.mark.parametrize(
    "line",
    [
        LEC[:-8],
        LEC[10:],
        LEC[:35],
        LEC[:20] + LEC,
        LEC.replace(b"0C4D", b"1A2B"),
        LES[:35] + LES,
        LES[2:],
        LEC[:-1],
        LEC.replace(b"3.10", b"310"),
        b"\xfe\x80",
    ],
)
def test_a_spoilt_line_gives_no_range(line):
    with pytest.raises(LineError):
        parse(line)


def test_the_shells_other_talk():
    talk = [b"dwm> lec", b" Help      :  ? or help", b"POS,1.00,2.00,0.50,90", b"@\x01\x01"]
    assert [parse(line) for line in talk] == [None] * 4
    assert parse(b"DIST,0") == []


def test_the_command_that_also_stops_the_lines_is_typed_only_in_silence():
    starter, typed = Starter(0.0), {}
    for now in range(120):
        if 30 <= now <= 90 and now % 10 == 0:  # as a tag at rest reports
            starter.heard(now)
        if keys := starter.keys(now):
            typed[now] = keys
    assert list(typed) == [2, 4, 19, 21, 105, 107]
    assert list(typed.values()) == [b"\r\r", b"lec\r"] * 3


class Module:
    """Two returns open its shell, and `lec` turns its lines on or off."""

    def __init__(self, link):
        self._link, self._ends, self.typed = link, os.openpty(), b""
        tty.setraw(self._ends[1])
        link.symlink_to(os.ttyname(self._ends[1]))

    def run(self, line):
        while select.select([self._ends[0]], [], [], 0)[0]:
            self.typed += os.read(self._ends[0], 100)
        if self.typed.startswith(b"\r\r") and self.typed.count(b"lec\r") % 2:
            os.write(self._ends[0], line + b"\r\n")

    def unplug(self):
        self._link.unlink()
        for end in self._ends:
            os.close(end)


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.yaml").write_text(SITE)
    return tmp_path / "site.yaml"


@pytest.mark.live
def test_a_module_is_started_and_started_again_after_it_was_unplugged(live, site, monkeypatch):
    from tracking_uwb.node import UwbNode

    monkeypatch.setattr(dwm1001, "FIRST_LOOK", 0.1)
    monkeypatch.setattr(dwm1001, "WAKING", 0.1)
    heard, link = live.records(Range), site.with_name("ttyACM0")
    node = live.node(UwbNode, site=site, ports=f"robot={link}")
    line = LEC.replace(b"DIST,2", b"DIST,3") + b",AN2,0090,1.00,7.00,2.00,6.00"

    def play(distance):
        module, wanted = Module(link), ("DW1A2B", "robot", distance, 0.2)
        own = line.replace(b"3.10", b"%.2f" % distance)
        live.until(lambda: module.run(own) or wanted in (reading[1:] for reading in heard))
        module.unplug()
        live.until(lambda: "trying again" in node.health.problems.get(str(link), ""))

    play(3.1)
    play(3.5)
    assert {reading[1:] for reading in heard if reading.node != "DW1A2B"} == {
        ("0c4d", "robot", 4.2, 0.1)
    }
    assert node.summary() == {"reopened": 1}
    said = "; ".join(node.health.problems.values())
    assert "{id: 0090, position: [1.0, 7.0, 2.0], mains: true}" in said
    assert "9.0 m apart in the site, and 5.0 m by their own settings" in said


@pytest.mark.live
@pytest.mark.parametrize("ports", ["", "/dev/ttyACM0", "0c4d=/dev/ttyACM0"])
def test_a_port_needs_its_tags_name(live, site, ports):
    from tracking_uwb.node import UwbNode

    with pytest.raises(InputError, match="TAG=PLACE"):
        live.node(UwbNode, site=site, ports=ports)
