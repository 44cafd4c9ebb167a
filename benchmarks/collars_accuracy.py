"""The collar schemes on herds from an independent generator, scored by an independent scorer.

Both are in ../shared/tools, beside the checkout. Each run is a `tracking replay`.
"""

import argparse
import contextlib
import io
import json
import runpy
import sys
import tempfile
from pathlib import Path
from statistics import mean

from tracking.cli import main as tracking

TOOLS = Path(__file__).resolve().parents[2] / "shared" / "tools"
SCHEMES = ("cf", "kf", "ukf", "dtgn", "herd")


def run(seed: int, drift: float, schemes: tuple[str, ...]) -> dict[str, dict[str, float]]:
    score = runpy.run_path(str(TOOLS / "score.py"))["score"]
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        sys.argv = ["make_herd.py", str(log), "--seed", str(seed), "--drift", str(drift)]
        runpy.run_path(str(TOOLS / "make_herd.py"), run_name="__main__")
        for scheme in schemes:
            out = Path(folder, scheme)
            with contextlib.redirect_stdout(io.StringIO()):
                if tracking(["replay", str(log), "--out", str(out), "--scheme", *scheme.split()]):
                    raise SystemExit(f"{scheme} failed on seed {seed}")
            figures[scheme] = {key: float(value) for key, value in score(log, out).items()}
            figures[scheme] |= json.loads((out / "summary.json").read_text()).get("network", {})
    print(f"seed {seed}, drift {drift:.2f}: {figures['herd']}", file=sys.stderr, flush=True)
    return figures


def means(runs: list[dict[str, dict[str, float]]]) -> dict[str, dict[str, float]]:
    keys = "error", "p95", "inside_95", "covered", "messages_per_estimate", "numbers_per_estimate"
    return {
        scheme: {key: round(mean(r[scheme][key] for r in runs), 3) for key in keys if key in first}
        for scheme, first in runs[0].items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40, help="over which herd and cf are run")
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    if not TOOLS.is_dir():
        raise SystemExit(f"{TOOLS} is missing: it is not part of the repository")
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(TOOLS))
    runs = [run(seed, 1 / 3, (*SCHEMES, "herd --smooth")) for seed in range(5)]
    results = {"default": means(runs), "drift_4": means([run(s, 4, SCHEMES) for s in range(5)])}
    runs += [run(seed, 1 / 3, ("cf", "herd")) for seed in range(5, args.seeds)]
    measures = {
        "error": lambda r: r["herd"]["error"],
        "p95": lambda r: r["herd"]["p95"],
        "outside_95": lambda r: 1 - r["herd"]["inside_95"],
        "cf_error": lambda r: r["cf"]["error"],
        "error_over_cf": lambda r: r["herd"]["error"] / r["cf"]["error"],
    }
    results["herd_over_all_seeds"] = {
        name: {
            "mean": round(mean(map(measure, runs)), 3),
            "worst": round(max(map(measure, runs)), 3),
            "seed": runs.index(max(runs, key=measure)),
        }
        for name, measure in measures.items()
    }
    if args.json:
        print(json.dumps(results, indent=2))
        return
    for title, rows in results.items():
        print(title)
        for name, row in rows.items():
            print(f"  {name:16}", "  ".join(f"{key} {value}" for key, value in row.items()))


if __name__ == "__main__":
    main()
