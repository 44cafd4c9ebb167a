"""`python -m tracking_ros.start MODULE ...`: how both launchers start a node's module.

Until the node takes over the signals, they end the process with status 0, and not with a traceback
from the middle of an import. On Linux the process also ends when its launcher does, however that
died. `--exec PROGRAM ...` does the same for another program.
"""

import gc
import os
import signal
import sys

PARENT = "TRACKING_LAUNCHER_PID"
COLLECT_AFTER = 50_000  # new objects; at Python's 700, a batch or a log of records is swept often
_PR_SET_PDEATHSIG = 1


def _runs(pid: str) -> bool:
    """Whether a process lives. One that was just killed is still listed, until it is waited for."""
    try:
        with open(f"/proc/{pid}/stat", "rb") as file:
            return file.read().rpartition(b")")[2].split()[0] not in (b"Z", b"X")
    except OSError:
        return False


def _start() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    if sys.path[0] == os.getcwd():  # a user's own files must not shadow our modules
        del sys.path[0]
    if sys.platform == "linux" and PARENT in os.environ:
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
        if not _runs(os.environ[PARENT]):
            return
    del sys.argv[0]
    if sys.argv[0] == "--exec":
        os.execvp(sys.argv[1], sys.argv[1:])
    import runpy

    gc.disable()  # imports make little garbage; `spin` turns it on again
    runpy.run_module(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    _start()
