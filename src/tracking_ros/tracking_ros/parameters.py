"""Typed parameters that accept what a person would type. Nothing here imports ROS."""

import difflib
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tracking_core.errors import InputError
from tracking_core.site import Site
from tracking_core.validation import Validator
from tracking_ros.secrets import masked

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
        given = f"parameter {self.name} is {masked(value)!r}"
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


def find_nodes(ids: Iterable[str], site: Site, site_path: Path) -> tuple[str, ...]:
    """The ids, each once and in the site's spelling."""
    validator = Validator(site)
    found: dict[str, None] = {}
    for given in ids:
        name = validator.node(given)
        if name is None:
            known = ", ".join(node.id for node in site.nodes[:8])
            raise InputError(
                f"`nodes` names {given!r}, which is not in {site_path}. Use its ids ({known}"
                f"{', ...' if len(site.nodes) > 8 else ''}), with commas between them."
            )
        found[name] = None
    return tuple(found)


def refuse_unknown(owner: str, given: Iterable[str], known: Sequence[str]) -> None:
    """Raise for the first of the names `given` that is not `known`."""
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            mend = f"Did you mean `{close[0]}`?" if close else f"Use {', '.join(sorted(known))}."
            raise InputError(f"{owner} has no parameter `{name}`. {mend}")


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
