"""A simulated herd: duty-cycled GPS collars that hear kinetic tags."""

from tracking_sim.herd.settings import HerdSettings
from tracking_sim.herd.world import Pasture

__all__ = ["HerdSettings", "Pasture"]
