"""What the motes of one process bring to one cluster: their shares now, and offers for next."""

import math
from collections.abc import Mapping

import numpy as np

from tracking_core.records import Detection, Mode, Rssi
from tracking_core.wcn import lattice as grid
from tracking_core.wcn.cameras import Cameras
from tracking_core.wcn.health import Health
from tracking_core.wcn.likelihoods import (
    camera_likelihood,
    radio_likelihoods,
    radio_offers,
)
from tracking_core.wcn.linearised import (
    RADIO_GATE,
    camera_information,
    radio_information,
)
from tracking_core.wcn.mote import Mote
from tracking_core.wcn.packets import (
    Belief,
    Cluster,
    Contribution,
    Information,
    Likelihood,
    Offer,
    Sample,
    UpdateResp,
)
from tracking_core.wcn.settings import Settings
from tracking_core.wcn.symmetric import ZERO, Symmetric, scaled

Frames = Mapping[str, Mapping[str, list[Detection]]]


def sample(time: float, node: str, target: str, heard: list[Rssi] | None, mode: Mode) -> Sample:
    """One cycle's readings, averaged."""
    camera = mode in ("camera", "both")
    if not heard:
        return Sample(node, target, math.nan, 0, 0.0, camera)
    count = len(heard)
    age = sum(time - reading.time for reading in heard) / count
    return Sample(node, target, sum(r.rssi for r in heard) / count, count, age, camera)


def view_chance(mote: Mote, belief: Belief) -> float:
    """The chance that the target is inside a camera's image."""
    seen = mote.view.linearise(belief.x, belief.y) if mote.view else None
    if mote.view is None or seen is None or mote.blocked(belief.x, belief.y):
        return 0.0
    u, v, ux, uy, vx, vy, _ = seen
    chance = 1.0
    for centre, size, gx, gy in zip((u, v), mote.view.camera.size, (ux, vx), (uy, vy), strict=True):
        width = math.sqrt(2 * (mote.pixel_variance + spread_along(belief, gx, gy)))
        chance *= (math.erf((size - centre) / width) + math.erf(centre / width)) / 2
    return chance


def spread_along(belief: Belief, gx: float, gy: float) -> float:
    """The variance of a quantity with this gradient."""
    return gx * (belief.var_x * gx + 2 * belief.cov_xy * gy) + belief.var_y * gy * gy


class Shares:
    """Computes shares for the motes it is given, and keeps the record of their health."""

    def __init__(self, motes: Mapping[str, Mote], settings: Settings) -> None:
        self._motes, self._settings = motes, settings
        self.health, self.cameras = Health(), Cameras(motes)

    def add(
        self,
        response: UpdateResp,
        cluster: Cluster,
        frames: Frames,
        samples: list[Sample],
        modes: Mapping[str, Mode],
    ) -> int:
        """Put the cluster's shares into the response, and return how many were gated."""
        views = frames.get(cluster.target, {})
        for node, frame in views.items():
            stamp, _, _, u, v = frame[0]
            if self._motes[node].measure_noise(stamp, cluster.target, u, v):
                self.cameras.refresh(self._motes[node])
        if "" in frames:
            views = {**frames[""], **views}
        radios = [s for s in samples if modes[s.node] != "camera"]
        if cluster.lattice is None:
            return self._linearise(response, cluster, views, radios)
        if self._settings.adaptive:
            radios = self._check(response.time, cluster, views, radios, modes)
        else:
            radios = [s for s in radios if s.packets]
        self._radio_lattices(response, cluster, radios)
        self._camera_lattices(response, cluster, views)
        if self._settings.adaptive and cluster.tagged and views and not cluster.searching:
            self._cross_check(response, cluster, views)
        return 0

    def offers(
        self, time: float, cluster: Cluster, awake: Mapping[str, float], charge: Mapping[str, float]
    ) -> list[Offer]:
        """Omega_m,k+1 of equation 13 for each awake mote, given with its reception rate."""
        motes, belief, target = [self._motes[n] for n in awake], cluster.belief, cluster.target
        radios: list[Symmetric | None] = [None] * len(motes)
        if motes and cluster.tagged and self._settings.adaptive:
            radios = [(xx, xy, yy) for xx, xy, yy in radio_offers(motes, belief).tolist()]
            radios = [
                None if self.health.is_stuck(m.id, time) else radio
                for m, radio in zip(motes, radios, strict=True)
            ]
        elif cluster.tagged and self._settings.radios:
            radios = [radio_information(m, target, belief, 0.0, 0.0)[0][:3] for m in motes]
        return [
            Offer(m.id, target, self._view(m, time, cluster), r, awake[m.id], charge.get(m.id, 1.0))
            for m, r in zip(motes, radios, strict=True)
        ]

    def _view(self, mote: Mote, time: float, cluster: Cluster) -> Symmetric | None:
        chance = view_chance(mote, cluster.belief)
        found = camera_information(mote, cluster.belief, 0.0, 0.0, 0.0) if chance > 0.02 else None
        if found is None:
            return ZERO if mote.view and not cluster.started else None
        if self._settings.adaptive:
            record = self.health.cameras[mote.id]
            chance *= record.chance(time) / (1 + record.bias / mote.pixel_variance)
        return scaled(found[0], chance)

    def _linearise(
        self,
        response: UpdateResp,
        cluster: Cluster,
        views: Mapping[str, list[Detection]],
        radios: list[Sample],
    ) -> int:
        target, belief, time, gated = cluster.target, cluster.belief, response.time, 0
        heard: dict[str, Information] = {}
        for node, _, rssi, packets, age, _ in radios:
            if packets:
                share, surprise = radio_information(self._motes[node], target, belief, rssi, age)
                if surprise < RADIO_GATE:
                    heard[node] = share
                else:
                    gated += 1
        seen = self.cameras.contribute(belief, time, [d for frame in views.values() for d in frame])
        shares = response.contributions
        shares += [Contribution(n, target, share, heard.pop(n, None)) for n, share in seen.items()]
        shares += [Contribution(node, target, None, share) for node, share in heard.items()]
        return gated + sum(bool(views[node][0].target) for node in views.keys() - seen.keys())

    def _radio_lattices(self, response: UpdateResp, cluster: Cluster, radios: list[Sample]) -> None:
        if not radios or cluster.lattice is None:
            return
        motes = [self._motes[s.node] for s in radios]
        readings = np.array([s[2:5] for s in radios])
        values, shared, surprise = radio_likelihoods(
            motes, readings, cluster.lattice, cluster.belief
        )
        self.health.listened(surprise[readings[:, 1] > 0].tolist())
        guards = None
        if cluster.guard is not None:
            guards = radio_likelihoods(motes, readings, cluster.guard, cluster.belief)[0]
        for k, (mote, heard) in enumerate(zip(motes, radios, strict=True)):
            response.likelihoods.append(
                Likelihood(
                    mote.id,
                    cluster.target,
                    "radio" if heard.packets else "silence",
                    values[k],
                    None if guards is None else guards[k],
                    scaled(shared[k].tolist(), 1.0),
                    float(surprise[k]),
                    mote.model.map_error if mote.model else 0.0,
                )
            )

    def _camera_lattices(
        self, response: UpdateResp, cluster: Cluster, views: Mapping[str, list[Detection]]
    ) -> None:
        assert cluster.lattice is not None
        belief = cluster.belief
        for node, frame in views.items():
            mote, age = self._motes[node], response.time - frame[0].time
            if mote.view is None:
                continue
            bias = self.health.discount(mote)
            values = camera_likelihood(mote, frame, cluster.lattice, belief, age, bias)
            fits = [camera_information(mote, belief, d.u, d.v, age) for d in frame]
            share, surprise = min(filter(None, fits), key=lambda f: f[1], default=(ZERO, 2.0))
            on_ground = min((share[0] + share[2]) * mote.ground_variance, 1.0)
            aim = (mote.aim_variance + bias) / (mote.pixel_variance + mote.aim_variance + bias)
            lasting = scaled(share, on_ground + (1 - on_ground) * aim)
            sensor = "camera" if frame[0].target else "crowd"
            response.likelihoods.append(
                Likelihood(node, cluster.target, sensor, values, None, lasting, surprise / 2, 0.0)
            )

    def _cross_check(
        self, response: UpdateResp, cluster: Cluster, views: Mapping[str, list[Detection]]
    ) -> None:
        """Hold each camera against the prediction and all other sensors of this process."""
        assert cluster.lattice is not None
        shares = [share for share in response.likelihoods if share.target == cluster.target]
        density = grid.log_prior(cluster.lattice, cluster.belief) + sum(s.values for s in shares)
        for share in shares:
            mote = self._motes[share.node]
            if share.sensor != "camera" or mote.view is None:
                continue
            stamp, _, _, u, v = views[share.node][0]
            x, y, (xx, xy, yy) = grid.moments(cluster.lattice, density - share.values)
            slip = mote.ground_variance
            at = cluster.belief._replace(x=x, y=y, var_x=xx + slip, var_y=yy + slip, cov_xy=xy)
            if seen := mote.view.linearise(*at.after(stamp - response.time)[:2]):
                spread = spread_along(at, *seen[2:4]), spread_along(at, *seen[4:6])
                self.health.compare(mote, response.time, (u - seen[0], v - seen[1]), spread)

    def _check(
        self,
        time: float,
        cluster: Cluster,
        views: Mapping[str, list[Detection]],
        radios: list[Sample],
        modes: Mapping[str, Mode],
    ) -> list[Sample]:
        """Bring the sensors' records up to date, and return the samples that can be believed."""
        belief = cluster.belief
        for node, mode in modes.items():
            mote = self._motes[node]
            if mode not in ("camera", "both") or cluster.searching or mote.view is None:
                continue
            if view_chance(mote, belief) > 0.8:
                self.health.looked(mote, time, node in views)
            for stamp, _, named, u, v in views.get(node, ())[:1]:
                age = time - stamp
                seen = mote.view.linearise(belief.x - belief.vx * age, belief.y - belief.vy * age)
                if named and seen:
                    spread = max(spread_along(belief, *seen[2:4]), spread_along(belief, *seen[4:6]))
                    variance = mote.pixel_variance + mote.aim_variance + spread
                    self.health.saw(mote, u - seen[0], v - seen[1], variance)
        censored = bool(radios) and self._motes[radios[0].node].site.radio.sensitivity is not None
        return [
            s for s in radios if (not self.health.stuck(time, s, belief) if s.packets else censored)
        ]
