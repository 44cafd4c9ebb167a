"""From the receivers' messages to the readings of the tags that are followed. No ROS."""

from collections import Counter
from collections.abc import Callable

from tracking_core.records import Rssi
from tracking_core.site import Site
from tracking_io.site_checks import listing
from tracking_mqtt import reports
from tracking_mqtt.census import Census, shown
from tracking_mqtt.names import Receivers, Tags
from tracking_mqtt.smoothing import RunningMeans

MOST_STRANGERS = 50  # receivers that are not in the site, whose names are kept for the warning


class Inputs:
    """Every message ends as a reading, or in `counts` or `dropped`.

    `validate` is the boundary's check, which does its own counting.
    """

    def __init__(self, site: Site, tags: Tags, validate: Callable[[Rssi], Rssi | None]) -> None:
        self._site, self._tags, self._validate = site, tags, validate
        self._receivers, self._means = Receivers(site), RunningMeans()
        self.census = Census()
        self.counts: Counter[str] = Counter()
        self.dropped: Counter[str] = Counter()
        self._heard: set[str] = set()  # tags
        self._hearers: dict[str, None] = {}  # nodes
        self._strangers: dict[str, None] = {}
        self._offline: dict[str, None] = {}

    def take(self, time: float, topic: str, payload: bytes, retained: bool = False) -> Rssi | None:
        """The reading in a message that arrived at `time` (s), if it holds one that is wanted."""
        if status := reports.status(topic, payload):
            self._note_status(*status)
            return None
        self.counts["messages"] += 1
        try:
            report = reports.parse(topic, payload)
        except reports.JunkError as error:
            self.dropped[str(error)] += 1
            return None
        if report is None:
            self.counts["without_rssi"] += 1
        elif retained:
            self.dropped["retained reading, of unknown age"] += 1
        else:
            return self._reading(time, report)
        return None

    def unheard(self) -> list[str]:
        """The tags that have given no reading yet."""
        return [name for name in self._tags.names if name not in self._heard]

    def problems(self) -> dict[str, str | None]:
        """A sentence on each thing that is wrong with the receivers, or None where it is not."""
        sleepers = [id for id in self._hearers if not self._site.by_id[id].mains]
        sentences = {
            "strangers": (
                list(self._strangers),
                "these receivers are not in the site, so their readings are not used: {}. Add "
                "each to `nodes`, with that name as its id",
            ),
            "offline": (list(self._offline), "these receivers are offline: {}"),
            "sleepers": (
                sleepers if self._site.cycle else [],
                "the tracker takes these receivers to run on batteries, and leaves out their "
                "readings when it would have them sleep: {}. Give them `mains: true` in the site",
            ),
        }
        return {
            key: text.format(listing(names)) if names else None
            for key, (names, text) in sentences.items()
        }

    def _reading(self, time: float, report: reports.Report) -> Rssi | None:
        node, tag = self._receivers.find(report.receiver), self._tags.find(report.ids)
        if node is None and (tag or not self._tags.names) and len(self._strangers) < MOST_STRANGERS:
            self._strangers[shown(report.receiver)] = None
        if tag is None:
            self.counts["other_targets"] += 1
            if self.unheard() or not self._tags.names:
                self.census.add(report)
            return None
        if node is None:
            self.dropped["unknown node"] += 1
            return None
        reading = self._validate(Rssi(time, node, tag, report.rssi))
        if reading and report.smoothed:
            reading = self._means.level(reading)
            self.counts["means" if reading else "repeated_means"] += 1
        if reading:
            self.counts["readings"] += 1
            self._heard.add(tag)
            self._hearers[node] = None
            self._offline.pop(node, None)
        return reading

    def _note_status(self, receiver: str, online: bool) -> None:
        node = self._receivers.find(receiver)
        if node and online:
            self._offline.pop(node, None)
        elif node:
            self._offline[node] = None
