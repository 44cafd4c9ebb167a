"""What writing a result costs, for a run and for one ten times as long, in CPU time."""

import argparse
import json
import math
import tempfile
import time
import tracemalloc
from pathlib import Path

from tracking_core.records import Estimate, Modes, Truth
from tracking_core.site import Site
from tracking_io.plots import markdown_table
from tracking_io.results import ResultWriter
from tracking_sim.room import Room, RoomSettings


def feed(writer: ResultWriter, site: Site, cycles: int) -> None:
    """One tag with its truth, and six nodes awake, in each cycle."""
    names = [node.id for node in site.nodes]
    for cycle in range(cycles):
        now, x, y = 1.7e9 + cycle, 8 + 6 * math.sin(cycle / 23), 8 + 6 * math.cos(cycle / 31)
        awake = [names[(cycle // 9 + index) % len(names)] for index in range(6)]
        writer.add(Truth(now, "tag", x, y))
        writer.add(Estimate(now, "tag", x + 0.1, y, 0.0, 0.0, 0.02, 0.03, 0.01, "tracking"))
        writer.add(Modes(now, {**dict.fromkeys(awake, "rssi"), awake[0]: "both"}))


def measure(cycles: int) -> dict[str, float]:
    """Time and memory are taken in separate runs, since tracing is slow."""
    site = Room(RoomSettings()).site
    with tempfile.TemporaryDirectory() as scratch:
        out, started = Path(scratch, "timed"), time.process_time()
        with ResultWriter(out, site) as writer:
            feed(writer, site, cycles)
            writer.finish({})
        seconds = time.process_time() - started
        tracemalloc.start()
        with ResultWriter(Path(scratch, "traced"), site) as writer:
            feed(writer, site, cycles)
            running = tracemalloc.get_traced_memory()[1]
            writer.finish({})
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return {
            "cycles": cycles,
            "us_per_cycle": 1e6 * seconds / cycles,
            "running_mib": running / 2**20,
            "finishing_mib": peak / 2**20,
            "report_mib": (out / "report.html").stat().st_size / 2**20,
        }


def main() -> None:
    """Print a table, or the ratios of the long run to the short one."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=10_000, help="of the shorter run")
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    short, long = measure(args.cycles), measure(10 * args.cycles)
    ratios = {f"{key}_ratio": long[key] / short[key] for key in short}
    print(
        json.dumps({"runs": [short, long], **ratios})
        if args.json
        else markdown_table([short, long])
    )


if __name__ == "__main__":
    main()
