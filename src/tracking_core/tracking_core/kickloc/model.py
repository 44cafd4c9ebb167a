"""The likelihood that `central` maximises and samples, and the parts of it that are learned.

Positions are (n, C, D): C chains, each a whole guess at the network.
"""

from typing import Any

import numpy as np

from tracking_core.estimation.groups import sum_by
from tracking_core.estimation.matrices import trace
from tracking_core.estimation.robust import student_cost, student_weight
from tracking_core.kickloc.geometry import separation
from tracking_core.kickloc.network import TINY, Links, Network, ranks
from tracking_core.kickloc.ranging import GAIN_SD, shared_shadowing
from tracking_core.kickloc.readings import growth
from tracking_core.kickloc.reception import Reception, fit_reception
from tracking_core.radio.censored import CensoredLaw, improve, silent_pairs
from tracking_core.radio.detection import inverse_mills
from tracking_core.radio.pathloss import DECIBELS, PathLoss, Prior
from tracking_core.records import Array, Indices

FREEDOM = 5.0  # degrees of freedom of an error's Student t, so that a wild reading costs little
CORE = 0.8  # that Student-t's scale over the sd of all that the law misses, gains included
SILENCE = 1.3  # what a silent pair counts for, over the median link that was heard
MEDIAN_SQUARE = 0.455  # of a standard normal
OFFSET_SD, SLOPE_SD = 0.2, 0.1  # the prior about the starting law, in log(distance)
# rank by strength of a radio's link that counts half; chosen on real motes and in simulation
CROWD = 12.0
MOST_ABSORBED = 0.36  # of the shadowing's variance that a network is taken to hide by its shape


class Model:
    """Each link's error, in sds, as a function of the distance between its ends.

    A range is normal about the distance d, with an sd that grows with d as the stated ones do.
    RSSI is normal in dB. The starting law has made it a distance r, so -log r is a level in units
    of that law's e-fold loss. It follows a law of its own, plus the gains of both ends.
    """

    def __init__(self, network: Network, links: Links, chains: int) -> None:
        self.network, self.links = network, links
        self.rise = network.rise(links.node, links.target)[:, None]
        survey = trace(network.covariance) / network.dimensions
        self._survey = (survey[links.node] + survey[links.target])[:, None]
        power = growth(links)
        self._fixed = ((1 - power) * links.sd)[:, None]
        self._proportion = (power * links.sd / links.distance)[:, None]
        self._log_sd = (links.sd / links.distance)[:, None]
        self._radio = np.flatnonzero(links.radio)
        self._weights = _link_weights(links)[:, None]
        self._core = CORE / np.sqrt(1 - _absorbed(network, links))
        self._faintest = -np.log(np.quantile(np.r_[links.distance[links.radio], TINY], 0.995))
        self.blur = 0.0  # m, added to every sd while the network is annealed
        self.range_scale = 1.0  # the real sd of ranges over the stated one
        typical = float(np.median(self._log_sd[self._radio])) if len(self._radio) else 1.0
        self._start = PathLoss(0.0, 1 / DECIBELS, typical)  # in which r is the distance
        self.fit = CensoredLaw(self._start)
        self.reception = Reception(0.5, 1.0, 1.0)
        self._silent = np.zeros((0, 2))
        self.gain = np.zeros((len(network), chains))

    def distances(self, position: Array) -> tuple[Array, Array]:
        """Each link's length (m, C), and its Jacobian (m, C, D) for the `node` end."""
        return separation(position[self.links.node], position[self.links.target], self.rise)

    def errors(self, rows: Indices, distance: Array, radio: bool) -> tuple[Array, Array, Array]:
        """For links `rows` of one kind at `distance` (m, C): innovations, slopes and variances."""
        links, extra = self.links, self.blur**2 + self._survey[rows]
        measured = links.distance[rows, None]
        if not radio:
            sd = self.range_scale * (self._fixed[rows] + self._proportion[rows] * distance)
            return distance - measured, np.ones((1, 1)), sd**2 + extra + TINY
        distance, law = distance + 1e-3, self.fit.law
        gain = self.gain[links.node[rows]] + self.gain[links.target[rows]]
        innovation = -np.log(measured) - law.rssi(distance) - gain
        sd = self._core * law.sd / self._start.sd * self._log_sd[rows]
        variance = sd**2 + extra / (measured**2 + extra)
        return innovation, law.decibels / distance, variance

    def cost(self, rows: Indices, distance: Array, radio: bool) -> Array:
        """-log likelihood (m, C), up to a constant."""
        innovation, _, variance = self.errors(rows, distance, radio)
        cost = student_cost(innovation**2 / variance, FREEDOM) + np.log(variance) / 2
        return cost * self._weights[rows]

    def whitened(self, position: Array) -> tuple[Array, Array]:
        """Robustly weighted innovations (m, C), and Jacobians (m, C, D) for the `node` end."""
        distance, away = self.distances(position)
        innovations, slopes = np.zeros_like(distance), np.zeros_like(distance)
        for radio in False, True:
            rows = np.flatnonzero(self.links.radio == radio)
            innovation, slope, variance = self.errors(rows, distance[rows], radio)
            weight = np.sqrt(
                self._weights[rows] * student_weight(innovation**2 / variance, FREEDOM) / variance
            )
            innovations[rows], slopes[rows] = weight * innovation, weight * slope
        return innovations, slopes[..., None] * away

    def learn(self, position: Array, rng: np.random.Generator) -> None:
        """One step of stochastic EM, given samples of `position`."""
        distance = self.distances(position)[0]
        ranged = np.flatnonzero(~self.links.radio)
        if len(ranged):
            innovation, _, variance = self.errors(ranged, distance[ranged], False)
            ratio = np.median(innovation**2 / variance, axis=0).min() / MEDIAN_SQUARE
            trust = len(ranged) / (len(ranged) + 20)
            self.range_scale = max(1.0, float(self.range_scale * ratio ** (trust / 2)) ** trust)
        if len(self._radio):
            self._learn_radio(distance[self._radio], rng)

    def _learn_radio(self, distance: Array, rng: np.random.Generator) -> None:
        rows, n = self._radio, len(self.network)
        ends = np.r_[self.links.node[rows], self.links.target[rows]]
        innovation, _, variance = self.errors(rows, distance, True)
        gain = self.gain[self.links.node[rows]] + self.gain[self.links.target[rows]]
        level = -np.log(self.links.distance[rows]).repeat(distance.shape[1])
        heard = distance.ravel() + 1e-3, level, np.full(level.size, 1 / distance.shape[1])
        prior = Prior(self._start, OFFSET_SD, SLOPE_SD / DECIBELS)
        fit = improve(self.fit, heard, self._silent, self._faintest, prior)
        # Only what was loud enough is logged, which biases each innovation by a known amount.
        margin = self.fit.margin(distance + 1e-3, self._faintest) + gain / self.fit.law.sd
        weight = student_weight(innovation**2 / variance, FREEDOM) / variance
        innovation = innovation - self.fit.law.sd * inverse_mills(margin)

        # Gains, by Gibbs sampling. Half move at a time, since both ends see the same innovation.
        weight = weight * self._weights[rows]
        own = sum_by(ends, np.r_[weight, weight], n)
        precision = own + (GAIN_SD * self._start.sd) ** -2
        mean = (
            sum_by(ends, np.r_[weight * innovation, weight * innovation], n) + own * self.gain
        ) / precision
        drawn = mean + rng.standard_normal(mean.shape) / np.sqrt(precision)
        self.gain = np.where(rng.random(mean.shape) < 0.5, drawn, self.gain)
        exponent = max(fit.law.exponent, self._start.exponent / 4)
        self.fit = fit._replace(law=fit.law._replace(exponent=exponent))

    def listen(self, position: Array, alive: Indices) -> None:
        """Learn from the silent pairs among the nodes `alive`, in one chain's `position` (n, D)."""
        lengths = np.linalg.norm(position[self.links.node] - position[self.links.target], axis=1)
        self.reception = fit_reception(position[alive], lengths, self.network.reach)
        if self.links.radio.all():
            self._silent = silent_pairs(position[alive], lengths, 1.5 * lengths.max() + 1e-3)

    def reception_costs(self, distance: Array) -> tuple[Array, Array]:
        """-log P(heard) and -log P(not heard) at `distance` m: by the law, if all is RSSI."""
        if_heard, if_not = self.reception.costs(distance)
        if self.links.radio.all():
            if_not = -np.log1p(-self.fit.heard(distance, self._faintest))
            if_not *= SILENCE * np.median(self._weights)
        return if_heard, if_not

    def summary(self) -> dict[str, Any]:
        """What was learned. `law` and `gains` correct the starting law, in log(distance)."""
        if not len(self._radio):
            return {"range_scale": self.range_scale, "hearing": self.reception._asdict()}
        return {"law": self.fit.law, "gains": self.gain.mean(axis=1)}

    def overcount(self) -> Array:
        """For each node (n,), the factor by which shared shadowing widens its covariance."""
        ends = np.r_[self.links.node[self._radio], self.links.target[self._radio]]
        return shared_shadowing(np.bincount(ends, minlength=len(self.network)))


def _absorbed(network: Network, links: Links) -> float:
    """The share of the RSSI links' error that positions and gains can be bent to fit.

    It is their number over that of the links, as in any regression. The fitted sd misses that
    share, and in one small room a sampler that trusts it folds the network to suit the shadowing.
    """
    radios = np.unique(np.r_[links.node[links.radio], links.target[links.radio]])
    unknowns = len(radios) + network.dimensions * np.count_nonzero(~network.beacon[radios])
    return min(float(unknowns) / max(int(links.radio.sum()), 1), MOST_ABSORBED)


def _link_weights(links: Links) -> Array:
    """How much each link (m,) counts: a range fully, and RSSI the less the fainter it is.

    A radio's many long links run side by side past the same obstacles, so they repeat one
    another's errors. Its few short ones do not.
    """
    ends = np.r_[links.node, links.target]
    order = np.lexsort((np.tile(links.distance, 2), ends))
    rank = np.zeros(len(ends))
    rank[order] = ranks(ends[order])
    return np.where(links.radio, 1 / (1 + (rank.reshape(2, -1).mean(axis=0) / CROWD) ** 2), 1.0)
