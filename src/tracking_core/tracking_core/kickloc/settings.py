"""The choices that a user has."""

import math
from dataclasses import dataclass

from tracking_core.errors import InputError
from tracking_core.kickloc.broadcast import RELAYED
from tracking_core.kickloc.ranging import RANGINGS

KICKS = ("ki", "kk", "ki-imp", "kk-imp")
BASELINES = ("dv-distance", "n-hop", "iwlse")
BROADCASTING = (*KICKS, "kick-plus")  # these can be spread over hosts
METHODS = (*KICKS, *BASELINES, "kick-plus", "central")


@dataclass(frozen=True)
class Settings:
    """How to locate motes."""

    method: str = "central"
    dimensions: int = 2
    ranging: str = "law"
    rounds: int = 20  # at most, for the distributed methods
    tolerance: float = 0.05  # m; a mote stops after a round that moves it less (equation 9)
    min_beacons: int = 0  # beacon counting: a mote waits until it has heard of this many
    speed: float = 0.0  # m/s, typical of motes that move
    seed: int = 0

    def __post_init__(self) -> None:
        for name, valid, wanted in (
            ("method", self.method in METHODS, f"one of {', '.join(METHODS)}"),
            ("dimensions", self.dimensions in (2, 3), "2 or 3"),
            ("ranging", self.ranging in RANGINGS, f"one of {', '.join(RANGINGS)}"),
            ("rounds", self.rounds >= 1, "1 or more"),
            ("tolerance", 0 <= self.tolerance < math.inf, "0 or more metres"),
            ("min_beacons", 0 <= self.min_beacons <= RELAYED, f"0 to {RELAYED}"),
            ("speed", 0 <= self.speed < math.inf, "0 or more m/s"),
            ("seed", self.seed >= 0, "0 or more"),
        ):
            if not valid:
                raise InputError(f"{name} is {getattr(self, name)!r}; give {wanted}")
