"""The likelihood that `central` maximises and samples, and the parts of it that are learned.

Positions are (n, C, D): C chains, each a whole guess at the network.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr

from tracking_core.kickloc.censored import Line, improve, mills, silent_pairs
from tracking_core.kickloc.geometry import separation, spread, sum_by
from tracking_core.kickloc.hearing import Hearing, fit_hearing
from tracking_core.kickloc.network import TINY, Index, Links, Network, ranks
from tracking_core.kickloc.ranging import GAIN_SD, shared_shadowing
from tracking_core.kickloc.readings import growth
from tracking_core.records import Array

FREEDOM = 5.0  # of the Student-t that errors follow, so that a wild reading costs little
CORE = 0.8  # that Student-t's scale over the sd of all that the law misses, gains included
SILENCE = 1.3  # what a silent pair counts for, over the median link that was heard
MEDIAN_SQUARE = 0.455  # of a standard normal
OFFSET_SD, SLOPE_SD = 0.2, 0.1  # the prior about the starting law, in log(distance)
CROWD = 12.0  # the rank, among a radio's links by strength, of one that counts half


class Model:
    """Each link's error, in sds, as a function of the distance between its ends.

    A range is normal about the distance d, with an sd that grows with d as the stated ones do.
    RSSI is normal in dB. As the starting law has made it a distance r, that reads
    log r = offset + slope log d - gain_i - gain_j + noise.
    """

    def __init__(self, network: Network, links: Links, chains: int) -> None:
        self.network, self.links = network, links
        self.rise = network.rise(links.node, links.target)[:, None]
        survey = spread(network.covariance) / network.dimensions
        self._survey = (survey[links.node] + survey[links.target])[:, None]
        power = growth(links)
        self._fixed = ((1 - power) * links.sd)[:, None]
        self._proportion = (power * links.sd / links.distance)[:, None]
        self._log_sd = (links.sd / links.distance)[:, None]
        self._radio = np.flatnonzero(links.radio)
        self._worth = _worth(links)[:, None]
        self._faintest = np.log(np.quantile(np.r_[links.distance[links.radio], TINY], 0.995))
        self.blur = 0.0  # m, added to every sd while the network is annealed
        self.range_scale = 1.0  # the real sd of ranges over the stated one
        typical = float(np.median(self._log_sd[self._radio])) if len(self._radio) else 1.0
        self.law = self._start = Line(0.0, 1.0, typical)
        self.hearing = Hearing(0.5, 1.0, 1.0)
        self._silent = np.zeros((0, 2))
        self.gain = np.zeros((len(network), chains))

    def distances(self, position: Array) -> tuple[Array, Array]:
        """Each link's length (m, C), and its Jacobian (m, C, D) for the `node` end."""
        return separation(position[self.links.node], position[self.links.target], self.rise)

    def errors(self, rows: Index, distance: Array, radio: bool) -> tuple[Array, Array, Array]:
        """For links `rows` of one kind at `distance` (m, C): misses, their slopes and variances."""
        links, extra = self.links, self.blur**2 + self._survey[rows]
        measured = links.distance[rows, None]
        if not radio:
            sd = self.range_scale * (self._fixed[rows] + self._proportion[rows] * distance)
            return distance - measured, np.ones((1, 1)), sd**2 + extra + TINY
        distance = distance + 1e-3
        gain = self.gain[links.node[rows]] + self.gain[links.target[rows]]
        miss = self.law.offset + self.law.slope * np.log(distance) - gain - np.log(measured)
        sd = CORE * self.law.sd / self._start.sd * self._log_sd[rows]
        variance = sd**2 + extra / (measured**2 + extra)
        return miss, self.law.slope / distance, variance

    def cost(self, rows: Index, distance: Array, radio: bool) -> Array:
        """-log likelihood (m, C), up to a constant."""
        miss, _, variance = self.errors(rows, distance, radio)
        tail = np.log(1 + miss**2 / (FREEDOM * variance))
        return ((FREEDOM + 1) * tail + np.log(variance)) * (self._worth[rows] / 2)

    def whitened(self, position: Array) -> tuple[Array, Array]:
        """Robustly weighted misses (m, C), and their Jacobians (m, C, D) for the `node` end."""
        distance, away = self.distances(position)
        misses, slopes = np.zeros_like(distance), np.zeros_like(distance)
        for radio in False, True:
            rows = np.flatnonzero(self.links.radio == radio)
            miss, slope, variance = self.errors(rows, distance[rows], radio)
            weight = np.sqrt(self._worth[rows] * (FREEDOM + 1) / (FREEDOM * variance + miss**2))
            misses[rows], slopes[rows] = weight * miss, weight * slope
        return misses, slopes[..., None] * away

    def learn(self, position: Array, rng: np.random.Generator) -> None:
        """One step of stochastic EM, given samples of `position`."""
        distance = self.distances(position)[0]
        ranged = np.flatnonzero(~self.links.radio)
        if len(ranged):
            miss, _, variance = self.errors(ranged, distance[ranged], False)
            ratio = np.median(miss**2 / variance, axis=0).min() / MEDIAN_SQUARE
            trust = len(ranged) / (len(ranged) + 20)
            self.range_scale = max(1.0, float(self.range_scale * ratio ** (trust / 2)) ** trust)
        if len(self._radio):
            self._learn_radio(distance[self._radio], rng)

    def _learn_radio(self, distance: Array, rng: np.random.Generator) -> None:
        rows, n = self._radio, len(self.network)
        ends = np.r_[self.links.node[rows], self.links.target[rows]]
        miss, _, variance = self.errors(rows, distance, True)
        gain = self.gain[self.links.node[rows]] + self.gain[self.links.target[rows]]
        loss = np.log(self.links.distance[rows]).repeat(distance.shape[1])
        heard = distance.ravel() + 1e-3, loss, np.full(loss.size, 1 / distance.shape[1])
        prior = self._start, np.array([OFFSET_SD, SLOPE_SD])
        law = improve(self.law, heard, self._silent, self._faintest, prior)
        # Only what was loud enough is logged, which takes its expected share out of each miss.
        margin = self.law.margin(distance + 1e-3, self._faintest) + gain / self.law.sd
        weight = (FREEDOM + 1) / (FREEDOM * variance + miss**2)
        miss = miss - self.law.sd * mills(margin)

        # Gains, by Gibbs sampling. Half move at a time, since both ends see the same miss.
        weight = weight * self._worth[rows]
        own = sum_by(ends, np.r_[weight, weight], n)
        precision = own + (GAIN_SD * self._start.sd) ** -2
        mean = (sum_by(ends, np.r_[weight * miss, weight * miss], n) + own * self.gain) / precision
        drawn = mean + rng.standard_normal(mean.shape) / np.sqrt(precision)
        self.gain = np.where(rng.random(mean.shape) < 0.5, drawn, self.gain)
        self.law = law._replace(slope=max(law.slope, 0.25))

    def listen(self, position: Array, alive: Index) -> None:
        """Learn from the silent pairs among the nodes `alive`, in one chain's `position` (n, D)."""
        lengths = np.linalg.norm(position[self.links.node] - position[self.links.target], axis=1)
        self.hearing = fit_hearing(position[alive], lengths, self.network.reach)
        if self.links.radio.all():
            self._silent = silent_pairs(position[alive], lengths, 1.5 * lengths.max() + 1e-3)

    def hearing_costs(self, distance: Array) -> tuple[Array, Array]:
        """-log P(heard) and -log P(not heard) at `distance` m: by the law, if all is RSSI."""
        if_heard, if_not = self.hearing.costs(distance)
        if self.links.radio.all():
            law = self.law
            if_not = -np.log1p(-law.chance * ndtr(law.margin(distance, self._faintest)))
            if_not *= SILENCE * np.median(self._worth)
        return if_heard, if_not

    def summary(self) -> dict[str, Any]:
        """What was learned. `law` and `gains` correct the starting law, in log(distance)."""
        if not len(self._radio):
            return {"range_scale": self.range_scale, "hearing": self.hearing._asdict()}
        return {"law": self.law, "gains": self.gain.mean(axis=1)}

    def overcount(self) -> Array:
        """For each node (n,), the factor by which shared shadowing widens its covariance."""
        ends = np.r_[self.links.node[self._radio], self.links.target[self._radio]]
        return shared_shadowing(np.bincount(ends, minlength=len(self.network)))


def _worth(links: Links) -> Array:
    """How much each link (m,) counts: a range fully, and RSSI the less the fainter it is.

    A radio's many long links run side by side past the same obstacles, so they repeat one
    another's errors. Its few short ones do not.
    """
    ends = np.r_[links.node, links.target]
    order = np.lexsort((np.tile(links.distance, 2), ends))
    rank = np.zeros(len(ends))
    rank[order] = ranks(ends[order])
    return np.where(links.radio, 1 / (1 + (rank.reshape(2, -1).mean(axis=0) / CROWD) ** 2), 1.0)
