"""What the roles say to each other.

One process may serve many motes, so a packet from members holds a part for each mote, and every
part has a fixed size. `time` is the cycle's, and ties a reply to its request. Symmetric 2x2
matrices over the position are given as (xx, xy, yy).
"""

from typing import NamedTuple

from tracking_core.records import Array, Mode
from tracking_core.wcn.symmetric import Symmetric

Information = tuple[float, float, float, float, float]  # equation 4: Omega's xx, xy, yy; xi's x, y


class Belief(NamedTuple):
    """A target's mean, and the covariance of its position."""

    x: float
    y: float
    vx: float
    vy: float
    var_x: float
    var_y: float
    cov_xy: float

    def after(self, seconds: float) -> "Belief":
        """The same belief, moved along its velocity."""
        return self._replace(x=self.x + self.vx * seconds, y=self.y + self.vy * seconds)


class Lattice(NamedTuple):
    """A rectangle, on which members evaluate likelihoods at a fixed number of points."""

    x_min: float
    y_min: float
    x_max: float
    y_max: float


class Cluster(NamedTuple):
    """What the head tells the members about one target."""

    target: str
    belief: Belief  # predicted for the cycle that the request is about
    started: bool  # there is an estimate; else the belief only spans the area to search
    searching: bool  # the belief is too vague to choose sensors by
    tagged: bool  # the target has been heard, so hearing it decides who belongs to the cluster
    heard: bool  # some node heard it in the last cycle
    variance: float = 0.0  # m^2 over both axes, as the last estimate stated it; 0 before one
    lattice: Lattice | None = None  # asks for likelihoods in place of linearised information
    guard: Lattice | None = None  # asks for the radio's likelihood there too
    ahead: Belief | None = None  # the two-step prediction: asks for offers with the update


class Activity(NamedTuple):
    """Members -> head: the first measurement since the last request."""

    time: float
    last_request: float | None  # lets a restarted head keep the cycles' phase


class UpdateReq(NamedTuple):
    """Head -> members: opens a cycle."""

    time: float
    clusters: tuple[Cluster, ...]
    patrol: bool  # no tag has been heard, so only cameras can find targets


class Contribution(NamedTuple):
    """One mote's linearised share of the update. A part is None if it is missing or was gated."""

    node: str
    target: str
    camera: Information | None
    radio: Information | None


class Likelihood(NamedTuple):
    """One sensor's share of the update: log-likelihoods (POINTS, POINTS), rows along y."""

    node: str
    target: str
    sensor: str  # camera, radio, crowd (a camera that cannot tell who is who) or silence
    values: Array
    guard: Array | None  # the same on the guard lattice
    shared: Symmetric  # the part of its information whose error lasts from cycle to cycle
    surprise: float  # normalised squared innovation per degree of freedom
    map_error: float  # m^2, the position error that its radio map inherited from its teachers


class Presence(NamedTuple):
    """A target was heard or seen by the sender's motes, and is likely within the rectangle."""

    target: str
    heard: bool
    area: Lattice


class UpdateResp(NamedTuple):
    """Members -> head."""

    time: float
    served: tuple[str, ...]  # empty for the whole site
    contributions: list[Contribution]
    likelihoods: list[Likelihood]
    presences: list[Presence]
    gated: int  # measurements refused as outliers


class ActionReq(NamedTuple):
    """Head -> members and activation: the prediction for the next cycle."""

    time: float
    clusters: tuple[Cluster, ...]


class Offer(NamedTuple):
    """The information that one mote expects to bring to the next cycle."""

    node: str
    target: str
    camera: Symmetric | None  # None: it has no camera, or expects no view
    radio: Symmetric | None
    reception: float  # p_m of equation 12
    charge: float  # the share of its battery that is left


class ActionResp(NamedTuple):
    """Members -> activation."""

    time: float
    served: tuple[str, ...]
    offers: list[Offer]


class ActionAnnounce(NamedTuple):
    """Activation -> members and head: the modes for the next cycle."""

    time: float
    modes: dict[str, Mode]  # a node that made an offer and is not named here goes to sleep
    offers: int  # how many it weighed
    multiplications: int  # what that took


class Sample(NamedTuple):
    """What one listening mote heard of one target in a cycle."""

    node: str
    target: str
    rssi: float  # dBm, the mean; NaN if it heard nothing
    packets: int
    age: float  # s, from the readings' mean stamp to the cycle's time
    camera: bool  # whether its camera was on


class Samples(NamedTuple):
    """Members -> trainer; on a real mote they never leave it."""

    time: float
    samples: list[Sample]
    unmodelled: tuple[str, ...]  # awake nodes that have no RadioModel, as after a restart


class Lesson(NamedTuple):
    """Head -> trainer: where a target was, at this or an earlier cycle."""

    time: float
    target: str
    belief: Belief
    by_camera: bool  # cameras vouch for it


class LineModel(NamedTuple):
    """Trainer -> members: rssi = slope distance + intercept (equation 7), near where it was fit."""

    node: str
    target: str
    slope: float  # dB/m
    intercept: float  # dBm
    variance: float  # dB^2, equation 11
    slope_variance: float  # (dB/m)^2
    distance: float  # m, the mean over the pairs
    x: float  # where the target was for the last pair
    y: float


class RadioModel(NamedTuple):
    """Trainer -> members: a node's radio map, as a law and a raster of what the law misses.

    The raster's point [j, i] is at ((column + i) step, (row + j) step). The map's variance
    there is `unknown` - `explained`. Beyond the raster, both its layers are 0.
    """

    node: str
    p0: float
    exponent: float
    fading: float  # dB^2, from packet to packet
    unknown: float  # dB^2
    map_error: float  # m^2, see Likelihood
    step: float  # m
    column: int
    row: int
    correction: Array  # (rows, columns), dB
    explained: Array  # (rows, columns), dB^2
