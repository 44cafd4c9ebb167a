"""What a launcher tells its processes about the launch. Nothing here imports ROS."""

import json
import os
from typing import NamedTuple

VARIABLE = "TRACKING_LAUNCH"  # in the environment, where no parameter dump can carry it along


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
