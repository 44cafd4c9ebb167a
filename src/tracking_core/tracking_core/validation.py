"""The one place where records from outside are cleaned, offline and live."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

from tracking_core.ids import MAX_TARGETS, is_usable, spelling_key, trim
from tracking_core.records import Detection, Fix, NodePose, Range, Record, Rssi, Truth
from tracking_core.site import Ranging, Site

R = TypeVar("R", bound=Record)

RSSI_FLOOR = -127.0  # dBm; this and lower are what drivers report for "no reading"
FADE = 10.0  # dB below its stated sensitivity that a long-range radio may still report
MAX_TIME = 2.0**31  # s; a ROS stamp holds no more
MAX_LENGTH = 1e8  # m, of a coordinate or range
MAX_PIXEL = 1e6
RANGE_SD_FLOOR = 0.001  # m
FIX_SD_FLOOR = 0.01  # m
FIX_SD_CEILING = 1e5  # m; a larger figure is a driver's way to say "unknown"
REMEMBERED = 16_384  # a duplicate is found at least this many records of its kind later
FEWEST, LONG_AGO = 2_048, 600.0  # or only this many, where they span more seconds than this
MAX_NAMED = 1_000  # unknown nodes whose ids are kept for the warning
TOO_MANY_IDS = "too many ids"


class Validator:
    """Passes the records that can be true, with every id in one spelling.

    Nodes, and targets that are nodes, take the site's spelling. Other targets keep the first that
    was seen. With `site=None` any node is taken. `dropped` counts the refused by reason, and
    `unknown` by the id of the node that is not in the site. `in_order` looks for duplicates
    only among records of the newest time, which is faster, and enough for a sorted stream.
    """

    def __init__(self, site: Site | None, in_order: bool = False) -> None:
        self.dropped: Counter[str] = Counter()
        self.unknown: Counter[str] = Counter()
        self._site, self._in_order = site, in_order
        ids = [node.id for node in site.nodes] if site else []
        self._by_key = {spelling_key(id): id for id in ids}
        self._targets = {id: id for id in ids}  # as spelled -> as kept
        self._nodes = dict(self._targets)
        self._room = len(ids) + MAX_TARGETS
        sensitivity = (site and site.radio.sensitivity) or 0.0
        self._rssi_floor = sensitivity - FADE if sensitivity <= RSSI_FLOOR else RSSI_FLOOR
        self._faults: dict[type, Callable[[Any], str | None]] = {
            Rssi: self._rssi_fault,
            Detection: self._detection_fault,
            Range: _range_fault,
            Fix: _fix_fault,
            NodePose: _pose_fault,
            Truth: _truth_fault,
        }
        self.reset()

    def reset(self) -> None:
        """Forget what was seen, so that the same records pass again after the clock jumps back."""
        self._seen: defaultdict[type, _Seen] = defaultdict(lambda: _Seen(self._in_order))

    def check(self, record: R) -> R | None:
        """The record, mended where it needs it, or None if it is dropped."""
        kind = type(record)
        clean: Any = record
        fault = None
        if kind is not Truth and self._nodes.get(clean.node) != clean.node:
            node = self.node(clean.node)
            if node is None:
                return self._drop_unknown(clean.node)
            clean = clean._replace(node=node)
        if kind is Range and not clean.sd >= RANGE_SD_FLOOR:
            clean = self._with_sd(clean)
        if kind is Fix:
            clean = _mended_fix(clean)
        elif kind is not NodePose and self._targets.get(clean.target) != clean.target:
            anonymous = kind is Detection and not trim(clean.target)
            target = "" if anonymous else self.target(clean.target)
            if target is None:
                fault = TOO_MANY_IDS if is_usable(trim(clean.target)) else "bad target id"
            elif target != clean.target:
                clean = clean._replace(target=target)
        fault = fault or self._faults.get(kind, _reading_fault)(clean)
        if not -MAX_TIME < clean.time < MAX_TIME:
            fault = "impossible time"
        if fault or not self._seen[kind].add(clean):
            self.dropped[fault or "duplicate"] += 1
            return None
        return clean

    def ids(self) -> list[str]:
        """The site's nodes and every target so far, each in its one spelling."""
        return list(self._by_key.values())

    def node(self, id: str) -> str | None:
        """The site's spelling of a node's id, or None if the site has no such node."""
        node = self._by_key.get(spelling_key(id)) if self._site else self.target(id)
        if node is None or (self._site and node not in self._site.by_id):
            return None
        self._nodes[node] = node
        return node

    def target(self, id: str) -> str | None:
        """The one spelling of a target's id, or None if it is unusable or one too many."""
        if id in self._targets:
            return self._targets[id]
        key = spelling_key(id)
        if key not in self._by_key:
            if not is_usable(trim(id)) or len(self._by_key) >= self._room:
                return None
            self._by_key[key] = self._targets[trim(id)] = trim(id)
        return self._by_key[key]

    def _drop_unknown(self, node: str) -> Any:
        if not is_usable(trim(node)) or self._site is None:
            self.dropped[TOO_MANY_IDS if is_usable(trim(node)) else "bad node id"] += 1
            return
        self.dropped["unknown node"] += 1
        if node in self.unknown or len(self.unknown) < MAX_NAMED:
            self.unknown[node] += 1

    def _with_sd(self, reading: Range) -> Range:
        """A range that states no sd takes its anchor's."""
        if math.isnan(reading.sd):
            anchor = self._site and self._site.by_id[reading.node].ranging
            return reading._replace(sd=(anchor or Ranging()).sd)
        return reading._replace(sd=RANGE_SD_FLOOR) if reading.sd >= 0 else reading

    def _detection_fault(self, detection: Detection) -> str | None:
        if not (abs(detection.u) < MAX_PIXEL and abs(detection.v) < MAX_PIXEL):
            return "impossible pixel"
        node = self._site and self._site.by_id[detection.node]
        if node and not (node.camera or node.unaimed):
            return "detection from a node with no camera"
        return None

    def _rssi_fault(self, reading: Rssi) -> str | None:
        if not self._rssi_floor < reading.rssi < 0:
            return "impossible rssi"
        return "node measured itself" if reading.node == reading.target else None


class _Seen:
    """The last records of one kind, in two generations so that forgetting costs nothing."""

    def __init__(self, in_order: bool) -> None:
        self._in_order = in_order
        self._newest = self._turned = -MAX_TIME
        self._recent: set[tuple[Any, ...]] = set()
        self._older: set[tuple[Any, ...]] = set()

    def add(self, record: Record) -> bool:
        """Remember a record, and say whether it is new."""
        key = record[:]  # a plain tuple, which the garbage collector soon stops visiting
        if key[0] > self._newest:
            if self._newest == -MAX_TIME:
                self._turned = key[0]
            self._newest = key[0]
            if self._in_order:
                self._recent.clear()
        elif self._in_order and key[0] < self._newest:
            return True
        elif key in self._recent or key in self._older:
            return False
        self._recent.add(key)
        count = len(self._recent)
        if count >= FEWEST and (count >= REMEMBERED or self._newest - self._turned > LONG_AGO):
            self._older, self._recent, self._turned = self._recent, set(), self._newest
        return True


def _reading_fault(reading: Any) -> str | None:
    """For a kind with no rule of its own: time, node, target, and then finite numbers."""
    if not all(map(math.isfinite, reading[3:])):
        return f"impossible {type(reading).__name__.lower()}"
    return "node measured itself" if reading.node == reading.target else None


def _range_fault(reading: Range) -> str | None:
    if not (0 <= reading.range < MAX_LENGTH and 0 <= reading.sd < MAX_LENGTH):
        return "impossible range"
    return "node measured itself" if reading.node == reading.target else None


def _fix_fault(fix: Fix) -> str | None:
    on_earth = abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180
    return None if on_earth and (fix.latitude or fix.longitude) else "no fix"


def _mended_fix(fix: Fix) -> Fix:
    sd = max(fix.sd, FIX_SD_FLOOR) if fix.sd and 0 < fix.sd < FIX_SD_CEILING else None
    longitude = fix.longitude - 360 if 180 < fix.longitude < 360 else fix.longitude
    return fix._replace(longitude=longitude, sd=sd)


def _pose_fault(pose: NodePose) -> str | None:
    placed = all(abs(length) < MAX_LENGTH for length in (pose.x, pose.y, pose.z))
    spread = all(0 <= variance < MAX_LENGTH**2 for variance in (pose.var_x, pose.var_y))
    if placed and spread and abs(pose.cov_xy) <= 1.000001 * (pose.var_x * pose.var_y) ** 0.5:
        return None
    return "impossible pose"


def _truth_fault(truth: Truth) -> str | None:
    return None if abs(truth.x) < MAX_LENGTH and abs(truth.y) < MAX_LENGTH else "impossible truth"
