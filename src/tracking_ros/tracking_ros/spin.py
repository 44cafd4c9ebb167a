"""Running a node as a process."""

import gc
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from tracking_core.errors import InputError, TrackingError
from tracking_ros import deadlock
from tracking_ros.launched import say_closed
from tracking_ros.node import TrackingNode
from tracking_ros.parameter_text import as_text
from tracking_ros.secrets import redact
from tracking_ros.start import COLLECT_AFTER


def make_executor(context: Any = None) -> Any:
    """The events executor, which costs far less per message, where rclpy has one."""
    if os.environ.get("TRACKING_EXECUTOR") != "single":
        try:
            from rclpy.experimental import EventsExecutor
        except ImportError:  # Humble
            pass
        else:
            return EventsExecutor(context=context)
    return SingleThreadedExecutor(context=context)


def spin(make_node: Callable[[], TrackingNode]) -> int:
    """Run a node until it finishes or is signalled. Returns the status: 0, or 2 for bad input.

    A signal only sets a flag, so no callback is cut short and `close` can still publish.
    """
    signalled: list[int] = []
    status = 0
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signalled.append(number))
    try:
        _init()
        try:
            _run(make_node(), lambda: bool(signalled))
        finally:
            rclpy.try_shutdown()
    except TrackingError as error:
        print(redact(f"error: {error}"), file=sys.stderr, flush=True)
        status = 2
    finally:
        signal.alarm(0)
    if threading.active_count() > 1:
        # A reader is stuck in a library. If it came back as Python ends, the process would abort.
        sys.stdout.flush()
        os._exit(status)
    return status


def _init() -> None:
    with tempfile.TemporaryDirectory() as folder:
        arguments = as_text(sys.argv, Path(folder))
        try:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:  # the base of all that rcl raises
            raise InputError(
                f"{error}. Check ROS_DOMAIN_ID, and write arguments as --ros-args -p name:=value."
            ) from error


def _on_closed() -> None:
    """Nothing is left to save. If DDS now hangs or crashes, the launcher says so and goes on."""
    say_closed()
    signal.alarm(deadlock.LIMIT)


def _run(node: TrackingNode, signalled: Callable[[], bool]) -> None:
    executor = make_executor()
    gc.freeze()
    gc.set_threshold(COLLECT_AFTER)
    gc.enable()
    try:
        node.start()
        executor.add_node(node)
        while not signalled() and not node.finished:
            executor.spin_once(timeout_sec=0.1)
    finally:
        node.stop(closed=_on_closed)
        executor.shutdown()
        node.destroy_node()
    if node.refusal:
        raise InputError(node.refusal)
