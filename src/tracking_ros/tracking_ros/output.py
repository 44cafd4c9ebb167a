"""What the two nodes that write a folder have in common."""

import itertools
from pathlib import Path
from typing import Any

from tracking_core.errors import InputError
from tracking_io.atomic import refuse_existing
from tracking_ros.node import TrackingNode


class OutputNode(TrackingNode):
    """A node with an `out` folder, which it touches only once the graph has started."""

    paced = True

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        path = self.param("out", "", "The folder to write.")
        if not path:
            raise InputError("parameter out is not set: name the folder to write")
        self.out = Path(path).absolute()
        self.overwrite = self.param("overwrite", False, "Replace what `out` holds.")
        if self.restarts:  # what the last process left is kept
            self.out, self.overwrite = _next_free(self.out), False
        refuse_existing(self.out, self.overwrite)

    def is_refused(self) -> bool:
        """Whether this launch has been refused, so that what it hears is another system's."""
        self.check_claims()
        return bool(self.refusal)

    def graph_started(self) -> bool:
        """Whether every peer came up. If not, an empty output would only be in the way."""
        return self.barrier is not None and not self.barrier.missing() and not self.refusal


def _next_free(out: Path) -> Path:
    """`out` if it is free, else the first of `out_2`, `out_3`, ... that is."""
    numbered = (out.with_name(f"{out.name}_{number}") for number in itertools.count(2))
    return next(filter(_is_free, itertools.chain([out], numbered)))


def _is_free(path: Path) -> bool:
    try:
        refuse_existing(path, overwrite=False)
    except InputError:
        return False
    return True
