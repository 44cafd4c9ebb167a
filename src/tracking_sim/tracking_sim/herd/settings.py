"""Everything that can be varied in a simulated herd, checked once."""

from dataclasses import dataclass

from tracking_sim.settings import check_ranges, number, other


@dataclass(frozen=True)
class HerdSettings:
    """Movement, GPS and radio have their own random streams, so that sweeps are paired.

    None means "as the site says", or the default in brackets where no site is given.
    """

    seed: int = number(0, 0, 2**63, "picks the herd and all its noise", int)
    collars: int = number(25, 1, 2000, "animals with GPS and a receiver, if no site is given", int)
    tags: int = number(1, 1, 10_000, "animals with a kinetic tag: tag01, tag02, ...", int)
    side: float = number(100.0, 1, 1e5, "m, of the square that the herd keeps within")
    speed: float | None = number(None, 0, 50, "m/s, a tag's typical pace in the herd (0.4)")
    drift: float | None = number(None, 0, 1000, "m/min per axis, a collar's own movement (1/3)")
    travel: float = number(0.0, 0, 50, "m/s at which the whole herd moves on")

    gps_period: float = number(10.0, 1 / 60, 1440, "min between a collar's fixes")
    gps_sd: float = number(2.0, 0.01, 1000, "m per axis, a fix's error")
    gps_failure: float = number(0.0, 0, 1, "share of the attempts that give no fix")
    stale_start: bool = other(False, "begin with fixes of all ages, not with fresh ones", bool)

    interval: float = number(1.0, 0.01, 86_400, "mean s between a tag's beacons")
    regular: bool = other(False, "send beacons evenly, not as a Poisson process", bool)
    reach: float | None = number(None, 0.1, 1e5, "m beyond which nothing is heard (40)")
    fading_sd: float | None = number(None, 0, 30, "dB, anew for each packet (2)")
    shadow_sd: float = number(0.0, 0, 30, "dB per link that last about 30 s, as from bodies")
    tag_gain_sd: float = number(0.0, 0, 30, "dB, fixed per tag")
    collar_gain_sd: float = number(0.0, 0, 30, "dB, fixed per receiver")
    packet_loss: float = number(0.0, 0, 1, "share of the audible packets that are lost")
    jitter: float = number(0.0, 0, 1, "s over which receivers stamp one beacon")

    def __post_init__(self) -> None:
        check_ranges(self)
