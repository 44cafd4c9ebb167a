"""The runner's verdicts, on small real processes that need no ROS."""

import os
import subprocess
import sys

import pytest

from tracking.bringup.plan import Command
from tracking.bringup.runner import Runner
from tracking.bringup.supervisor import Supervisor
from tracking_ros.launched import CLOSED

WAIT = "import time; time.sleep(600)"


def run(*commands):
    made = [Command(n, (sys.executable, "-S", "-c", code), {}, role) for n, code, role in commands]
    return Runner(made, os.environ).run()


def test_the_run_ends_with_its_source(capsys):
    assert run(("head", WAIT, "needed"), ("player", "print('the end', end='')", "source")) == 0
    assert "[player] the end" in capsys.readouterr().err


def test_bad_input_stops_the_run_and_is_said_once(capsys):
    refuse = "import sys; print('error: no such port'); sys.exit(2)"
    assert run(("head", WAIT, "needed"), ("a", refuse, "needed"), ("b", refuse, "needed")) == 2
    assert capsys.readouterr().err.count("no such port") == 1


def test_a_process_that_keeps_failing_fails_the_run(capsys):
    assert run(("player", WAIT, "source"), ("head", "raise SystemExit(1)", "needed")) == 1
    assert capsys.readouterr().err.count("starting it again") == 2


@pytest.mark.parametrize("name", ["SIGKILL", "SIGTERM"])
def test_a_killed_process_is_started_again_however_often(name):
    dies = (
        "import os, signal, sys\n"
        f"if 'restarts:=\"4\"' not in sys.argv: os.kill(os.getpid(), signal.{name})"
    )
    assert run(("player", dies, "source")) == 0


def test_the_run_outlives_its_displays(tmp_path, capsys):
    lives = tmp_path / "lives"
    fails = f"open({str(lives)!r}, 'a').write('x'); raise SystemExit(1)"
    waits = (
        f"import os, time\nwhile not os.path.exists({str(lives)!r}) "
        f"or os.path.getsize({str(lives)!r}) < 3: time.sleep(0.02)"
    )
    assert run(("viz", fails, "optional"), ("rviz", "", "window"), ("sim", waits, "source")) == 0
    assert "rviz ended" not in capsys.readouterr().err


def test_a_window_that_crashes_is_named_and_not_opened_again():
    window = Command("rviz", (), {}, "window")
    assert Supervisor().ended(window, -11, stopping=False) == (
        "leave",
        "rviz was killed by signal 11",
    )


@pytest.mark.parametrize(
    ("closes", "signal", "status", "said"),
    [
        (True, "SIGSEGV", 0, "crashed with signal 11 as it left DDS"),
        (True, "SIGALRM", 0, "hung as it left DDS"),
        (False, "SIGALRM", 1, "hung in DDS as it stopped"),
        (False, "SIGSEGV", 1, "was killed by signal 11 as it stopped"),
    ],
)
def test_a_stop_that_goes_wrong_is_said_and_fails_the_run_if_files_were_open(
    tmp_path, capsys, closes, signal, status, said
):
    sign, up = tmp_path / "closed", tmp_path / "up"
    dies = (
        "import os, resource, signal\n"
        "resource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n"
        "signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])\n"
        f"open({str(up)!r}, 'w'); signal.sigwait([signal.SIGTERM])\n"
        f"{closes} and open({str(sign)!r}, 'w'); os.kill(os.getpid(), signal.{signal})"
    )
    waits = f"import os, time\nwhile not os.path.exists({str(up)!r}): time.sleep(0.02)"
    commands = [
        Command("results", (sys.executable, "-S", "-c", dies), {}, variables={CLOSED: str(sign)}),
        Command("player", (sys.executable, "-S", "-c", waits), {}, "source"),
    ]
    assert Runner(commands, os.environ).run() == status
    assert f"results {said}" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_in_the_middle_of_an_import_ends_a_node_quietly(tmp_path, name):
    (tmp_path / "slow.py").write_text(f"import signal; signal.raise_signal(signal.{name}); 1 / 0")
    ended = subprocess.run(
        [sys.executable, "-m", "tracking_ros.start", "slow"],
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
    )
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, b"", b"")
