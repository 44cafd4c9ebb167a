"""The radio's own opinion of where a tag is, for when cameras cannot tell who is who."""

from tracking_core.records import Array
from tracking_core.site import Site
from tracking_core.wcn import lattice as grid
from tracking_core.wcn.filter import State
from tracking_core.wcn.packets import Belief, Cluster, Lattice

SWITCH = 5.0  # nats of evidence for the radio's track, at which the fused one gives way
LEAK = 0.1  # nats per cycle, so that chance does not add up


class Guard:
    """A radio-only filter, and a CUSUM test of its predictions against the fused filter's."""

    def __init__(self, state: State, site: Site) -> None:
        self._speed, self._bounds = site.target.speed, site.bounds
        spread = state.covariance.copy()
        spread[[0, 1], [0, 1]] += 9.0  # the fused start may already be on the wrong person
        self._state = state._replace(covariance=spread)
        self._evidence = 0.0

    @property
    def uneasy(self) -> bool:
        """Whether the fused track is in too much doubt to teach a map."""
        return self._evidence > SWITCH / 2

    def lattice(self, time: float, fused: Belief) -> Lattice:
        """Where to evaluate the radio in order to compare both predictions."""
        own = self._state.predict(time, self._speed).belief()
        return grid.hull([grid.around(own, self._bounds), grid.around(fused, self._bounds, 1.0)])

    def check(self, asked: Cluster, fused: State, radios: list[Array]) -> State:
        """Update with the radios' log-likelihoods, and return the state to go on with."""
        prior = self._state = self._state.predict(fused.time, self._speed)
        if not radios or asked.guard is None:
            return fused
        heard = sum(radios[1:], radios[0])
        own = grid.log_prior(asked.guard, prior.belief())
        self._state = prior.condition(*grid.moments(asked.guard, own + heard))
        other = grid.log_prior(asked.guard, asked.belief)
        lead = grid.evidence(own, heard) - grid.evidence(other, heard)
        self._evidence = max(self._evidence + lead - LEAK, 0.0)
        if self._evidence < SWITCH:
            return fused
        self._evidence = 0.0
        return self._state
