"""The information that each sensor is expected to bring to each target in the next cycle."""

import numpy as np

from tracking_core.estimation.matrices import inverse, to_triple
from tracking_core.estimation.particles import Particles
from tracking_core.records import Array, Indices
from tracking_core.sensors import likelihood
from tracking_core.sensors.camera import CameraSensor
from tracking_core.sensors.model import SensorModel
from tracking_core.sensors.observations import Rows


def radio_information(
    sensor: SensorModel,
    time: float,
    links: Rows,
    samples: Particles,
    bias: int | None,
    travel: float,
) -> Array:
    """(k, 3) for `links`, whose targets index the predicted `samples`."""
    rows = Rows.expected(links.nodes, links.targets, sensor.size)
    x, y = samples.positions[rows.targets].swapaxes(0, 1)
    offset = 0.0 if bias is None else samples.biases[rows.targets, bias, :, None]
    chance, matrices = likelihood.expected_information(sensor, rows, x, y, travel, offset)
    usable = np.reshape(sensor.usable(time, rows.nodes), (-1, 1))
    return to_triple(np.einsum("kp,kpij->kij", chance, matrices)) * usable / x.shape[1]


def camera_information(
    camera: CameraSensor, time: float, nodes: Indices, samples: Particles, priors: Array
) -> tuple[Indices, Indices, Array]:
    """The nodes (k,) and targets (k,) of the views that `nodes` may have, and their worth (k, 3).

    A view that may be missed leaves a mixture of two covariances, the `priors` (t, 2, 2) and the
    updated ones. It is offered as the information that would leave their mean.
    """
    x, y = (axis.reshape(1, -1) for axis in samples.positions.swapaxes(0, 1))
    visible = camera.in_view(nodes, x, y).reshape(len(nodes), *samples.weights.shape)
    cameras, targets = np.nonzero(visible.any(axis=2))
    nodes, visible = nodes[cameras], visible[cameras, targets]
    x, y = samples.positions[targets].swapaxes(0, 1)
    _, matrices = likelihood.expected_information(camera, Rows.expected(nodes, targets, 2), x, y)
    shares = visible / visible.sum(axis=1, keepdims=True)
    seen = camera.health.as_offered(nodes, np.einsum("kp,kpij->kij", shares, matrices))
    chance = (visible.mean(axis=1) * camera.usable(time, nodes))[:, None, None]
    before = inverse(priors[targets])
    after = chance * inverse(before + seen) + (1 - chance) * priors[targets]
    return nodes, targets, to_triple(inverse(after) - before)
