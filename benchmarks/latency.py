"""The live camera network's request-to-estimate latency, CPU and memory, process by process.

It runs the simulated room of 21 motes through `tracking launch wcn`, on a DDS domain of its own.
By default that is 10 cycles a second in real time. Linux only, since it reads /proc.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tracking.bringup.domains import private_domain
from tracking_io.share import share_path
from tracking_io.site import read_site, write_site

CYCLE = 0.1  # s
Sample = tuple[float, float]  # CPU s, resident MiB


def sample_children(parent: int) -> dict[str, Sample]:
    found = {}
    with suppress(OSError):
        for pid in Path(f"/proc/{parent}/task/{parent}/children").read_text().split():
            words = Path(f"/proc/{pid}/cmdline").read_text().split("\0")
            stat = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
            for name in (w.removeprefix("__node:=") for w in words if w.startswith("__node:=")):
                cpu = (int(stat[11]) + int(stat[12])) / os.sysconf("SC_CLK_TCK")
                resident = int(stat[21]) * os.sysconf("SC_PAGE_SIZE") / 2**20
                found[name] = cpu, resident
    return found


def measure(scheme: str, cycles: int, rate: float, executor: str) -> dict:
    with tempfile.TemporaryDirectory() as name, private_domain() as domain:
        site, out = Path(name, "site.yaml"), Path(name, "out")
        write_site(replace(read_site(share_path("config/wcn_site.yaml")), cycle=CYCLE), site)
        settings = {"site": site, "out": out, "scheme": scheme, "duration": cycles * CYCLE}
        settings |= {"rate": rate, "frames": "false", "rviz": "false", "discovery": "localhost"}
        command = [sys.executable, "-m", "tracking", "launch", "wcn"]
        variables = os.environ | {"ROS_DOMAIN_ID": str(domain), "TRACKING_EXECUTOR": executor}
        samples: dict[str, list[Sample]] = defaultdict(list)
        with subprocess.Popen(
            command + [f"{k}:={v}" for k, v in settings.items()], env=variables
        ) as run:
            while run.poll() is None:
                found = sample_children(run.pid)
                started = any(Path(name).glob(".partial-*"))  # the result is being staged
                for process, sample in found.items() if started and "sim" in found else ():
                    samples[process].append(sample)
                time.sleep(0.25)
        if run.returncode:
            sys.exit(run.returncode)
        summary = json.loads((out / "summary.json").read_text())
    figures = {key: summary[key] for key in ("cycles", "error", "latency_p50_ms", "latency_p95_ms")}
    figures["processes"] = {
        process: {
            "cpu_ms_per_cycle": 1000 * (series[-1][0] - series[0][0]) / cycles,
            "mib": series[-1][1],
        }
        for process, series in samples.items()
    }
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheme", default="adaptive")
    parser.add_argument("--cycles", type=int, default=600)
    parser.add_argument("--rate", type=float, default=1.0)
    parser.add_argument(
        "--executor", choices=("events", "single"), default="events", help="Humble has only single"
    )
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    figures = measure(args.scheme, args.cycles, args.rate, args.executor)
    if args.json:
        print(json.dumps(figures, indent=2))
        return
    print(
        f"{figures['cycles']} cycles, error {figures['error']:.2f} m, request to estimate: "
        f"median {figures['latency_p50_ms']:.1f} ms, p95 {figures['latency_p95_ms']:.1f} ms"
    )
    print(f"{'process':12}{'CPU ms/cycle':>14}{'MiB':>8}")
    for process, row in figures["processes"].items():
        print(f"{process:12}{row['cpu_ms_per_cycle']:14.2f}{row['mib']:8.1f}")


if __name__ == "__main__":
    main()
