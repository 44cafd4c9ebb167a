"""From a batch's particles to what is reported: the place, and a covariance that can be trusted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracking_core.estimation import masses
from tracking_core.estimation.correlated import ConsiderCovariance
from tracking_core.estimation.groups import median_by, sum_by
from tracking_core.estimation.matrices import inverse, outer, square_root, trace, transposed
from tracking_core.estimation.particles import Particles
from tracking_core.records import Array, Indices, Mask
from tracking_core.sensors import likelihood
from tracking_core.sensors.observations import Rows
from tracking_core.wcn.adaptive import tags as tag_table
from tracking_core.wcn.adaptive.evidence import Source, points
from tracking_core.wcn.adaptive.filter import ParticleFilter, Posterior
from tracking_core.wcn.adaptive.learning import Fitted
from tracking_core.wcn.adaptive.tags import Tags
from tracking_core.wcn.parts import Sensors


@dataclass(frozen=True)
class Tuning:
    """Of the estimates."""

    decorrelation: float = 3.0  # m of travel over which a correlated error is renewed: shadowing's
    map_share: float = 0.25  # of its labels' variance stays in a map; the rest averages out
    least_sd: float = 0.01  # m and m/s: no tag's antenna is smaller, and solves need a floor
    unknown: float = 1e4  # m^2, the anchor's variance before any sensor but RSSI has spoken
    still_time: float = 60.0  # s over which a target's share of standing still is learned
    still_shares: tuple[float, float] = (0.02, 0.8)  # its limits, so that a habit can be broken
    misfit_gain: float = 0.3  # of the running median NIS: about three updates
    burst: float = 0.5  # s, within which updates count as one for that: stray readings cluster
    misfit: float = 4.0  # that median, against 0.45 for a sound track, at which a search begins
    unrest_gain: float = 0.2  # of the same for all RSSI together
    unrest: float = 1.0  # above which the radio maps are in doubt, and no camera is judged
    # NIS per degree of freedom: three sds, within which a reading confirms a track
    fits: float = 9.0


TUNING = Tuning()


class Outcome(NamedTuple):
    """What a batch of t targets adds to their rows of the table."""

    fits: list[Fitted]
    extra: Array  # (t, 2, 2) m^2 that the particles' covariance lacks
    confirmed: Mask  # (t,): a measurement fitted
    anchored: Mask  # (t,): one that is not RSSI did


class Estimator:
    """Writes each update's outcome into the table of `tags`."""

    def __init__(self, sensors: Sensors, tags: Tags, filter: ParticleFilter) -> None:
        self._sensors, self._tags, self._filter = sensors, tags, filter
        self._unrest = 0.5

    def sum_up(
        self, time: float, slots: Indices, sources: list[Source], posterior: Posterior
    ) -> Outcome:
        """Take the `posterior` of the targets in `slots`, which their `sources` gave."""
        belief, tags = posterior.belief, self._tags.table[slots]
        mean, covariance = belief.moments()
        spread = trace(covariance[:, :2, :2])
        place = masses.geometric_median(belief.positions, belief.weights, mean[:, :2], spread)
        place = self._sensors.floor.nearest_free(place)
        covariance[:, :2, :2] += outer(place - mean[:, :2])
        covariance += TUNING.least_sd**2 * np.eye(4)
        mean[:, :2] = place
        samples = belief.resampled(tag_table.TUNING.samples, self._filter.rng)
        few = self._tags.thinned(samples)
        fits = [self._fit(source, few, posterior.travel) for source in sources]
        glimpses = self._glimpses(samples, posterior.travel)

        tags["time"], tags["started"], tags["samples"] = time, True, samples.states
        tags["mean"], tags["covariance"] = mean, covariance
        tags["bias"] = (belief.biases @ belief.weights[..., None])[..., 0]
        moving = (belief.moving * belief.weights).sum(axis=1)
        gain = -np.expm1(-posterior.dt / TUNING.still_time)
        tags["still_share"] += gain * (1 - moving - tags["still_share"])
        tags["still_share"] = tags["still_share"].clip(*TUNING.still_shares)
        transitions, noises = self._steps(posterior.dt)
        anchored = self._anchor(tags, posterior, fits + glimpses, transitions, noises)
        extra = self._consider(tags, posterior, fits + glimpses, transitions, moving)
        extra = extra + self._lasting(tags, fits + glimpses, extra)
        tags["stated"] = trace(covariance[:, :2, :2] + extra)
        confirmed = self._judge(tags, posterior, fits)
        self._tags.table[slots] = tags
        return Outcome(fits, extra, confirmed, anchored)

    def predicted_samples(self, time: float) -> Particles:
        """Every slot's samples, carried to `time`."""
        table, motion = self._tags.table, self._filter.motion
        samples = Particles(table["samples"].copy(), np.zeros(table["samples"][:, 0].shape))
        dt = np.where(table["started"], time - table["time"], 0.0)[:, None, None]
        diffusion = self._filter.rng.standard_normal(samples.positions.shape)
        steps = samples.velocities * dt + diffusion * motion.speed * np.sqrt(motion.diffusion * dt)
        samples.positions[:] += (
            steps * ~self._sensors.floor.blocked(samples.positions, steps)[:, None]
        )
        return samples

    @staticmethod
    def _fit(source: Source, samples: Particles, travel: Array) -> Fitted:
        sensor, rows, bias = source
        x, y = points(sensor, rows, samples)
        offset = 0.0 if bias is None else samples.biases[rows.targets, bias]
        return Fitted(
            sensor, rows, likelihood.fit(sensor, rows, x, y, offset, travel[rows.targets]), x, y
        )

    def _glimpses(self, samples: Particles, travel: Array) -> list[Fitted]:
        """For each target and each frame with no names, the detection that fits it best."""
        sight, count = self._filter.sight, len(samples.states)
        if sight is None or not sight.frames:
            return []
        frames = Rows(*map(np.concatenate, zip(*sight.frames, strict=True)))
        pairs = frames.take(np.tile(np.arange(len(frames.nodes)), count))
        pairs = pairs._replace(targets=np.arange(count).repeat(len(frames.nodes)))
        every = self._fit(Source(sight.camera, pairs, None), samples, travel)
        order = np.argsort(every.fit.nis)
        links = pairs.nodes[order] * count + pairs.targets[order]
        best = order[np.unique(links, return_index=True)[1]]
        return [
            Fitted(
                sight.camera, pairs.take(best), every.fit.take(best), every.x[best], every.y[best]
            )
        ]

    def _steps(self, dt: Array) -> tuple[Array, Array]:
        lengths, which = np.unique(dt, return_inverse=True)
        matrices = np.array([self._filter.motion.matrices(length) for length in lengths.tolist()])
        return matrices[which, 0], matrices[which, 1]

    def _anchor(
        self,
        tags: np.ndarray,
        posterior: Posterior,
        fits: list[Fitted],
        steps: Array,
        noises: Array,
    ) -> Mask:
        """Follow the covariance of a filter that takes no RSSI. Returns who gave it anything."""
        anchor = steps @ tags["anchor"] @ transposed(steps) + noises
        anchor[posterior.fresh] = TUNING.unknown * np.diag([1.0, 1.0, 1e-4, 1e-4])
        information = np.zeros((len(tags), 2, 2))
        for sensor, rows, fit, *_ in fits:
            if sensor.anchors:
                fitting = (fit.nis < TUNING.fits) & (rows.counts > 0)
                information += sum_by(rows.targets[fitting], fit.information[fitting], len(tags))
        if posterior.on_persons.size:
            persons = inverse(self._filter.naming.persons["covariance"][:, :2, :2])
            information += np.einsum("tm,mij->tij", posterior.on_persons > 0.9, persons)
        anchored = trace(information) > 0
        if anchored.any():
            root = square_root(information)
            seen = anchor[..., :2] @ root
            anchor -= seen @ inverse(root @ seen[:, :2] + np.eye(2)) @ transposed(seen)
        tags["anchor"] = (anchor + transposed(anchor)) / 2
        return anchored

    def _consider(
        self,
        tags: np.ndarray,
        posterior: Posterior,
        fits: list[Fitted],
        steps: Array,
        moving: Array,
    ) -> Array:
        """(t, 2, 2): the error that correlated noise and the maps' own errors add."""
        correlated, allowed = np.zeros((2, len(tags), 2, 2))
        for sensor, rows, fit, *_ in fits:
            used = (rows.counts > 0) & (fit.nis < TUNING.fits)
            targets, each = rows.targets[used], fit.correlated_information[used]
            correlated += sum_by(targets, each, len(tags))
            allowed += sum_by(targets, each * (fit.repeats[used, None, None] - 1), len(tags))
            if sensor is self._sensors.rssi:
                links = np.bincount(targets, minlength=len(tags))
                errors = sum_by(targets, self._sensors.rssi.map_error[rows.nodes[used]], len(tags))
                tags["map_error"] = np.where(
                    links, errors / np.maximum(links, 1), tags["map_error"]
                )
        rssi = self._sensors.rssi
        went = self._filter.motion.speed * moving * posterior.dt
        kept = ~posterior.fresh[:, None, None]
        before = posterior.predicted + TUNING.least_sd**2 * np.eye(4)
        consider = ConsiderCovariance(tags["cross"] * kept, tags["missing"] * kept).update(
            steps,
            np.exp(-went / (TUNING.decorrelation * (rssi.scale if rssi else 1.0))),
            (before, tags["covariance"]),
            correlated,
            allowed,
        )
        on_person = posterior.on_persons.sum(axis=1)[:, None, None]
        tags["cross"], tags["missing"] = (part * (1 - on_person) for part in consider)
        by_radio = consider.position() + TUNING.map_share * tags["map_error"][
            :, None, None
        ] * np.eye(2)
        sight = self._filter.sight
        if sight is None or not posterior.on_persons.size:
            return by_radio
        by_sight = posterior.on_persons @ sight.lacking(self._filter.naming.persons)
        return (1 - on_person) * by_radio + by_sight[:, None, None] * np.eye(2)

    @staticmethod
    def _lasting(tags: np.ndarray, fits: list[Fitted], extra: Array) -> Array:
        """(t, 2, 2): each kind's common bias, delay and model error, by its information."""
        total, sums = np.zeros(len(tags)), np.zeros((len(tags), 3))
        for sensor, rows, fit, *_ in fits:
            each = trace(fit.information) * rows.counts
            brought = np.bincount(rows.targets, each, len(tags))
            delay_sd = 0.0 if sensor.calibration else sensor.errors.delay_sd
            total += brought
            offsets = each * sensor.lasting_variance(rows.nodes)
            sums[:, 0] += np.bincount(rows.targets, offsets, len(tags))
            sums[:, 1] += brought * delay_sd**2
            wrong = each * sensor.model_error(rows.nodes, fit.correlated)
            sums[:, 2] += np.bincount(rows.targets, wrong, len(tags))
        tags["lasting"][total > 0] = sums[total > 0] / total[total > 0, None]
        offset, delay, share = tags["lasting"].T[..., None, None]
        known = tags["covariance"][:, :2, :2] + extra
        return offset * np.eye(2) + delay * outer(tags["mean"][:, 2:]) + share * known

    def _judge(self, tags: np.ndarray, posterior: Posterior, fits: list[Fitted]) -> Mask:
        """Which tracks a measurement confirmed. One that most contradict is searched for anew."""
        count = len(tags)
        votes, weights, confirmed = np.full(count, np.nan), np.zeros(count), np.zeros(count, bool)
        for sensor, rows, fit, *_ in fits:
            targets, nis = rows.targets[rows.counts > 0], fit.nis[rows.counts > 0].clip(max=10.0)
            confirmed[targets[nis < TUNING.fits]] = True
            # Two sensors that owe nothing to a radio map outvote any number of levels.
            links = np.bincount(targets, minlength=count)
            weight = links * np.where((links >= 2) & sensor.anchors, 1e3, 1.0)
            votes = np.where(weight > weights, median_by(targets, nis, count), votes)
            weights = np.maximum(weights, weight)
            camera = self._sensors.camera
            if sensor is self._sensors.rssi and camera and len(nis) >= 3:
                self._unrest += TUNING.unrest_gain * (float(np.median(nis)) - self._unrest)
                camera.health.suspend(self._unrest > TUNING.unrest)
        misfit = np.where(posterior.fresh, 0.5, tags["misfit"])
        gain = TUNING.misfit_gain * np.minimum(posterior.dt / TUNING.burst, 1.0)
        tags["misfit"] = misfit + gain * np.nan_to_num(votes - misfit)
        tags["diffuse"] = tags["misfit"] > TUNING.misfit
        return confirmed & ~tags["diffuse"]
