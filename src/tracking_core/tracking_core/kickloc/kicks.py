"""KickLoc as published: `ki`, `kk`, `ki-imp` and `kk-imp`. Equation numbers are the paper's.

A mote's whole state is its next broadcast. Packets are handled one at a time and then forgotten;
the arrays only let all motes handle their k-th packet at once.
"""

import numpy as np

from tracking_core.estimation.matrices import along, outer, trace
from tracking_core.kickloc.broadcast import Board, first_board, known_beacons, relay_beacons
from tracking_core.kickloc.geometry import directions, separation
from tracking_core.kickloc.network import TINY, Cost, Links, Network, Solution, ranks
from tracking_core.kickloc.settings import Settings
from tracking_core.records import Array, Indices, Mask

UNKNOWN = 1e4  # the paper's "infinity": an sd in m for KI, a variance in m^2 for KK
# KK-imp's fixed noise, over the reach; from 0.05 to 0.6 the error changes by under 5 %
LINEARISATION = 0.3
# All broadcast at once, and a mote handles its packets at random, or always in one order with the
# beacons first. Or they take random turns, and each tells what it has learned earlier in the round.
ORDERS = ("at once", "fixed", "in turn")
PACKET_BYTES = {"ki": 18, "kk": 21}  # section 4.3.5, in 2-D
MEMORY_BYTES = {"ki": 12, "kk": 21}  # section 4.3.3, in 2-D


def intuitive_kick(
    position: Array, sd: Array, innovation: Array, away: Array, update_sd: Array
) -> tuple[Array, Array]:
    """Equations 2, 5, 7 and 8: the new `position` (m, D) and `sd` (m,).

    `innovation` (m,) is the measured less the expected distance. `away` (m, D) points from the
    sender.
    """
    alpha = sd / (sd + update_sd)
    return position + (alpha * innovation)[:, None] * away, alpha * update_sd + (1 - alpha) * sd


def kalman_kick(
    position: Array, covariance: Array, innovation: Array, away: Array, noise: Array
) -> tuple[Array, Array]:
    """Equations 22-24, with H = `away` and `noise` (m,) = H P_j H' + the range's variance.

    Equation 23 is in Joseph's form, which rounding cannot make indefinite.
    """
    gain = np.einsum("mij,mj->mi", covariance, away) / (along(covariance, away) + noise)[:, None]
    keep = np.eye(position.shape[1]) - gain[:, :, None] * away[:, None, :]
    covariance = keep @ covariance @ keep.swapaxes(1, 2) + noise[:, None, None] * outer(gain)
    return position + gain * innovation[:, None], covariance


class Kicks:
    """Motes that run one of the paper's four methods. KI's sd is that of each axis.

    The paper gives no order of broadcasts, so `order` is one of ORDERS.
    """

    def __init__(self, network: Network, settings: Settings, order: str = "at once") -> None:
        self.network, self.settings, self._order = network, settings, order
        self._family, self._improved = settings.method[:2], settings.method.endswith("-imp")
        self._unknown = UNKNOWN if self._family == "kk" else UNKNOWN**2
        self._rng = np.random.default_rng(settings.seed)
        self._rounds = np.zeros(len(network))
        self.own = first_board(network, self._unknown)
        self.active = ~network.beacon
        # A third dimension adds a coordinate, and for KK five entries of P, at a byte each.
        extra = (network.dimensions - 2) * (6 if self._family == "kk" else 1)
        extra += settings.min_beacons * network.dimensions
        self._packet = PACKET_BYTES[self._family] + extra
        self.cost = Cost(memory=MEMORY_BYTES[self._family] + extra)

    def wake(self) -> None:
        """Restart the motes that have stopped."""
        self.active = ~self.network.beacon

    def step(self, heard: Board, links: Links, elapsed: float = 0.0) -> None:
        """One round of Figure 3."""
        network, own = self.network, self.own
        drift = (self.settings.speed * elapsed) ** 2 * np.eye(network.dimensions)
        own["covariance"][~network.beacon] += drift
        links = links.take(heard["weight"][links.target, 0] > 0)
        relay_beacons(own, heard, links)
        counted = known_beacons(own) >= self.settings.min_beacons
        links = links.take((self.active & counted)[links.node])
        before, (links, turn) = own["position"][:, 0].copy(), self._turns(links)
        if self._order == "in turn":
            heard = own
        linearisation = LINEARISATION * (network.reach or links.distance.max(initial=0.0))
        for k in np.unique(turn):
            self._receive(heard, links.take(turn == k), linearisation)

        listened = np.bincount(links.node, minlength=len(network)) > 0
        self._rounds += listened
        senders = int((self.active | network.beacon).sum())
        self.cost.messages += senders
        self.cost.bytes += senders * self._packet
        self.cost.operations += len(links.node) * self._operations()
        moved = np.linalg.norm(own["position"][:, 0] - before, axis=1)
        if self.settings.speed == 0:  # Equation 9. A mote that has learned nothing listens on.
            self.active &= ~(listened & self._informed() & (moved <= self.settings.tolerance))

    def _turns(self, links: Links) -> tuple[Links, Indices]:
        """The packets, and the turn (m,) in which each is handled. No listener has two in one."""
        if self._order == "in turn":
            return links, self._rng.permutation(len(self.network))[links.target]
        delay = self._rng.random(len(links.node))
        if self._order == "fixed":
            delay = links.target / len(self.network) - self.network.beacon[links.target]
        links = links.take(np.lexsort((delay, links.node)))
        return links, ranks(links.node)

    def _informed(self) -> Mask:
        return trace(self.own["covariance"][:, 0]) < self._unknown / 2

    def _receive(self, heard: Board, packets: Links, linearisation: float) -> None:
        """Each listener in `packets` handles its one packet."""
        node, dimensions = packets.node, self.network.dimensions
        position, covariance = self.own["position"][node, 0], self.own["covariance"][node, 0]
        theirs = heard["position"][packets.target, 0]
        their_covariance = heard["covariance"][packets.target, 0]
        rise = self.network.rise(node, packets.target)
        measured = np.sqrt(np.maximum(packets.distance**2 - rise, 0.0))
        expected, away = separation(position, theirs)
        same = expected < 10 * TINY  # All motes start at one point, where any direction will do.
        away[same] = directions(self._rng, int(same.sum()), dimensions)
        if self._family == "kk":
            noise = along(their_covariance, away) + packets.sd**2
            noise += self._improved * linearisation**2
            new, after = kalman_kick(position, covariance, measured - expected, away, noise)
        else:
            update_sd = np.sqrt(packets.sd**2 + trace(their_covariance) / dimensions)  # (6)
            sd = np.sqrt(covariance[:, 0, 0])
            new, sd = intuitive_kick(position, sd, measured - expected, away, update_sd)
            after = sd[:, None, None] ** 2 * np.eye(dimensions)
        if self._improved:
            self._first_update(node, new, after, heard[packets.target], measured, packets.sd)
        self.own["position"][node, 0], self.own["covariance"][node, 0] = new, after

    def _first_update(
        self, node: Indices, new: Array, after: Array, sent: Board, measured: Array, sd: Array
    ) -> None:
        """Section 5.1.1: a first packet means a ring. Put its mean and covariance in place."""
        dimensions = self.network.dimensions
        first = ~self._informed()[node]
        ring = (measured**2 + sd**2)[:, None, None] * np.eye(dimensions) / dimensions
        useful = trace(sent["covariance"][:, 0]) < self._unknown / 2
        new[first & useful] = sent["position"][first & useful, 0]
        after[first & useful] = (ring + sent["covariance"][:, 0])[first & useful]
        new[~useful] = self.own["position"][node[~useful], 0]
        after[~useful] = self.own["covariance"][node[~useful], 0]

    def _operations(self) -> int:
        """Of one packet, with a square root as one."""
        d = self.network.dimensions
        geometry = 4 * d + 1  # the distance, its direction and the innovation
        return geometry + (6 * d * d + 5 * d + 2 if self._family == "kk" else 2 * d + 11)

    def solution(self) -> Solution:
        """The estimates as they stand. A mote that has heard nothing is at the centre."""
        beacons = known_beacons(self.own)
        found = ~self.network.beacon & (beacons >= self.settings.min_beacons)
        ran = self._rounds[self._rounds > 0]
        self.cost.rounds = float(ran.mean()) if len(ran) else 0.0
        position, covariance = self.own["position"][:, 0], self.own["covariance"][:, 0]
        return Solution(position.copy(), covariance.copy(), found, beacons, self.cost)
