"""What BLE receivers would publish on MQTT, had they heard the packets of a log.

The rules are those of ESPresense's firmware, 3.3.5 and 4.0.6, at its default settings.
"""

import json
import math
from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from tracking_core.records import Rssi

SKIP_TIME, SKIP_DISTANCE = 5.0, 0.5  # s and m, within which a report is held back
AT_ONE_METRE = -65  # dBm


class Message(NamedTuple):
    time: float
    topic: str
    payload: bytes


def _distance(level, absorption):
    return 10 ** ((AT_ONE_METRE - level) / (10 * absorption))


def _message(reading, **fields):
    fields = {"mac": "c0ffee000001", "id": reading.target, "rssi@1m": AT_ONE_METRE, **fields}
    topic = f"espresense/devices/{reading.target}/{reading.node}"
    return Message(reading.time, topic, json.dumps(fields | {"int": 450}).encode())


def v3(readings, skip=SKIP_TIME, farthest=16.0):
    """The last packet's level, when a low-passed distance has moved or `skip` seconds are over."""
    recent, smooth, heard, sent = {}, {}, {}, {}
    for reading in readings:
        link, raw = reading[1:3], _distance(reading.rssi, 3.5)
        last = recent.setdefault(link, deque([raw] * 12, maxlen=12))
        last.append(raw)
        usual = sum(last) / len(last)
        step = max(reading.time - heard.get(link, reading.time), 0.05)
        distance = smooth.get(link, raw)
        gain = step / (step + 1 / (2 * math.pi * 0.1))
        distance += gain * ((usual if abs(raw - usual) > 1 else raw) - distance)
        smooth[link], heard[link] = distance, reading.time
        time, reported = sent.get(link, (-math.inf, 0.0))
        held = abs(distance - reported) < SKIP_DISTANCE and reading.time - time < skip
        if distance <= farthest and not held:
            sent[link] = reading.time, distance
            level = round(reading.rssi)
            yield _message(reading, rssi=level, raw=round(raw, 2), distance=round(distance, 2))


def v4(readings, skip=SKIP_TIME, farthest=16.0):
    """The mean of 15 s within Tukey's fences, at each multiple of `skip`, or early after a move."""
    windows, sent = defaultdict(deque), {}
    for reading in readings:
        link, now = reading[1:3], reading.time
        window = windows[link]
        window.append(reading)
        while window[0].time < now - 15:
            window.popleft()
        levels = np.array([packet.rssi for packet in window])
        low, high = np.percentile(levels, [25, 75])
        level = float(levels[abs(levels - (low + high) / 2) <= 2 * (high - low) + 1e-9].mean())
        distance = _distance(level, 2.7)
        due, reported = sent.get(link, (-math.inf, 0.0))
        if (moves := abs(distance - reported) / SKIP_DISTANCE) >= 1:
            due -= skip / max(2, 10 - int(min(moves, 10)))
        if distance <= farthest and now >= due:
            sent[link] = math.ceil(now / skip) * skip, distance
            spread = round(float(levels.var()), 2)
            fields = {"rssi": round(level, 2), "rxAdj": 0, "rssiVar": spread}
            yield _message(reading, **fields, distance=round(distance, 2))


def at_face_value(message):
    """The reading of one who takes every message for a fresh packet."""
    _, _, target, node = message.topic.split("/")
    return Rssi(message.time, node, target, json.loads(message.payload)["rssi"])
