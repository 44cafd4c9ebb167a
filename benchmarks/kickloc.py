"""How the time and memory of `tracking locate` grow, from 100 to 10,000 motes of equal density.

Each log is located by the real command in a fresh process, reading and writing included. `growth`
is the cost per mote over that at the size before, so 1 is linear. Start-up is in every figure.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

COMMAND = [sys.executable, "-m", "tracking"]
REACH = 20.0  # m


def measure(log: Path, method: str) -> dict[str, float]:
    out = log.with_name(f"{log.name}-{method}")
    arguments = [*COMMAND, "locate", str(log), "--method", method, "--out", str(out)]
    quiet = subprocess.DEVNULL
    _, status, usage = os.wait4(subprocess.Popen(arguments, stdout=quiet, stderr=quiet).pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(arguments)}")
    summary = json.loads((out / "summary.json").read_text())
    return {
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_mib": usage.ru_maxrss / 1024,
        "error_over_reach": summary["error"] / REACH,
        "inside_95": summary["inside_95"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--motes", type=int, nargs="+", default=[100, 1000, 10_000])
    parser.add_argument("--methods", nargs="+", default=["kick-plus", "central"])
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    results: dict[str, list[dict[str, float]]] = {method: [] for method in args.methods}
    with tempfile.TemporaryDirectory() as folder:
        for motes in args.motes:
            log = Path(folder) / str(motes)
            options = f"--nodes {motes} --side {10 * motes**0.5} --lasting 1 --out".split()
            simulate = [*COMMAND, "simulate", "kickloc", *options, str(log)]
            subprocess.run(simulate, check=True, capture_output=True)
            for method, rows in results.items():
                row = {"motes": motes, **measure(log, method)}
                for name, key in (("time", "cpu_seconds"), ("memory", "peak_mib")) if rows else ():
                    row[f"{name}_growth"] = row[key] / motes / (rows[-1][key] / rows[-1]["motes"])
                rows.append(row)
    if args.json:
        print(json.dumps(results, indent=2))
    else:
        for method, rows in results.items():
            for row in rows:
                print(f"{method:10}", *(f"{key} {value:<7.5g}" for key, value in row.items()))


if __name__ == "__main__":
    main()
