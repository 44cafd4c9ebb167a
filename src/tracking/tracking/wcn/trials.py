"""Single runs of the camera network in the simulated room, for `tracking bench wcn`."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from tracking.experiments import Row
from tracking_core.errors import FitError
from tracking_core.estimation.gaussian import Belief
from tracking_core.estimation.paths import paths_of
from tracking_core.floor.poses import Poses
from tracking_core.power import mean_power, node_power
from tracking_core.radio.line import Line
from tracking_core.radio.pathloss import fit_path_loss
from tracking_core.radio.samples import Sample
from tracking_core.radiomap import RadioMap
from tracking_core.records import Estimate, Measurement, Modes, Record, Rssi, Truth
from tracking_core.scoring import score_track
from tracking_core.site import Site
from tracking_core.wcn import calibration
from tracking_core.wcn.members import ON
from tracking_core.wcn.network import Channel, Network
from tracking_core.wcn.packets import LineModel, UpdateReq
from tracking_core.wcn.settings import Settings
from tracking_sim.room import Room, RoomSettings

TEACHING = 1800.0  # s of another walk through the same room, with all cameras on
# On a site with no cameras: every radio is on, and truth trains its line for the next cycle.
TRUTH_LINES = Settings("paper", alpha=1e-9, teacher="truth")


@dataclass(frozen=True)
class Trial:
    """One scheme in one room.

    `model` says what the radios know beforehand: `default`; a `map` that cameras taught; a law
    that each node fitted to its `neighbours`; or `lines`, which cameras outside the filter train.
    `lines now` are also fitted to the very reading that they are then used on.
    """

    room: RoomSettings
    settings: Settings = field(default_factory=Settings)
    seconds: float = 600.0
    model: str = "default"
    cameras: bool = True  # False takes them from the tracker, but not from its teachers
    packets: int = 1  # that the tag sends in each cycle

    def run(self) -> Row:
        """Error, power and traffic."""
        room = Room(self.room)
        records = _records(self.room, self.seconds, self.packets)
        measurements = [record for record in records if not isinstance(record, Truth)]
        radio_map = channel = None
        if self.model == "map":
            radio_map = taught_map(self.room)
        elif self.model == "neighbours":
            radio_map = _neighbours_laws(room)
        elif self.model in ("lines", "lines now"):
            lag = room.cycle if self.model == "lines" else 0.0
            channel = _trained_lines(room, measurements, self.settings.pairs, lag)
        site = room.site if self.cameras else without_cameras(room.site)
        network = Network(site, self.settings, radio_map, channel=channel)
        truth = [record for record in records if isinstance(record, Truth)]
        return score_run(site, network, records, truth)


def score_run(site: Site, network: Network, records: Iterable[Record], truth: list[Truth]) -> Row:
    """Run a network. The result has its error, power and traffic, and each row's `errors`."""
    outputs = list(network.run(records))
    rows = [o for o in outputs if isinstance(o, Estimate) and o.status != "lost"]
    modes = [o.modes for o in outputs if isinstance(o, Modes)]
    errors = [np.zeros(0)]
    for target, path in paths_of(truth).items():
        own = np.reshape([(r.time, r.x, r.y) for r in rows if r.target == target], (-1, 3))
        errors.append(np.hypot(*(own[:, 1:] - path.positions(own[:, 0])).T))
    summary = network.summary()
    return score_track(rows, truth) | {
        "cameras_on": np.mean([sum(mode in ON["camera"] for mode in m.values()) for m in modes]),
        "cameras": summary["camera_measurements_per_cycle"],
        "radios": summary["rssi_measurements_per_cycle"],
        "power_mw": np.mean([mean_power(site, m, charge_alert=False) for m in modes]),
        "power_awake_mw": np.mean([mean_power(site, m, charge_alert=True) for m in modes]),
        "peak_mw": max(node_power(site.power, mode) for m in modes for mode in (None, *m.values())),
        "multiplications": summary["multiplications_per_cycle"],
        "packets": summary["packets_per_cycle"],
        "errors": np.concatenate(errors),
    }


def without_cameras(site: Site) -> Site:
    """The same nodes with their radios alone."""
    return replace(site, nodes=tuple(replace(node, camera=None) for node in site.nodes))


@lru_cache(maxsize=32)  # the schemes of an experiment share their rooms
def _records(settings: RoomSettings, seconds: float, packets: int) -> list[Record]:
    """A walk in which the tag sends `packets` times for each frame of the cameras."""
    room = Room(settings)
    if packets > 1:
        room = Room(replace(settings, cycle=room.cycle / packets))
    records: list[Record] = []
    for count, step in enumerate(room.steps(seconds)):
        records += step.rssi if count % packets else step.records()
    return records


def taught_map(room: RoomSettings) -> RadioMap:
    """What cameras teach on another walk through a room, while all is in order."""
    sound = replace(room, faults=(), bystanders=0, camera_failure=0.0, extra_pixel_sd=0.0)
    return _taught(replace(sound, walk=room.walk + 1))


@lru_cache(maxsize=64)
def _taught(settings: RoomSettings) -> RadioMap:
    room = Room(settings)
    labelled = calibration.by_cameras(room.site, list(room.measurements(TEACHING)))
    return calibration.calibrate(room.site, [labelled])[0]


def _neighbours_laws(room: Room) -> RadioMap:
    """The paper's reference 29: each node fits its law to the packets of the nodes around it."""
    laws = {}
    for node, pairs in room.neighbour_levels().items():
        try:
            laws[node] = fit_path_loss(*zip(*pairs, strict=True))
        except FitError:
            continue  # it keeps the default law
    return RadioMap(laws)


def _trained_lines(room: Room, measurements: list[Measurement], pairs: int, lag: float) -> Channel:
    """Hands an RSSI-only filter the lines that all cameras trained up to `lag` seconds before."""
    cameras = Network(room.site, Settings("cameras")).run(measurements)
    path = {round(o.time, 3): Belief(*o[2:9]) for o in cameras if isinstance(o, Estimate)}
    lines = {node.id: Line(Poses(room.site), pairs) for node in room.site.nodes}
    ready: dict[float, list[LineModel]] = defaultdict(list)
    for m in measurements:
        if isinstance(m, Rssi) and (at := path.get(round(m.time, 3))):
            model = lines[m.node].train(Sample(m.node, m.target, m.rssi, 1, 0.0), at)
            if model:
                ready[round(m.time + lag, 3)].append(model)

    def channel(packet: Any) -> Iterable[Any]:
        models = ready[round(packet.time, 3)] if isinstance(packet, UpdateReq) else []
        return [*models, packet]

    return channel
