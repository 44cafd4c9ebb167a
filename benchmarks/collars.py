"""How fast `tracking replay` follows 50 tags among 25 collars, and in how much memory.

Each log is replayed by the real command in a fresh process, reading and writing included. The
short log is a sixth as long, so the difference in peak memory is the cost of the extra rows.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TRACKING = (sys.executable, "-m", "tracking")


def replay(folder: Path, seconds: float, tags: int) -> dict[str, float]:
    log, out = folder / f"log{seconds:g}", folder / f"out{seconds:g}"
    options = ["--duration", str(seconds), "--tags", str(tags), "--out", str(log)]
    subprocess.run([*TRACKING, "simulate", "collars", *options], check=True, capture_output=True)
    began = time.monotonic()
    child = subprocess.Popen([*TRACKING, "replay", log, "--out", out], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    wall = time.monotonic() - began
    if status:
        raise SystemExit("tracking replay failed")
    summary = json.loads((out / "summary.json").read_text())
    cpu = usage.ru_utime + usage.ru_stime
    return {
        "log_seconds": seconds,
        "beacons": summary["beacons"],
        "readings": summary["measurements"],
        "error": summary["error"],
        "inside_95": summary["inside_95"],
        "cpu_seconds": cpu,
        "times_real_time_cpu": seconds / cpu,
        "times_real_time_wall": seconds / wall,
        "peak_mib": usage.ru_maxrss / 1024,
        "track_mib": (out / "track.csv").stat().st_size / 2**20,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60.0, help="of the long log")
    parser.add_argument("--tags", type=int, default=50)
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        short, long = (replay(Path(folder), k * args.minutes, args.tags) for k in (10, 60))
    extra = long["beacons"] - short["beacons"]
    growth = {
        f"{name}_bytes_per_extra_row": (long[key] - short[key]) * 2**20 / extra
        for name, key in (("memory", "peak_mib"), ("track_csv", "track_mib"))
    }
    if args.json:
        print(json.dumps({"short": short, "long": long, **growth}, indent=2))
        return
    for key in long:
        print(f"{key:32}{short[key]:12.2f}{long[key]:12.2f}")
    for key, value in growth.items():
        print(f"{key:32}{value:24.0f}")


if __name__ == "__main__":
    main()
