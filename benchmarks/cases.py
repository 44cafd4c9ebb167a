"""The command line of a benchmark that is a table of cases, each with its variants."""

import argparse
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from joblib import Parallel, delayed

from tracking_io.plots import markdown_table, to_json

Result = TypeVar("Result")


def print_cases(
    description: str | None,
    cases: Mapping[Callable[..., Result], list[object]],
    rows_of: Callable[[list[Result]], list[dict[str, Any]]],
) -> None:
    """Print a table for each case. `rows_of` makes it from the results of the case's variants."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--only", nargs="+", choices=[case.__name__ for case in cases])
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    for case, variants in cases.items():
        if not args.only or case.__name__ in args.only:
            work = [delayed(_run)(case, args.shared, variant) for variant in variants]
            rows = rows_of(Parallel(args.jobs, prefer="threads")(work))
            print(to_json(rows) if args.json else markdown_table(rows), flush=True)


def _run(case: Callable[..., Result], shared: Path, variant: object) -> Result:
    with tempfile.TemporaryDirectory() as scratch:
        return case(shared, Path(scratch), variant)
