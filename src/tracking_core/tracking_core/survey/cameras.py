"""The survey of a site's cameras, from its first matches to the poses and their uncertainty."""

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from tracking_core.estimation import annealing
from tracking_core.estimation.paths import Path
from tracking_core.floor.raster import Floor
from tracking_core.records import Array, Detection, Indices
from tracking_core.site import Camera, Node, Site
from tracking_core.survey import consensus, outline, pairing, resection, roughness, sightings
from tracking_core.survey.adjustment import CLICKS, Adjusted, Noise, adjust, learn_noise
from tracking_core.survey.adjustment import TUNING as ADJUSTMENT
from tracking_core.survey.footage import Known, bearings_of, prepare
from tracking_core.survey.outline import Outline
from tracking_core.survey.resection import Candidates, Found
from tracking_core.survey.rig import FOCAL, OFFSETS, Mount, Rig


@dataclass(frozen=True)
class Tuning:
    """Of the survey."""

    rounds: int = 3  # of matching anew and adjusting; the third changes little
    usual_focal: float = 0.7  # of the image's width, where none is given: a view of 70 degrees
    unknown_focal: float = 0.5  # the sd of its log then, from a fisheye to a telephoto
    batches: int = 10  # of hypotheses for a camera with no pose, if its detections have no names
    fitting: float = 0.3  # the score that each of a camera's sure matches should bring at least
    fewest_seen: int = 12  # places where a camera saw someone, for the walls to judge it by


TUNING = Tuning()


class Mark(NamedTuple):
    """A pixel of a camera, and the place that it shows."""

    node: str
    u: float
    v: float
    x: float
    y: float
    z: float


class CameraSurvey:
    """`solved` leaves the outcome in the public attributes, for the n cameras in `nodes`.

    Each of the `logs` is its detections, and its targets' true paths. The cameras in `fixed` stay.
    """

    def __init__(
        self,
        site: Site,
        logs: Iterable[tuple[Iterable[Detection], Mapping[str, Path]]],
        marks: Sequence[Mark] = (),
        fixed: Collection[str] = (),
    ) -> None:
        self._site, self._rng = site, np.random.default_rng(0)
        self.nodes = [node for node in site.nodes if node.camera or node.unaimed]
        count = len(self.nodes)
        mounts = [Mount(node.position or (0.0, 0.0, 0.0), _lens_of(node)) for node in self.nodes]
        self.rig, self.noise = Rig(mounts, site.target.height), Noise()
        self.offsets = np.zeros((count, OFFSETS))
        self.covariance: Array = np.zeros((count * OFFSETS,) * 2)
        self.fixed = np.array([node.id in fixed for node in self.nodes], bool)
        self.posed = np.array([bool(node.camera and node.position) for node in self.nodes], bool)
        self.found = np.zeros(count, bool)  # with no help from a guess
        self.anchored = np.zeros(count, bool)  # it saw known places
        self.links = np.zeros((count, count), bool)  # two saw the same people
        self._alone = np.zeros(count, bool)  # it is matched with no other
        self.matched: Array = np.zeros(count)  # its sightings in the adjustment
        self.outlines: dict[int, Outline] = {}  # of those that the walls have judged
        self.contradicted: dict[int, float] = {}  # the share that one saw behind walls
        self.misfit_marks: list[tuple[Mark, float]] = []  # with the pixels by which each is off
        cameras = {node.id: mount.camera for node, mount in zip(self.nodes, mounts, strict=True)}
        self.footage = self._all_footage = prepare(cameras, logs)
        self._take_marks(cameras, marks)

    def solved(self) -> "CameraSurvey":
        """The survey with its poses found."""
        for camera in range(len(self.nodes)):
            self._resect(camera, self._all_footage.known, anchors=True)
        retry = copy.deepcopy(self)
        self._solve()
        # Two people in different rooms may have moved alike. If so, a camera does better alone.
        retry._alone[[camera for camera in self.contradicted if self.links[camera].any()]] = True
        if retry._alone.any():
            retry._solve()
            if len(retry.contradicted) < len(self.contradicted):
                return retry
        return self

    def _solve(self) -> None:
        adjusted = self._adjust_all()
        if not self.posed.all() and self._resect_by_neighbours():
            adjusted = self._adjust_all()
        stated = np.array([mount.camera.floor_sd for mount in self.rig.mounts])
        sds = roughness.learn_sds(adjusted.information, self._widest(), self._guessed(), stated)
        adjusted = adjust(self.rig, adjusted.offsets, sds, adjusted.bundle, self.noise)
        self.offsets = adjusted.offsets
        information = adjusted.information.matrix + np.diag(sds.ravel() ** -2.0)
        self.covariance = np.linalg.inv(information).astype(float)
        bundle = adjusted.bundle
        fits = adjusted.nis < pairing.TUNING.gate
        self.matched = np.bincount(bundle.cameras, fits, len(sds)).astype(float)
        if self._site.walls:
            self._heed_walls()
        self._check_marks()

    def covariance_of(self, camera: int) -> Array:
        """(7, 7), of one camera's offsets."""
        return self.covariance[_block(camera), _block(camera)]

    def _take_marks(self, cameras: Mapping[str, Camera], marks: Sequence[Mark]) -> None:
        seen = [bearings_of(cameras[mark.node], np.array([mark[1:3]])) for mark in marks]
        table = np.array([(*bearing[0], stretch[0]) for bearing, stretch in seen]).reshape(-1, 3)
        usable = np.isfinite(table[:, 2])
        self.misfit_marks = [(m, np.inf) for m, ok in zip(marks, usable, strict=True) if not ok]
        self._marks = [mark for mark, ok in zip(marks, usable, strict=True) if ok]
        self._marked = np.array([list(cameras).index(m.node) for m in self._marks], np.intp)
        places = np.array([mark[3:] for mark in self._marks], dtype=float).reshape(-1, 3)
        variances = table[usable, 2] * ADJUSTMENT.click_sd**2
        self._clicks = Candidates(table[usable, :2], variances, places)

    def _widest(self) -> Array:
        """(n, 7): the prior sds before the site's roughness is known."""
        sds = np.tile([*roughness.TUNING.by_eye, roughness.TUNING.exact], (len(self.nodes), 1))
        for camera, node in enumerate(self.nodes):
            if node.covariance:
                sds[camera, :2] = np.sqrt(np.maximum(node.covariance[:2], 1e-6))
            if self.found[camera]:
                sds[camera, :FOCAL] = resection.TUNING.sds
            if self.anchored[camera] or self.found[camera]:
                sds[camera, FOCAL] = _focal_sd(node)
        sds[self.fixed] = roughness.TUNING.exact
        return sds

    def _guessed(self) -> np.ndarray:
        """(n, 7): the offsets whose prior is that of the site's guesses, and is to be learned."""
        guessed = np.tile((self.posed & ~self.found & ~self.fixed)[:, None], OFFSETS)
        guessed[:, :2] &= np.array([node.covariance is None for node in self.nodes], bool)[:, None]
        guessed[:, FOCAL] = self._widest()[:, FOCAL] == roughness.TUNING.focal
        return guessed

    def _resect(self, camera: int, known: Known, anchors: bool) -> None:
        """Look for a camera's pose among `known` places, or by its marks."""
        views, rng = self._all_footage.views, self._rng
        rows = np.flatnonzero(views.cameras == camera)
        named = bool(len(rows)) and np.mean(views.names[rows] >= 0) > 0.5
        pairs = sightings.possible_truths(views, known, rows)
        rate = pairing.thinning_rate(views.novelty[pairs[0]])

        def thinned(pairs: pairing.Pairs) -> Candidates:
            kept = pairing.thinned(views.novelty[pairs[0]], rate, rng)
            return sightings.candidates_of(views, known, pairs, self.rig.height).take(kept)

        real, clicks = thinned(pairs), self._clicks.take(self._marked == camera)
        late = views._replace(instants=views.instants.copy())
        late.instants[rows] = pairing.shifted(views.instants[rows])
        chance = None if named else thinned(sightings.possible_truths(late, known, rows))
        found = self._best_pose(camera, real, self.noise, chance)
        if found is None and anchors:
            found = self._best_pose(camera, clicks, CLICKS, None)
        if found is not None:
            self.found[camera] = found.guess is not self.rig.mounts[camera]
            self.posed[camera], self.anchored[camera] = True, anchors
            self.rig.mounts[camera], self.offsets[camera] = found.guess, found.offsets
            self.rig = Rig(self.rig.mounts, self.rig.height)

    def _best_pose(
        self, camera: int, real: Candidates, noise: Noise, chance: Candidates | None
    ) -> Found | None:
        """Near the guess, or else anywhere. With no `chance`, most candidates should be right."""
        mount, focal_sd, rng = self.rig.mounts[camera], _focal_sd(self.nodes[camera]), self._rng
        sds = self._widest()[camera]
        sds[FOCAL] = sds[FOCAL] if self.fixed[camera] else focal_sd

        def near(candidates: Candidates) -> Found | None:
            return resection.from_guess(mount, candidates, noise, sds, rng)

        def anywhere(candidates: Candidates) -> Found | None:
            batches = 1 if chance is None and len(real.places) > 20 else TUNING.batches
            return resection.from_nothing(mount.camera, candidates, noise, focal_sd, batches, rng)

        for look in [near] * bool(self.posed[camera]) + [anywhere] * (not self.fixed[camera]):
            if (found := look(real)) is None:
                continue
            if chance is None:
                if found.score > max(TUNING.fitting * len(real.places), consensus.TUNING.sample):
                    return found
            elif consensus.beats(found.score, 0.0):
                by_chance = look(chance)
                if consensus.beats(found.score, by_chance.score if by_chance else 0.0):
                    return found
        return None

    def _resect_by_neighbours(self) -> bool:
        """Take the places that each surveyed camera saw as known, for those that have no pose."""
        views, before = self.footage.views, self.posed.copy()
        places, dips = self.rig.on_floor(self.offsets, views.cameras, views.bearings)
        usable = pairing.overhead(self.rig)[views.cameras] & (dips > pairing.TUNING.shallowest)
        for neighbour in np.unique(views.cameras[usable]):
            rows = usable & (views.cameras == neighbour)
            known = Known(views.instants[rows], views.names[rows], places[rows])
            for camera in np.flatnonzero(~self.posed).tolist():
                self._resect(camera, known, anchors=False)
        return bool((self.posed != before).any())

    def _adjust_all(self) -> Adjusted:
        """Match and adjust by turns, under the widest priors."""
        views = self._all_footage.views
        views = views.take(self.posed[views.cameras])
        self.footage = self._all_footage._replace(views=views)
        clicks = sightings.clicked_bundle(self._marked, self._clicks)
        clicks = clicks._replace(weights=clicks.weights * self.posed[self._marked])
        sds = self._widest()
        for number in range(TUNING.rounds + 1):
            anchored = np.flatnonzero(self.anchored).tolist()
            truths = sightings.match_truths(
                self.rig, self.footage, self.noise, self.offsets, anchored
            )
            groups = self._rematch(truths) if number else self._align(sds)
            bundle = sightings.bundle_of(self.rig, self.footage, self.offsets, truths, groups)
            adjusted = adjust(self.rig, self.offsets, sds, bundle.join(clicks), self.noise)
            self.offsets = adjusted.offsets
            self.noise = learn_noise(self.rig, adjusted, self.noise)
        fitting = adjusted.nis < pairing.TUNING.gate
        sees = np.zeros((len(self.nodes), len(adjusted.bundle.places)), np.float32)
        sees[adjusted.bundle.cameras[fitting], adjusted.bundle.points[fitting]] = 1.0
        self.links = (sees * adjusted.bundle.weights) @ sees.T > consensus.TUNING.sample
        np.fill_diagonal(self.links, False)
        return adjusted

    def _align(self, sds: Array) -> Indices:
        """Groups of detections, from each pair of cameras on its own."""
        views, none = self.footage.views, np.zeros(0, np.intp)
        seeing, above = np.unique(views.cameras[views.names < 0]), pairing.overhead(self.rig)
        matches = [(none, none)]
        for pair in combinations(seeing.tolist(), 2):
            both = list(pair)
            if above[both].any() and not (self.anchored[both].all() or self._alone[both].any()):
                matches.append(pairing.align(self.rig, views, pair, sds, self._rng))
                self.links[pair] |= len(matches[-1][0]) > 0
        first, second = map(np.concatenate, zip(*matches, strict=True))
        return pairing.group(views, (first, second), np.zeros(len(first)))

    def _rematch(self, truths: Indices) -> Indices:
        """Groups of detections, among the cameras whose relation is known by now."""
        views, none = self.footage.views, np.zeros(0, np.intp)
        _, clusters = connected_components(self.links | np.outer(self.anchored, self.anchored))
        free, above = (views.names < 0) & (truths < 0), pairing.overhead(self.rig)
        matches = [(none, none, np.zeros(0))]
        for one, other in combinations(np.unique(views.cameras[free]).tolist(), 2):
            if clusters[one] == clusters[other] and (above[one] or above[other]):
                pairs, nis = pairing.match(
                    self.rig, views, self.noise, self.offsets, (one, other), free
                )
                matches.append((*pairs, nis))
        first, second, nis = map(np.concatenate, zip(*matches, strict=True))
        return pairing.group(views, (first, second), nis)

    def _heed_walls(self) -> None:
        """Condition all poses on each camera's outline in turn (assumed density filtering)."""
        floor, speed = Floor(self._site), self._site.target.speed
        wide = np.diag(self._widest().ravel() ** 2)
        for camera in np.flatnonzero(self.posed & pairing.overhead(self.rig)).tolist():
            trails = self.footage.trails[camera]
            if sum(np.count_nonzero(each.previous >= 0) for each in trails) < TUNING.fewest_seen:
                continue
            walls = Outline(floor, self.rig, camera, self.offsets, trails, self.noise, speed)
            if len(walls.seen) < TUNING.fewest_seen:
                continue
            own, mean, spread = _block(camera), self.offsets[camera], self.covariance_of(camera)
            found = annealing.posterior(mean, spread, walls.log_likelihood, self._rng)
            if not self.matched[camera] and (wide[own, own] > 4 * spread).any():
                # The other cameras' guesses were good, but this one may have been knocked.
                stray = annealing.posterior(mean, wide[own, own], walls.log_likelihood, self._rng)
                if stray.log_evidence > found.log_evidence + roughness.TUNING.stray:
                    found = stray
            if (share := walls.hidden_share(found.mean)) > outline.TUNING.most_hidden:
                self.contradicted[camera] = share
                continue
            self.outlines[camera] = walls
            gain = np.linalg.solve(spread, self.covariance[own]).T
            self.offsets = self.offsets + (gain @ (found.mean - mean)).reshape(-1, OFFSETS)
            self.covariance = self.covariance + gain @ (found.covariance - spread) @ gain.T

    def _check_marks(self) -> None:
        seen = self.rig.project(self.offsets, self._marked, self._clicks.places)
        misses = self._clicks.bearings - seen.bearings
        pulls = np.linalg.solve(CLICKS.covariance(self._clicks.variances, seen), misses[..., None])
        wrong = ((misses * pulls[..., 0]).sum(axis=1) > consensus.TUNING.gate) | ~seen.valid
        for row in np.flatnonzero(wrong & self.posed[self._marked]).tolist():
            focal_length = self.rig.mounts[self._marked[row]].camera.fx
            self.misfit_marks.append((self._marks[row], np.hypot(*misses[row]) * focal_length))


def _block(camera: int) -> slice:
    return slice(camera * OFFSETS, (camera + 1) * OFFSETS)


def _lens_of(node: Node) -> Camera:
    """A node's camera, with a usual focal length if it has none."""
    camera = node.camera or node.unaimed
    assert camera is not None
    usual = TUNING.usual_focal * camera.size[0]
    return camera if camera.fx else replace(camera, fx=usual, fy=usual)


def _focal_sd(node: Node) -> float:
    """Whoever knows a lens's distortion has calibrated its focal length too."""
    camera = node.camera or node.unaimed
    assert camera is not None
    if not camera.fx:
        return TUNING.unknown_focal
    calibrated = any(camera.distortion) or camera.distortion_model == "equidistant"
    return roughness.TUNING.exact if calibrated else roughness.TUNING.focal
