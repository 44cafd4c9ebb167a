"""How reading scales: logs and site files ten times as long, against `csv` and PyYAML.

Every case runs in a fresh process, for its own CPU time and peak memory.
"""

import argparse
import csv
import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

from tracking_core.site import Camera, Node, Site
from tracking_io.bags import write_bag
from tracking_io.log import open_log
from tracking_io.site import read_site, write_site


def make_site(path: Path, nodes: int) -> None:
    camera = Camera((0.0, 0.3, 1.0), (352, 288), 260.0, 260.0, 176.0, 144.0)
    places = ((4.0 * (i % 100), 4.0 * (i // 100), 2.5) for i in range(nodes))
    write_site(Site(tuple(Node(f"n{i}", p, camera) for i, p in enumerate(places))), path)


def make_log(folder: Path, rows: int, shuffled: bool) -> None:
    folder.mkdir()
    make_site(folder / "site.yaml", 20)
    draw = random.Random(0)
    with open(folder / "rssi.csv", "w") as file:
        file.write("time,node,target,rssi\n")
        for row in range(rows):
            tick = row * 1_000_003 % rows if shuffled else row
            rssi = draw.randint(-95, -40)
            file.write(f"{1.7e9 + tick / 100:.2f},n{tick % 20},tag{tick % 7},{rssi}\n")


def work(job: str, path: Path) -> int:
    """Do one job, and return how many rows or nodes it read."""
    if job == "log":
        return sum(1 for _ in open_log(path).measurements())
    if job == "site":
        return len(read_site(path).nodes)
    if job == "pyyaml":
        return len(yaml.load(path.read_text(), yaml.CSafeLoader)["nodes"])
    with open(path / "rssi.csv", newline="") as file:
        return sum(1 for row in csv.DictReader(file) if float(row["time"]) > float(row["rssi"]))


def measure(job: str, path: Path) -> dict[str, float]:
    command = [sys.executable, __file__, "--job", job, str(path)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def compare(short: dict[str, float], long: dict[str, float]) -> dict[str, float]:
    return {
        "items": long["items"],
        "us_per_item": 1e6 * long["seconds"] / long["items"],
        "time_x10": long["seconds"] / short["seconds"],
        "peak_mib": long["mib"],
        "memory_x10": long["mib"] / short["mib"],
    }


def benchmark(folder: Path, rows: int, nodes: int) -> dict[str, dict[str, float]]:
    results = {}
    for case in ("sorted", "shuffled"):
        for count in (rows // 10, rows):
            make_log(folder / f"{case}{count}", count, case == "shuffled")
        short, long = (measure("log", folder / f"{case}{n}") for n in (rows // 10, rows))
        peer = measure("dictreader", folder / f"{case}{rows}")
        results[case] = compare(short, long) | {"time_vs_peer": long["seconds"] / peer["seconds"]}
    make_log(folder / f"sorted{rows // 100}", rows // 100, False)
    for count in (rows // 100, rows // 10):
        log = open_log(folder / f"sorted{count}")
        write_bag(folder / f"bag{count}", log.site, log.records())
    results["bag"] = compare(*(measure("log", folder / f"bag{rows // n}") for n in (100, 10)))
    for count in (nodes // 10, nodes):
        make_site(folder / f"{count}.yaml", count)
    short, long = (measure("site", folder / f"{n}.yaml") for n in (nodes // 10, nodes))
    peer = measure("pyyaml", folder / f"{nodes}.yaml")
    results["site"] = compare(short, long) | {"time_vs_peer": long["seconds"] / peer["seconds"]}
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    parser.add_argument("--nodes", type=int, default=10_000)
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--job", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.job:
        start = time.process_time()
        items = work(args.job[0], Path(args.job[1]))
        seconds = time.process_time() - start
        # Unlike ru_maxrss, this peak is not inherited from the parent.
        mib = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
        print(json.dumps({"items": items, "seconds": seconds, "mib": mib}))
        return
    with tempfile.TemporaryDirectory() as folder:
        results = benchmark(Path(folder), args.rows, args.nodes)
    if args.json:
        print(json.dumps(results))
        return
    for case, figures in results.items():
        print(f"{case:9}", "  ".join(f"{key} {value:,.1f}" for key, value in figures.items()))


if __name__ == "__main__":
    main()
