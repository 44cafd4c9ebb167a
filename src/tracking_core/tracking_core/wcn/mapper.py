"""Teaching the radio maps of `adaptive`, and noticing when they have stopped being true."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from copy import copy
from functools import partial

import numpy as np

from tracking_core.radiomap import RadioMap, Shadowing
from tracking_core.site import Site
from tracking_core.wcn.field import assumed_shadowing, fit_shadowing
from tracking_core.wcn.health import MapHealth
from tracking_core.wcn.likelihoods import PACKET_LOSS
from tracking_core.wcn.linearised import SHADOW_LENGTH
from tracking_core.wcn.mote import Mote
from tracking_core.wcn.nodemap import NodeMap
from tracking_core.wcn.packets import Belief, RadioModel, Sample

MOST_POINTS = 120  # along a side of a raster; a larger site gets a coarser one
LESSON_VARIANCE = 0.5  # m^2 over both axes, beyond which a position teaches only an offset
MOST_LINKS = 50_000  # pairs of node and tag to remember, where tags keep changing their ids
PATCH_EVERY = 3  # lessons
MOVED = 0.5  # m between a node's place in the site file and in the map, that voids its map
MISFIT_GAIN = 0.1  # of the running mean of a node's normalised squared residuals
MISFIT = 3.5  # that mean, above which the map is wrong; it should be 1
FORGET_RADIUS = 1.5  # shadowing lengths around the place where it was found wrong
DOUBTED = 12.0  # shadowing variances added to each other cell; dozens of them inform one place
FIRST_FIT = 600  # cells in all, at which the shadowing is first measured; again at each tripling
STRIKES, STRIKE_SPAN = 2, 300.0  # wrong this often within so many seconds: all of it is wrong


def raster_step(site: Site) -> float:
    """Metres between raster points, which is also the size of a cell."""
    radio, span = site.radio, 0.0
    if site.bounds is not None:
        span = max(site.bounds.x_max - site.bounds.x_min, site.bounds.y_max - site.bounds.y_min)
    if radio.sensitivity is not None:
        span = min(span, 4 * 10 ** ((radio.p0 - radio.sensitivity) / (10 * radio.exponent)))
    return max(SHADOW_LENGTH / 6, min(span, 2 * (radio.reach or math.inf)) / MOST_POINTS)


def below(level: float, variance: float, sensitivity: float) -> tuple[float, float]:
    """For a packet that was not heard: its expected level, and the chance that it was too weak."""
    sd = math.sqrt(variance)
    z = (sensitivity - level) / sd
    weak = math.erfc(-z / math.sqrt(2)) / 2
    if not 1e-3 < weak < 0.98:  # lost on the way, or no news
        return level, 0.0
    mean = level - sd * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / weak
    return mean, weak / (weak + PACKET_LOSS * (1 - weak))


class Fading:
    """The variance from packet to packet, from second differences, in which the path cancels."""

    def __init__(self, variance: float, weight: float) -> None:
        self.variance, self._weight = variance, weight
        self._recent: dict[tuple[str, str], deque[tuple[float, float, int]]] = {}

    def add(self, time: float, heard: Sample, span: float) -> None:
        """Take a sample; three in a row must fall within `span` seconds."""
        if len(self._recent) > MOST_LINKS:
            self._recent.clear()
        recent = self._recent.setdefault((heard.node, heard.target), deque(maxlen=3))
        recent.append((time, heard.rssi, heard.packets))
        if len(recent) == 3 and time - recent[0][0] <= span:
            (_, a, na), (_, b, nb), (_, c, nc) = recent
            one = (a - 2 * b + c) ** 2 / (1 / na + 4 / nb + 1 / nc)
            self._weight = min(self._weight + 1, 2000)
            self.variance += (min(one, 12 * self.variance) - self.variance) / self._weight
            self.variance = max(self.variance, 0.25)


class Mapper:
    """The maps of the motes of one process."""

    def __init__(self, site: Site, motes: Mapping[str, Mote], known: RadioMap | None) -> None:
        self._site, self._motes, self._known = site, motes, known or RadioMap()
        self._step, self.measured = raster_step(site), self._known.shadowing
        self.maps: dict[str, NodeMap] = {}
        self.warnings: list[str] = []
        self.health = MapHealth()
        self.lessons, self._doubted = 0, -math.inf
        known_cells = sum(len(survey.cells) for survey in self._known.surveys.values())
        self._next_fit = max(FIRST_FIT, 3 * known_cells if self.measured else 0)
        self._pending: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._built: dict[str, int] = defaultdict(int)  # cells at the last rebuild
        self._sent: dict[str, float] = {}  # the fading in the last model
        self._misfit: dict[str, float] = defaultdict(lambda: 1.0)
        self._strikes: dict[str, list[float]] = defaultdict(list)
        fadings = [survey.fading for survey in self._known.surveys.values()]
        start = float(np.mean(fadings)) if fadings else site.radio.sd**2 / 3
        self.fading = Fading(start, 500 if fadings else 5)

    @property
    def field(self) -> Shadowing:
        """The shadowing that the maps assume."""
        return self.measured or assumed_shadowing(self._site.radio, self.fading.variance)

    def map_of(self, node: str) -> NodeMap:
        """A node's map, begun from the known one if that still fits."""
        if node not in self.maps:
            mote, survey = self._motes[node], self._known.surveys.get(node)
            law = self._known.laws.get(node) if survey is None else None
            self.maps[node] = found = NodeMap(mote, self._step, law)
            limit = MOVED + 3 * math.sqrt(mote.pose_variance)
            if survey and math.dist(survey.position, (mote.x, mote.y)) > limit:
                self.warnings.append(f"{node} has moved since its radio map was made; relearning")
            elif survey:
                found.load(survey.cells, survey.map_error)
                self._rebuild(node)
        return self.maps[node]

    def model(self, node: str) -> RadioModel:
        """A node's map as it is now."""
        self._sent[node] = self.fading.variance
        return self.map_of(node).model(self.fading.variance, self.field)

    def outdated(self, node: str) -> bool:
        """Whether the node's map was rebuilt, or the fading changed much, since its last model."""
        return abs(self.fading.variance / self._sent.get(node, math.inf) - 1) > 0.15

    def snapshot(self) -> RadioMap:
        """All that is known, including the maps of nodes that have not been needed."""
        laws, surveys = dict(self._known.laws), dict(self._known.surveys)
        for node, found in self.maps.items():
            if len(found.cells):
                laws[node], surveys[node] = found.law, found.survey(self.fading.variance)
            elif surveys.pop(node, None):
                laws.pop(node, None)
        return RadioMap(laws, surveys, self.measured)

    def teach(self, time: float, heard: Sample, at: Belief, vouched: bool) -> bool:
        """Learn from one sample, taken while the target was `at`. True if the model changed.

        A position that only radios vouch for teaches just where the map knows little: elsewhere the
        map would be confirming itself.
        """
        node, fading, field = heard.node, self.fading.variance, self.field
        found, (x, y), noise = self.map_of(node), *self._place(heard, at)
        level, variance = found.expect(x, y, fading, field)
        if at.var_x + at.var_y > LESSON_VARIANCE:
            # Near the limit of hearing only the louder packets arrive, which is no offset.
            floor = self._site.radio.sensitivity or -math.inf
            if len(found.cells) or not heard.packets or level < floor + self._site.radio.sd:
                return False
            slope = 10 / math.log(10) * found.law.exponent / max(found.mote.distance(x, y), 2.0)
            spread = field.variance + slope * slope * (at.var_x + at.var_y)
            found.nudge(x, y, heard.rssi, fading, spread)
            return True
        if heard.packets:
            self.health.heard(time, heard, (x, y), noise)
        misfit = (heard.rssi - level) ** 2 / (variance + noise)
        if heard.packets and variance < 0.6 * field.variance and self._wrong(node, misfit):
            self._forget(node, time, x, y)
            return True
        if not (vouched or variance > 0.15 * field.variance) or not self.add(heard, at):
            return False
        pending = self._pending[node]
        pending.append((x, y))
        if len(found.cells) >= 1.6 * self._built[node] + 3 * bool(self._built[node]):
            self._rebuild(node)
        elif len(pending) >= PATCH_EVERY or math.dist(pending[0], (x, y)) > 2 * self._step:
            places = [pending[len(pending) // 2]]
            places += [p for p in pending if math.dist(p, places[0]) > 2.5 * self._step]
            for place in places:
                found.patch(*place, fading, field)
        else:
            return False
        pending.clear()
        return True

    def measure_field(self) -> None:
        """Replace the assumed shadowing by what the cells show. Rasters must then be rebuilt."""
        maps = [found for found in self.maps.values() if len(found.cells)]
        for found in maps:
            found.fit_law(self.fading.variance, self.field)
        assumed = assumed_shadowing(self._site.radio, self.fading.variance)
        self.measured = fit_shadowing([found.residuals() for found in maps], assumed)

    def review(self) -> None:
        """Measure the shadowing again, if much is new."""
        cells = sum(self._built.values())
        if cells >= self._next_fit:
            self._next_fit = 3 * cells
            self.measure_field()
            for node in self.maps:
                self._rebuild(node)

    def add(self, heard: Sample, at: Belief) -> bool:
        """Bin a sample, if it says anything. Silence says that the level was below hearing."""
        found, fading = self.map_of(heard.node), self.fading.variance
        (x, y), noise = self._place(heard, at)
        rssi, share, sensitivity = heard.rssi, 1.0, self._site.radio.sensitivity
        if not heard.packets:
            if sensitivity is None:
                return False
            level, variance = found.expect(x, y, fading, self.field)
            rssi, share = below(level, variance + noise, sensitivity)
            noise += variance  # the level is a guess
            if share < 0.05:
                return False
        found.add(x, y, rssi, share / noise, fading)
        gain = max(1 / len(found.cells), 0.01)
        found.map_error += gain * ((at.var_x + at.var_y) / 2 - found.map_error)
        self.lessons += 1
        return True

    def _place(self, heard: Sample, at: Belief) -> tuple[tuple[float, float], float]:
        """Where the tag sent from, and the variance of a level that is put down to that place."""
        x, y, field = at.x - at.vx * heard.age, at.y - at.vy * heard.age, self.field
        distance = max(self._motes[heard.node].distance(x, y), 1.0)
        slope2 = 3 * field.variance / field.length**2
        slope2 += (10 / math.log(10) * self._site.radio.exponent / distance) ** 2 / 2
        return (x, y), self.fading.variance / max(heard.packets, 1) + slope2 * (at.var_x + at.var_y)

    def _wrong(self, node: str, misfit: float) -> bool:
        self._misfit[node] += MISFIT_GAIN * (min(misfit, 10.0) - self._misfit[node])
        return self._misfit[node] > MISFIT

    def _forget(self, node: str, time: float, x: float, y: float) -> None:
        found = self.maps[node]
        self._strikes[node] = [t for t in self._strikes[node] if time - t < STRIKE_SPAN] + [time]
        kept = np.hypot(*(found.cells[:, :2] - (x, y)).T) > FORGET_RADIUS * self.field.length
        old = partial(copy(found).expect, fading=self.fading.variance, field=self.field)
        self.health.suspect(node, time, (x, y), old)  # a rebuild leaves the copy its raster
        if len(self._strikes[node]) >= STRIKES:
            kept[:] = False
        found.load(found.cells[kept], found.map_error)
        self._misfit[node] = 1.0
        struck = sum(time - times[-1] < STRIKE_SPAN for times in self._strikes.values())
        site_wide = struck >= max(3, len(self.maps) / 4) and time - self._doubted > STRIKE_SPAN
        if site_wide:
            self._doubted = time
            self.health.all_wrong(time)
            for other, outdated in self.maps.items():
                outdated.load(outdated.cells[:0], outdated.map_error)
                self._misfit[other] = 1.0
                self._rebuild(other)
            return
        found.cells[:, 3] = 1 / (1 / found.cells[:, 3] + DOUBTED * self.field.variance)
        self._rebuild(node)

    def _rebuild(self, node: str) -> None:
        self.maps[node].rebuild(self.fading.variance, self.field)
        self._built[node] = len(self.maps[node].cells)
        self._pending[node].clear()
        self._sent.pop(node, None)
