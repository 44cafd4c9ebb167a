"""Running a graph under `ros2 launch`."""

import os
import sys
from pathlib import Path
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from tracking.bringup.arguments import arguments_of, check, load_graph
from tracking.bringup.graph import Graph
from tracking.bringup.plan import Command, environment, plan
from tracking.bringup.supervisor import RESPAWN_DELAY, STOP_LIMIT, Supervisor
from tracking_core.errors import TrackingError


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


def _bring_up(context: Any, graph: Graph) -> list[Node]:
    given = {a.name: LaunchConfiguration(a.name).perform(context) for a in arguments_of(graph)}
    if any(Path(word).name == f"{graph.name}.launch.py" for word in sys.argv[1:]):
        # Launched directly, so every argument is meant for us and a misspelt one can be refused.
        given = dict(word.split(":=", 1) for word in context.argv if ":=" in word) | given
    try:
        run = check(graph, given)
        commands = plan(graph, run)
    except TrackingError as error:
        print(f"tracking: error: {error}", file=sys.stderr)
        raise SystemExit(2) from None  # launch turns any other exception into status 1
    processes = _Processes(environment(run, os.environ))
    return [processes.node(command) for command in commands]


class _Processes:
    """Makes the nodes, and carries out the supervisor's verdict when one ends.

    Launch's own `respawn` would also restart a player that has finished, or a node that has
    refused its input, without end.
    """

    def __init__(self, variables: dict[str, str]) -> None:
        self._variables = variables
        self._supervisor = Supervisor()
        self._running: set[str] = set()
        self._stopping = False

    def node(self, command: Command) -> Node:
        self._supervisor.started(command)
        self._running.add(command.name)
        return Node(
            executable=command.program[0],
            exec_name=command.name,
            arguments=list(command.program[1:]),
            ros_arguments=command.ros_arguments(self._supervisor.restarts[command.name]),
            additional_env=self._variables,
            output="screen",
            sigterm_timeout=str(STOP_LIMIT),
            on_exit=lambda event, context: self._ended(command, event.returncode, context),
        )

    def _ended(self, command: Command, status: int, context: Any) -> list[Any]:
        self._running.discard(command.name)
        stopping = self._stopping or context.is_shutdown
        verdict, text = self._supervisor.ended(command, status, stopping=stopping)
        actions: list[Any] = [LogInfo(msg=text)] if text else []
        if verdict == "respawn":
            again = OpaqueFunction(
                function=lambda _: [] if self._stopping else [self.node(command)]
            )
            actions.append(TimerAction(period=RESPAWN_DELAY, actions=[again]))
        elif verdict == "stop":
            self._stopping = True
            actions.append(Shutdown(reason=f"{command.name} has ended"))
        if self._supervisor.status and not self._running:
            raise SystemExit(self._supervisor.status)
        return actions
