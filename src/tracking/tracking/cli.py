"""The `tracking` command."""

import argparse
import gc
import importlib
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType

from tracking_core.errors import TrackingError

COMMANDS = {
    "demo": "run the bundled bag through the live graph, to a result folder",
    "launch": "start a live graph, where `ros2 launch` is not installed",
    "replay": "track through a log as fast as possible, without ROS",
    "calibrate": "learn a radio map from logs",
    "survey": "correct the sensors' poses from what they saw",
    "edit": "write an offline web page in which to draw a site",
    "locate": "find the nodes that have no position",
    "convert": "convert between log folders and bags, or from devices' own files",
    "info": "say what a log or any rosbag2 holds",
    "simulate": "make a simulated log",
    "bench": "rerun a paper's experiments",
    "check": "validate a site file, and draw the accuracy to expect",
    "export": "write a result's tracks in other formats",
}

COLLECT_AFTER = 50_000  # new objects; at Python's 700, a log's records would be swept often


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0, or 2 for bad input, or 130 when interrupted."""
    if argv is None:  # this process is ours alone
        gc.set_threshold(COLLECT_AFTER)
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        with _sigterm_as_interrupt():
            return _run(words)
    except SystemExit as stop:  # how argparse ends
        return stop.code if isinstance(stop.code, int) else 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except TrackingError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
    except KeyboardInterrupt:
        print("tracking: interrupted", file=sys.stderr)
        return 130
    print(f"tracking: error: {message}", file=sys.stderr)
    return 2


def _run(words: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="tracking",
        description="Follow radio-tagged people, robots and animals with cheap wireless sensors.",
        epilog="`tracking COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, job in COMMANDS.items():
        command = commands.add_parser(
            name, help=job, description=f"{job[0].upper()}{job[1:]}.", allow_abbrev=False
        )
        if words[:1] == [name]:  # importing only this one keeps start-up short
            module = importlib.import_module(f"tracking.commands.{name}")
            module.add_arguments(command)
    args = parser.parse_args(words)
    if args.version:
        from importlib.metadata import version

        print(f"tracking {version('tracking')}")
        return 0
    if args.command is None:
        parser.print_help(sys.stderr)
        return 2
    return int(module.run(args))


@contextmanager
def _sigterm_as_interrupt() -> Iterator[None]:
    """Let SIGTERM unwind the stack as Ctrl-C does, so that half-written output is removed."""

    def interrupt(number: int, frame: FrameType | None) -> None:
        raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)
