"""A launch's nodes in the test's own process, over real DDS.

Starting the processes is most of what a short run costs. So a test of what a graph computes runs it
here, and only a test of the processes themselves, or of their signals, starts `tracking launch`.
"""

import importlib
import os
import tempfile
from pathlib import Path
from unittest import mock

from tracking.bringup.arguments import check, load_graph
from tracking.bringup.plan import plan
from tracking_ros.node import TrackingNode
from tracking_ros.parameter_text import as_text


def _node_class(name):
    (kind,) = (
        value
        for value in vars(importlib.import_module(name)).values()
        if isinstance(value, type) and issubclass(value, TrackingNode) and value.__module__ == name
    )
    return kind


class Inline:
    """Each node gets the command line and the variables that the launchers would give it."""

    def __init__(self, live, network, **arguments):
        graph, given = load_graph(network), {"rviz": "false"} | arguments
        commands = plan(graph, check(graph, {name: str(value) for name, value in given.items()}))
        self._live, self._sources, self.nodes = live, [], {}
        for command in commands:
            with (
                mock.patch.dict(os.environ, command.variables),
                tempfile.TemporaryDirectory() as folder,
            ):
                words = as_text(["--ros-args", *command.ros_arguments()], Path(folder))
                node = _node_class(command.program[-1])(context=live.context, cli_args=words)
            self.nodes[command.name] = live.add(node)
            self._sources += [node] if command.role == "source" else []

    def wait(self):
        """Until the bag or the simulation has ended."""
        self._live.until(lambda: any(node.finished for node in self.nodes.values()), "the end")
        assert [node for node in self.nodes.values() if node.finished] == self._sources
        assert not any(node.refusal for node in self._sources)

    def stop(self):
        """End the nodes in the launch's order, in which `results` is the last."""
        for node in self.nodes.values():
            self._live.remove(node)


def run_inline(live, network, **arguments):
    """Run a launch to its end."""
    graph = Inline(live, network, **arguments)
    graph.wait()
    graph.stop()
