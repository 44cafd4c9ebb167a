"""The shell of a DWM1001 tag with the maker's PANS firmware: its lines, and how to start them."""

import re
from typing import NamedTuple

from tracking_io.ports import MAX_LINE

FIRST_LOOK = 2.0  # s of listening after the port opens, in case the lines are already coming
QUIET = 15.0  # s without a line until it is asked again; a tag at rest may report every 10 s
WAKING = 1.5  # s for the shell to open

_PLACE = ",".join([r"(-?\d+(?:\.\d+)?)"] * 3)
_RANGE = r"(-?\d+\.\d{2,})"  # always to the centimetre, so a lost digit or point shows
_ID = "([0-9A-Fa-f]{4})"
_LEC = re.compile(rf",AN\d+,{_ID},{_PLACE},{_RANGE}")
_LES = re.compile(rf"{_ID}\[{_PLACE}\]={_RANGE} *")
_LEC_LINE = re.compile(rf"DIST,(\d+)(?:{_LEC.pattern})*(?:,POS(?:,[-\w.]+){{4}})?")
_LES_LINE = re.compile(rf"(?:{_LES.pattern})+(?:le_us=\d+ *)?(?:est\[[-\w.,]+\])?")
_RANGES_AT_ALL = re.compile(r"DIST,|AN\d+,|\]=")


class LineError(ValueError):
    """A line that is spoilt. The message is a short reason, by which it is counted."""


class Anchor(NamedTuple):
    """What a tag says of one anchor."""

    id: int
    position: tuple[float, float, float]  # m, as it was typed into that anchor
    range: float  # m


def parse(line: bytes) -> list[Anchor] | None:
    """The anchors on a line of `lec` or `les`, or None for the shell's other talk.

    Lines have no checksum and run into each other at high rates, so only a whole one is taken.
    """
    text = line.decode("ascii", "replace").rpartition("dwm>")[2].strip(" \0")
    if len(line) <= MAX_LINE:
        if whole := _LEC_LINE.fullmatch(text):
            anchors = _anchors(_LEC, text)
            if len({anchor.id for anchor in anchors}) == len(anchors) == int(whole[1]):
                return anchors
        elif _LES_LINE.fullmatch(text):
            return _anchors(_LES, text)
    if _RANGES_AT_ALL.search(text):
        raise LineError("garbled line of ranges")
    if "\ufffd" in text:
        raise LineError("line that is not text; is it a DWM1001?")
    return None


def anchor_id(node: str) -> int | None:
    """The anchor that a node's id names, as in `1A2B`, `DW1A2B` or `0x1a2b`."""
    match = re.fullmatch("(?:DW|0x)?([0-9A-F]{1,4})", node, re.IGNORECASE)
    return int(match[1], 16) if match else None


def _anchors(form: re.Pattern[str], text: str) -> list[Anchor]:
    return [
        Anchor(int(id, 16), (float(x), float(y), float(z)), float(distance))
        for id, x, y, z, distance in form.findall(text)
    ]


class Starter:
    """Says when to type what. `lec` turns the lines on and off, so it is typed only in silence."""

    def __init__(self, now: float) -> None:
        self._due, self._awake = now + FIRST_LOOK, False

    def heard(self, now: float) -> None:
        """A line of ranges has come."""
        self._due, self._awake = now + QUIET, False

    def keys(self, now: float) -> bytes:
        """What to type now, which is mostly nothing."""
        if now < self._due:
            return b""
        self._awake = not self._awake
        self._due = now + (WAKING if self._awake else QUIET)
        return b"\r\r" if self._awake else b"lec\r"
