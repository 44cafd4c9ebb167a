"""Running a graph under `ros2 launch`."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    LogInfo,
    OpaqueFunction,
    PopLaunchConfigurations,
    PushLaunchConfigurations,
    TimerAction,
)
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from tracking.bringup.arguments import arguments_of, check, load_graph
from tracking.bringup.graph import Graph, Run
from tracking.bringup.plan import Command, environment, plan
from tracking.bringup.supervisor import RESPAWN_DELAY, STOP_LIMIT, Supervisor
from tracking_core.errors import TrackingError
from tracking_ros.names import below

BLOCK = "--block-signal=INT"  # GNU env has it since 2019
UNKNOWN = 255  # asyncio's status for a process that ended just as launch signalled it


def describe(network: str) -> LaunchDescription:
    """The launch description of `wcn`, `collars` or `kickloc`."""
    graph = load_graph(network)
    declarations = []
    for argument in arguments_of(graph):
        choices = f" [{', '.join(argument.choices)}]" if argument.choices else ""
        declarations.append(
            DeclareLaunchArgument(
                argument.name,
                default_value=argument.default,
                description=argument.description + choices,
            )
        )
    return LaunchDescription([*declarations, OpaqueFunction(function=_bring_up, args=[graph])])


def _bring_up(context: Any, graph: Graph) -> list[Any]:
    given = {a.name: LaunchConfiguration(a.name).perform(context) for a in arguments_of(graph)}
    alone = any(Path(word).name == f"{graph.name}.launch.py" for word in sys.argv[1:])
    if alone:  # every argument is meant for us, so a misspelt one can be refused
        given = dict(word.split(":=", 1) for word in context.argv if ":=" in word) | given
    try:
        pushed = context.launch_configurations.get("ros_namespace", "")
        run = check(graph, given | {"namespace": below(pushed, given["namespace"])})
        commands = plan(graph, run)
    except TrackingError as error:
        print(f"tracking: error: {error}", file=sys.stderr)
        raise SystemExit(2) from None  # launch turns any other exception into status 1
    processes = _Processes(context, run, alone)
    return [action for command in commands for action in processes.start(command)]


class _Processes:
    """Makes the nodes, and carries out the supervisor's verdict when one ends.

    Launch's own `respawn` would also restart a player that has finished, or a node that has
    refused its input, without end. Its `Shutdown` would also stop the processes of a launch file
    that includes ours; with none of those, launch ends by itself once ours have.
    """

    def __init__(self, context: Any, run: Run, alone: bool) -> None:
        # A restart comes after the group that holds our launch file has been left.
        self._configurations = dict(context.launch_configurations)
        self._variables = os.environ | environment(run, os.environ)
        self._namespace, self._alone = run.namespace or None, alone
        self._supervisor = Supervisor()
        self._running: dict[str, Node] = {}
        self._stopping = False
        # Ctrl-C reaches launch's children too. Held back, it waits until Python can end quietly.
        can = subprocess.run(["env", BLOCK, "true"], capture_output=True).returncode == 0
        self._shield = [BLOCK] if can else []

    def start(self, command: Command) -> list[Any]:
        self._supervisor.started(command)
        node = self._running[command.name] = Node(
            executable="env",
            exec_name=command.name,
            namespace=self._namespace,
            arguments=[*self._shield, *command.program],
            ros_arguments=command.ros_arguments(self._supervisor.restarts[command.name]),
            env=self._variables | dict(command.variables),
            output="screen",
            sigterm_timeout=str(STOP_LIMIT),
            on_exit=lambda event, context: self._ended(command, event.returncode, context),
        )
        restore = OpaqueFunction(function=self._restore)
        return [PushLaunchConfigurations(), restore, node, PopLaunchConfigurations()]

    def _restore(self, context: Any) -> None:
        context.launch_configurations.clear()
        context.launch_configurations.update(self._configurations)

    def _ended(self, command: Command, status: int, context: Any) -> list[Any]:
        del self._running[command.name]
        stopping = self._stopping or context.is_shutdown
        status = 0 if stopping and status == UNKNOWN else status
        verdict, text = self._supervisor.ended(command, status, stopping=stopping)
        actions: list[Any] = [LogInfo(msg=text)] if text else []
        if verdict == "respawn":
            again = OpaqueFunction(function=lambda _: [] if self._stopping else self.start(command))
            actions.append(TimerAction(period=RESPAWN_DELAY, actions=[again]))
        elif verdict == "stop":
            self._stopping = True
            for node in self._running.values():
                stop = ShutdownProcess(process_matcher=matches_action(node))
                actions.append(EmitEvent(event=stop))
        if self._supervisor.status and not self._running:
            if self._alone:
                raise SystemExit(self._supervisor.status)
            actions.append(
                LogInfo(msg=f"tracking has failed with status {self._supervisor.status}")
            )
        return actions
