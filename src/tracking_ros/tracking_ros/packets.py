"""Paired conversions for the camera network's packets.

Each packet in `tracking_core.wcn.packets` has a message of the same name with the same fields, so
the conversions are built from its type annotations:

| annotation | message field |
|---|---|
| another packet | its message |
| `list[X]`, `tuple[X, ...]` | `X[]` |
| `tuple[float, float, float]` | `float64[3]` |
| `X` or None | `X[<=1]`, or `float64[<=3]` for a tuple of three |
| `Array` | `Grid` |
| `dict[str, Mode]` | `NodeMode[]` |
"""

import re
from array import array
from collections.abc import Callable
from functools import cache
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
from tracking_msgs import msg as msgs

from tracking_core import topics
from tracking_core.records import Array, Mode
from tracking_ros.conversions import Channel

Pair = tuple[Callable[[Any], Any], Callable[[Any], Any]]  # to the message's value, and back


@cache
def channel(kind: type) -> Channel:
    """How a packet travels: UpdateReq as tracking_msgs/UpdateReq on /tracking/wcn/update_req."""
    leaf = re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__).lower()
    return Channel(f"{topics.WCN}/{leaf}", getattr(msgs, kind.__name__), *_packet(kind))


def _packet(kind: Any) -> Pair:
    message_class = getattr(msgs, kind.__name__)
    fields = [(name, *_pair(hint)) for name, hint in get_type_hints(kind).items()]

    def to_msg(packet: Any) -> Any:
        message = message_class()
        for (name, write, _), value in zip(fields, packet, strict=True):
            setattr(message, name, write(value))
        return message

    return to_msg, lambda message: kind(*[read(getattr(message, n)) for n, _, read in fields])


def _pair(hint: Any) -> Pair:
    origin, parts = get_origin(hint), get_args(hint)
    if hint in (str, float, int, bool):
        return hint, hint
    if hint == Array:
        return _grid_to_msg, _grid_from_msg
    if hint == dict[str, Mode]:
        return _modes_to_msg, _modes_from_msg
    if hasattr(hint, "_fields"):
        return _packet(hint)
    if type(None) in parts:
        return _optional(parts[0])
    if _is_vector(hint):
        return lambda values: list(map(float, values)), lambda values: _vector(values, len(parts))
    write, read = _pair(parts[0])
    container = tuple if origin is tuple else list
    return lambda items: list(map(write, items)), lambda items: container(map(read, items))


def _optional(hint: Any) -> Pair:
    write, read = _pair(hint)
    if _is_vector(hint):
        return lambda v: [] if v is None else write(v), lambda v: read(v) if len(v) else None
    return lambda v: [] if v is None else [write(v)], lambda v: read(v[0]) if len(v) else None


def _is_vector(hint: Any) -> bool:
    return get_origin(hint) is tuple and set(get_args(hint)) == {float}


def _vector(values: Any, size: int) -> tuple[float, ...]:
    if len(values) != size:
        raise ValueError(f"{len(values)} numbers in place of {size}")
    return tuple(values.tolist())


def _grid_to_msg(values: Array) -> msgs.Grid:
    message = msgs.Grid()
    message.rows, message.columns = values.shape
    message.values = array("d", np.asarray(values, dtype=float).tobytes())
    return message


def _grid_from_msg(message: msgs.Grid) -> Array:
    return np.array(message.values, dtype=float).reshape(message.rows, message.columns)


def _modes_to_msg(modes: dict[str, Mode]) -> list[msgs.NodeMode]:
    return [msgs.NodeMode(node=node, mode=mode) for node, mode in modes.items()]


def _modes_from_msg(pairs: list[msgs.NodeMode]) -> dict[str, Mode]:
    if any(pair.mode not in get_args(Mode) for pair in pairs):
        raise ValueError("an unknown mode")
    return {pair.node: pair.mode for pair in pairs}
