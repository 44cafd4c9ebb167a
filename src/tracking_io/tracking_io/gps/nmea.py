"""Fixes from NMEA 0183, in a file or a live stream."""

import calendar
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pynmea2

from tracking_core.errors import InputError
from tracking_core.records import Fix
from tracking_io.gps.options import NO_FIX, GpsOptions, file_id, sd_of
from tracking_io.log.notes import Notes
from tracking_io.text import open_text

DAY = 86_400
MAX_LINE = 4096
# Loggers put their own stamps and tags around a sentence.
SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](?:GGA|RMC|GLL|GNS|GST|ZDA),[^$*\s\"]*(?:\*[0-9A-Fa-f]{2})?")


@dataclass
class Epoch:
    """What the sentences of one instant say."""

    seconds: float  # since midnight, UTC
    midnight: int | None = None  # Unix s, where a sentence gave the date
    place: tuple[float, float] | None = None  # latitude, longitude
    void: bool = False
    error: float | None = None  # m per axis
    dop: float | None = None

    def time(self, near: float) -> float:
        """Unix s. Without a date of its own, it is on the day that puts it closest to `near`."""
        if self.midnight is not None:
            return self.midnight + self.seconds
        return self.seconds + DAY * round((near - self.seconds) / DAY)

    def fix(self, time: float, node: str) -> Fix:
        """The epoch as a record; its position is NaN if there was no fix."""
        place = self.place if self.place and not self.void else (math.nan, math.nan)
        return Fix(time, node, *place, sd_of(self.error, self.dop))


class Assembler:
    """Merges the several sentences that a receiver sends for each fix."""

    def __init__(self, dropped: Counter[str]) -> None:
        self._dropped = dropped
        self._epoch: Epoch | None = None

    @property
    def busy(self) -> bool:
        """Whether an epoch is in hand."""
        return self._epoch is not None

    def feed(self, line: str) -> Iterator[Epoch]:
        """The epochs that this line completes by starting another."""
        for text in SENTENCE.findall(line):
            try:
                sentence = pynmea2.parse(text)
                clock = sentence.data[4 if sentence.sentence_type == "GLL" else 0]
                if not clock:  # a receiver that has not yet seen a satellite
                    self._dropped[NO_FIX] += sentence.sentence_type == "GGA"
                    continue
                stamp = sentence.timestamp
                seconds = stamp.hour * 3600 + stamp.minute * 60 + float(clock[4:])
                facts = _facts(sentence)
            except (ValueError, TypeError, AttributeError, IndexError):
                self._dropped["damaged NMEA sentence"] += 1
                continue
            if self._epoch and self._epoch.seconds != seconds:
                yield from self.flush()
            self._epoch = self._epoch or Epoch(seconds)
            vars(self._epoch).update(facts)

    def flush(self) -> Iterator[Epoch]:
        """The epoch in hand: the stream has ended or paused."""
        epoch, self._epoch = self._epoch, None
        if epoch:
            yield epoch


def _facts(sentence: Any) -> dict[str, Any]:
    """The fields of `Epoch` that a sentence fills."""
    kind, facts = sentence.sentence_type, dict[str, Any]()
    if kind == "GST":
        errors = sentence.std_dev_latitude, sentence.std_dev_longitude
        return {"error": round(math.hypot(*errors) / 2**0.5, 3)} if all(errors) else {}
    if kind == "ZDA":
        year = sentence.year + 2000 * (sentence.year < 100)
        return {"midnight": calendar.timegm((year, sentence.month, sentence.day, 0, 0, 0))}
    if kind == "GGA":
        good = sentence.gps_qual in (1, 2, 3, 4, 5, 8, 9)  # 6 and 7 are reckoned and typed in
        facts["dop"] = float(sentence.horizontal_dil or 0)
    elif kind == "GNS":
        good, facts["dop"] = bool(sentence.mode_indicator.strip("N")), float(sentence.hdop or 0)
    else:
        good = sentence.status == "A"
    if not good:  # and its date may be the receiver's factory setting
        return {"void": True}
    if kind == "RMC" and sentence.datestamp:
        facts["midnight"] = calendar.timegm(sentence.datestamp.timetuple())
    if sentence.lat_dir not in ("N", "S") or sentence.lon_dir not in ("E", "W"):
        raise ValueError("cut short")
    return {**facts, "place": (sentence.latitude, sentence.longitude)}


def read_nmea(path: Path, options: GpsOptions, notes: Notes) -> Iterator[Fix]:
    """One fix for each instant. Those with no date take it from their neighbours."""
    assembler = Assembler(notes.dropped)
    with open_text(path, options.encoding) as stream:
        lines = iter(partial(stream.readline, MAX_LINE), "")
        epochs = [epoch for line in lines for epoch in assembler.feed(line)]
    epochs = [e for e in (*epochs, *assembler.flush()) if e.place or e.void or e.midnight]
    first = next((k for k, epoch in enumerate(epochs) if epoch.midnight is not None), None)
    if first is not None:
        time = epochs[first].time(0)
        for epoch in reversed(epochs[:first]):
            time = epoch.time(time - DAY / 2 + 60)
    elif options.day and epochs:
        time = calendar.timegm(options.day.timetuple()) + epochs[0].seconds
    elif any(epoch.place for epoch in epochs):
        raise InputError(
            f"{path}: no RMC or ZDA sentence gives the date. Give the first fix's, in UTC, "
            "as in --day 2024-05-17."
        )
    else:
        time = 0.0
    for epoch in epochs:
        time = epoch.time(time + DAY / 2 - 60)  # a log runs forward, give or take a minute
        if epoch.place or epoch.void:
            yield epoch.fix(time, file_id(path))
