"""One simulated deployment, located by several methods: the unit of work of the bench."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import cycle, islice, product
from typing import Any, NamedTuple

import numpy as np

from tracking.commands.locate import completed
from tracking_core.kickloc.bound import cramer_rao
from tracking_core.kickloc.kicks import ORDERS, Kicks
from tracking_core.kickloc.locate import either_way, make_motes, solve, vetted
from tracking_core.kickloc.network import Cost, Links, Network, Solution, beacon_counts
from tracking_core.kickloc.ranging import SOUND_SPEED, Calibration, Ranging
from tracking_core.kickloc.readings import Readings, pairs
from tracking_core.kickloc.settings import BROADCASTING, KICKS, Settings
from tracking_core.kickloc.swarm import Swarm
from tracking_core.radio.pathloss import PathLoss
from tracking_core.records import Array, Estimate, Indices, Record, Truth
from tracking_core.scoring import score_positions, score_track
from tracking_core.site import Site
from tracking_core.wcn import network as camera_network
from tracking_core.wcn import settings as camera_settings
from tracking_sim.motes import CC2530, Field, MoteSettings
from tracking_sim.room import Room, RoomSettings

BOUND = "crlb"
CHI2_95 = {2: 5.991, 3: 7.815}


class Outcome(NamedTuple):
    """How one method did on the motes of one deployment. Arrays are (motes,)."""

    error: Array  # m; NaN where there is no estimate
    inside: Array  # whether the truth is in the stated 95 % region
    beacons: Indices  # how many each is connected to
    connectivity: float
    cost: Cost | None = None
    history: Array | None = None  # (rounds, motes) m, the error after each round


class Reading(NamedTuple):
    """One way to read the paper's simulation."""

    order: str  # of broadcasts
    new_ranges: bool  # each round measures every range anew
    tolerance_of_reach: bool  # its 0.05 is a share of the reach, as its errors are, and not metres


READINGS = [Reading(*each) for each in product(ORDERS, (False, True), (False, True))]


def _links(network: Network, records: Iterable[Record], ranging: Ranging) -> Links:
    readings = Readings(network)
    for record in records:
        if not isinstance(record, Truth):
            readings.add(record)
    return readings.links(ranging)


def _outcome(network: Network, links: Links, truth: Array, solution: Solution) -> Outcome:
    motes = ~network.beacon
    innovation = (solution.position - truth)[motes]
    found = solution.found[motes]
    square = np.einsum(
        "ni,nij,nj->n", innovation, np.linalg.pinv(solution.covariance[motes]), innovation
    )
    return Outcome(
        np.where(found, np.linalg.norm(innovation, axis=1), np.nan),
        square < CHI2_95[network.dimensions],
        beacon_counts(network, links)[motes],
        2 * len(pairs(links).node) / len(network),
        solution.cost,
    )


def one_round(
    field: MoteSettings, methods: Sequence[str], tolerance: float = Settings.tolerance
) -> dict[str, Outcome]:
    """Section 4: each pair is measured once. Methods give their own answer, for every mote."""
    world = Field(replace(field, lasting=1.0))
    network = Network.of(world.site, 3 if field.height else 2)
    truth = world.positions[:, : network.dimensions]
    links = _links(network, world.records(), Ranging(PathLoss.of(world.site.radio)))
    outcomes = {}
    for method in methods:
        if method == BOUND:
            outcomes[method] = _bound(network, links, truth, field.noise)
            continue
        settings = Settings(method, network.dimensions, tolerance=tolerance, seed=field.seed)
        seen: list[Array] = []

        def watch(motes: Any, seen: list[Array] = seen) -> None:
            seen.append(np.linalg.norm(motes.solution().position - truth, axis=1)[~network.beacon])

        solution = solve(network, links, settings, watch if method in KICKS else None)
        outcome = _outcome(network, links, truth, solution)
        history = np.array(seen + seen[-1:] * (settings.rounds - len(seen))) if seen else None
        outcomes[method] = outcome._replace(history=history)
    return outcomes


def readings(field: MoteSettings) -> dict[tuple[str, Reading], Outcome]:
    """`ki` and `kk` in one deployment, under each reading of what the paper leaves open."""
    network = Network.of(Field(field).site)
    rounds = {}
    for fresh in False, True:
        world = Field(replace(field, lasting=float(not fresh)))
        ranging = Ranging(PathLoss.of(world.site.radio))
        drawn = islice(world.rounds(), Settings.rounds if fresh else 1)
        rounds[fresh] = [either_way(_links(network, r, ranging), len(network)) for r in drawn]
    outcomes = {}
    for method, reading in product(("ki", "kk"), READINGS):
        tolerance = Settings.tolerance * (field.reach if reading.tolerance_of_reach else 1.0)
        settings = Settings(method, tolerance=tolerance, seed=field.seed)
        motes = Kicks(network, settings, reading.order)
        for links in islice(cycle(rounds[reading.new_ranges]), settings.rounds):
            motes.step(motes.own.copy(), links)
            if not motes.active.any():
                break
        truth = world.positions[:, :2]
        outcomes[method, reading] = _outcome(network, links, truth, motes.solution())
    return outcomes


def _bound(network: Network, links: Links, truth: Array, noise: float) -> Outcome:
    """The bound's root for each mote, in place of an error; NaN where there is none."""
    node, target, *_ = pairs(links)
    sd = noise * np.linalg.norm(truth[node] - truth[target], axis=1) + 1e-6
    root = np.sqrt(cramer_rao(truth, network.beacon, node, target, sd))[~network.beacon]
    beacons = beacon_counts(network, links)[~network.beacon]
    error = np.where(np.isfinite(root), root, np.nan)
    return Outcome(error, np.full(len(root), np.nan), beacons, 2 * len(node) / len(network))


def _calibration(seed: int) -> Calibration:
    """The paper's two calibrations: RSSI out to 14 m, and ten chirps at each of 1 to 5 m."""
    rng = np.random.default_rng([9, seed])
    far, near = np.repeat(np.arange(0.5, 14.1, 0.5), 10), np.repeat(np.arange(1.0, 6.0), 10)
    level = (PathLoss.of(CC2530).rssi(far) + rng.normal(0, CC2530.sd, len(far))).round()
    heard = near + MoteSettings.delay * SOUND_SPEED
    heard += rng.normal(0, MoteSettings.acoustic_sd, len(near))
    return Calibration(np.c_[far, level], np.c_[near, heard])


def experiment(
    field: MoteSettings, methods: Sequence[str], ranging: str, packets: int
) -> dict[str, Outcome]:
    """Section 5: the paper's methods take each packet with its own reading; others the means."""
    world = Field(field)
    network, truth = Network.of(world.site), world.positions[:, :2]
    fitted = Ranging.fit(ranging, PathLoss.of(world.site.radio), _calibration(field.seed))
    rounds = list(islice(world.rounds(), packets))
    each = [either_way(_links(network, records, fitted), len(network)) for records in rounds]
    means = _links(network, (record for records in rounds for record in records), fitted)
    outcomes = {}
    for method in methods:
        settings = Settings(method, seed=field.seed, tolerance=0.0 if method in KICKS else 0.01)
        if method in KICKS:
            motes = make_motes(network, settings)
            for links in each:
                motes.step(motes.own.copy(), links)
            solution = motes.solution()
        else:
            solution = solve(network, means, settings)
        outcomes[method] = _outcome(
            network, means, truth, vetted(network, means, settings, solution)
        )
    return outcomes


def moving(
    field: MoteSettings, methods: Sequence[str], seconds: int
) -> dict[str, dict[str, float]]:
    """The scorer's figures at the end of a run in which the motes wander."""
    world = Field(field)
    rounds = list(islice(world.rounds(), seconds))
    truths = [record for record in rounds[-1] if isinstance(record, Truth)]
    scores = {}
    for method in (m for m in methods if m in BROADCASTING):
        swarm = Swarm(world.site, Settings(method, speed=field.speed), period=field.period)
        for count, records in enumerate(rounds):
            for record in records:
                if not isinstance(record, Truth):
                    swarm.add(record)
            swarm.advance(count * field.period)
        swarm.advance(seconds * field.period)
        scores[method] = score_positions(swarm.poses(truths[0].time), truths)
    return scores


def _room(seed: int, ranging: str, surveyed: bool = False) -> Room:
    return Room(RoomSettings(seed, radio_only=2 / 3, ranging=ranging, unsurveyed=not surveyed))


def located(seed: int, ranging: str, method: str) -> tuple[Site, dict[str, float]]:
    """A room's site once its 14 radio-only nodes have located themselves, and their error."""
    world = _room(seed, ranging)
    settings = Settings(method, ranging="acoustic" if ranging == "acoustic" else "law")
    swarm = Swarm(world.site, settings)
    for measurement in world.measurements(30.0):
        swarm.add(measurement)
    swarm.settle(0.0)
    places = zip(world.site.nodes, world.positions, strict=True)
    truths = [Truth(0.0, node.id, *place[:2]) for node, place in places if not node.position]
    score = score_positions(swarm.poses(0.0), truths)
    figures = {f"node_{key}": score[key] for key in ("error", "inside_95")}
    return completed(world.site, swarm.poses(0.0)), figures


def room(seed: int, ranging: str, method: str, seconds: float) -> dict[str, float]:
    """Track a tag in a room whose 14 radio-only nodes are `surveyed`, `unused`, or located."""
    world = _room(seed, ranging, surveyed=method == "surveyed")
    site, figures = world.site, dict[str, float]()
    if method not in ("surveyed", "unused"):
        site, figures = located(seed, ranging, method)
    for scheme in "rssi", "adaptive":
        tracker = camera_network.Network(site, camera_settings.Settings(scheme))
        outputs = list(tracker.run(world.measurements(seconds)))
        score = score_track([o for o in outputs if isinstance(o, Estimate)], world.truth(seconds))
        figures |= {f"{scheme}_{key}": score[key] for key in ("error", "inside_95")}
    return figures
