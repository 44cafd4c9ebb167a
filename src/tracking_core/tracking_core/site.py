"""What is known of a deployment before it runs. Lengths are metres in the `map` frame."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple


@dataclass(frozen=True)
class Camera:
    """A calibrated camera. Body axes: x along the view, y left, z up; pitch > 0 looks down."""

    rpy: tuple[float, float, float]  # rad
    size: tuple[int, int]  # px, width and height
    fx: float  # px
    fy: float
    cx: float
    cy: float
    pixel_sd: float = 10.0  # px, of a detection from frame to frame
    distortion_model: str = "plumb_bob"  # or rational_polynomial, equidistant
    distortion: tuple[float, ...] = ()  # in OpenCV's order
    floor_sd: float = 0.0  # m per axis by which its pose may misplace what it sees; 0: exact


@dataclass(frozen=True)
class Ranging:
    """A radio that measures its distance to tags, such as a UWB anchor."""

    sd: float = 0.1  # m, of a range that states none: what UWB makers quote
    reach: float | None = None  # m; it measures nothing beyond it


@dataclass(frozen=True)
class Power:
    """What a node draws. The defaults are from the data sheets of a TelosB mote and a CMUcam3."""

    asleep: float = 7.2  # mW
    radio: float = 69.0  # mW in all while awake, whether it measures levels or ranges
    camera: float = 650.0  # mW more while its camera is on


@dataclass(frozen=True)
class Node:
    """A listener. It has no position if it is a collar, or a mote still to be located."""

    id: str
    position: tuple[float, float, float] | None = None
    camera: Camera | None = None
    covariance: tuple[float, float, float] | None = None  # m^2: var_x, var_y, cov_xy; None: exact
    battery: float | None = None  # mWh left at the start; None: not a concern
    radio: bool = True  # False: a camera with no receiver
    mains: bool = False  # power is free, so `adaptive` never switches it off
    ranging: Ranging | None = None  # None: not known to range, though its ranges are used
    power: Power | None = None  # None: the site's
    # For a survey: in place of `camera` while its `rpy` is not known, and its `fx` perhaps 0.
    unaimed: Camera | None = None


@dataclass(frozen=True)
class Origin:
    """Where the east-north-up `map` frame touches the Earth, in WGS 84 degrees."""

    latitude: float
    longitude: float


@dataclass(frozen=True)
class Target:
    """What the tagged things are like."""

    height: float = 0.0  # m, of the tag and of the point that cameras report
    speed: float = 1.0  # m/s, typical


@dataclass(frozen=True)
class Radio:
    """The default law, rssi = p0 - 10 exponent log10(distance), and where hearing ends."""

    p0: float = -50.0  # dBm at 1 m
    exponent: float = 2.2
    sd: float = 6.0  # dB, of all that the law misses
    sensitivity: float | None = None  # dBm; nothing is heard below it
    reach: float | None = None  # m; nothing is heard beyond it


@dataclass(frozen=True)
class Collars:
    """How fast a GPS fix grows stale."""

    drift: float = 1 / 3  # sd per axis, m per minute since the last fix


@dataclass(frozen=True)
class Zone:
    """A named polygon whose visits are reported."""

    id: str
    polygon: tuple[tuple[float, float], ...]
    dwell: float = 30.0  # s inside, after which a `dwell` event is raised


class Bounds(NamedTuple):
    """A rectangle on the floor, such as the one that targets stay in."""

    x_min: float
    y_min: float
    x_max: float
    y_max: float


@dataclass(frozen=True)
class Site:
    """The content of a site file."""

    nodes: tuple[Node, ...]
    bounds: Bounds | None = None
    origin: Origin | None = None
    cycle: float | None = None  # s; None: one update per beacon
    target: Target = field(default_factory=Target)
    radio: Radio = field(default_factory=Radio)
    collars: Collars = field(default_factory=Collars)
    zones: tuple[Zone, ...] = ()
    walls: tuple[tuple[float, float, float, float], ...] = ()  # x1, y1, x2, y2; a door is a gap
    floor_plan: str | None = None  # the absolute path of a Nav2 map YAML
    power: Power = field(default_factory=Power)

    @cached_property
    def by_id(self) -> dict[str, Node]:
        """The nodes, by id."""
        return {node.id: node for node in self.nodes}

    def power_of(self, node: str) -> Power:
        """What one node draws."""
        return (node in self.by_id and self.by_id[node].power) or self.power
