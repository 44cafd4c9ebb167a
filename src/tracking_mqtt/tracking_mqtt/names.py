"""Which tag a device is, and which of the site's nodes a receiver is. No ROS."""

import re
from collections.abc import Iterable, Sequence

from tracking_core.errors import InputError
from tracking_core.ids import is_usable, spelling_key, trim
from tracking_core.site import Site
from tracking_mqtt.reports import without_irk


class Tags:
    """The devices to follow, each given as `[NAME=]ID`. Several ids may share a name."""

    def __init__(self, entries: Iterable[str], site: Site) -> None:
        self._names: dict[str, str] = {}
        nodes = set(map(spelling_key, site.by_id))
        for entry in map(without_irk, entries):
            name, _, id = map(trim, entry.rpartition("="))
            name = name or id
            if not (is_usable(id) and is_usable(name)) or "*" in id:
                raise InputError(
                    f"`tags` has {entry[:140]!r}. Write ID or NAME=ID, with a whole id and no "
                    "pattern. A run with no `tags` lists the ids that are heard."
                )
            if spelling_key(name) in nodes:
                raise InputError(f"`tags` has {name!r}, which is a node. Write NAME={id}.")
            if self._names.setdefault(_device_key(id), name) != name:
                raise InputError(f"`tags` gives {id!r} two names. Keep one.")
        self.names = tuple(dict.fromkeys(self._names.values()))

    def find(self, ids: Sequence[str]) -> str | None:
        """The name of the device that goes by these ids, if it is followed."""
        return next(filter(None, (self._names.get(_device_key(id)) for id in ids)), None)


class Receivers:
    """Finds a node by its id, or else by its letters and digits.

    ESPresense publishes the room `Lab Door` as `lab_door`, and `Küche` as `k_che`.
    """

    def __init__(self, site: Site) -> None:
        self._exact = {spelling_key(id): id for id in site.by_id}
        self._loose: dict[str, str | None] = {"": None}
        for id in site.by_id:
            self._loose[_letters(id)] = None if _letters(id) in self._loose else id

    def find(self, receiver: str) -> str | None:
        """The site's id of a receiver, or None if it has no such node, or several."""
        return self._exact.get(spelling_key(receiver)) or self._loose.get(_letters(receiver))


def _device_key(id: str) -> str:
    return spelling_key(id).casefold()


def _letters(id: str) -> str:
    return re.sub("[^A-Za-z0-9]", "", id).lower()
