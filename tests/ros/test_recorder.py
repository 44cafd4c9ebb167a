"""What the recorder keeps, the player gives back."""

import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import BatteryState

from tracking_core import topics
from tracking_core.errors import InputError
from tracking_core.records import Detection, Estimate, Fix, NodePose, Range, Rssi, Truth
from tracking_io.log import open_log
from tracking_io.share import share_path
from tracking_ros.conversions import stamped
from tracking_ros.player import Player
from tracking_ros.recorder import Recorder

pytestmark = pytest.mark.live
SITE = share_path("config/wcn_site.yaml")
RECORDS = [
    Rssi(1.0, "n01", "tag", -60.0),
    Detection(1.25, "n02", "", 10.0, 20.0),
    Range(1.5, "n01", "n02", 4.0, 0.5),
    Fix(1.75, "n03", 66.6, 18.0, 2.0),
    NodePose(2.0, "n04", 1.0, 2.0, 3.0, 0.5, 0.5, 0.0, 3),
    Truth(2.25, "tag", 5.0, 6.0),
]


def record(live, out, records, **parameters):
    recorder = live.node(Recorder, site=SITE, out=out, **parameters)
    live.send(*records)
    live.until(lambda: recorder.health.counts["recorded"] >= len(records))
    return recorder


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_every_input_is_recorded_and_played_again(live, tmp_path, storage):
    bag = tmp_path / "bag"
    recorder = record(live, bag, RECORDS, storage=storage)
    battery = stamped(BatteryState, 2.0, "n01")
    battery.percentage = 0.5
    live.publisher(topics.BATTERY, BatteryState).publish(battery)
    live.send(Estimate(2.0, "tag", 0, 0, 0, 0, 1, 1, 0, "tracking"), subscribers=0)
    live.until(lambda: recorder.health.counts["recorded"] == len(RECORDS) + 1)
    live.remove(recorder)
    assert list(open_log(bag).records()) == RECORDS
    (file,) = bag.glob("bag_0.*")  # the only name that `ros2 bag reindex` takes
    assert f"- {file.name}" in (bag / "metadata.yaml").read_text()

    heard = [live.records(type(each)) for each in RECORDS]
    batteries = live.messages(topics.BATTERY, BatteryState)
    player = live.node(Player, site=bag / "site.yaml", bag=bag, rate=100, use_sim_time=True)
    live.until(lambda: player.finished and all(heard) and batteries)
    assert [each[-1] for each in heard] == RECORDS
    assert batteries == [battery]


def test_a_bag_is_never_replaced_unasked_even_by_a_restart(live, tmp_path):
    bag = tmp_path / "bag"
    live.remove(record(live, bag, RECORDS[:1]))
    with pytest.raises(InputError, match="already exists"):
        live.node(Recorder, site=SITE, out=bag)
    live.remove(record(live, bag, RECORDS[1:2], overwrite=True, restarts=1))
    assert list(open_log(bag).records()) == RECORDS[:1]
    assert list(open_log(tmp_path / "bag_2").records()) == RECORDS[1:2]
