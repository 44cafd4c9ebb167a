"""What a kind of sensor must say about itself. docs/adding-a-sensor.md walks through an example.

A model answers one question: what would these nodes measure of a target at these points, and with
what noise? Linearisation, likelihoods, gating, expected information and the learning of biases
follow from that, in `likelihood.py` and `biases.py`, and are the same for every kind.

Shapes: k links, each asked about p points, for a measurement of m numbers.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from tracking_core.estimation import grid
from tracking_core.estimation.robust import student_cost
from tracking_core.floor.poses import Poses
from tracking_core.floor.raster import Floor
from tracking_core.radiomap import Calibration
from tracking_core.records import Array, Indices, Mask
from tracking_core.sensors.observations import Observations, Rows, links_of
from tracking_core.site import Bounds, Node

if TYPE_CHECKING:
    from tracking_core.sensors.likelihood import Fit

Device = Literal["radio", "camera"]  # what a mode switches on; each has its cost in `Site.power`

NUDGE = 1e-4  # m, of the finite difference: far below any noise, and far above rounding
SEARCH_MARGIN = 50.0  # m around the nodes that measured a target, where a site has no bounds


@dataclass(frozen=True)
class Errors:
    """How one kind of sensor errs, beyond the size of its noise."""

    dof: float = 4.0  # of the Student t that its errors follow; infinite for a Gaussian
    outliers: float = 0.0  # the chance that a reading is of something else, anywhere in `volume`
    gate: float = 10.8  # the NIS beyond which a reading does not fit: 99.9 % of chi-squared
    memory: float = 0.0  # m of travel over which the correlated error is no news to a filter
    delay: float = 0.0  # s by which a reading is taken to be older than its stamp, until calibrated
    delay_sd: float = 0.0  # s, of that guess
    node_bias_sd: float = 0.0  # of each node's constant offset, which is then learned
    target_bias_sd: float = 0.0  # of each target's own offset, which is then tracked
    target_bias_drift: float = 0.0  # the variance that this offset gains each second


class Prediction(NamedTuple):
    """What k links would measure. The variances are of each number, and broadcast to (k, p)."""

    mean: Array  # (k, p, m)
    white: Array | float  # the variance of one reading, which is new with each
    correlated: Array | float = 0.0  # the variance that repeats while the target stays put
    valid: Mask | bool = True  # False where the sensor could give no such measurement
    jacobian: Array | None = None  # (k, p, m, 2), if it came at no extra cost


class SensorModel(ABC):
    """A site's sensors of one kind. Only the first three names and `predict` are required."""

    name: ClassVar[str]  # of the kind, as its table in a log is called
    record: ClassVar[Any]  # the NamedTuple of one reading: time, node, target, and more
    columns: ClassVar[tuple[str, ...]]  # the record's fields that hold the m measured numbers
    device: ClassVar[Device] = "radio"
    errors: ClassVar[Errors] = Errors()
    anchors: ClassVar[bool] = True  # its fixes owe nothing to the radio maps, and may teach them
    stops: ClassVar[bool] = True  # its targets may be taken to stand still, to average its noise
    simultaneous: ClassVar[bool] = False  # all nodes measure one transmission, at one moment

    def __init__(self, poses: Poses, floor: Floor) -> None:
        self.site, self.poses, self.floor = poses.site, poses, floor
        self.biases = np.zeros(len(poses.ids))  # each node's; `predict` adds them, if it has any
        self.coefficients = np.zeros(len(self.coefficient_sds()))  # of `features`, as learned
        self.coefficient_variances = np.square(self.coefficient_sds())
        self.calibration: Calibration | None = None
        self.delay = self.errors.delay  # s by which a reading is older than its stamp

    @property
    def size(self) -> int:
        """m."""
        return len(self.columns)

    @abstractmethod
    def predict(self, nodes: Indices, x: Array, y: Array) -> Prediction:
        """What each of `nodes` (k,) would measure of a target at its points `x`, `y` (k, p)."""

    # ----- the measurement -----

    def jacobian(self, nodes: Indices, x: Array, y: Array, at: Prediction) -> Array:
        """(k, p, m, 2): the derivatives by x and y of `at`, the prediction for these points."""
        if at.jacobian is not None:
            return at.jacobian
        x, y = x.astype(float), y.astype(float)
        here = self.predict(nodes, x, y).mean
        nudged = self.predict(nodes, x + NUDGE, y), self.predict(nodes, x, y + NUDGE)
        return np.stack([self.innovation(each.mean, here) for each in nudged], -1) / NUDGE

    def innovation(self, measured: Array, predicted: Array) -> Array:
        """The difference of two measurements. An angle must wrap it."""
        return measured - predicted

    def point_variance(self, nodes: Indices) -> Array:
        """(k,) m^2 per axis: an error on the floor that adds to the noise, as the node's own."""
        return self.poses.variance[nodes]

    def lasting_variance(self, nodes: Indices) -> Array | float:
        """(k,) m^2 per axis by which all of a node's fixes may be off alike, however many."""
        return 0.0

    def model_error(self, nodes: Indices, correlated: Array) -> Array | float:
        """(k,): the share by which a fix's variance is greater, as the model itself is wrong."""
        return 0.0

    def cost(self, innovation: Array, nis: Array, variance: Array) -> Array:
        """(k, p): the negative log-density of an error, less that of no error."""
        return student_cost(nis, self.errors.dof, self.size)

    def volume(self, nodes: Indices) -> Array:
        """(k,): the size of the space of measurements, over which outliers and clutter spread."""
        return np.full(len(nodes), math.inf)

    def memory(self, nodes: Indices, correlated: Array) -> Array | float:
        """`Errors.memory` for links whose `correlated` variance (k,) is known."""
        return self.errors.memory

    def trust(self, rows: Rows) -> Array | float:
        """(k,): a power on each row's likelihood, for readings that the model fits less well."""
        return 1.0

    # ----- whether there is one -----

    def equipped(self, node: Node) -> bool:
        """Whether the site says that a node has this sensor. A reading from it shows that too."""
        return False

    def detection_probability(
        self, nodes: Indices, x: Array, y: Array, at: Prediction
    ) -> Array | float:
        """(k, p): the chance of a measurement from a node that is on."""
        return np.asarray(at.valid, dtype=float)

    @property
    def hears_silence(self) -> bool:
        """Whether the lack of a reading says anything, by `detection_probability`."""
        return False

    def region(self, rows: Rows) -> Bounds:
        """Where to look for the one target of `rows`, when nothing else is known of it."""
        places = self.poses.xy[rows.nodes]
        around = Bounds(*places.min(axis=0).tolist(), *places.max(axis=0).tolist())
        return self.site.bounds or grid.grown(around, SEARCH_MARGIN, SEARCH_MARGIN)

    # ----- at the node -----

    def observe(self, time: float, readings: Sequence[Any]) -> Observations:
        """One cycle's readings as a row for each link. By default, that is its latest reading."""
        nodes, targets, link = links_of(readings)
        latest: dict[int, Any] = {}
        for number, reading in zip(link.tolist(), readings, strict=True):
            if reading.time >= latest.get(number, reading).time:
                latest[number] = reading
        return self._table(time, nodes, targets, list(latest.values()))

    def _table(
        self, time: float, nodes: list[str], targets: list[str], readings: Sequence[Any]
    ) -> Observations:
        """A row for each reading."""
        values = [[getattr(reading, name) for name in self.columns] for reading in readings]
        stated = [getattr(reading, "sd", math.nan) for reading in readings]
        return Observations(
            self.name,
            nodes,
            targets,
            np.array(values, dtype=float).reshape(-1, self.size),
            np.ones(len(readings)),
            time - np.array([reading.time for reading in readings], dtype=float),
            np.array(stated, dtype=float) ** 2,
        )

    # ----- learning, and faults -----

    def as_stated(self) -> None:  # noqa: B027
        """Take the site file's figures at their word, with no allowance of a tracker's own."""

    def coefficient_sds(self) -> Sequence[float]:
        """The prior sds of the f coefficients that all nodes share, such as a loss per wall."""
        return ()

    def features(self, nodes: Indices, x: Array, y: Array) -> Array:
        """(k, p, 1 + f): the prediction's derivatives by the node's bias and the coefficients."""
        return np.ones((*x.shape, 1))

    def set_biases(self, biases: Array, coefficients: Array) -> None:
        """Take newly learned values."""
        self.biases, self.coefficients = biases, coefficients

    def set_calibration(self, calibration: Calibration) -> None:
        """Start from what `tracking calibrate` learned. A repeat changes nothing."""
        if calibration == self.calibration or len(calibration.coefficients) != len(
            self.coefficients
        ):
            return
        known = dict(zip(calibration.nodes, calibration.biases, strict=True))
        biases = np.array([known.get(node, 0.0) for node in self.poses.ids])
        self.calibration, self.delay = calibration, calibration.delay
        self.set_biases(biases, np.array(calibration.coefficients))

    def calibrated(self) -> Mask:
        """(n,): the nodes whose bias is known from a calibration."""
        return np.isin(self.poses.ids, self.calibration.nodes if self.calibration else [])

    def noise_scale(self, nodes: Indices) -> Array | float:
        """The factor on the variances that readings state, as it has been learned."""
        return 1.0

    def moved(self, node: int) -> None:  # noqa: B027
        """Take note that a node has a new pose."""

    def accept(self, time: float, rows: Rows, positions: Array) -> Rows:
        """The rows that can be believed, of targets last at `positions` (t, 2)."""
        return rows

    def usable(self, time: float, nodes: Indices) -> Array | float:
        """(k,): the share of its expected information that each node can be counted on for."""
        return 1.0

    def review(self, time: float, rows: Rows, fit: "Fit") -> None:  # noqa: B027
        """Learn from how the rows fitted the updated beliefs."""

    def faults(self) -> dict[str, str]:
        """Sensor -> what is wrong with it now."""
        return {}

    def summary(self) -> dict[str, Any]:
        """What was learned, as JSON values."""
        if not self.errors.node_bias_sd:
            return {}
        biases = zip(self.poses.ids, self.biases.round(3).tolist(), strict=True)
        return {"biases": {node: bias for node, bias in biases if bias}}
