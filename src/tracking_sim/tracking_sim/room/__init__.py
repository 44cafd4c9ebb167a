"""A simulated room: tags and bystanders walk among nodes that hear and see them."""

from tracking_sim.room.settings import Fault, RoomSettings
from tracking_sim.room.world import Room, Step

__all__ = ["Fault", "Room", "RoomSettings", "Step"]
