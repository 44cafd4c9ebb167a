"""A long live run of the camera network, with every process's memory sampled.

The simulated room goes through `tracking launch wcn` as fast as the graph can follow: the default
scheme, rendered frames, a result and a recording. A simulated graph has no `rssi` node, so one runs
beside it on a pipe. The status is 1 if any process was restarted, or grew by more than `FLAT` in
the second half of the run. Linux only, since it reads /proc.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any

import numpy as np

from tracking_io.plots import figure, markdown_table, to_json
from tracking_io.share import share_path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"

from live import Live
from outages import processes, shown

FLAT = 1.0  # MiB
LINES = b"".join(b"n%02d tag -%d\n" % (k, 50 + k) for k in range(1, 22)) + b"garbage\n"  # a cycle's
Series = dict[str, list[tuple[float, float]]]  # process -> (cycles so far, resident MiB)


def resident(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def soak(cycles: int, frames: bool) -> tuple[Series, dict[str, Any]]:
    series: Series = defaultdict(list)
    with tempfile.TemporaryDirectory() as name, Live(name) as live:
        out, latest = Path(name, "out"), live.diagnostics()
        settings = {"duration": cycles, "rate": 1000, "frames": str(frames).lower()}
        child = live.launch("wcn", out=out, record=Path(name, "bag"), **settings)
        pipe, site = Path(name, "radio"), share_path("config/wcn_site.yaml")
        os.mkfifo(pipe)
        words = ("-r", "__ns:=/radio", "-p", f"site:={site}", "-p", f"ports:={pipe}")
        radio = live.run(sys.executable, "-m", "tracking_rssi.node", "--ros-args", *words)
        done, due = 0.0, 0.0
        # The last samples are left out: they would catch the report being written.
        while child.poll() is None and done < 0.995 * cycles:
            pids = {"launcher": child.pid, "rssi": radio.pid} | processes(child)
            for process, pid in pids.items():
                with suppress(OSError):
                    series[process].append((done, resident(pid)))
            if time.monotonic() > due:
                due = time.monotonic() + 60
                print(f"{done:,.0f} of {cycles:,} cycles", file=sys.stderr, flush=True)
            live.until(
                lambda old=done: shown(latest, "head", "cycles") != old or child.poll() is not None
            )
            before, done = done, shown(latest, "head", "cycles")
            assert radio.poll() is None, radio.output
            pipe.write_bytes(LINES * int(done - before))
        live.finish(child)
        summary = json.loads((out / "summary.json").read_text())
        return series, summary | {"rssi_readings": shown(latest, "radio/rssi", "readings")}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=20_000)
    parser.add_argument("--no-frames", action="store_true", help="simulate detections: quicker")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw memory against cycles")
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    began = time.monotonic()
    with redirect_stdout(sys.stderr):
        series, summary = soak(args.cycles, not args.no_frames)
    rows = []
    for process, samples in series.items():
        marks = np.interp(np.array([0.1, 0.5, 0.75, 1]) * args.cycles, *np.transpose(samples))
        row = dict(zip(("MiB at 10 %", "50 %", "75 %", "100 %"), marks.round(1), strict=True))
        rows.append({"process": process, **row, "second half": round(marks[3] - marks[1], 1)})
    restarted = [name for name, counts in summary["processes"].items() if counts.get("restarts")]
    flat = not restarted and all(row["second half"] <= FLAT for row in rows)
    figures = {k: summary.get(k) for k in ("cycles", "error", "inside_95", "power_mw", "faulty")}
    figures["rssi_readings"] = summary["rssi_readings"]
    figures |= {"seconds": round(time.monotonic() - began), "restarted": restarted, "flat": flat}
    if args.plot:
        with figure(args.plot) as ax:
            for k, (process, samples) in enumerate(series.items()):
                style = "-" if k < 6 else "--"  # there are more processes than colours
                ax.plot(*np.transpose([s for s in samples if s[0]]), style, label=process)
            ax.set(xlabel="cycles", ylabel="resident memory (MiB)", ylim=(0, None))
            ax.legend(ncol=4, loc="lower center")
    if args.json:
        print(to_json(figures | {"processes": rows, "samples": series}))
    else:
        print(markdown_table(rows), *(f"{k}: {v}" for k, v in figures.items()), sep="\n")
    return 0 if flat else 1


if __name__ == "__main__":
    sys.exit(main())
