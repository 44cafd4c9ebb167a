"""What BLE receivers publish: ESPresense 3 and 4, OpenMQTTGateway and Theengs. No ROS."""

import hashlib
import json
import re
import uuid
from contextlib import suppress
from typing import Any, NamedTuple

READINGS = ("espresense/devices/+/+", "+/+/BTtoMQTT/+")
STATUSES = ("espresense/rooms/+/status", "+/+/LWT")  # `online` or `offline`
MAX_PAYLOAD = 4096  # bytes; a reading takes about 200

_IRK = re.compile(r"irk:\s*([0-9a-f][0-9a-f:-]*)", re.IGNORECASE)


class JunkError(ValueError):
    """A payload that is no reading. The message is a short reason, and never quotes the payload."""


class Report(NamedTuple):
    """One receiver's word on one device."""

    receiver: str
    ids: tuple[str, ...]  # that the device goes by, the most lasting first
    rssi: float  # dBm
    smoothed: bool  # the mean of many seconds, and not one packet's level
    name: str = ""  # that the device gives itself


def without_irk(text: str) -> str:
    """`text` with a fingerprint for each identity resolving key.

    ESPresense calls an enrolled phone `irk:<key>`, and whoever has that key can follow the phone.
    """

    def fingerprint(match: re.Match[str]) -> str:
        key = re.sub("[:-]", "", match[1].lower())
        return "irk-" + hashlib.sha256(key.encode()).hexdigest()[:8]

    return _IRK.sub(fingerprint, text)


def parse(topic: str, payload: bytes) -> Report | None:
    """The report on one of `READINGS`, or None for a sound message that has no level."""
    fields = _fields(payload)
    level = fields.get("rssi")
    if level is None:
        return None
    if type(level) not in (int, float) or not abs(level) < 1e6:
        raise JunkError("rssi that is not a number")
    _, second, third, fourth = without_irk(topic).split("/")
    if topic.startswith("espresense/devices/"):
        receiver, ids = fourth, [third]
    else:
        receiver, ids = second, [_ibeacon(fields), _text(fields, "id") or fourth]
    ids.append(_text(fields, "mac"))
    if not any(ids):
        raise JunkError("reading that names no device")
    smoothed = "rxAdj" in fields or "rssiVar" in fields  # which came with ESPresense 4's mean
    return Report(receiver, tuple(filter(None, ids)), float(level), smoothed, _text(fields, "name"))


def status(topic: str, payload: bytes) -> tuple[str, bool] | None:
    """The receiver on one of `STATUSES`, and whether it is online. None on any other topic."""
    levels = topic.split("/")
    if levels[:2] == ["espresense", "rooms"] or levels[2:] == ["LWT"]:
        return levels[-2], payload.lower() != b"offline"
    return None


def _fields(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_PAYLOAD:
        raise JunkError("payload too long")
    with suppress(ValueError, RecursionError):
        # A device's name may be cut in the middle of a character.
        if isinstance(fields := json.loads(payload.decode(errors="replace"), strict=False), dict):
            return fields
    raise JunkError("payload that is not a JSON object")


def _text(fields: dict[str, Any], key: str) -> str:
    return without_irk(value) if isinstance(value := fields.get(key), str) else ""


def _ibeacon(fields: dict[str, Any]) -> str:
    """As ESPresense spells it, so that a beacon is one tag to both kinds of receiver."""
    try:
        return f"iBeacon:{uuid.UUID(_text(fields, 'uuid'))}-{fields['major']:d}-{fields['minor']:d}"
    except (KeyError, ValueError, TypeError):
        return ""
