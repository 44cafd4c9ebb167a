"""rosbag2 files, without ROS. The `rosbags` library is imported only when a bag is opened."""

from tracking_io.bags.reader import BagReader, Topic
from tracking_io.bags.writer import STORAGES, BagWriter, write_bag

__all__ = ["STORAGES", "BagReader", "BagWriter", "Topic", "write_bag"]
