"""The camera network on three hosts, over DDS."""

import pytest

pytest.importorskip("rclpy")

import hosts

pytestmark = pytest.mark.live


@pytest.fixture(autouse=True)
def _namespaces():
    if reason := hosts.obstacle():
        pytest.skip(reason)


def test_tracking_goes_on_through_a_cut_link_and_the_host_comes_back():
    result = hosts.run("cut_link", 2, [3])
    (cut,) = result["cuts"]
    assert f"no member answers for {', '.join(result['unplugged'])}" in cut["sentence"]
    assert max(cut["during"], cut["after"]) < 1.5
    assert result["summary"]["dropped"]["reply missed the deadline"] >= 2
    assert result["statuses"] == [0, 0, 0]


def test_replay_and_the_demo_stay_on_their_host_unless_asked():
    seen = hosts.run("stay_local")
    assert "head" in seen["asked"]["nodes"]
    assert seen["asked"]["datagrams"] > 0
    assert seen["demo"] == seen["replay"] == {"nodes": [], "datagrams": 0}
