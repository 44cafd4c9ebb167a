"""The camera network's accuracy on the reference rooms and on real data, by the real commands.

The rooms' generator and the scorer share no code with the product. They and the public data are
read from the `shared` folder beside the checkout.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from tracking_io.plots import markdown_table, to_json

ROOM_CASES = {  # the generator's options, the scheme, and whether a map is taught first
    "cameras": ((), "cameras", False),
    "paper": ((), "paper", False),
    "adaptive, no map, 1800 cycles": (("--cycles", 1800), "adaptive", False),
    "adaptive, taught": ((), "adaptive", True),
    "adaptive, taught, occluded": (("--occlude",), "adaptive", True),
    "adaptive, taught, 3 bystanders": (("--bystanders", 3), "adaptive", True),
}
Scores = dict[str, dict[str, float]]


def python(*words: object) -> str:
    """Run Python, and return what it printed."""
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def replay(shared: Path, log: Path, *options: object) -> dict[str, float]:
    """The scorer's figures for one replay."""
    with tempfile.TemporaryDirectory() as out:
        python("-m", "tracking", "replay", log, "--out", out, *options)
        return json.loads(python(shared / "tools/score.py", log, out, "--more"))


def room(shared: Path, seed: int) -> Scores:
    """Every case in one room."""
    generator, scores = (shared / "tools/make_room.py", "--seed", seed), {}
    with tempfile.TemporaryDirectory() as scratch:
        log, taught = Path(scratch, "log"), Path(scratch, "map.npz")
        python(*generator, log, "--walk", 1, "--cycles", 1800)
        (log / "truth.csv").unlink()
        python("-m", "tracking", "calibrate", log, "--out", taught)
        for name, (options, scheme, mapped) in ROOM_CASES.items():
            python(*generator, log, *options)
            given = ("--radio-map", taught) if mapped else ()
            scores[f"rooms: {name}"] = replay(shared, log, "--scheme", scheme, *given)
    return scores


def walk(shared: Path, log: Path) -> Scores:
    """One real BLE walk, also with a map from the other walks."""
    with tempfile.TemporaryDirectory() as scratch:
        others, taught = sorted(set(log.parent.iterdir()) - {log}), Path(scratch, "map.npz")
        python("-m", "tracking", "calibrate", *others, "--out", taught)
        return {
            "BLE: rssi": replay(shared, log, "--scheme", "rssi"),
            "BLE: adaptive, no map": replay(shared, log),
            "BLE: adaptive, map from the others": replay(shared, log, "--radio-map", taught),
        }


def pets(shared: Path) -> Scores:
    """The real cameras."""
    log = shared / "data/logs/pets2009"
    return {f"PETS: {s}": replay(shared, log, "--scheme", s) for s in ("cameras", "adaptive")}


def means(results: list[Scores]) -> list[dict[str, Any]]:
    """A row for each case, with the means of its runs."""
    rows: list[dict[str, Any]] = []
    for name in dict.fromkeys(name for scores in results for name in scores):
        runs = [scores[name] for scores in results if name in scores]
        mean = {key: float(np.mean([run[key] for run in runs])) for key in runs[0]}
        rows.append({"case": name, **mean, "worst_error": max(run["error"] for run in runs)})
    return rows


def main() -> None:
    """Print each case's means."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--seeds", type=int, nargs="*", default=range(15))
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    work = [delayed(room)(args.shared, seed) for seed in args.seeds]
    work += [delayed(walk)(args.shared, log) for log in (args.shared / "data/logs/ble").iterdir()]
    results = Parallel(args.jobs, prefer="threads")([*work, delayed(pets)(args.shared)])
    rows = means(results)
    print(to_json(rows) if args.json else markdown_table(rows))


if __name__ == "__main__":
    main()
