"""Fitting a sensor's biases, coefficients and delay to readings taken at known places."""

import numpy as np

from tracking_core.estimation.groups import sum_by
from tracking_core.estimation.matrices import along, from_triple
from tracking_core.records import Array, Indices
from tracking_core.sensors import likelihood
from tracking_core.sensors.biases import BiasLearner, Evidence, weighted_residuals
from tracking_core.sensors.model import SensorModel
from tracking_core.sensors.observations import Rows

PASSES = 6  # of reweighting, which settle a start that is ten sds off
DELAY_SD = 0.3  # s: a driver's queue, or the truth's own lag
WIDENING = (
    2.5  # times the noise's variance for each pass still to come, so that a bias is no outlier
)


def fit_biases(sensor: SensorModel, rows: Rows, beliefs: Array, tags: Indices) -> Array:
    """Fit `sensor` in place to k `rows`, whose targets were at `beliefs` (k, 7).

    `tags` (k,) numbers those targets. Returns each one's own bias; their mean goes to the nodes.
    """
    errors, count, nodes = sensor.errors, int(tags.max()) + 1, len(sensor.biases)
    own, site = np.zeros(count), sensor.site
    position, velocity, covariance = beliefs[:, :2], beliefs[:, 2:4], from_triple(beliefs[:, 4:])
    bias_sd = np.hypot(errors.node_bias_sd, errors.target_bias_sd) * 10  # the data are plenty
    delay_sd = DELAY_SD if sensor.anchors else 1e-6  # a radio map has any delay in it already
    sds = np.concatenate([np.full(nodes, bias_sd or 1e-6), sensor.coefficient_sds(), [delay_sd]])
    has_own = int(bool(errors.target_bias_sd))
    for left in reversed(range(PASSES)):
        places = position - velocity * (rows.ages + sensor.delay)[:, None]
        x, y = places[:, :1], places[:, 1:]
        travel = site.target.speed * (site.cycle or 1.0)
        fit = likelihood.fit(sensor, rows, x, y, own[tags, None], travel)
        slope = fit.jacobian[:, 0]
        blur = along(covariance, slope)[:, None, None]
        fit = fit._replace(spread=blur, nis=fit.nis / WIDENING ** max(left - 1, 0))
        residuals, weights = weighted_residuals(sensor, rows, fit, places)
        features = np.column_stack(
            [sensor.features(rows.nodes, x, y)[:, 0], -(slope * velocity).sum(1)]
        )
        learner = BiasLearner(nodes, 0 * sds, sds)
        learner.values = np.concatenate([sensor.biases, sensor.coefficients, [sensor.delay]])
        before = learner.explained(rows.nodes, features)
        nuisance = np.ones((len(tags), has_own))
        known = np.full((len(tags), has_own, has_own), 1 / (errors.target_bias_sd or 1.0) ** 2)
        total = residuals + own[tags]
        learner.collect(Evidence(rows.nodes, tags, total, weights, features, nuisance, known))
        learner.solve()
        sensor.set_biases(learner.biases, learner.coefficients[:-1])
        sensor.delay = float(learner.coefficients[-1])
        left_over = total - (learner.explained(rows.nodes, features) - before)
        own = (
            has_own
            * sum_by(tags, left_over * weights, count)
            / sum_by(tags, weights, count).clip(1e-9)
        )
    sensor.set_biases(sensor.biases + own.mean(), sensor.coefficients)
    return own - own.mean()
