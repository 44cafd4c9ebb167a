"""Our own bags, other people's, and broken ones."""

import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, StoragePlugin, Writer

from support import shared
from tracking_core import topics
from tracking_core.errors import InputError
from tracking_core.records import Fix, Range, Rssi, Truth
from tracking_core.site import Node, Site
from tracking_io.bags import STORAGES, BagReader, BagWriter, write_bag
from tracking_io.bags.encode import encode
from tracking_io.bags.types import Types
from tracking_io.kinds import KIND_OF
from tracking_io.log import open_log, write_log
from tracking_io.site import write_site

FROZEN = Path(__file__).parent / "format1"
SITE = Site((Node("n1"), Node("collar1")))
RSSI = "tracking_msgs/msg/Rssi"
READINGS = [Rssi(i / 8, "n1", "tag", -60.0 - i % 9) for i in range(600)]
WALL = 1_700_000_000 * 10**9
TYPES = Types()
seeded = settings(derandomize=True, deadline=None, database=None)
each_storage = pytest.mark.parametrize("storage", STORAGES)


def foreign(path, messages, storage="sqlite3", compression="NONE"):
    """Another recorder's bag of (topic, type, data), filed under wall times."""
    writer = Writer(path, version=9, storage_plugin=StoragePlugin[storage.upper()])
    writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for index, (topic, type_, data) in enumerate(messages):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, type_, typestore=TYPES.store)
            writer.write(connections[topic], WALL + index * 10**9, data)
    write_site(SITE, path / "site.yaml")
    return path


def ours(records, topic=None):
    kinds = [KIND_OF[type(record)] for record in records]
    return [
        (topic or k.topic, k.message, encode(TYPES, r)) for k, r in zip(kinds, records, strict=True)
    ]


def stamped(topic, type_, sec, frame="map", **fields):
    stamp = TYPES.new("builtin_interfaces/msg/Time", sec=sec, nanosec=0)
    header = TYPES.new("std_msgs/msg/Header", stamp=stamp, frame_id=frame)
    return topic, type_, TYPES.store.serialize_cdr(TYPES.new(type_, header=header, **fields), type_)


def point(topic, sec, frame="map"):
    place = TYPES.new("geometry_msgs/msg/Point", x=1.0, y=2.0, z=3.0)
    return stamped(topic, "geometry_msgs/msg/PointStamped", sec, frame, point=place)


def storage_file(bag):
    return next(p for p in bag.iterdir() if p.suffix in (".db3", ".mcap", ".zstd"))


@each_storage
def test_our_bags_are_standard_version_8(tmp_path, storage):
    bag = tmp_path / "run"
    write_bag(bag, SITE, READINGS[:5], storage)
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (metadata["version"], metadata["storage_identifier"]) == (8, storage)
    with Reader(bag) as reader:
        assert [time for _, time, _ in reader.messages()] == [i * 125_000_000 for i in range(5)]


def test_rclpy_reads_our_bytes_and_we_read_its():
    serialization = pytest.importorskip("rclpy.serialization")
    from tracking_ros.conversions import CHANNELS

    for record in open_log(FROZEN / "log").records():
        channel, name = CHANNELS[type(record)], KIND_OF[type(record)].message
        message = serialization.deserialize_message(bytes(encode(TYPES, record)), channel.kind)
        assert channel.from_msg(message) == record
        data = serialization.serialize_message(channel.to_msg(record))
        assert channel.from_msg(TYPES.store.deserialize_cdr(data, name)) == record


@settings(seeded, max_examples=25)
@given(
    st.lists(
        st.builds(
            Range,
            st.floats(-10, 1e3) | st.floats(0, 2e9),
            st.just("n1"),
            st.text("=+'\",#a\u00f8 1", min_size=1, max_size=4),
            st.floats(0, 1e4),
            st.floats(0, 9),
        ),
        max_size=20,
    ),
    st.sampled_from(STORAGES),
)
def test_log_to_bag_to_log_loses_nothing(tmp_path_factory, ranges, storage):
    folder = tmp_path_factory.mktemp("50% #1?")
    write_log(folder / "a", SITE, ranges)
    first = list(open_log(folder / "a").records())
    assert {r.target for r in first} == {r.target.strip() for r in ranges} - {""}
    write_bag(folder / "bag", SITE, first, storage)
    write_log(folder / "b", SITE, open_log(folder / "bag").records())
    assert list(open_log(folder / "b").records()) == first


@pytest.mark.parametrize(
    ("name", "count"),
    [("talker", 20), ("humble_cdr_test", 7), ("db3_zstd", 6), ("nav2_turtlebot.mcap", 8197)],
)
def test_public_bags_give_all_their_messages(name, count):
    with BagReader(shared(f"data/bags/{name}")) as bag:
        assert sum(1 for _ in bag.messages()) == sum(t.count for t in bag.topics.values()) == count


def test_amcl_poses_become_truth_on_their_header_stamps():
    path = shared("data/bags/nav2_turtlebot.mcap")
    log = open_log(path, topics=["amcl_pose=truth:AA:BB"], require_site=False)
    assert log.counts == {"truth": 135}
    assert next(log.truth()) == (
        924.102,
        "AA:BB",
        pytest.approx(4.3652, 1e-4),
        pytest.approx(7.5794, 1e-4),
    )
    assert log.topics["/amcl_pose"].start > 1e18
    assert log.skipped == {"/odom": 2639, "/tf": 5422, "/tf_static": 1}


@each_storage
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("storage_identifier: ", "storage_identifier: '' # "),
        ("tracking_msgs/msg/Rssi", "other_msgs/msg/Other"),
        ("relative_file_paths", "}{"),
        ("message_count: 5", "message_count: 0"),
        (None, None),
    ],
)
def test_the_storage_file_wins_over_the_metadata(tmp_path, storage, old, new):
    metadata = foreign(tmp_path / "bag", ours(READINGS[:5]), storage) / "metadata.yaml"
    if old:
        assert old in metadata.read_text()
        metadata.write_text(metadata.read_text().replace(old, new))
    else:
        metadata.unlink()
    log = open_log(tmp_path / "bag")
    assert list(log.records()) == READINGS[:5]
    assert len(log.warnings) == (new == "message_count: 0")


def test_a_humble_bag_has_no_definitions_and_needs_none(tmp_path):
    bag = shutil.copytree(FROZEN / "sqlite3", tmp_path / "bag")
    with closing(sqlite3.connect(storage_file(bag))) as db:
        db.executescript(
            "DROP TABLE message_definitions; DROP TABLE metadata; DROP TABLE schema;"
            "UPDATE topics SET name = ltrim(name, '/');"
        )
    assert list(open_log(bag).records()) == list(open_log(FROZEN / "log").records())


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("sqlite3", "FILE"), ("sqlite3", "MESSAGE"), ("mcap", "FILE"), ("mcap", "STORAGE")],
)
def test_split_and_compressed_bags(tmp_path, storage, compression):
    (tmp_path / "bag").mkdir()
    for split, part in ((2, READINGS[:4]), (10, READINGS[4:9])):
        file = storage_file(foreign(tmp_path / f"run_{split}", ours(part), storage, compression))
        file.rename(tmp_path / "bag" / file.name)
    (tmp_path / "bag/run_11.db3").touch()
    with BagReader(tmp_path / "bag") as bag:
        assert [data for *_, data in bag.messages()] == [data for *_, data in ours(READINGS[:9])]
        assert bag.warnings[0].startswith(f"{tmp_path}/bag/run_11.db3 is empty")


@each_storage
def test_a_crashed_recorder_keeps_all_that_it_flushed(tmp_path, storage):
    with BagWriter(tmp_path / "live", SITE, storage) as writer:
        for index, (topic, type_, data) in enumerate(ours(READINGS[:30])):
            writer.write(topic, type_, index, data)
            if index == 19:
                writer.flush()
        shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    assert list(open_log(tmp_path / "crashed").records()) == READINGS[:20]
    assert list(open_log(tmp_path / "live").records()) == READINGS[:30]


def test_messages_still_in_the_write_ahead_log_are_read_and_the_bag_is_untouched(tmp_path):
    write_bag(tmp_path / "live", SITE, READINGS[:1])
    with closing(sqlite3.connect(storage_file(tmp_path / "live"))) as db:
        db.execute("PRAGMA journal_mode=WAL")
        db.execute("INSERT INTO messages VALUES (2, 1, 5, ?)", [encode(TYPES, READINGS[1])])
        db.commit()
        crashed = shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert list(open_log(crashed).records()) == READINGS[:2]
    assert {path: path.read_bytes() for path in crashed.iterdir()} == before


@each_storage
@pytest.mark.parametrize("share", [0.55, 0.75])
def test_a_file_cut_short_is_read_as_far_as_it_goes(tmp_path, storage, share):
    write_bag(tmp_path / "bag", SITE, READINGS, storage)
    file = storage_file(tmp_path / "bag")
    kept = file.read_bytes()[: int(file.stat().st_size * share)]
    file.write_bytes(kept)
    log = open_log(tmp_path / "bag")
    records = list(log.records())
    present = sum(bytes(data) in kept for *_, data in ours(READINGS))
    assert records == READINGS[: len(records)]
    assert len(records) >= max(present - 70, 100)  # less the one page that is cut
    assert "cut off" in log.warnings[0]


def test_long_messages_are_salvaged_whole(tmp_path):
    frames = [bytes([0, 1, i]) * 3000 for i in range(20)]
    file = storage_file(
        foreign(tmp_path / "bag", [("/big", "std_msgs/msg/String", f) for f in frames])
    )
    file.write_bytes(file.read_bytes()[:-50_000])
    with BagReader(file) as bag:
        found = [data for *_, data in bag.messages()]
    assert found == frames[: len(found)]
    assert len(found) >= 12


def test_a_public_compressed_mcap_cut_in_its_chunk(tmp_path):
    data = shared("data/bags/nav2_turtlebot.mcap").read_bytes()
    (tmp_path / "cut.mcap").write_bytes(data[: len(data) // 2])
    assert 50 < open_log(tmp_path / "cut.mcap", require_site=False).counts["truth"] < 135


@settings(seeded, max_examples=60)
@given(st.sampled_from(STORAGES), st.floats(0, 1), st.binary(min_size=1, max_size=8), st.booleans())
def test_no_damage_to_a_bag_gives_a_traceback(tmp_path_factory, storage, where, insert, cut):
    file = storage_file(FROZEN / storage)
    data = file.read_bytes()
    used = [i for i in range(0, len(data), 3) if data[i]]
    at = used[int(where * (len(used) - 1))]
    path = tmp_path_factory.getbasetemp() / file.name
    path.write_bytes(data[:at] + insert + (b"" if cut else data[at + len(insert) :]))
    try:
        outcome = open_log(path, FROZEN / "log/site.yaml").counts
    except InputError as error:
        outcome = str(error)
    assert file.name in outcome if isinstance(outcome, str) else sum(outcome.values()) <= 16


def test_unknown_topics_are_skipped_and_unreadable_messages_counted(tmp_path):
    messages = [*ours(READINGS[:2]), (topics.RSSI, RSSI, b"\0\1\0\0ab"), point("/clicked", 1)]
    log = open_log(foreign(tmp_path / "bag", messages))
    assert list(log.records()) == READINGS[:2]
    assert (log.skipped, log.dropped) == ({"/clicked": 1}, {"unreadable message": 1})


def test_navsatfix_as_drivers_send_it(tmp_path):
    def fix(sec, status=0, latitude=66.0, longitude=18.0, variances=(4, 4, 9), flag=2):
        return stamped(
            "/gps/fix",
            "sensor_msgs/msg/NavSatFix",
            sec,
            "gps_link",
            status=TYPES.new("sensor_msgs/msg/NavSatStatus", status=status, service=1),
            latitude=latitude,
            longitude=longitude,
            altitude=math.nan,
            position_covariance=np.diag(variances).astype(float).ravel(),
            position_covariance_type=flag,
        )

    no_fix = [fix(1, status=-1), fix(2, latitude=math.nan), fix(3, latitude=0.0, longitude=0.0)]
    good = [fix(4), fix(5, variances=(4, 4, math.nan)), fix(6, flag=0)]
    unknown = [fix(7 + i, variances=(v, v, v)) for i, v in enumerate((0, math.nan, 1.79e308))]
    bag = foreign(tmp_path / "bag", no_fix + good + unknown)
    log = open_log(bag, topics=["/gps/fix=fixes:collar1"])
    assert list(log.records()) == [
        Fix(t, "collar1", 66, 18, 2 if t < 7 else None) for t in range(4, 10)
    ]
    assert log.dropped == {"no fix": 3}
    with pytest.raises(InputError, match="The log has 'gps_link'"):
        open_log(bag, topics=["/gps/fix=fixes"])


def test_a_users_own_type_is_read_by_its_fields(tmp_path):
    TYPES.require("ble/msg/Heard", "std_msgs/Header header\nstring target\nint8 rssi\nstring node")
    heard = stamped("/ble", "ble/msg/Heard", 3, node="n1", target="tag", rssi=-70)
    log = open_log(foreign(tmp_path / "bag", [heard]), topics=["/ble=rssi"])
    assert list(log.records()) == [Rssi(3, "n1", "tag", -70)]


def test_amcl_pose_follows_the_only_target_and_asks_when_there_are_two(tmp_path):
    one = foreign(tmp_path / "one", [*ours(READINGS[:1]), point("/amcl_pose", 1)])
    assert list(open_log(one).truth()) == [Truth(1, "tag", 1, 2)]
    assert open_log(one, topics=["/amcl_pose=skip"]).kinds == {"rssi"}
    tags = ours([READINGS[0], READINGS[1]._replace(target="other")])
    log = open_log(foreign(tmp_path / "two", [*tags, point("/amcl_pose", 1)]))
    assert log.kinds == {"rssi"}
    assert "--topic /amcl_pose=truth:TARGET" in log.warnings[0]


def test_unset_stamps_and_foreign_frames_are_said(tmp_path):
    bag = foreign(tmp_path / "bag", [point("/a", 0), point("/a", 0), point("/b", 5, "odom")])
    log = open_log(bag, topics=["/a=poses:n1"])
    assert [r.time for r in log.records()] == [1.7e9, 1.7e9 + 1]
    assert "bag times are used" in log.warnings[0]
    assert "`odom`" in open_log(bag, topics=["/b=truth"]).warnings[0]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("/a", "write TOPIC=KIND"),
        ("/b=truth", "no such topic. It has /a"),
        ("/a=fixes:n1", "PointStamped cannot be read as fixes"),
        ("/a=poses", "name the node"),
    ],
)
def test_a_wrong_mapping_says_how_to_mend_it(tmp_path, option, message):
    with pytest.raises(InputError, match=message):
        open_log(foreign(tmp_path / "bag", [point("/a", 1)]), topics=[option])
