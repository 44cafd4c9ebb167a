"""The line format: `[[TIME] NODE] TARGET RSSI`, as in docs/your-own-sensors.md."""

import re

from tracking_core.records import Rssi
from tracking_io.ports import MAX_LINE

_DECORATION = re.compile(r"\x1b\[[0-9;]*m|\ufeff|\x00")  # terminal colours, byte-order mark, NUL
_UNIT = re.compile(r"\s*dBm$", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan)", re.ASCII | re.IGNORECASE)


class LineError(ValueError):
    """A line that is not a reading. The message is a short reason, by which it is counted."""


def parse(line: bytes, now: float, node: str = "") -> Rssi | None:
    """The reading on a line, or None for a blank, a comment or a header.

    `now` (s) and `node` stand in for the fields that the line leaves out.
    """
    if len(line) > MAX_LINE:
        raise LineError("line too long")
    try:
        text = _DECORATION.sub("", line.decode()).strip().rstrip(",;")
    except UnicodeDecodeError:
        raise LineError("line that is not text; check the baud rate") from None
    if not text or text.startswith("#"):
        return None
    separator = next((mark for mark in ";\t," if mark in text), None)
    fields = [field.strip().strip('"') for field in _UNIT.sub("", text).split(separator)]
    if fields and fields[-1].lower() == "rssi":
        return None
    if not 2 <= len(fields) <= 4:
        raise LineError("unreadable line")
    time = _number(fields[0]) if len(fields) == 4 else now
    reading = Rssi(time, fields[-3] if len(fields) > 2 else node, fields[-2], _number(fields[-1]))
    if not reading.node:
        raise LineError("line that names no node; give the port one, as in n01=/dev/ttyUSB0")
    return reading


def _number(text: str) -> float:
    text = text.replace(",", ".").replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(text):
        raise LineError("unreadable line")
    return float(text)
