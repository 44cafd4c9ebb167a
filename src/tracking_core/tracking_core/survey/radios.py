"""Receivers and anchors that are not where the site says, as a target of known place shows it.

Each node is tried all over the floor, with its own offset left free. It is moved only if another
place explains its readings far better, since levels alone place a receiver to a metre or two.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tracking_core.estimation import masses
from tracking_core.estimation.groups import median_by, sum_by
from tracking_core.estimation.matrices import to_triple, trace, widest
from tracking_core.floor import walls
from tracking_core.records import Array, Indices
from tracking_core.sensors.calibration import fit_biases
from tracking_core.sensors.model import SensorModel
from tracking_core.sensors.observations import Rows
from tracking_core.site import Node, Site
from tracking_core.survey.findings import Finding, Verdict
from tracking_core.wcn.calibration import RADIOS, Beacon, rows_of
from tracking_core.wcn.parts import Sensors


@dataclass(frozen=True)
class Tuning:
    """Of the search."""

    cell: float = 0.5  # m of floor whose readings are taken together
    most_cells: int = 400  # beyond which the cells grow
    fewest_cells: int = 12  # with fewer, nothing is said of a node
    side: int = 33  # places along a side of each grid
    grids: int = 3  # each a quarter as wide as the last
    margin: float = 8.0  # m around the walk and the nodes, within which one is looked for
    dof: float = 4.0  # of the Student t of a cell's error
    # m over which errors last, for a kind that fixes places and for levels, whose shadows are wide
    lasting: tuple[float, float] = (1.0, 3.0)
    decisive: float = 9.0  # nats by which another place must win: no real antenna is a sphere
    least_move: tuple[float, float] = (0.4, 2.0)  # m, for those two kinds: less is within a bias
    suspect: float = 4.0  # nats by which it may win, for the stated place to count as confirmed
    vaguest: float = 3.0  # m of doubt, beyond which a place is not worth writing
    # m above the site's targets at which their tags may be carried
    carried: tuple[float, ...] = (0.0, 0.3, 0.6, 0.9, 1.2, 1.5, 1.8)
    mounted: float = 1.5  # m above the targets, for a node with no position and no placed peer


TUNING = Tuning()


class _Fix(NamedTuple):
    """Where one node's readings put it."""

    place: Array  # (2,)
    covariance: Array  # (2, 2)
    lead: float  # nats by which that explains them better than its stated place does
    cells: int


def radio_findings(site: Site, beacons: Sequence[Beacon], fixed: Collection[str]) -> list[Finding]:
    """One for each node that heard the `beacons`, but for the `fixed`, by its best kind.

    In `site`, a node with no position is to be found. `beacons` must hold its readings too.
    """
    findings: dict[str, Finding] = {}
    for kind in sorted(RADIOS.values(), key=lambda kind: kind.anchors):
        if len(kind.columns) == 1:
            findings |= _survey_kind(site, kind, beacons, fixed)
    return [findings[node.id] for node in site.nodes if node.id in findings]


def provisional(site: Site) -> Site:
    """The site with every node somewhere, at its peers' height, so that its readings are kept."""
    placed = np.array([node.position for node in site.nodes if node.position]).reshape(-1, 3)
    x, y, z = (
        np.median(placed, axis=0) if len(placed) else (0, 0, site.target.height + TUNING.mounted)
    )
    somewhere = (float(x), float(y), float(z))
    nodes = (replace(node, position=node.position or somewhere) for node in site.nodes)
    return replace(site, nodes=tuple(nodes))


def _survey_kind(
    site: Site, kind: type[SensorModel], beacons: Sequence[Beacon], fixed: Collection[str]
) -> dict[str, Finding]:
    """The law is fitted to the nodes that seem to be in place, and again once some have moved."""
    nodes, findings = list(provisional(site).nodes), dict[str, Finding]()
    trusted = np.array([node.position is not None for node in site.nodes])
    rows = rows_of(Sensors(replace(site, nodes=tuple(nodes)), [kind]), kind.name, beacons)
    if rows is None:
        return {}
    rows = rows.take(rows.counts > 0)
    beliefs = np.array([beacon.at for beacon in beacons], dtype=float)[rows.targets]
    tags = np.unique([beacon.target for beacon in beacons], return_inverse=True)[1][rows.targets]
    for _ in range(2):
        placed = replace(site, nodes=tuple(replace(node, covariance=None) for node in nodes))
        if kind.anchors and trusted[rows.nodes].any():
            known = trusted[rows.nodes]
            placed = _as_carried(placed, kind, rows.take(known), beliefs[known, :2])
        search = _Search(placed, kind, rows, beliefs, tags, trusted[rows.nodes])
        for number in np.unique(rows.nodes).tolist():
            given, position = site.nodes[number], nodes[number].position
            assert position is not None
            if given.id not in fixed:
                fix = search.locate(number, given.position)
                finding = findings[given.id] = _finding(given, position[2], kind, fix)
                nodes[number] = finding.node if finding.node.position else nodes[number]
                trusted[number] = finding.node.position is not None
        if all(finding.verdict not in ("corrected", "found") for finding in findings.values()):
            break
    return findings


def _as_carried(site: Site, kind: type[SensorModel], rows: Rows, places: Array) -> Site:
    """The site with its targets at the height of their tags, as `rows` from `places` show it.

    Where the targets are the feet that cameras report, a tag is a metre higher.
    """

    def misfit(tried: Site) -> float:
        sensor = Sensors(tried, [kind]).models[kind.name]
        expected = sensor.predict(rows.nodes, places[:, :1], places[:, 1:]).mean[:, 0, 0]
        residuals = rows.values[:, 0] - expected
        node = np.unique(rows.nodes, return_inverse=True)[1]
        count = node.max() + 1
        scatter = np.abs(residuals - median_by(node, residuals, count)[node])
        return float(np.log(sum_by(node, scatter, count) + 1e-9).sum())

    heights = site.target.height + np.array(TUNING.carried)
    return min((replace(site, target=replace(site.target, height=h)) for h in heights), key=misfit)


class _Search:
    """A kind's model, fitted to the `trusted` of the k `rows`, whose targets were at `beliefs`."""

    def __init__(
        self,
        site: Site,
        kind: type[SensorModel],
        rows: Rows,
        beliefs: Array,
        tags: Indices,
        trusted: np.ndarray,
    ) -> None:
        sensor = Sensors(site, [kind]).models[kind.name]
        gains = np.zeros(tags.max() + 1)
        if trusted.any():
            fitted = fit_biases(sensor, rows.take(trusted), beliefs[trusted], tags[trusted])
            gains[: len(fitted)] = fitted
        # A node is moved by moving its targets the other way, so the walls are counted apart.
        self._open = Sensors(replace(site, walls=()), [kind]).models[kind.name]
        usual = np.median(sensor.biases[np.unique(rows.nodes[trusted])]) if trusted.any() else 0.0
        for model in (sensor, self._open):
            model.set_biases(np.full(len(site.nodes), usual), sensor.coefficients)
        self._walls = np.array(site.walls, dtype=float).reshape(-1, 4)
        self._nodes, self._values = rows.nodes, rows.values[:, 0] - gains[tags]
        self._places = beliefs[:, :2] - beliefs[:, 2:4] * (rows.ages + sensor.delay)[:, None]
        x, y = self._places[:, :1], self._places[:, 1:]
        walled, bare = (m.predict(rows.nodes, x, y).mean[:, 0, 0] for m in (sensor, self._open))
        crossed = sensor.floor.walls_between(sensor.poses.xy[rows.nodes], x, y)[:, 0]
        self._per_wall = float((walled - bare) @ crossed / max(float(crossed @ crossed), 1.0))
        self._offset_sd = math.hypot(kind.errors.node_bias_sd, kind.errors.target_bias_sd) or 1e-3
        self._lasting = TUNING.lasting[not kind.anchors]
        everything = np.vstack([self._places, sensor.poses.xy])
        self._area = everything.min(axis=0) - TUNING.margin, everything.max(axis=0) + TUNING.margin

    def locate(self, node: int, stated: tuple[float, float, float] | None) -> _Fix | None:
        """The node's posterior under an even prior, on grids that close in on it."""
        places, residuals, weights = self._cells(node)
        if len(places) < TUNING.fewest_cells:
            return None
        eye = self._open.poses.xy[node]

        def errors(eyes: Array) -> tuple[Array, Array]:
            shifted = (places + eye)[None] - eyes[:, None]
            own = np.full(len(eyes), node)
            here = self._open.predict(own[:1], places[None, :, 0], places[None, :, 1]).mean[..., 0]
            there = self._open.predict(own, shifted[..., 0], shifted[..., 1]).mean[..., 0]
            left = residuals + here - there
            if self._per_wall:
                left -= self._per_wall * np.array(
                    [walls.crossings(e, places, self._walls) for e in eyes]
                )
            offsets = np.median(left, axis=1)
            return left - offsets[:, None], offsets

        def log_likelihood(eyes: Array) -> Array:
            """With the errors' scale integrated out, since it differs from node to node."""
            left, offsets = errors(eyes)
            scale = np.mean(np.abs(left), axis=1, keepdims=True) + 1e-6
            clipped = np.minimum(left**2, TUNING.dof**2 * scale**2)
            misfit = weights.sum() / 2 * np.log(clipped @ weights + 1e-9)
            return -misfit - (offsets / self._offset_sd) ** 2 / 2

        low, high = self._area
        for _ in range(TUNING.grids):
            axes = np.linspace(low, high, TUNING.side).T
            eyes = np.stack(np.meshgrid(*axes), -1).reshape(-1, 2)
            logs = log_likelihood(eyes)
            place, covariance = masses.moments(eyes.T, masses.normalised(logs))
            covariance = covariance + np.diag(((high - low) / TUNING.side) ** 2 / 12)
            half = np.maximum((high - low) / 8, 5 * np.sqrt(covariance.diagonal()))
            if (2 * half > 0.7 * (high - low)).all():
                break
            low, high = place - half, place + half
        lead = logs.max() - log_likelihood(np.array([stated[:2]]))[0] if stated else math.inf
        return _Fix(place, covariance, float(lead), len(places))

    def _cells(self, node: int) -> tuple[Array, Array, Array]:
        """For each cell: its mean place, the median residual with no walls, and its weight."""
        own = self._nodes == node
        places, size = self._places[own], TUNING.cell
        while len(np.unique(places // size, axis=0)) > TUNING.most_cells:
            size *= 1.3
        cells = np.unique(places // size, axis=0, return_inverse=True)[1].ravel()
        count = cells.max() + 1
        expected = self._open.predict(self._nodes[own], places[:, :1], places[:, 1:]).mean[:, 0, 0]
        residuals = median_by(cells, self._values[own] - expected, count)
        centres = sum_by(cells, places, count) / np.bincount(cells)[:, None]
        near = np.linalg.norm(centres[:, None] - centres, axis=2) < self._lasting / 2
        return centres, residuals, 1 / near.sum(axis=1)


def _finding(node: Node, height: float, kind: type[SensorModel], fix: _Fix | None) -> Finding:
    sensor, least = ("anchor", "receiver")[not kind.anchors], TUNING.least_move[not kind.anchors]
    advice = "Take the target all around it, both near and far."
    stays: Verdict = "kept" if node.position else "unknown"
    if fix is None:
        return Finding(node, sensor, stays, "too few places", advice=advice)
    if kind.anchors:  # seen from one side, a node's bias and a step back look alike
        fix = fix._replace(covariance=fix.covariance + kind.errors.node_bias_sd**2 * np.eye(2))
    evidence, sd = f"{kind.name} at {fix.cells} known places", math.sqrt(trace(fix.covariance) / 2)
    moved = math.dist(node.position[:2], fix.place) if node.position else math.nan
    sharp, fits = (
        widest(fix.covariance) < TUNING.vaguest,
        fix.lead < TUNING.suspect or moved < least,
    )
    if sharp and fits:
        # Levels fit many places. They vouch for the stated one only if they lead back to it.
        if kind.anchors or moved + sd < least:
            return Finding(node, sensor, "confirmed", evidence, moved=0.0, sd=sd)
        return Finding(node, sensor, stays, evidence, sd=sd, advice=advice)
    if not sharp or fix.lead < TUNING.decisive:
        if node.position and not fits:
            advice = f"It may be nearer ({fix.place[0]:.0f}, {fix.place[1]:.0f}). {advice}"
        return Finding(node, sensor, stays, evidence, sd=sd, advice=advice)
    x, y = fix.place.round(2).tolist()
    var_x, var_y, cov_xy = to_triple(fix.covariance + 1e-4 * np.eye(2)).round(5).tolist()
    after = replace(node, position=(x, y, height), covariance=(var_x, var_y, cov_xy))
    return Finding(after, sensor, "corrected" if node.position else "found", evidence, moved, sd=sd)
