"""One site's tags, split between two sets of processes."""

import json
from dataclasses import replace

import pytest

pytest.importorskip("rclpy")

from inline import Inline
from tracking.bringup.arguments import check, load_graph
from tracking.bringup.plan import plan
from tracking.cli import main
from tracking_core.errors import InputError
from tracking_io.log import write_log
from tracking_ros.parts import part_of
from tracking_sim.room import Room, RoomSettings


def radio_log(folder, mains=True):
    room = Room(RoomSettings(nodes=9, tags=8, radio_only=1.0))
    nodes = tuple(replace(node, mains=mains) for node in room.site.nodes)
    write_log(folder, replace(room.site, nodes=nodes), room.records(25))
    return folder


def names(**given):
    graph = load_graph("wcn")
    run = check(graph, {name: str(value) for name, value in given.items()})
    return {command.name for command in plan(graph, run)}


def test_every_spelling_of_a_tag_is_in_one_part_and_the_parts_are_even():
    assert part_of("AA:BB:CC:00:11:22", 7) == part_of("aabbcc001122", 7)
    found = [part_of(f"tag{k}", 4) for k in range(1000)]
    assert all(200 < found.count(part) < 300 for part in (1, 2, 3, 4))


def test_a_host_runs_the_heads_that_it_is_given(tmp_path):
    common = {"source": "live", "site": radio_log(tmp_path / "log") / "site.yaml", "parts": 3}
    assert names(**common) >= {"head", "head_part2", "head_part3", "member_part3"}
    assert {name for name in names(part=1, **common) if "head" in name} == {"head"}
    spare = names(part="2,3", head="false", nodes="none", **common)
    assert spare == {"head_part2", "head_part3", "activation_part2", "activation_part3"}


def test_what_cannot_be_split_is_refused(tmp_path):
    with pytest.raises(InputError, match="with cameras"):
        names(parts=2)
    log = radio_log(tmp_path / "log", mains=False)
    for given, message in [
        ({"parts": 2}, "mains: true"),
        ({"parts": 2, "scheme": "rssi"}, "Use adaptive"),
        ({"part": 2}, "not from 1 to 1"),
        ({"parts": "two"}, "parts"),
    ]:
        with pytest.raises(InputError, match=message):
            names(bag=log, **given)


@pytest.mark.live
def test_two_launches_share_the_tags_and_give_one_result(live, tmp_path):
    log, params = radio_log(tmp_path / "log"), tmp_path / "peers.yaml"
    common = {"parts": 2, "params": params}
    params.write_text("/**: {ros__parameters: {peers: [player, head_part2, activation_part2]}}")
    spare = {"source": "live", "use_sim_time": "true", "head": "false", "nodes": "none"}
    second = Inline(live, "wcn", site=log / "site.yaml", part=2, **spare, **common)
    first = Inline(live, "wcn", bag=log, part=1, rate=100, out=tmp_path / "live", **common)
    first.wait()
    second.stop()
    first.stop()
    assert main(["replay", str(log), "--out", str(tmp_path / "replay")]) == 0
    got, whole = (
        json.loads((tmp_path / name / "summary.json").read_text()) for name in ("live", "replay")
    )
    assert {part_of(tag, 2) for tag in got["tracks"]} == {1, 2}
    rows = [{tag: track["rows"] for tag, track in s["tracks"].items()} for s in (got, whole)]
    assert rows[0] == rows[1]
    assert got["error"] < 1.3 * whole["error"]  # each part learns from half of the tags
    assert got["power_mw"] == pytest.approx(whole["power_mw"], rel=0.05)
    assert got["dropped"] == {}
