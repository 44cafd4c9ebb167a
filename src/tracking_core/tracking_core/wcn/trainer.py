"""The trainer: pairs what motes heard with where the target was, and learns their RSSI models."""

from collections import deque
from collections.abc import Iterable
from typing import Any

from tracking_core.radiomap import RadioMap
from tracking_core.records import NodePose, RadioLayer, Truth
from tracking_core.site import Site
from tracking_core.wcn.lines import Line
from tracking_core.wcn.mapper import Mapper
from tracking_core.wcn.mote import Mote
from tracking_core.wcn.packets import Belief, Lesson, RadioModel, Samples
from tracking_core.wcn.raster import layer
from tracking_core.wcn.settings import Settings

KEPT = 32  # cycles for which a sample waits for its lesson, or a lesson for its samples
TRUTH_VARIANCE = 0.05**2  # m^2, as of AMCL
TRUTH_GAP = 3.0  # s between two true positions, beyond which the path between them is unknown


def between(before: Truth, after: Truth, time: float) -> Belief | None:
    """The true state at a time between two true positions, if they settle it."""
    span = after.time - before.time
    still = abs(after.x - before.x) + abs(after.y - before.y) < 0.3
    if span <= 0 or not before.time <= time <= after.time or (span > TRUTH_GAP and not still):
        return None
    vx, vy, since = (after.x - before.x) / span, (after.y - before.y) / span, time - before.time
    x, y = before.x + vx * since, before.y + vy * since
    return Belief(x, y, vx, vy, TRUTH_VARIANCE, TRUTH_VARIANCE, 0.0)


class Trainer:
    """Trains the motes in `nodes`, or all of the site's, beginning from `radio_map`.

    Takes Samples, Lesson, NodePose, and Truth if that is the teacher. Sends LineModel, RadioModel.
    """

    def __init__(
        self,
        site: Site,
        settings: Settings,
        nodes: Iterable[str] = (),
        radio_map: RadioMap | None = None,
    ) -> None:
        self._site, self._settings = site, settings
        self._motes = {id: Mote(site.by_id[id], site) for id in tuple(nodes) or site.by_id}
        self._mapper = Mapper(site, self._motes, radio_map)
        self._known = set(radio_map.laws) & set(self._motes) if radio_map else set()
        self._lines: dict[tuple[str, str], Line] = {}
        self._samples: deque[Samples] = deque(maxlen=KEPT)
        self._early: deque[Lesson] = deque(maxlen=KEPT * 8)
        self._latest: dict[tuple[object, ...], float] = {}  # (node, target) -> its sample's time
        self._truth: dict[str, Truth] = {}

    def start(self) -> list[RadioModel]:
        """The models that are known already. Building them takes a moment, so do it up front."""
        return [self._mapper.model(n) for n in sorted(self._known) if self._motes[n].placed]

    def handle(self, packet: object) -> list[Any]:
        """Take one packet, and return the models that changed."""
        if isinstance(packet, Samples):
            return self._collect(packet)
        if isinstance(packet, Lesson) and self._settings.teacher == "cameras":
            if any(samples.time == packet.time for samples in self._samples):
                return self._teach(packet)
            self._early.append(packet)
        elif isinstance(packet, Truth) and self._settings.teacher == "truth":
            before, self._truth[packet.target] = self._truth.get(packet.target, packet), packet
            times = {s.time for s in self._samples if before.time < s.time <= packet.time}
            states = [(time, between(before, packet, time)) for time in sorted(times)]
            lessons = [Lesson(time, packet.target, at, True) for time, at in states if at]
            if (
                before.time < packet.time
                and not times
                and (at := between(before, packet, packet.time))
            ):
                self._early.append(Lesson(packet.time, packet.target, at, True))
            return [model for lesson in lessons for model in self._teach(lesson)]
        elif isinstance(packet, NodePose) and packet.node in self._motes:
            self._motes[packet.node].move(packet)
        return []

    @property
    def lessons(self) -> int:
        """How many samples the maps have taken in: while it stands still, nothing needs saving."""
        return self._mapper.lessons

    def radio_map(self) -> RadioMap:
        """All that is known now."""
        return self._mapper.snapshot()

    def layers(self) -> list[RadioLayer]:
        """The maps, for display."""
        mapper = self._mapper
        models = [m.model(mapper.fading.variance, mapper.field) for m in mapper.maps.values()]
        return [layer(m, self._motes[m.node]) for m in models if m.correction.size]

    def faults(self) -> dict[str, str]:
        """Sensor -> why its map was lately thrown away."""
        return self._mapper.health.faults()

    def summary(self) -> dict[str, Any]:
        """Faults, and fits that were refused."""
        refused = [
            f"{node}: a fit of its law was refused and the previous one kept: {found.refusal}"
            for node, found in self._mapper.maps.items()
            if found.refusal
        ]
        faulty = dict(self._mapper.health.named)
        return {"faulty": faulty, "warnings": self._mapper.warnings + refused}

    def _collect(self, packet: Samples) -> list[Any]:
        self._latest = {key: time for key, time in self._latest.items() if time >= packet.time}
        samples = [s for s in packet.samples if s.node in self._motes and s[:2] not in self._latest]
        self._latest |= {heard[:2]: packet.time for heard in samples}  # a repeat teaches nothing
        needy = {node for node in packet.unmodelled if node in self._motes}
        if self._settings.adaptive:
            span = 4.5 * (self._site.cycle or 1.0)
            for heard in samples:
                if heard.packets:
                    self._mapper.fading.add(packet.time, heard, span)
            needy |= {s.node for s in samples if self._mapper.outdated(s.node)}
        else:
            needy &= self._known
        out: list[Any] = [self._mapper.model(n) for n in sorted(needy) if self._motes[n].placed]
        if samples:
            self._samples.append(Samples(packet.time, samples, ()))
            for lesson in [lesson for lesson in self._early if lesson.time == packet.time]:
                out += self._teach(lesson)
        return out

    def _teach(self, lesson: Lesson) -> list[Any]:
        time, target, at, vouched = lesson
        batches = [batch.samples for batch in self._samples if batch.time == time]
        samples = [s for batch in batches for s in batch if s.target == target]
        for batch in batches:
            batch[:] = [s for s in batch if s.target != target]
        if self._settings.adaptive:
            changed = [s.node for s in samples if self._mapper.teach(time, s, at, vouched)]
            self._mapper.review()
            return [self._mapper.model(node) for node in changed]
        models = []
        for heard in samples:
            if heard.packets and (heard.camera or self._settings.teacher == "truth"):
                fresh = Line(self._motes[heard.node], self._settings.pairs)
                models.append(self._lines.setdefault((heard.node, target), fresh).train(heard, at))
        return [model for model in models if model]
