"""What every `tracking bench` shares: its options, parallel trials, and tables."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np

from tracking.commands._shared import add_out_arguments
from tracking.progress import progress
from tracking_core.errors import InputError
from tracking_io.atomic import staged_folder
from tracking_io.plots import write_table

Row = dict[str, Any]


class Trial(Protocol):
    """One hashable run. `run` gives its figures, and may give every sample's under `errors`."""

    def run(self) -> Row: ...


class Runner:
    """Runs trials in parallel, each once however many experiments share it."""

    def __init__(self, args: argparse.Namespace, folder: Path) -> None:
        self.args, self.folder = args, folder
        self._done: dict[Trial, Row] = {}

    def means(self, cases: Sequence[tuple[Row, Sequence[Trial]]], keys: Sequence[str]) -> list[Row]:
        """Each case's labels, the means of `keys` over its trials, and all their `errors`."""
        from joblib import Parallel, delayed

        new = list(dict.fromkeys(t for _, trials in cases for t in trials if t not in self._done))
        work = (delayed(trial.run)() for trial in progress(new, "Simulating", len(new)))
        self._done.update(zip(new, Parallel(self.args.jobs)(work), strict=True))
        rows = []
        for labels, trials in cases:
            results = [self._done[trial] for trial in trials]
            found = {key: [r[key] for r in results if key in r] for key in keys}
            means = {key: float(np.mean(values)) for key, values in found.items() if values}
            errors = np.hstack([r.get("errors", ()) for r in results])
            rows.append({**labels, **means, "errors": errors})
        return rows

    def table(self, name: str, title: str, rows: list[Row]) -> None:
        """Write and print a table."""
        shown = [{key: value for key, value in row.items() if key != "errors"} for row in rows]
        print(f"## {title} (simulated)\n\n{write_table(self.folder, name, shown)}", flush=True)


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
