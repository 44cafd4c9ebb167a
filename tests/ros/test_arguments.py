"""Launch arguments are checked, and turned into processes, before anything starts."""

import os
import re

import pytest

from tracking.bringup.arguments import check, load_graph
from tracking.bringup.plan import environment, plan
from tracking.bringup.runner import Runner
from tracking.cli import main
from tracking_core.radio.pathloss import PathLoss
from tracking_core.radiomap import RadioMap
from tracking_io.radiomap import write_radio_map
from tracking_io.share import share_path
from tracking_ros.summaries import Summaries

BAG, SITE = share_path("bags/room"), share_path("config/wcn_site.yaml")
WCN = load_graph("wcn")


def planned(**arguments):
    run = check(WCN, {"rviz": "false"} | {name: str(value) for name, value in arguments.items()})
    return {command.name: command for command in plan(WCN, run)}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("shceme:=paper", "Did you mean `scheme`"),
        ("scheme=paper", "Write name:=value"),
        ("scheme:=herd", "Give one of adaptive"),
        ("rate:=fast", "rate:=fast is not a number"),
        ("rate:=0", "rate:=0 is not a number above"),
        ("duration:=nan", "duration:=nan is not a number"),
        ("accuracy:=-1", "accuracy:=-1 is not a number above 0"),
        ("overwrite:=maybe", "Give true or false"),
        ("loop:=true", "apply to a bag"),
        ("source:=live", "Add site:="),
        ("bag:={bag} source:=live", "Drop one"),
        ("bag:=nowhere", "nowhere does not exist"),
        ("site:=nowhere.yaml", "nowhere.yaml"),
        ("nodes:=n01,n99", "'n99'"),
        ("nodes:=none head:=false", "nothing to run"),
        ("out:=full", "already exists"),
        ("record:=full", "already exists"),
        ("out:=full/file/below", "cannot write"),
        ("out:=same record:=same", "a folder of its own"),
        ("bag:={bag} record:={bag} overwrite:=true", "over the bag being played"),
        ("bag:={bag} frames:=true", "holds no frames"),
        ("radio_map:=full/file", "not a radio map"),
        ("radio_map:=absent.npz save_map:=false", "absent.npz"),
        ("params:=absent.yaml", "absent.yaml"),
        ("params:=flat.yaml", "flat.yaml, line 1"),
        ("params:=wrong.yaml", "wrong.yaml: parameter alpha is 'much'"),
        ("params:=stranger.yaml", "Did you mean `head`"),
    ],
)
def test_bad_arguments_get_one_message_and_status_2(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tracking.bringup.runner.Runner", None)  # nothing may start
    (tmp_path / "full").mkdir()
    (tmp_path / "full/file").write_text("mine")
    (tmp_path / "flat.yaml").write_text("accuracy: 0.3")
    (tmp_path / "wrong.yaml").write_text("head: {ros__parameters: {alpha: much}}")
    (tmp_path / "stranger.yaml").write_text("haed: {ros__parameters: {deadline: 1}}")
    before = sorted(tmp_path.rglob("*"))
    assert main(["launch", "wcn", *(word.format(bag=BAG) for word in words.split())]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert sorted(tmp_path.rglob("*")) == before


def test_no_arguments_run_the_simulated_room():
    commands = planned()
    assert set(commands) == {
        *["head", "member", "activation", "trainer", "camera", "truth", "sim", "viz"]
    }
    assert [name for name, command in commands.items() if command.role == "source"] == ["sim"]
    assert all(set(c.parameters["peers"]) == set(commands) for c in commands.values())


def test_a_scheme_starts_only_what_it_needs(tmp_path):
    commands = planned(bag=BAG, scheme="cameras", out=tmp_path / "a", record=tmp_path / "b")
    assert set(commands) == {*["head", "member", "truth", "player", "viz", "recorder", "results"]}


def test_rviz_opens_where_it_is_installed(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("DISPLAY", ":0")
    assert "rviz" not in planned(rviz="") | planned(rviz="true")
    assert capsys.readouterr().err.count("rviz2 is not installed") == 1

    (tmp_path / "rviz2").write_text('#!/bin/sh\necho "$@"')
    (tmp_path / "rviz2").chmod(0o755)
    assert "rviz" not in planned(rviz="false")
    assert Runner([planned(rviz="")["rviz"]], os.environ).run() == 0
    said = r"\[rviz] -d \S+/wcn.rviz --ros-args -r __node:=rviz -p use_sim_time:=true"
    assert re.search(said, capsys.readouterr().err)
    assert set(planned(source="live", site=SITE, nodes="none", head="false", rviz="true")) == {
        "rviz"
    }


def test_hosts_share_out_the_processes():
    motes = planned(source="live", site=SITE, nodes="n03,n04")
    assert set(motes) == {"member_n03", "trainer_n03", "camera_n03", "rssi_n03"}
    assert motes["member_n03"].parameters["nodes"] == ("n03", "n04")
    assert motes["member_n03"].parameters["use_sim_time"] is False
    head = planned(source="live", site=SITE, nodes="none", duration=5)
    assert set(head) == {"head", "activation", "truth", "viz", "timer"}
    both = planned(source="live", site=SITE, nodes="n01", head="true")
    assert "nodes" not in both["head"].parameters
    assert "member_n01" in both


def test_arguments_beat_parameter_files_and_settings_reach_every_role(tmp_path):
    file = tmp_path / "p.yaml"
    file.write_text(
        "/**: {ros__parameters: {silence: 9}}\n"
        "head: {ros__parameters: {scheme: paper, accuracy: 2, deadline: 1}}\n"
        "rssi: {ros__parameters: {baud: 9600}}\n"
    )
    commands = planned(params=file, accuracy=0.5)
    for role in ("head", "member", "activation", "trainer"):
        values = commands[role].parameters
        assert (values["scheme"], values["accuracy"], values["silence"]) == ("paper", 0.5, "9")
    assert "deadline" in commands["head"].parameters["required"]
    assert "deadline" not in commands["activation"].parameters


def test_a_replay_leaves_an_existing_radio_map_alone(tmp_path):
    path = tmp_path / "map.npz"

    def saved_to(**arguments):
        return planned(radio_map=path, **arguments)["trainer"].parameters["save_to"]

    assert saved_to(bag=BAG) == path
    write_radio_map(RadioMap({"n01": PathLoss(-50, 2.0, 4.0)}), path)
    assert saved_to(bag=BAG) != path
    assert saved_to(bag=BAG, save_map="true") == saved_to(source="live", site=SITE) == path


SOURCED = {"ROS_DISTRO": "jazzy", "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
LIVE = {"source": "live", "site": str(SITE)}


@pytest.mark.parametrize(
    ("arguments", "inherited", "reach"),
    [
        ({}, {}, "LOCALHOST"),
        (LIVE, {}, "LOCALHOST"),
        ({}, SOURCED, "LOCALHOST"),
        (LIVE, SOURCED, "SUBNET"),
        ({"discovery": "subnet"}, {}, "SUBNET"),
        ({}, {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}, "SUBNET"),
        (LIVE | {"discovery": "localhost"}, SOURCED, "LOCALHOST"),
    ],
)
def test_replay_and_simulation_stay_on_this_host_unless_asked(arguments, inherited, reach):
    variables = inherited | environment(check(WCN, arguments), inherited)
    assert variables["ROS_AUTOMATIC_DISCOVERY_RANGE"] == reach


def test_humble_has_its_own_variable():
    inherited = {"ROS_DISTRO": "humble", "ROS_LOCALHOST_ONLY": "0"}
    assert environment(check(WCN, {}), inherited)["ROS_LOCALHOST_ONLY"] == "1"


def test_help_lists_the_arguments(capsys):
    assert main(["launch", "--help"]) == 0
    assert {"radio_map", "duration", "teacher"} <= set(capsys.readouterr().out.split())


def test_summaries_merge_across_processes_and_restarts():
    reports = Summaries()
    reports.add("head", 0, {"cycles": 5, "dropped": {"outlier": 2}}, final=False)
    reports.add("head", 1, {"cycles": 3, "dropped": {"outlier": 1}}, final=True)
    for name in ("member_a", "member_b"):
        said = {"cycles": 9, "dropped": {"unknown node": 4}, "faulty": {name: "stuck"}}
        reports.add(name, 0, said, final=False)
    merged = reports.merged(["head", "member_a"])
    assert (merged["cycles"], merged["dropped"]) == (3, {"outlier": 3, "unknown node": 4})
    assert set(merged["faulty"]) == reports.running() == {"member_a", "member_b"}
    assert merged["processes"]["head"]["restarts"] == 1
    assert "head was restarted" in merged["warnings"][0]
