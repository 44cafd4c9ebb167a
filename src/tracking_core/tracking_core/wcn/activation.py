"""The activation role: it gathers what each sensor could bring, and announces the modes."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from tracking_core.records import Mode
from tracking_core.site import Site
from tracking_core.wcn.packets import ActionAnnounce, ActionReq, ActionResp
from tracking_core.wcn.parts import combined
from tracking_core.wcn.settings import Settings


class Activation:
    """Takes ActionReq and ActionResp, in any order, and sends ActionAnnounce.

    While `waiting` for offers, call `expire` when the deadline is up. `settings` may be replaced,
    and so may `start_ups`: the seconds to its first frame, of each camera that is not running.
    """

    def __init__(self, site: Site, settings: Settings) -> None:
        self._site, self.settings = site, settings
        self.dropped: Counter[str] = Counter()
        self._request: ActionReq | None = None
        self._time = self._decided = -math.inf
        self._replies: dict[tuple[str, ...], ActionResp] = {}
        self._policy = settings.parts.policy(site)
        self.start_ups: Mapping[str, float] = {}
        self._held: dict[str, float] = {}  # camera -> the time until which it is kept on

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
        offers = _joined(time, list(self._replies.values()))
        modes, work = self._policy.choose(self.settings, clusters, self._repriced(offers))
        return [ActionAnnounce(time, self._hold(time, modes), len(offers.nodes), work)]

    def _repriced(self, offers: ActionResp) -> ActionResp:
        """A camera that starts in n cycles is on for n + 1 to give one frame, and offers as much.

        One that is already starting offers all, or others would be woken in its place.
        """
        if not self.start_ups or not self._site.cycle:
            return offers
        waits = [0.0 if n in self._held else self.start_ups.get(n, 0.0) for n in offers.nodes]
        cycles = 1 + np.array(waits).reshape(-1, 1) // self._site.cycle
        return offers._replace(camera=offers.camera / cycles)

    def _hold(self, time: float, modes: dict[str, Mode]) -> dict[str, Mode]:
        """Keep a camera that was woken on until it runs, or for twice its start-up if it fails."""
        self._held = {
            node: until
            for node, until in self._held.items()
            if node in self.start_ups and time < until
        }
        for node, seconds in self.start_ups.items():
            if modes.get(node) in ("camera", "both"):
                self._held.setdefault(node, time + 2 * seconds)
            elif node in self._held:
                modes[node] = combined(modes.get(node), "camera")
        return modes


def _joined(time: float, replies: list[ActionResp]) -> ActionResp:
    return ActionResp(
        time,
        (),
        [node for reply in replies for node in reply.nodes],
        [target for reply in replies for target in reply.targets],
        np.concatenate([np.zeros((0, 3)), *(reply.camera for reply in replies)]),
        np.concatenate([np.zeros((0, 3)), *(reply.radio for reply in replies)]),
        np.concatenate([np.zeros(0), *(reply.reception for reply in replies)]),
        np.concatenate([np.zeros(0), *(reply.charge for reply in replies)]),
    )
