"""Records and packets survive the trip through their messages and CDR."""

import math
import types
from typing import get_args, get_origin, get_type_hints

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("rclpy")

from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import NavSatFix

from tracking_core import records
from tracking_core.wcn import packets
from tracking_ros.conversions import CHANNELS, seconds, set_stamp
from tracking_ros.estimates import to_fix, to_odometry, to_transform
from tracking_ros.packets import TABLES, channel
from tracking_ros.raw import header_time

RECORDS = [
    records.Rssi(1581249601.408682, "000000000101", "AA:BB", -87.0),
    records.Detection(0.0, "n01", "", 327.6, 111.3),
    records.Range(2.5, "m1", "m2", 12.25, 0.5),
    records.Fix(3.0, "collar 1", 66.6, -179.99, 4.0),
    records.Fix(3.0, "collar 1", 66.6, 18.0, None),
    records.NodePose(4.0, "m1", 1.0, 2.0, 3.0, 0.4, 0.5, -0.1, 3),
    records.Truth(5.0, "älg", -1.0, 2.0),
    records.Estimate(6.0, "tag", 1.0, 2.0, 3.0, 4.0, 0.5, 0.6, -0.2, "stale"),
    records.ZoneEstimate(6.0, "tag", "hall", 0.75),
    records.Modes(7.0, {"n01": "both", "n02": "alert"}, ("n01", "n02", "n03")),
]
PACKETS = [getattr(packets, name) for name in packets.__all__]


def travelled(route, value):
    return route.from_msg(deserialize_message(serialize_message(route.to_msg(value)), route.kind))


def same(a, b):
    if isinstance(a, np.ndarray):
        return np.array_equal(a, b)
    if isinstance(a, list | tuple):
        return type(a) is type(b) and len(a) == len(b) and all(map(same, a, b))
    return a == b


def as_table(packet):
    """The packet with the columns of its tables cut to one length."""
    for names in TABLES.get(type(packet).__name__, ()):
        length = min(len(getattr(packet, name)) for name in names)
        packet = packet._replace(**{name: getattr(packet, name)[:length] for name in names})
    return packet


def values_of(hint):
    origin, parts = get_origin(hint), get_args(hint)
    if hint == records.Array:
        shapes = st.tuples(st.integers(0, 3), st.integers(0, 3))
        return shapes.map(lambda shape: np.arange(math.prod(shape)).reshape(shape) / 7)
    if hint == records.Vector:
        return st.integers(0, 3).map(lambda length: np.arange(length) / 7)
    if hasattr(hint, "_fields"):
        hints = get_type_hints(hint, include_extras=True)
        return st.builds(hint, *map(values_of, hints.values())).map(as_table)
    if type(None) in parts:
        return st.none() | values_of(parts[0])
    if origin is list or (origin is tuple and isinstance(parts[-1], types.EllipsisType)):
        return st.lists(values_of(parts[0]), max_size=2).map(origin)
    if origin is tuple:
        return st.tuples(*map(values_of, parts))
    if origin is dict:
        return st.dictionaries(values_of(str), st.sampled_from(get_args(parts[1])), max_size=3)
    return {
        float: st.floats(-1e30, 1e30),
        int: st.integers(0, 2**31),
        str: st.sampled_from(["", "n01", "010", "älg 1"]),
        bool: st.booleans(),
    }[hint]


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: type(record).__name__)
def test_records_round_trip(record):
    assert travelled(CHANNELS[type(record)], record) == record


def test_whole_numbers_and_numpy_values_are_taken_for_floats():
    record = records.Range(1, "a", "b", np.float32(2), 1)
    assert travelled(CHANNELS[records.Range], record) == (1.0, "a", "b", 2.0, 1.0)


def test_a_radio_layer_keeps_its_shape():
    mean = -50 - np.arange(6.0).reshape(2, 3)
    layer = records.RadioLayer("n01", 0.5, 1.5, 0.25, mean, mean / -8)
    assert same(travelled(CHANNELS[records.RadioLayer], layer), layer)


@pytest.mark.parametrize("kind", PACKETS, ids=lambda kind: kind.__name__)
@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_packets_round_trip_exactly(kind, data):
    route, packet = channel(kind), data.draw(values_of(kind))
    assert tuple(route.kind.get_fields_and_field_types()) == kind._fields
    assert same(travelled(route, packet), packet)


def test_malformed_packets_are_value_errors():
    route = channel(packets.ActionResp)
    with pytest.raises(ValueError, match="differ in length"):
        route.from_msg(route.kind(charge=[1.0, 2.0]))
    route = channel(packets.RadioModel)
    message = route.kind()
    message.correction.rows = message.correction.columns = 2
    with pytest.raises(ValueError, match="reshape"):
        route.from_msg(message)


@pytest.mark.parametrize("time", [0.0, 0.9999999999, 1 / 7, 1581252284.7799156, -0.25])
def test_stamps_are_normalised(time):
    stamp = Time()
    set_stamp(stamp, time)
    assert 0 <= stamp.nanosec < 10**9
    assert seconds(stamp) == pytest.approx(time, abs=1e-9)


def test_a_stamp_is_read_from_undecoded_bytes():
    message = CHANNELS[records.Rssi].to_msg(RECORDS[0])
    assert header_time(serialize_message(message)) == RECORDS[0].time


def test_standard_messages_carry_the_covariance():
    estimate = records.Estimate(6.0, "10:20", 1.0, 2.0, 3.0, 4.0, 0.5, 0.6, -0.2, "tracking")
    odometry, transform = to_odometry(estimate, 0.5), to_transform(estimate, 0.5)
    block = [[0.5, -0.2], [-0.2, 0.6]]
    assert odometry.pose.covariance.reshape(6, 6)[:2, :2].tolist() == block
    assert np.linalg.eigvalsh(odometry.pose.covariance.reshape(6, 6)).min() > 0
    assert to_fix(estimate, 66.0, 18.0).position_covariance.reshape(3, 3)[:2, :2].tolist() == block
    assert (odometry.twist.twist.linear.y, transform.transform.translation.z) == (4.0, 0.5)
    assert odometry.child_frame_id == transform.child_frame_id == "tags/id_10_3a20"


def test_a_fix_whose_driver_leaves_the_status_unset_is_a_fix():
    message = NavSatFix(latitude=66.0, longitude=18.0)
    for status, latitude in ((-2, 66.0), (-1, math.nan)):
        message.status.status = status
        assert CHANNELS[records.Fix].from_msg(message).latitude == pytest.approx(
            latitude, nan_ok=True
        )
    message.status.status, message.latitude, message.longitude = -2, 0.0, 0.0
    assert math.isnan(CHANNELS[records.Fix].from_msg(message).latitude)
