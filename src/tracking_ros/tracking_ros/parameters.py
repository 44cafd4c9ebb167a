"""Typed parameters that accept what a person would type."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from tracking_core.errors import InputError

_TRUE, _FALSE = ("true", "yes", "on", "1"), ("false", "no", "off", "0")


@dataclass(frozen=True)
class Spec:
    """What a parameter may be. Its type is that of `default`; a list's is that of `item`."""

    name: str
    default: Any
    item: type = str
    choices: Sequence[Any] = ()
    minimum: float | None = None
    maximum: float | None = None
    on_change: Callable[[Any], None] | None = None

    def read(self, value: Any) -> Any:
        """`value` in the parameter's type, or an InputError that says what is expected."""
        if value is None:
            return self.default
        if not isinstance(self.default, list | tuple):
            return self._scalar(value, type(self.default))
        if isinstance(value, str):
            parts = (part.strip().strip("'\"") for part in value.strip("[] ").split(","))
            value = [part for part in parts if part]
        elif isinstance(value, int | float):
            value = [value]
        return type(self.default)(self._scalar(part, self.item) for part in value if part != "")

    def _scalar(self, value: Any, kind: type) -> Any:
        given = f"parameter {self.name} is {value!r}"
        if not isinstance(value, str | int | float):
            raise InputError(f"{given}: give one value, not a list")
        if kind is bool:
            if str(value).lower() not in _TRUE + _FALSE:
                raise InputError(f"{given}: give true or false")
            return str(value).lower() in _TRUE
        result = str(value) if kind is str else _number(value, kind, given)
        if self.choices and result not in self.choices:
            raise InputError(f"{given}: give one of {', '.join(map(str, self.choices))}")
        if kind is not str and self.minimum is not None and float(result) < self.minimum:
            raise InputError(f"{given}: give at least {self.minimum:g}")
        if kind is not str and self.maximum is not None and float(result) > self.maximum:
            raise InputError(f"{given}: give at most {self.maximum:g}")
        return result


def _number(value: str | float, kind: type, given: str) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{given}: give a number")
    if kind is int and not number.is_integer():
        raise InputError(f"{given}: give a whole number")
    return int(number) if kind is int else number
