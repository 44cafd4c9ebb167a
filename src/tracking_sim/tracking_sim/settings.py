"""Dataclass fields that carry their own help and range, for commands and nodes to offer."""

from collections.abc import Callable, Collection
from dataclasses import field, fields
from typing import Any

from tracking_core.errors import InputError


def number(default: Any, low: float, high: float, text: str, kind: type = float) -> Any:
    """A setting between `low` and `high`."""
    return field(default=default, metadata={"help": text, "type": kind, "range": (low, high)})


def other(default: Any, text: str, kind: type) -> Any:
    """A setting that is a switch or a name."""
    return field(default=default, metadata={"help": text, "type": kind})


def check_ranges(settings: Any) -> None:
    """Raise InputError for the first number that is out of its range."""
    for setting in fields(settings):
        value = getattr(settings, setting.name)
        if value is not None and "range" in setting.metadata:
            low, high = setting.metadata["range"]
            if not low <= value <= high:
                raise InputError(f"{setting.name} is {value}; give {low:g} to {high:g}")


def from_parameters(
    kind: Any, param: Callable[..., Any], skip: Collection[str] = ()
) -> dict[str, Any]:
    """The values of a settings class, each declared by a node's `param`."""
    values: dict[str, Any] = {}
    for setting in fields(kind):
        name, text = setting.name, setting.metadata.get("help", "")
        if name in skip:
            continue
        limits = dict(zip(("minimum", "maximum"), setting.metadata.get("range", ()), strict=False))
        if setting.default is not None:
            values[name] = param(name, setting.default, text, **limits)
        elif given := param(name, "", text, **limits):  # no number can stand for "not set"
            try:
                values[name] = float(given)
            except ValueError:
                raise InputError(f"parameter {name} is {given!r}: give a number") from None
    return values
