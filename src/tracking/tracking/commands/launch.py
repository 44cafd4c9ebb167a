"""`tracking launch`: start a live graph, where `ros2 launch` is not installed."""

import argparse
import textwrap

from tracking.bringup.arguments import COMMON, NETWORKS, load_graph
from tracking.bringup.graph import Argument
from tracking.bringup.runner import launch
from tracking_core.errors import InputError
from tracking_ros.secrets import masked


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", choices=NETWORKS, help="which graph")
    parser.add_argument("settings", nargs="*", metavar="name:=value", help="launch arguments")
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.format_help = lambda: _help(parser)  # type: ignore[method-assign]


def run(args: argparse.Namespace) -> int:
    given = {}
    for word in args.settings:
        name, found, value = word.partition(":=")
        if not (found and name):
            raise InputError(f"'{masked(word)}' is not a launch argument. Write name:=value.")
        given[name] = value
    return launch(load_graph(args.network), given)


def _help(parser: argparse.ArgumentParser) -> str:
    """Made on demand, since it imports all three graphs."""
    lines = ["launch arguments:", *map(_describe, COMMON)]
    for graph in map(load_graph, NETWORKS):
        scheme = Argument("scheme", "one of", choices=graph.schemes)
        lines += ["", f"of {graph.name}:", *map(_describe, (scheme, *graph.arguments))]
    parser.epilog = "\n".join(lines)
    return argparse.ArgumentParser.format_help(parser)


def _describe(argument: Argument) -> str:
    text = argument.description
    text += f" [{', '.join(argument.choices)}]" if argument.choices else ""
    text += f" (default: {argument.default})" if argument.default else ""
    name = f"  {argument.name:14}"
    return textwrap.fill(text, 96, initial_indent=name, subsequent_indent=" " * len(name))
