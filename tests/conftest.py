"""Fixtures that tests of every part share."""

import os

import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"


def pytest_configure(config):
    config.addinivalue_line("markers", "live: talks over DDS")


@pytest.fixture
def live(tmp_path):
    """A ROS graph on a DDS domain of its own. See `live.Live`."""
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from live import Live

    with Live(tmp_path) as graph:
        yield graph
