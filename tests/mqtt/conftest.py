"""Fixtures for the tests of MQTT."""

import pytest

from brokers import Mosquitto

FLAT = """
format: 1
bounds: [0, 0, 8, 4]
cycle: 0.5
radio: {p0: -60, exponent: 2.5, sd: 3}
zones:
- {id: lab, polygon: [[0, 0], [4, 0], [4, 4], [0, 4]]}
- {id: "hall/#1", polygon: [[4, 0], [8, 0], [8, 4], [4, 4]]}
nodes:
- {id: Lab Door, position: [0, 0, 1], mains: true}
- {id: Küche, position: [0, 4, 1], mains: true}
- {id: hall, position: [8, 0, 1], mains: true}
- {id: OMG_ESP32_BLE, position: [8, 4, 1], mains: true}
"""


@pytest.fixture
def flat(tmp_path):
    """A site file of two rooms and four receivers."""
    (tmp_path / "flat.yaml").write_text(FLAT, encoding="utf-8")
    return tmp_path / "flat.yaml"


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running
