"""Message types for bags: the standard ones, ours, and those that a bag defines for itself."""

import re
from typing import Any

from tracking_core.errors import InputError
from tracking_io.bags.storage import library
from tracking_io.share import message_folder

_OURS = "tracking_msgs/msg/"
_MAX_DEFINITION = 200_000  # characters


class Types:
    """Turns CDR bytes into message objects and back. `store` is the `rosbags` type store."""

    def __init__(self) -> None:
        self._typesys = library("rosbags.typesys")
        self.store = self._typesys.get_typestore(self._typesys.Stores.ROS2_JAZZY)

    def require(self, name: str, definition: str = "") -> None:
        """Make a type known: from our own files, or else from `definition`, in .msg syntax."""
        if name in self.store.types:
            return
        file = message_folder() / f"{name.removeprefix(_OURS)}.msg"
        if re.fullmatch(rf"{_OURS}\w+", name) and file.is_file():
            definition = file.read_text(encoding="utf-8")
        if not 0 < len(definition) <= _MAX_DEFINITION:
            raise InputError(
                f"the type {name} is not a standard one, and the bag does not define it. "
                "Record it with Jazzy or later, or as MCAP."
            )
        try:
            found = self._typesys.get_types_from_msg(definition, name)
            self.store.register({k: v for k, v in found.items() if k not in self.store.types})
        except (self._typesys.TypesysError, SyntaxError, ValueError, RecursionError) as error:
            raise InputError(f"the definition of the type {name} cannot be read.") from error
        for part in re.findall(rf"'({_OURS}\w+)'", str(found[name])):
            self.require(part)

    def new(self, name: str, **fields: Any) -> Any:
        """A message, given all of its fields."""
        self.require(name)
        return self.store.types[name](**fields)
