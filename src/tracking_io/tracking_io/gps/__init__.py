"""GPS files as ecologists have them: Movebank and collar vendors' tables, NMEA and GPX."""

from tracking_io.gps.options import GpsOptions
from tracking_io.gps.reader import read_gps

__all__ = ["GpsOptions", "read_gps"]
