"""What a launcher tells its processes about the launch. Nothing here imports ROS."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

VARIABLE = "TRACKING_LAUNCH"  # in the environment, where no parameter dump can carry it along
CLOSED = "TRACKING_CLOSED"  # names a file, which the process makes once it has closed its own


class Launch(NamedTuple):
    """One start of `tracking launch` or of a launch file."""

    began: float  # Unix s, which also tells launches apart
    names: list[str]  # of its nodes

    def encode(self) -> str:
        """The value of `VARIABLE`."""
        return json.dumps(self)


def this_launch() -> Launch | None:
    """None for a node that was started by hand."""
    return Launch(*json.loads(os.environ[VARIABLE])) if VARIABLE in os.environ else None


def say_closed() -> None:
    """Tell the launcher, if there is one, that this process has nothing left to lose."""
    with suppress(KeyError, OSError):
        Path(os.environ[CLOSED]).touch()
