"""Running a graph as child processes, where `ros2 launch` is not installed."""

import importlib.util
import math
import os
import selectors
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from tracking.bringup.arguments import check
from tracking.bringup.graph import Graph
from tracking.bringup.plan import Command, environment, plan
from tracking.bringup.supervisor import RESPAWN_DELAY, STOP_LIMIT, Supervisor
from tracking_core.errors import TrackingError
from tracking_ros.secrets import redact

ECHO = 5.0  # s within which a warning is not repeated
_LOG_FORMAT = "{severity}: {message}"
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def launch(graph: Graph, given: Mapping[str, str], variables: Mapping[str, str] = {}) -> int:
    """Check the arguments, run the graph until it ends or is interrupted, and return the status."""
    run = check(graph, given)
    commands = plan(graph, run)
    if importlib.util.find_spec("rclpy") is None:
        raise TrackingError(
            "the live graph needs ROS 2, and rclpy is not installed. Source your ROS installation, "
            "or use `tracking replay`, which needs none."
        )
    inherited = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": _LOG_FORMAT, **os.environ, **variables}
    return Runner(commands, inherited | environment(run, inherited)).run()


class Runner:
    """Starts the processes, labels their output, restarts them, and stops them all together."""

    def __init__(self, commands: list[Command], variables: Mapping[str, str]) -> None:
        self._variables = variables
        self._supervisor = Supervisor()
        self._selector = selectors.DefaultSelector()
        self._due = [(0.0, command) for command in commands]  # monotonic s
        self._running: dict[subprocess.Popen[bytes], Command] = {}
        self._unfinished: dict[Any, bytes] = {}  # each pipe's last line, while it lacks its end
        self._said: dict[str, float] = {}  # line -> until when it is not said again
        self._signals = 0
        self._kill_at: float | None = None

    def run(self) -> int:
        """Returns the status once every process has ended. The third Ctrl-C kills them."""
        previous = {number: signal.signal(number, self._on_signal) for number in _SIGNALS}
        _say(f"tracking: starting {', '.join(command.name for _, command in self._due)}")
        try:
            while self._running or self._due:
                self._turn()
        finally:
            for process in self._running:
                process.terminate()
            self._selector.close()
            for number, handler in previous.items():
                signal.signal(number, handler)
        return self._supervisor.status

    def _on_signal(self, number: int, frame: Any) -> None:
        self._signals += 1

    def _turn(self) -> None:
        if self._signals:
            self._stop()
        now = time.monotonic()
        for entry in [entry for entry in self._due if entry[0] <= now]:
            self._due.remove(entry)
            self._start(entry[1])
        for key, _ in self._selector.select(0.05):
            self._relay(key.fileobj, key.data)
        for process in [p for p in self._running if p.poll() is not None]:
            self._reap(process)
        if self._kill_at is not None and (now > self._kill_at or self._signals >= 3):
            for process, command in self._running.items():
                _say(f"tracking: {command.name} does not end: killing it")
                process.kill()
                process.wait()
                self._supervisor.status = self._supervisor.status or 1

    def _start(self, command: Command) -> None:
        arguments = command.ros_arguments(self._supervisor.restarts[command.name])
        self._supervisor.started(command)
        process = subprocess.Popen(
            [*command.program, "--ros-args", *arguments],
            env={**self._variables, **command.variables},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            preexec_fn=os.setpgrp,  # the terminal's Ctrl-C is for the runner, which passes it on
        )
        assert process.stdout is not None
        os.set_blocking(process.stdout.fileno(), False)
        self._selector.register(process.stdout, selectors.EVENT_READ, command.name)
        self._unfinished[process.stdout] = b""
        self._running[process] = command

    def _relay(self, pipe: Any, name: str) -> None:
        data = pipe.read()
        if data is None:
            return
        *lines, self._unfinished[pipe] = (self._unfinished[pipe] + (data or b"\n")).split(b"\n")
        for line in filter(None, (line.decode(errors="replace") for line in lines)):
            if not self._is_echo(line):
                _say(f"[{name}] {redact(line)}")
        if not data:
            self._selector.unregister(pipe)
            del self._unfinished[pipe]

    def _is_echo(self, line: str) -> bool:
        """Several nodes may refuse the same input, or warn of the same thing at once."""
        now = time.monotonic()
        self._said = {said: until for said, until in self._said.items() if now < until}
        if line in self._said:
            return True
        if line.startswith(("error: ", "WARN: ")):
            self._said[line] = math.inf if line.startswith("error: ") else now + ECHO
        return False

    def _reap(self, process: subprocess.Popen[bytes]) -> None:
        command, pipe = self._running.pop(process), process.stdout
        assert pipe is not None
        for _ in range(2):  # what is left, then its end
            if pipe in self._unfinished:
                self._relay(pipe, command.name)
        if self._unfinished.pop(pipe, None) is not None:
            self._selector.unregister(pipe)
        pipe.close()
        stopping = self._kill_at is not None or self._signals > 0
        verdict, text = self._supervisor.ended(command, process.returncode, stopping=stopping)
        if text:
            _say(f"tracking: {text}")
        if verdict == "respawn":
            self._due.append((time.monotonic() + RESPAWN_DELAY, command))
        elif verdict == "stop":
            self._stop()

    def _stop(self) -> None:
        if self._kill_at is None:
            self._kill_at = time.monotonic() + STOP_LIMIT
            self._due.clear()
            for process in self._running:
                process.terminate()


def _say(text: str) -> None:
    with suppress(OSError):  # a closed terminal must not keep the results from being written
        print(text, file=sys.stderr, flush=True)
