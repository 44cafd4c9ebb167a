"""What every `tracking bench` shares: its options, parallel trials, and tables."""

import argparse
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np
from scipy.special import stdtrit

from tracking.commands._shared import add_out_arguments
from tracking.progress import progress
from tracking_core.errors import InputError
from tracking_io.atomic import staged_folder
from tracking_io.plots import INTERVAL, write_table

Row = dict[str, Any]
WITH_INTERVALS = ("error", "power_mw")


class Trial(Protocol):
    """One hashable run. `run` gives its figures, and may give every sample's under `errors`."""

    def run(self) -> Row: ...


class Runner:
    """Runs trials in parallel, each once however many experiments share it."""

    def __init__(self, args: argparse.Namespace, folder: Path) -> None:
        self.args, self.folder = args, folder
        self._done: dict[Trial, Row] = {}

    def means(self, cases: Sequence[tuple[Row, Sequence[Trial]]], keys: Sequence[str]) -> list[Row]:
        """Each case's labels, the means of `keys` over its trials, and all their `errors`.

        The mean error and power come with their intervals.
        """
        from joblib import Parallel, delayed

        new = list(dict.fromkeys(t for _, trials in cases for t in trials if t not in self._done))
        work = (delayed(trial.run)() for trial in progress(new, "Simulating", len(new)))
        self._done.update(zip(new, Parallel(self.args.jobs)(work), strict=True))
        rows = []
        for labels, trials in cases:
            results = [self._done[trial] for trial in trials]
            found = {key: [r[key] for r in results if key in r] for key in keys}
            means: Row = {}
            for key, values in found.items():
                if values:
                    means[key] = float(np.mean(values))
                if values and key in WITH_INTERVALS:
                    means[key + INTERVAL] = interval(values)
            errors = np.hstack([r.get("errors", ()) for r in results])
            rows.append({**labels, **means, "errors": errors})
        return rows

    def table(self, name: str, title: str, rows: list[Row]) -> None:
        """Write and print a table."""
        text = write_table(self.folder, name, without_samples(rows))
        print(f"## {title} (simulated)\n\n{text}", flush=True)


def without_samples(rows: list[Row]) -> list[Row]:
    """`rows` as a table shows them."""
    return [{key: value for key, value in row.items() if key != "errors"} for row in rows]


def interval(values: Sequence[float]) -> float:
    """Half the width of the 95 % confidence interval of the mean of runs. One run has none."""
    count = len(values)
    if count < 2:
        return math.nan
    return float(stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(count))


R = TypeVar("R", bound=Runner)


def add_bench_arguments(parser: argparse.ArgumentParser, names: Sequence[str], runs: int) -> None:
    """`--out`, `--only`, `--runs` and `--jobs`."""
    add_out_arguments(parser, "the folder for tables and plots")
    parser.add_argument("--only", nargs="+", choices=names, metavar="NAME", help="of: %(choices)s")
    parser.add_argument(
        "--runs", type=int, default=runs, metavar="N", help="seeds (default: %(default)s)"
    )
    parser.add_argument("--jobs", type=int, default=-1, metavar="N", help="(default: all cores)")


def run_bench(
    args: argparse.Namespace, runner: type[R], experiments: Mapping[str, Callable[[R], None]]
) -> int:
    """Run the experiments that were asked for, into a folder that appears whole or not at all."""
    if args.runs < 1 or args.jobs == 0:
        raise InputError("--runs and --jobs need at least 1")
    with staged_folder(args.out, args.overwrite) as folder:
        bench = runner(args, folder)
        for name in args.only or experiments:
            experiments[name](bench)
    print(f"Tables and plots: {args.out}")
    return 0
