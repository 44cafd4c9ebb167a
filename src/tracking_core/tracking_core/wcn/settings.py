"""What a user may choose about the camera network. Every role of one graph takes the same."""

import math
from dataclasses import dataclass, fields

from tracking_core.errors import InputError
from tracking_core.wcn.schemes import TABLE, Scheme

SCHEMES = tuple(TABLE)
CHOICES = {
    "scheme": SCHEMES,
    "metric": ("trace", "entropy"),
    "search": ("greedy", "exhaustive"),
    "exchanges": (1, 2),
    "teacher": ("cameras", "truth"),
}
# Per mW, in 1/m^2 and in nats: each keeps about as many cameras on as the paper's Table 2 does.
DEFAULT_ALPHA = {"trace": 0.025, "entropy": 0.0001}


@dataclass(frozen=True)
class Settings:
    """Checked on construction."""

    scheme: str = "adaptive"
    accuracy: float = 0.3  # m, the mean error that `adaptive` aims to stay within
    alpha: float = 0.0  # the paper's weight of a mW against the reward; 0 suits it to `metric`
    metric: str = "trace"  # of uncertainty, for the paper's activation
    pairs: int = 5  # M, the pairs that the paper's RSSI model is trained on
    exchanges: int = 2  # 1: offers ride on the update, from a two-step prediction
    search: str = "greedy"  # how sensors are chosen
    teacher: str = "cameras"  # what teaches the radio map
    people: bool = False  # also report those who are seen and carry no tag

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if getattr(self, name) not in allowed:
                listed = ", ".join(map(str, allowed))
                raise InputError(f"{name} '{getattr(self, name)}' is unknown; use one of {listed}")
        if not 0 < self.accuracy < math.inf:
            raise InputError(f"accuracy is {self.accuracy}; give metres above 0, such as 0.3")
        if not 0 <= self.alpha < math.inf:
            raise InputError(f"alpha is {self.alpha}; give a weight above 0, or 0 for the default")
        if self.pairs < 2:
            raise InputError(f"pairs is {self.pairs}; a line needs at least 2")

    @property
    def weight(self) -> float:
        """The alpha in force."""
        return self.alpha or DEFAULT_ALPHA[self.metric]

    @property
    def parts(self) -> Scheme:
        """The scheme's row of the table."""
        return TABLE[self.scheme]

    def unheeded(self) -> list[str]:
        """The settings that differ from their defaults, and that the scheme has no use for."""
        changed = (each.name for each in fields(self) if getattr(self, each.name) != each.default)
        return [name for name in changed if name not in self.parts.reads]

    @property
    def adaptive(self) -> bool:
        """Whether the scheme is ours."""
        return "accuracy" in self.parts.reads

    @property
    def cameras(self) -> bool:
        """Whether the scheme uses cameras."""
        return "detections" in self.parts.kinds

    @property
    def radios(self) -> bool:
        """Whether the scheme uses RSSI."""
        return "rssi" in self.parts.kinds

    @property
    def selects(self) -> bool:
        """Whether an activation role chooses the sensors."""
        return self.parts.policy.announces

    @property
    def trains_lines(self) -> bool:
        """Whether cameras train the paper's linear RSSI models."""
        return self.cameras and "pairs" in self.parts.reads
