"""The launch files under upstream launch, launch_ros and launch_pytest."""

import json
import os
import signal
import sys

import pytest

# Without the real package, `import launch` finds this repository's launch folder.
pytest.importorskip("launch.actions", reason="ROS 2's launch is not installed")

import launch_pytest
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource

from outages import processes
from tracking.bringup.arguments import NETWORKS, arguments_of, load_graph
from tracking_core.records import Estimate
from tracking_io.share import share_path

pytestmark = pytest.mark.live
ROS2 = "import sys; from ros2cli.cli import main; sys.exit(main())"


def source(network):
    return PythonLaunchDescriptionSource(str(share_path(f"launch/{network}.launch.py")))


def ros2_launch(live, *words):
    path = share_path("launch/wcn.launch.py")
    return live.run(sys.executable, "-c", ROS2, "launch", path, "rviz:=false", *words)


@launch_pytest.fixture
def room(live, tmp_path):
    arguments = {"rviz": "false", "rate": "5", "out": str(tmp_path / "out")}
    return LaunchDescription(
        [
            SetEnvironmentVariable("ROS_DOMAIN_ID", str(live.domain)),
            IncludeLaunchDescription(source("wcn"), launch_arguments=arguments.items()),
            launch_pytest.actions.ReadyToTest(),
        ]
    )


@pytest.mark.launch(fixture=room)
def test_the_simulated_room_is_tracked_and_its_result_written(live, tmp_path):
    estimates = live.records(Estimate)
    live.until(lambda: sum(estimate.status == "tracking" for estimate in estimates) >= 10)
    yield  # until the launch has shut down
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["error"] < 1.0
    assert summary["processes"]["camera"]["frames"] > 0


@pytest.mark.parametrize("network", NETWORKS)
def test_every_argument_is_declared(network):
    declared = source(network).try_get_launch_description_without_context().get_launch_arguments()
    assert [a.name for a in declared] == [a.name for a in arguments_of(load_graph(network))]


def test_a_bag_ends_the_launch_although_a_process_was_killed(live, tmp_path):
    estimates, out = live.records(Estimate), tmp_path / "out"
    child = ros2_launch(live, f"bag:={share_path('bags/room')}", "rate:=20", f"out:={out}")
    live.until(lambda: estimates)
    (pid,) = [pid for pid, line in child.members().items() if "tracking_head.node" in line]
    os.kill(pid, signal.SIGKILL)
    live.finish(child)
    assert json.loads((out / "summary.json").read_text())["processes"]["head"]["restarts"] == 1


INCLUDING = """
from launch import LaunchDescription
from launch.actions import ExecuteProcess, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    ours = IncludeLaunchDescription(
        PythonLaunchDescriptionSource({path!r}), launch_arguments={arguments!r}
    )
    mine = ExecuteProcess(cmd=["sleep", "3600"])
    return LaunchDescription([GroupAction([PushRosNamespace("lab"), ours]), mine])
"""


def test_an_included_launch_keeps_its_namespace_and_ends_alone(live, tmp_path):
    out, file = tmp_path / "out", tmp_path / "mine.launch.py"
    given = {"bag": share_path("bags/room"), "scheme": "cameras", "rate": 10, "duration": 100}
    arguments = [(k, str(v)) for k, v in (given | {"out": out, "rviz": "false"}).items()]
    path = str(share_path("launch/wcn.launch.py"))
    file.write_text(INCLUDING.format(path=path, arguments=arguments))
    estimates = live.records(Estimate, "/lab/tracking/estimates")
    child = live.run(sys.executable, "-c", ROS2, "launch", file)
    live.until(lambda: estimates)
    os.kill(processes(child)["head"], signal.SIGKILL)
    live.until(lambda: (out / "summary.json").exists() and not processes(child))
    assert json.loads((out / "summary.json").read_text())["processes"]["head"]["restarts"] == 1
    assert "sleep 3600 " in child.members().values()
    assert child.stop() == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_a_result_and_no_orphan(live, tmp_path, number):
    estimates, out = live.records(Estimate), tmp_path / "out"
    child = ros2_launch(live, "frames:=false", "scheme:=cameras", "rate:=5", f"out:={out}")
    live.until(lambda: len(estimates) > 3)
    child.stop(number)
    live.until(lambda: not child.members(), "every process to end")
    assert "Traceback" not in child.output
    assert json.loads((out / "summary.json").read_text())["tracks"]["tag"]["rows"] > 3


@pytest.mark.parametrize("word", ["rate:=fast", "shceme:=paper", "params:={params}"])
def test_bad_input_is_status_2(live, tmp_path, word):
    params = tmp_path / "p.yaml"
    params.write_text("head: {ros__parameters: {dedline: 1}}")
    child = ros2_launch(live, word.format(params=params))
    assert child.wait(120) == 2
    assert child.output.count("error: ") == 1
    assert "Traceback" not in child.output
