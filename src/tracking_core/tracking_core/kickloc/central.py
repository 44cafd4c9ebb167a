"""`central`: the posterior of the whole network, in time and memory linear in its links.

Several chains start from shortest paths to the beacons, are annealed and drawn in by robust sparse
Gauss-Newton, and are then sampled. The answer is their mean. Its covariance is their spread, which
sees flips and rings. Where they mix slowly, as precise ranges make them, it is at least the
linearised covariance, which sees groups that drift together.
"""

import numpy as np

from tracking_core.estimation.matrices import at_least, outer, trace
from tracking_core.kickloc import linear
from tracking_core.kickloc.belief import Evidence, Mixture, believe
from tracking_core.kickloc.broadcast import MODES, first_board, relay_beacons
from tracking_core.kickloc.model import Model
from tracking_core.kickloc.network import TINY, Links, Network, Solution, beacon_counts
from tracking_core.kickloc.readings import pairs
from tracking_core.kickloc.sampler import Sampler
from tracking_core.kickloc.settings import Settings
from tracking_core.records import Array, Mask

CHAINS = 8  # whole guesses at the network, whose spread shows flips and rings
# RSSI leaves a small network many shapes that fit. More chains find them, and cost little there.
SMALL, SMALL_CHAINS = 64, 24  # motes at most, and their chains
STAGES = 6  # of annealing, in which the links are sharpened so that folds come out
STAGE_SWEEPS = 6  # sweeps of the sampler in each stage
SETTLE, SAMPLES = 15, 40  # sweeps before and while samples are kept
DETOUR = 0.2  # the sd of a shortest path, over its length
HOT = 0.3  # the first blur of annealing, over the median link's length
STUCK = 1.5  # nats of excess cost, per root of a mote's links, that a sound chain may have


def central(network: Network, links: Links, settings: Settings) -> Solution:
    """Locate every mote that is connected to a beacon."""
    beacons = beacon_counts(network, links)
    free = ~network.beacon & (beacons > 0)
    solution = Solution(network.position.copy(), network.covariance.copy(), free, beacons)
    if not free.any():
        return solution
    links = pairs(links.take(beacons[links.node] > 0))
    rng = np.random.default_rng(settings.seed)
    chains = SMALL_CHAINS if links.radio.any() and free.sum() <= SMALL else CHAINS
    model = Model(network, links, chains)
    sampler = Sampler(model, free, _start(network, links, free, chains, rng), rng)
    _anneal(sampler, free, rng)
    mean, covariance, unmixed = _sample(sampler, rng)
    _, slope = model.whitened(np.repeat(mean[:, None], chains, axis=1))
    rows = linear.jacobian(links.node, links.target, slope[:, 0], free)
    linearised = linear.marginals(rows, _bend(network, links, free), network.dimensions, rng)
    solution.position[free] = mean[free]
    floor = np.clip(1.5 * unmixed[free], 0.05, 1)[:, None, None] * linearised
    solution.covariance[free] = at_least(covariance[free], floor)
    solution.covariance[free] *= model.overcount()[free, None, None]
    solution.fitted = model.summary()
    return solution


def _start(
    network: Network, links: Links, free: Mask, chains: int, rng: np.random.Generator
) -> Array:
    """Positions (n, C, D) that fit the shortest paths to each mote's nearest beacons."""
    board, both = first_board(network, 0.0), links.both_ways()
    for _ in range(len(network)):
        before = board.copy()
        relay_beacons(board, before, both, max_hops=len(network))
        if (before["hops"] == board["hops"]).all():
            break
    position = np.repeat(network.position[:, None], chains, axis=1)
    motes, dimensions, noise = np.flatnonzero(free), network.dimensions, np.median(links.sd)
    for batch in np.array_split(motes, len(motes) // 256 + 1):
        told = board[batch]
        used = told["hops"] >= 0
        path = np.where(used, told["path"], 1.0)
        place = np.where(used[..., None], told["beacon"], told["beacon"][:, :1])[:, :, None]
        beacons = Mixture(np.ones((*used.shape, 1)), place, np.zeros((*place.shape, dimensions)))
        zero = np.zeros(used.shape)
        sd = np.maximum(DETOUR * path, noise)
        evidence = Evidence(
            used=used,
            neighbours=beacons,
            distance=path,
            sd=sd,
            growth=zero,
            radio=zero > 0,
            rise=zero,
            unheard=told["beacon"],
            silence=zero,
            low=network.low,
            high=network.high,
            reach=None,
        )
        belief = believe(evidence, position[batch, :MODES], rng)
        # One draw for each chain, not for each mote, so that neighbours tend to choose alike.
        second = (np.arange(chains) + 0.5) / chains > belief.weight[:, :1]
        position[batch] = belief.position[np.arange(len(batch))[:, None], second.astype(int)]
    return position


def _bend(network: Network, links: Links, free: Mask) -> Array:
    """Information (free D,) that holds a mote to the size of its largest ring."""
    both = links.both_ways()
    longest = np.zeros(len(network))
    np.maximum.at(longest, both.node, both.distance**2 + both.sd**2)
    return np.repeat(network.dimensions / longest[free], network.dimensions)


def _anneal(sampler: Sampler, free: Mask, rng: np.random.Generator) -> None:
    """Blur every link, then sharpen them by stages, so that folds come out while they can."""
    model, position = sampler.model, sampler.position
    links, damping = model.links, _bend(model.network, model.links, free)
    hot = HOT * np.median(links.distance)
    for blur in [*np.geomspace(hot, min(np.median(links.sd), hot) / 2, STAGES - 1), 0.0]:
        model.blur = float(blur)
        for turn in range(0 if links.radio.all() else 2):
            innovation, slope = model.whitened(position)
            if turn and not blur:  # Noise spreads the chains along what small moves explore slowly.
                innovation += rng.standard_normal(innovation.shape)
            for chain in range(position.shape[1]):
                rows = linear.jacobian(links.node, links.target, slope[:, chain], free)
                step = linear.damped_step(rows, innovation[:, chain], 10 * damping)
                position[free, chain] += step.reshape(-1, position.shape[2])
        for _ in range(STAGE_SWEEPS):
            sampler.sweep(tune=True)
            model.learn(position, rng)
        sampler.listen()


def _sample(sampler: Sampler, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """The mean (n, D), covariance (n, D, D), and the share (n,) of that which is between chains.

    A chain is left out wherever it is stuck in a fold, and still counts elsewhere.
    """
    model, position = sampler.model, sampler.position
    for _ in range(SETTLE):
        sampler.sweep(tune=True)
        model.learn(position, rng)
    sampler.listen()
    origin = position.copy()
    first, energy = np.zeros_like(position), np.zeros_like(sampler.energy)
    second = outer(first)
    for _ in range(SAMPLES):
        sampler.sweep(tune=False)
        model.learn(position, rng)
        first += (position - origin) / SAMPLES
        second += outer(position - origin) / SAMPLES
        energy += sampler.energy / SAMPLES
    n = len(position)
    near = model.links.both_ways().graph(n) > 0
    local = (energy + near @ energy) / 2
    excess = local - local.min(axis=1, keepdims=True)
    slack = STUCK * np.sqrt(1 + np.diff(near.indptr))[:, None]
    weight = np.exp(-np.maximum(excess - slack, 0))
    weight /= weight.sum(axis=1, keepdims=True)
    mean, covariance = Mixture(weight, origin + first, second - outer(first)).moments()
    within = np.einsum("nc,ncii->n", weight, second - outer(first))
    return mean, covariance, 1 - within / (trace(covariance) + TINY)
