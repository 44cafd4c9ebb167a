"""What a user may choose about the camera network. Every role of one graph takes the same."""

import math
from dataclasses import dataclass

from tracking_core.errors import InputError

SCHEMES = ("adaptive", "rssi", "cameras", "cameras-selected", "joint", "paper")
CHOICES = {
    "scheme": SCHEMES,
    "metric": ("trace", "entropy"),
    "search": ("greedy", "exhaustive"),
    "exchanges": (1, 2),
    "teacher": ("cameras", "truth"),
}
DEFAULT_ALPHA = {"trace": 0.01, "entropy": 0.0001}  # per mW, in 1/m^2 and in nats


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
    def adaptive(self) -> bool:
        """Whether the scheme is ours."""
        return self.scheme == "adaptive"

    @property
    def cameras(self) -> bool:
        """Whether the scheme uses cameras."""
        return self.scheme != "rssi"

    @property
    def radios(self) -> bool:
        """Whether the scheme uses RSSI."""
        return self.scheme not in ("cameras", "cameras-selected")

    @property
    def selects(self) -> bool:
        """Whether an activation role chooses the sensors."""
        return self.scheme not in ("rssi", "cameras")

    @property
    def trains_lines(self) -> bool:
        """Whether nodes train the paper's linear RSSI models."""
        return self.scheme in ("joint", "paper")
