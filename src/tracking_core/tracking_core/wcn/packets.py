"""What the roles say to each other.

One process may serve many motes, so a packet from members is a table with a row for each mote, and
every row has a fixed size. `time` is the cycle's, and ties a reply to its request. A symmetric 2x2
matrix over the position is sent as xx, yy, xy.
"""

from typing import NamedTuple

from tracking_core.estimation.gaussian import Belief
from tracking_core.radio.line import LineModel
from tracking_core.radio.mapper import RadioLaws
from tracking_core.radio.raster import RadioModel
from tracking_core.radio.samples import Sample
from tracking_core.radiomap import Calibration
from tracking_core.records import Array, Mode, Vector
from tracking_core.sensors.observations import Observations
from tracking_core.site import Bounds


class Cluster(NamedTuple):
    """What the head tells the members about one target."""

    target: str
    belief: Belief  # predicted for the cycle that the request is about
    started: bool  # there is an estimate; else the belief only spans the area to search
    searching: bool  # the belief is too vague to choose sensors by
    tagged: bool  # the target has been heard, so hearing it decides who belongs to the cluster
    heard: bool  # some node heard it in the last cycle
    variance: float = 0.0  # m^2 over both axes, of the last estimate that activation trusts; or 0
    grid: Bounds | None = None  # asks for likelihoods there, in place of linearised information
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


class Contributions(NamedTuple):
    """Equation 4 for the k motes whose sensor of one kind measured a target."""

    sensor: str
    target: str
    nodes: list[str]
    matrices: Array  # (k, 3): Omega_i
    vectors: Array  # (k, 2): xi_i


class Likelihoods(NamedTuple):
    """What k motes send in its place while a belief is too vague to linearise about."""

    sensor: str
    target: str
    nodes: list[str]
    named: list[bool]  # False where a camera could not tell who is who
    values: Array  # (k, POINTS^2): log-likelihoods on the cluster's grid
    nis: Vector  # (k,), per degree of freedom


class SearchArea(NamedTuple):
    """Where a target that the sender's motes heard or saw is likely to be."""

    target: str
    heard: bool
    area: Bounds


class Information(NamedTuple):
    """The reply of the paper's schemes: each mote's part of the filter."""

    contributions: list[Contributions]
    likelihoods: list[Likelihoods]
    areas: list[SearchArea]
    gated: int  # measurements refused as outliers


class Measurements(NamedTuple):
    """The reply of `adaptive`: what each mote measured, for the head to weigh."""

    tables: list[Observations]  # with an empty row for each awake member that measured nothing
    modes: dict[str, Mode]  # as they were during the cycle
    batteries: list[str]  # the nodes whose charge is known
    charges: list[float]  # the share that is left of each


class UpdateResp(NamedTuple):
    """Members -> head. The scheme decides which one of the last two it holds."""

    time: float
    served: tuple[str, ...]  # empty for the whole site
    heard: list[str]  # the tags of which any of them heard a packet
    information: Information | None = None
    measurements: Measurements | None = None


class ActionReq(NamedTuple):
    """Head -> members and activation: the prediction for the next cycle."""

    time: float
    clusters: tuple[Cluster, ...]


class ActionResp(NamedTuple):
    """To activation: the information that each of k links is expected to bring (equation 13)."""

    time: float
    served: tuple[str, ...]
    nodes: list[str]
    targets: list[str]
    camera: Array  # (k, 3); NaN where the node has no camera, or expects no view
    radio: Array  # (k, 3); NaN where its radio has nothing to offer
    reception: Vector  # (k,): p_m of equation 12
    charge: Vector  # (k,): the share of its battery that is left


class ActionAnnounce(NamedTuple):
    """Activation -> members and head: the modes for the next cycle."""

    time: float
    modes: dict[str, Mode]  # an awake node that is not named here goes to sleep
    offers: int  # how many links it weighed
    multiplications: int  # what that took


class Samples(NamedTuple):
    """To the trainer: the levels of one cycle, which wait there for their label."""

    time: float
    samples: list[Sample]


class Label(NamedTuple):
    """Head -> trainer: where a target was, at this or an earlier cycle."""

    time: float
    target: str
    belief: Belief
    anchored: bool  # sensors other than RSSI had a part in it


class ModelReq(NamedTuple):
    """To the trainer, from whoever uses its models: send those of all nodes but these."""

    held: list[str]


__all__ = [
    "ActionAnnounce",
    "ActionReq",
    "ActionResp",
    "Activity",
    "Calibration",
    "Cluster",
    "Contributions",
    "Information",
    "Label",
    "Likelihoods",
    "LineModel",
    "Measurements",
    "ModelReq",
    "RadioLaws",
    "RadioModel",
    "Samples",
    "SearchArea",
    "UpdateReq",
    "UpdateResp",
]
