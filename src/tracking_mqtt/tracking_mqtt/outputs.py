"""What is said on MQTT: positions, zones, presence and occupancy. No ROS."""

import json
import math
import re
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

from tracking_core.floor.occupancy import Occupancy, ZoneTracker
from tracking_core.geodesy import Plane
from tracking_core.records import Estimate, ZoneEstimate
from tracking_core.site import Site

UNKNOWN = "None"  # Home Assistant's word for no value; an empty payload would delete the topic
HOME, AWAY = "home", "not_home"
PAIRING = 1.0  # wall s for which a position waits for its zone, which comes on another topic
SAME_TIME = 1e-4  # s by which the two stamps of one update may differ

_RESERVED = re.compile(r"[/+#%]")


class Message(NamedTuple):
    """One to publish."""

    topic: str
    payload: str
    retain: bool = False


def level(id: str) -> str:
    """One level of a topic. Different ids give different levels, and most give themselves."""
    return "".join(
        quote(char, safe="") if _RESERVED.match(char) or not char.isprintable() else char
        for char in id
    )


class Topics(NamedTuple):
    """Ours, under one prefix."""

    prefix: str

    @property
    def status(self) -> str:
        """`online` or `offline`."""
        return f"{self.prefix}/status"

    def of_tag(self, tag: str, leaf: str) -> str:
        """A tag's `position`, `zone` or `presence`."""
        return f"{self.prefix}/{level(tag)}/{leaf}"

    def occupancy(self, zone: str) -> str:
        """How many targets are in a zone."""
        return f"{self.prefix}/zones/{level(zone)}/occupancy"

    def states(self) -> list[str]:
        """Filters for the retained states, whichever run has left them."""
        return [f"{self.prefix}/{tail}" for tail in ("+/zone", "+/presence", "zones/+/occupancy")]

    def is_state(self, topic: str) -> bool:
        """Whether a topic is one of `states`."""
        tail = "/([^/]*/(zone|presence)|zones/[^/]*/occupancy)"
        return re.fullmatch(re.escape(self.prefix) + tail, topic) is not None


class Outputs:
    """Turns the tracker's records into messages for `send`. Each `wall` is a steady clock's time.

    Every target's position goes out. The `tags` also have a retained zone and presence, which are
    sent when they change. One is away once it has had no estimate for `away` wall seconds.
    """

    def __init__(
        self,
        site: Site,
        tags: Sequence[str],
        topics: Topics,
        away: float,
        send: Callable[[Message], object],
        wall: float,
    ) -> None:
        self._site, self._tags, self._topics, self._away = site, set(tags), topics, away
        self._send = send
        self._plane = site.origin and Plane(site.origin)
        self._occupancy = Occupancy(site.zones)
        self._latest: dict[str, float] = {}  # the stamp of each target's last ZoneEstimate
        self._waiting: dict[str, deque[tuple[float, Estimate]]] = {}
        self._told = False  # whether the tracker names zones; the paper's schemes do not
        self._own: ZoneTracker | None = None
        self._seen = dict.fromkeys(tags, wall)
        self.states = {topics.of_tag(tag, "zone"): UNKNOWN for tag in tags}
        self.states |= {topics.occupancy(zone.id): "0" for zone in site.zones}

    def estimate(self, estimate: Estimate, wall: float) -> None:
        """Publish a position, as soon as its zone is known."""
        target = estimate.target
        if self._own and not self._told:
            self._enter(*self._own.of_estimates([estimate]))
        if estimate.status == "lost":
            self._leave(target)
            return
        self._seen[target] = wall
        if target in self._tags:
            self._state(self._topics.of_tag(target, "presence"), HOME)
        self._waiting.setdefault(target, deque()).append((wall, estimate))
        self._release(target, self._latest.get(target, -math.inf) if self._site.zones else math.inf)

    def zone(self, estimate: ZoneEstimate) -> None:
        """Take the tracker's word on a target's zone."""
        self._told = True
        self._enter(estimate)
        self._release(estimate.target, estimate.time)

    def tick(self, wall: float) -> None:
        """Publish what has waited long enough, and give up on targets that are long silent."""
        for target, waiting in list(self._waiting.items()):
            if wall > waiting[0][0] + PAIRING:
                if not self._told:
                    self._own = self._own or ZoneTracker(self._site.zones)
                    self._enter(*self._own.of_estimates([waiting[-1][1]]))
                self._release(target, math.inf)
        for target in [target for target, seen in self._seen.items() if wall > seen + self._away]:
            del self._seen[target]
            self._leave(target)
            if target in self._tags:
                self._state(self._topics.of_tag(target, "presence"), AWAY)

    def flush(self) -> None:
        """Publish every position that still waits."""
        for target in list(self._waiting):
            self._release(target, math.inf)

    def wait_anew(self, wall: float) -> None:
        """Count no silence up to now against anyone: it was the broker's."""
        self._seen = dict.fromkeys(self._seen, wall)

    def reset(self) -> None:
        """The clock has jumped back."""
        for target in list(self._seen):
            self._leave(target)
        self._own = None

    def repeat(self) -> None:
        """Send every state again, for a broker or a reader that has started anew."""
        for topic, payload in self.states.items():
            self._send(Message(topic, payload, True))

    def owns(self, topic: str) -> bool:
        """Whether this run keeps a retained state up to date."""
        presences = (self._topics.of_tag(tag, "presence") for tag in self._tags)
        return topic in self.states or topic in presences

    def _enter(self, estimate: ZoneEstimate) -> None:
        self._latest[estimate.target] = estimate.time
        for zone in self._occupancy.update(estimate):
            self._state(self._topics.occupancy(zone), str(self._occupancy.counts[zone]))
        if estimate.target in self._tags:
            self._state(self._topics.of_tag(estimate.target, "zone"), estimate.zone or UNKNOWN)

    def _leave(self, target: str) -> None:
        self._release(target, math.inf)
        self._enter(ZoneEstimate(0.0, target, "", 0.0))
        del self._latest[target]

    def _release(self, target: str, until: float) -> None:
        waiting = self._waiting.get(target)
        while waiting and waiting[0][1].time <= until + SAME_TIME:
            content = json.dumps(self._position(waiting.popleft()[1]), ensure_ascii=False)
            self._send(Message(self._topics.of_tag(target, "position"), content))
        if not waiting:
            self._waiting.pop(target, None)

    def _position(self, estimate: Estimate) -> dict[str, Any]:
        sd = math.sqrt(max(estimate.var_x + estimate.var_y, 0.0) / 2)
        numbers = {"time": estimate.time, "x": estimate.x, "y": estimate.y, "sd": sd}
        position: dict[str, Any] = {key: round(value, 3) for key, value in numbers.items()}
        position["zone"] = self._occupancy.zones.get(estimate.target, "")
        position["status"] = estimate.status
        if self._plane:
            latitude, longitude = self._plane.to_wgs84(estimate.x, estimate.y)
            position |= {"latitude": round(latitude, 8), "longitude": round(longitude, 8)}
        return position

    def _state(self, topic: str, payload: str) -> None:
        if self.states.get(topic) != payload:
            self.states[topic] = payload
            self._send(Message(topic, payload, True))
