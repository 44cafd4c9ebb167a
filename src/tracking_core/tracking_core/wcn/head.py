"""The cluster head: it runs the cycles, sums the members' shares and predicts."""

import math
from collections import Counter
from typing import Any

from tracking_core.site import Site
from tracking_core.wcn import costs
from tracking_core.wcn.inbox import SLACK
from tracking_core.wcn.lattice import POINTS
from tracking_core.wcn.packets import ActionAnnounce, ActionReq, Activity, UpdateReq, UpdateResp
from tracking_core.wcn.settings import Settings
from tracking_core.wcn.track import Step, Track

BEACON = 0.05  # s within which readings belong to one beacon, on a site with no cycle
SILENT_BEACON = 2.5  # s after which such a site is updated without one
QUIET_START = 2.0  # s of clock without a measurement, after which cycles begin anyway
MOST_BEHIND = 100  # cycles; a head that is later than this skips to the present


class Head:
    """The heads of all clusters, one for each target.

    Call `tick` as time passes; while `waiting`, pass replies to `handle`, and call `expire` when
    the deadline is up. Takes Activity, UpdateResp, ActionAnnounce. Sends UpdateReq, ActionReq,
    Lesson and Estimate.
    """

    def __init__(self, site: Site, settings: Settings, keep_steps: bool = False) -> None:
        self._site, self.settings = site, settings
        self.steps: list[Step] | None = [] if keep_steps else None  # for a smoother
        self.due: float | None = None  # the next cycle's time
        self.done = -math.inf  # the last finished cycle's
        self.waiting = ""  # "update" or "announcement", during a cycle
        self.dropped: Counter[str] = Counter()
        self._tracks: dict[str, Track] = {}
        self._origin: float | None = None
        self._anchored = False  # whether `_origin` comes from a measurement
        self._clock_start: float | None = None
        self._request = UpdateReq(-math.inf, (), False)
        self._replies: dict[tuple[str, ...], UpdateResp] = {}
        self._tags_heard = False
        self._counts: Counter[str] = Counter()
        self._expected_error = 0.0
        self._answers = 0  # motes that sent a share in this cycle

    @property
    def idle(self) -> bool:
        """Whether there is no cluster."""
        return not self._tracks

    def tick(self, now: float) -> list[Any]:
        """Open the next cycle, if its time has come and the last one is finished."""
        cycle = self._site.cycle
        if self._clock_start is None:
            self._clock_start = now
        if self.due is None and self._origin is None and now - self._clock_start > QUIET_START:
            self.due = self._origin = now  # cameras that are off never give a first measurement
        if self.waiting or self.due is None or now < self.due:
            return []
        if cycle and now - self.due > MOST_BEHIND * cycle:
            self.dropped["cycle skipped"] += round((now - self.due) / cycle) * (not self.idle)
            self.skip_to(now - cycle)
        time, ahead = self.due, self.settings.selects and self.settings.exchanges == 1
        clusters = [track.cluster(time) for track in self._tracks.values()]
        if ahead:
            clusters = [c._replace(ahead=c.belief.after(cycle or 1.0)) for c in clusters]
        self._request = UpdateReq(time, tuple(clusters), not self._tags_heard)
        self._replies, self.waiting, self.due = {}, "update", None
        return [self._request]

    def skip_to(self, time: float) -> None:
        """Make the next cycle the one that a measurement stamped `time` belongs to."""
        if self._site.cycle is None or self._origin is None:
            self.due = time + BEACON
        else:
            cycles = math.ceil((time - SLACK - self._origin) / self._site.cycle)
            self.due = self._origin + cycles * self._site.cycle

    def handle(self, packet: object) -> list[Any]:
        """Take one packet, and return the packets to send."""
        if isinstance(packet, UpdateResp):
            if packet.served in self._replies and packet.time == self._request.time:
                self.dropped["repeated reply"] += 1
            elif self.waiting != "update" or packet.time != self._request.time:
                self.dropped["late reply"] += 1
            else:
                self._replies[packet.served] = packet
                if not packet.served or sum(map(len, self._replies)) >= len(self._site.nodes):
                    return self._update()
        elif isinstance(packet, ActionAnnounce):
            if self.waiting == "announcement" and packet.time == self._request.time:
                polls = packet.offers + len(self._tracks)
                if self.settings.exchanges == 1:  # only a mote with no update sends its offer alone
                    polls = max(packet.offers - self._answers, 0)
                self._counts["packets"] += polls + len(self._tracks)
                self._counts["multiplications"] += packet.multiplications
                self._finish()
        elif isinstance(packet, Activity):
            self._schedule(packet)
        return []

    def expire(self) -> list[Any]:
        """Stop waiting, and go on with what has come."""
        if self.waiting == "update":
            self.dropped["reply missed the deadline"] += 1
            return self._update()
        if self.waiting:
            self.dropped["announcement missed the deadline"] += 1
            self._finish()
        return []

    def summary(self) -> dict[str, Any]:
        """The settings, means per cycle, and whether the accuracy asked for was met."""
        counts, settings = self._counts, self.settings
        summary: dict[str, Any] = {"scheme": settings.scheme, "cycles": counts["cycles"]}
        for name in ("camera_measurements", "rssi_measurements", "packets", "multiplications"):
            summary[f"{name}_per_cycle"] = counts[name] / max(counts["cycles"], 1)
        warnings = []
        if settings.adaptive and counts["rows"]:
            expected = self._expected_error / counts["rows"]
            met = expected <= 1.05 * settings.accuracy
            summary |= {
                "accuracy": settings.accuracy,
                "accuracy_met": met,
                "expected_error": expected,
            }
            if not met:
                warnings.append(
                    f"An accuracy of {settings.accuracy:g} m could not be met: these sensors gave "
                    f"about {expected:.2f} m. Add cameras or radios, or calibrate a radio map."
                )
        elif settings.selects and not settings.adaptive:
            summary |= {
                "alpha": settings.weight,
                "metric": settings.metric,
                "pairs": settings.pairs,
            }
        if counts["cycles"] and not counts["rows"]:
            warnings.append(
                f"Nothing was tracked. Scheme {settings.scheme} needs nodes with a position, and "
                "measurements that it uses; a detection with no target needs that target's radio."
            )
        return summary | {"dropped": dict(+self.dropped), "warnings": warnings}

    def _schedule(self, activity: Activity) -> None:
        if self._site.cycle is None:
            if activity.time > self._request.time:
                self._origin = activity.time
                self.due = min(self.due or math.inf, activity.time + BEACON)
            return
        unopened = self._request.time == -math.inf and self._origin is not None
        if not self._anchored or (unopened and activity.time < (self.due or -math.inf)):
            started = self._origin is not None and not unopened
            known = None if started else activity.last_request
            self._anchored, self._origin = True, activity.time if known is None else known
            if not self.waiting:
                self.skip_to(max(activity.time, self._request.time + 2 * SLACK))

    def _update(self) -> list[Any]:
        time, replies, counts = self._request.time, self._replies.values(), self._counts
        parts = [part for reply in replies for part in reply.contributions]
        grids = [grid for reply in replies for grid in reply.likelihoods]
        presences = [presence for reply in replies for presence in reply.presences]
        for reply in replies:
            self.dropped["outlier"] += reply.gated
        for target, heard, _ in presences:
            self._tags_heard |= heard
            if target not in self._tracks:
                self._tracks[target] = Track(target, self._site, self.settings, time)
        asked = {cluster.target: cluster for cluster in self._request.clusters}
        out: list[Any] = []
        counts["cycles"] += 1
        self._answers = 0
        for target, track in list(self._tracks.items()):
            track.notice(time, [p for p in presences if p.target == target])
            own = [p for p in parts if p.target == target], [g for g in grids if g.target == target]
            step = track.update(time, asked[target], *own) if target in asked else None
            if step is not None:
                out += self._report(track, step)
                self._count(*own)
            if track.abandoned(time):
                del self._tracks[target]
        if not (self.settings.selects and self._tracks):
            self._finish()
            return out
        self.waiting, coming = "announcement", time + (self._site.cycle or 1.0)
        return [*out, ActionReq(time, tuple(t.cluster(coming) for t in self._tracks.values()))]

    def _report(self, track: Track, step: Step) -> list[Any]:
        estimate = step.estimate()
        if self.steps is not None:
            self.steps.append(step)
        self._counts["rows"] += 1
        self._expected_error += math.sqrt(math.pi / 4 * (estimate.var_x + estimate.var_y))
        lesson = track.lesson() if self.settings.radios else None
        return [estimate, lesson] if lesson else [estimate]

    def _count(self, parts: list[Any], grids: list[Any]) -> None:
        counts, sensors = self._counts, [g.sensor for g in grids]
        cameras = (
            len([1 for p in parts if p.camera]) + sensors.count("camera") + sensors.count("crowd")
        )
        radios = len([1 for p in parts if p.radio]) + sensors.count("radio")
        counts["camera_measurements"] += cameras
        counts["rssi_measurements"] += radios
        answers = len(parts) + len({g.node for g in grids})
        self._answers += answers
        counts["packets"] += 1 + answers
        if grids:
            work = costs.INFORMATION_CYCLE + costs.lattice_update(POINTS)
        elif self.settings.selects:
            work = costs.INFORMATION_CYCLE * (1 + self.settings.trains_lines)
        else:
            work = costs.PREDICTION + costs.central_update(2 * cameras + radios)
        counts["multiplications"] += work

    def _finish(self) -> None:
        self.waiting, self.done = "", self._request.time
        if self._site.cycle is not None:
            self.skip_to(self.done + self._site.cycle / 2)
        elif self.due is None and (self._tracks or not self._tags_heard):
            self.due = self.done + SILENT_BEACON  # so that a silent tag goes stale
