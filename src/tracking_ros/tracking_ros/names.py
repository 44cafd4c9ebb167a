"""The names of topics and frames under a namespace. Nothing here imports ROS."""

import re
from dataclasses import dataclass

from tracking_core import topics
from tracking_core.errors import InputError

_OURS = tuple(
    f"{name}/"
    for name in vars(topics).values()
    if isinstance(name, str) and name.startswith("/tracking/")
)


def read_namespace(text: str) -> str:
    """A namespace as typed, in the form `/a/b`. Empty for none."""
    levels = text.strip("/").split("/") if text.strip("/") else []
    if not all(re.fullmatch(r"[A-Za-z_]\w*", level, re.ASCII) for level in levels):
        raise InputError(
            f"namespace:={text} is no ROS name. Use letters, digits and _, with no digit first, "
            "as in floor_2 or campus/lab."
        )
    return "".join(f"/{level}" for level in levels)


def below(pushed: str, given: str) -> str:
    """The namespace of a launch file that is included under `pushed`, with `namespace:=given`.

    Launch files commonly push their own argument `namespace`, which ours then inherits. That is
    one level, and not two.
    """
    outer, inner = read_namespace(pushed), read_namespace(given)
    if outer.endswith(inner):
        return outer
    return inner if given.startswith("/") else outer + inner


def relative(topic: str) -> str:
    """One of our topics without its first slash, which puts it in the node's namespace.

    Any other name is the user's or ROS's own, and stays as it is.
    """
    return topic[1:] if f"{topic}/".startswith(_OURS) else topic


@dataclass(frozen=True)
class Frames:
    """The TF frames of one system. /tf is shared, so each begins with the namespace."""

    namespace: str = ""
    map_frame: str = ""  # in place of the namespace's own `map`

    @property
    def map(self) -> str:
        """The frame of the site's coordinates."""
        return self.map_frame.lstrip("/") or self.own(topics.FRAME)

    def own(self, frame: str) -> str:
        """`tags/robot` becomes `lab/tags/robot`."""
        return f"{self.namespace.strip('/')}/{frame}".lstrip("/")


PLAIN = Frames()  # with no namespace
