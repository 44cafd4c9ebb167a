"""Logs: a site, and what was measured there, from a log folder or any rosbag2."""

from tracking_io.bags.files import is_bag
from tracking_io.log.reader import Log, open_log
from tracking_io.log.writer import write_log

__all__ = ["Log", "is_bag", "open_log", "write_log"]
