"""Helpers that tests of every part share."""

import importlib.util
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


def shared(relative):
    """A path in the public data and tools beside the checkout; skips the test without it."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"{relative} is not in ../shared: public data is not part of the repository")
    return path


def wait(condition, what):
    """The value of `condition()` once it is true, where no ROS node needs spinning meanwhile."""
    limit = time.monotonic() + 180
    while not (value := condition()):
        assert time.monotonic() < limit, f"gave up waiting for {what}"
        time.sleep(0.01)
    return value


def generate(tool, out, *options):
    """Write a log with one of the independent generators: make_room, make_herd or make_motes."""
    command = [sys.executable, "-B", shared(f"tools/{tool}.py"), out, *map(str, options)]
    subprocess.run(command, check=True)
    return out


def score(log, result):
    """The independent scorer's figures for a result folder."""
    spec = importlib.util.spec_from_file_location("score", shared("tools/score.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.score(Path(log), Path(result))
