"""The activation role: it weighs the motes' offers and announces their modes."""

import math
from collections import Counter, defaultdict
from typing import Any

from tracking_core.power import ASLEEP_MW, CAMERA_MW, RADIO_MW
from tracking_core.records import Mode
from tracking_core.site import Site
from tracking_core.wcn import costs
from tracking_core.wcn.packets import ActionAnnounce, ActionReq, ActionResp, Cluster, Offer
from tracking_core.wcn.selection import (
    Choice,
    Option,
    Options,
    by_gain,
    by_utility,
    exhaustive,
    negentropy,
    trace,
    variance,
)
from tracking_core.wcn.settings import Settings
from tracking_core.wcn.symmetric import Symmetric, added, inverse, scaled

AWAKE_MW = RADIO_MW - ASLEEP_MW
READING_MW = 5.0  # c1: reading a level costs little once a node is awake
SEARCH_CAMERAS = 4  # that `adaptive` turns on while it looks for a tag
TEACHERS = 2  # cameras that must be on anyway, for idle radios to be kept listening to learn
LEAST_CHARGE = 0.05  # a milliwatt counts 1 / charge times, up to this limit
AIM = 0.9  # of the accuracy asked for, to leave room for what the covariance misses
PRICE, PRICE_RANGE = 1e-4, (1e-5, 2e-3)  # accuracies of error that a mW must buy
PRICE_GAIN = 0.05  # of the price's logarithm, per cycle and relative error
PATIENCE = 0.3  # accuracies of excess error that move the price only slowly
CEILING = 1.6  # accuracies: each metre of error beyond it counts several times


class Goal:
    """Turns one target's accuracy into a price: the drop in error that a milliwatt must buy.

    One price over time spends power where it buys most. It is steered so that the error which the
    estimates state is, on average, a little within the accuracy.
    """

    def __init__(self) -> None:
        self.price, self._error = PRICE, 0.0
        self.promised = 0.0  # m^2, the variance that the last choice should have left
        self.optimism = 1.0  # stated over promised: shared errors, lost packets, missed views

    def review(self, stated: float, accuracy: float) -> None:
        """Compare the last estimate's variance with the promise and with the accuracy."""
        if self.promised:
            self.optimism *= min(stated / self.promised / self.optimism, 3.0) ** 0.2
            self._error += 0.2 * (math.sqrt(math.pi / 4 * stated) - self._error)
            excess = min(self._error / accuracy - AIM, 1.0)
            # Maps improve as they are taught, so a small excess is waited out.
            excess = max(excess - PATIENCE, 0.1 * excess) if excess > 0 else excess
            price = self.price * math.exp(-PRICE_GAIN * excess)
            self.price, self.promised = min(max(price, PRICE_RANGE[0]), PRICE_RANGE[1]), 0.0


class Activation:
    """Takes ActionReq and ActionResp, in any order, and sends ActionAnnounce.

    While `waiting` for offers, call `expire` when the deadline is up. `settings` may be replaced.
    """

    def __init__(self, site: Site, settings: Settings) -> None:
        self._site, self.settings = site, settings
        self.dropped: Counter[str] = Counter()
        self._request: ActionReq | None = None
        self._time = self._decided = -math.inf
        self._replies: dict[tuple[str, ...], ActionResp] = {}
        self._goals: dict[str, Goal] = {}

    @property
    def waiting(self) -> bool:
        """Whether a request is unanswered."""
        return self._request is not None

    def handle(self, packet: object) -> list[Any]:
        """Take one packet, and return the announcement once all offers are in."""
        if not isinstance(packet, (ActionReq, ActionResp)):
            return []
        if packet.time < self._time or packet.time <= self._decided:
            self.dropped["late offer"] += 1
            return []
        if packet.time > self._time:
            self._time, self._request, self._replies = packet.time, None, {}
        if isinstance(packet, ActionReq):
            self._request = packet
        else:
            self._replies[packet.served] = packet
        complete = () in self._replies or sum(map(len, self._replies)) >= len(self._site.nodes)
        return self._announce() if complete else []

    def expire(self) -> list[Any]:
        """Decide on the offers that have come."""
        self.dropped["offer missed the deadline"] += self.waiting
        return self._announce()

    def summary(self) -> dict[str, Any]:
        """What was dropped."""
        return {"dropped": dict(+self.dropped)}

    def _announce(self) -> list[Any]:
        if self._request is None:
            return []
        (time, clusters), self._request, self._decided = self._request, None, self._time
        offered = defaultdict(list)
        for reply in self._replies.values():
            for offer in reply.offers:
                offered[offer.target].append(offer)
        self._goals = {c.target: self._goals.get(c.target) or Goal() for c in clusters}
        modes: dict[str, Mode] = {}
        work = 0
        for cluster in clusters:
            offers = offered[cluster.target]
            options = {offer.node: self._options(offer, modes.get(offer.node)) for offer in offers}
            if cluster.searching:
                chosen = self._search(cluster, options)
            else:
                choice, each = self._choose(cluster, options)
                chosen, work = choice.taken, work + each * choice.weighed
            for node, option in chosen.items():
                before = modes.get(node, "alert")
                modes[node] = option.mode if before in ("alert", option.mode) else "both"
            if cluster.searching or not self.settings.adaptive:
                for node in options:
                    modes.setdefault(node, "alert")
        return [ActionAnnounce(time, modes, sum(map(len, offered.values())), work)]

    def _options(self, offer: Offer, already: Mode | None) -> list[Option]:
        """What a node could do, cheapest first. What runs for another cluster is free."""
        settings = self.settings
        reception = offer.reception**2  # equation 12: the request and the reply must both arrive
        if settings.adaptive:
            reception = 1.0  # its offers allow for silence and for missed views already
        weight = 1 / max(offer.charge, LEAST_CHARGE) if settings.adaptive else 1.0
        awake = AWAKE_MW * (already in (None, "alert"))
        filming = CAMERA_MW * (already not in ("camera", "both"))
        camera, radio = offer.camera, offer.radio if settings.radios else None

        def option(mode: Mode, cost: float, *parts: Symmetric) -> Option:
            return Option(mode, scaled(added(parts), reception), cost * weight)

        options = []
        if radio and (settings.scheme != "joint" or self._site.by_id[offer.node].camera is None):
            options.append(option("rssi", awake, radio))
        if camera and (radio is None or settings.scheme == "paper"):
            options.append(option("camera", awake + filming, camera))
        if camera and radio:
            options.append(option("both", awake + filming + READING_MW, camera, radio))
        return options

    def _search(self, cluster: Cluster, options: Options) -> dict[str, Option]:
        """A vague belief cannot rank sensors, so look widely. A silent tag gets radios alone."""
        dearest = {node: listed[-1] for node, listed in options.items() if listed}
        chosen = {node: o for node, listed in options.items() for o in listed if o.mode == "rssi"}
        if cluster.tagged and not (cluster.heard or cluster.started):
            return chosen
        cameras = [node for node, option in dearest.items() if option.mode != "rssi"]
        if self.settings.adaptive and cluster.tagged:
            cameras.sort(
                key=lambda node: -trace(*dearest[node].information) / (dearest[node].cost + 1)
            )
            del cameras[SEARCH_CAMERAS:]
        return chosen | {node: dearest[node] for node in cameras}

    def _choose(self, cluster: Cluster, options: Options) -> tuple[Choice, int]:
        """The choice, and the multiplications that each option took to weigh."""
        settings, belief = self.settings, cluster.belief
        prior = inverse((belief.var_x, belief.cov_xy, belief.var_y))
        greedy = settings.search == "greedy"
        if not settings.adaptive:
            traced = settings.metric == "trace"
            search = by_utility if greedy else exhaustive
            choice = search(prior, options, trace if traced else negentropy, settings.weight)
            return choice, costs.TRACE_REWARD if traced else costs.ENTROPY_REWARD

        goal = self._goals[cluster.target]
        goal.review(cluster.variance, settings.accuracy)
        scale = math.pi / 4 * goal.optimism / settings.accuracy**2

        def worth(xx: float, xy: float, yy: float) -> float:
            error = math.sqrt(scale * variance(xx, xy, yy))  # the mean, in accuracies
            return -error - 3 * max(error - CEILING, 0.0)

        choice = (by_gain if greedy else exhaustive)(prior, options, worth, goal.price)
        if sum(option.mode == "both" for option in choice.taken.values()) >= TEACHERS:
            for node, listed in options.items():  # cameras are dear, so let every radio learn
                if node not in choice.taken and listed and listed[0].mode == "rssi":
                    choice.take(node, listed[0])
        goal.promised = variance(*choice.information)
        return choice, costs.VARIANCE_REWARD
