"""Rerun the collar paper's experiments in simulation, and write tables and plots."""

import argparse
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from tracking.collars.trials import SMOOTH, Trial
from tracking.commands._shared import positive
from tracking.experiments import Row, Runner, add_bench_arguments, run_bench, without_samples
from tracking_core.collars.consensus import Links
from tracking_core.collars.schemes import DECENTRALISED, SCHEMES
from tracking_core.records import Array
from tracking_io.plots import draw_lines, figure, write_table

GPS_PERIODS = (2.0, 5.0, 10.0, 18.0, 30.0, 60.0)  # min
INTERVALS = (0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1.0, 2.0)  # s; the first is regular, as in the paper
REACHES = (20.0, 30.0, 40.0, 50.0)  # m
FIGURES = ("error", "p95", "inside_95", "covered")
TRAFFIC = ("messages_per_estimate", "numbers_per_estimate", "rounds_per_estimate")
ERROR = "mean error (m)"

Case = tuple[Row, dict[str, Any]]  # a row's labels, and the fields of its trials


class Bench(Runner):
    """The collar experiments' trials and plots."""

    def herd(self, scheme: str, seconds: float | None = None, **settings: Any) -> dict[str, Any]:
        """The fields of a trial in the paper's middle case, with these settings changed."""
        settings = {"gps_period": 10.0, "reach": 40.0, "drift": self.args.drift, **settings}
        herd = tuple(sorted(settings.items()))
        return {"scheme": scheme, "herd": herd, "seconds": seconds or self.args.duration}

    def rows(self, cases: list[Case], keys: tuple[str, ...] = FIGURES) -> list[Row]:
        """Each case's labels, the means of `keys` over the seeds, and all its `errors`."""
        seeds = range(self.args.runs)
        trials = [(labels, [Trial(seed=s, **fields) for s in seeds]) for labels, fields in cases]
        return self.means(trials, keys)

    def sweep(self, name: str, title: str, rows: list[Row], x: str, **axes_set: Any) -> None:
        """A table, and the plot of its error against column `x`."""
        self.table(name, title, rows)
        with figure(self.folder / f"{name}.png") as axes:
            draw_lines(axes, rows, x, "error", "scheme", ylabel=ERROR, **axes_set)
            axes.set(title=f"{title} (simulated)", ylim=(0, None))


def _gps_rows(bench: Bench, schemes: tuple[str, ...]) -> list[Row]:
    cases = []
    for scheme in schemes:
        for period in GPS_PERIODS:
            on = min(100 * bench.args.fix_time / (60 * period), 100.0)
            labels = {"scheme": scheme, "gps_period_min": period, "gps_on_percent": on}
            cases.append((labels, bench.herd(scheme, gps_period=period)))
    return bench.rows(cases)


def _gps(bench: Bench) -> None:
    rows = _gps_rows(bench, SCHEMES)
    bench.sweep("gps", "Error by GPS period", rows, "gps_period_min", xlabel="min between fixes")


def _duty(bench: Bench) -> None:
    rows = _gps_rows(bench, ("cf", "ukf", "herd", SMOOTH))
    label = f"GPS on-time (%), at {bench.args.fix_time:g} s a fix"
    bench.sweep("duty", "Error by GPS on-time", rows, "gps_on_percent", xlabel=label)


def _interval(bench: Bench) -> None:
    seconds = bench.args.duration / 4  # the short intervals make for many beacons
    cases = [
        ({"scheme": s, "interval_s": i}, bench.herd(s, seconds, interval=i, regular=i == 0.1))
        for s in SCHEMES
        for i in INTERVALS
    ]
    label = "mean s between beacons"
    bench.sweep(
        "interval", "Error by beacon interval", bench.rows(cases), "interval_s", xlabel=label
    )


def _reach(bench: Bench) -> None:
    cases = [
        ({"scheme": s, "reach_m": r}, bench.herd(s, reach=r)) for s in SCHEMES for r in REACHES
    ]
    bench.sweep("reach", "Error by reach", bench.rows(cases), "reach_m", xlabel="reach (m)")


def _grid(bench: Bench) -> None:
    """Figures 5 to 9: every reach with every GPS period and every interval."""
    cases, seconds = [], bench.args.duration / 5  # it has nearly a thousand cases
    for reach, period, interval, scheme in product(REACHES, GPS_PERIODS, INTERVALS, SCHEMES):
        herd = {"reach": reach, "gps_period": period, "interval": interval}
        labels = {"reach_m": reach, "gps_period_min": period, "interval_s": interval}
        fields = bench.herd(scheme, seconds, regular=interval == 0.1, **herd)
        cases.append(({"scheme": scheme, **labels}, fields))
    rows = bench.rows(cases, ("error",))
    write_table(bench.folder, "grid", without_samples(rows))
    shape = len(REACHES), len(GPS_PERIODS), len(INTERVALS), len(SCHEMES)
    errors = np.moveaxis(np.reshape([row.get("error", np.nan) for row in rows], shape), -1, 0)
    bench.table("grid_range", "Mean error (m) over the grid's cells", _ranges(errors))
    _draw_grid(bench, errors)


def _ranges(errors: Array) -> list[Row]:
    """Figure 5, and the share of all cells in which each of the paper's schemes is its best."""
    published = [k for k, scheme in enumerate(SCHEMES) if scheme != "herd"]
    best = np.array(published)[np.nan_to_num(errors[published], nan=np.inf).argmin(axis=0)]
    rows = []
    for k, scheme in enumerate(SCHEMES):
        middle = errors[k, :, GPS_PERIODS.index(10.0)]
        row = {"scheme": scheme, "least_at_10_min": np.nanmin(middle)}
        row |= {"most_at_10_min": np.nanmax(middle), "mean_of_all": np.nanmean(errors[k])}
        rows.append(row | {"best_share": np.mean(best == k) if k in published else None})
    return rows


def _draw_grid(bench: Bench, errors: Array) -> None:
    with figure(bench.folder / "grid.png", len(REACHES), len(SCHEMES), (2.5, 1.9)) as axes:
        for (row, column), panel in np.ndenumerate(axes.reshape(len(REACHES), -1)):
            shown = panel.imshow(
                errors[column, row], origin="lower", aspect="auto", vmin=0, vmax=12, cmap="magma_r"
            )
            panel.set_title(f"{SCHEMES[column]}, reach {REACHES[row]:g} m")
            panel.set_xticks(range(len(INTERVALS)), [f"{i:g}" for i in INTERVALS], rotation=90)
            panel.set_yticks(range(len(GPS_PERIODS)), [f"{p:g}" for p in GPS_PERIODS])
            panel.set(xlabel="s between beacons", ylabel="min between fixes")
            panel.grid(False)
            panel.label_outer()
        axes.flat[0].figure.colorbar(shown, ax=axes, label=f"{ERROR}, simulated", extend="max")


def _cdf(bench: Bench) -> None:
    cases = [
        ({"scheme": scheme, "reach_m": reach}, bench.herd(scheme, reach=reach, gps_period=18.0))
        for scheme in ("cf", "dtgn", "herd")
        for reach in (20.0, 50.0)
    ]
    rows, shares = bench.rows(cases), np.linspace(0, 1, 101)
    with figure(bench.folder / "cdf.png") as axes:
        for index, row in enumerate(row for row in rows if len(row["errors"])):
            quantiles = np.quantile(row["errors"], shares)
            row["median"] = float(quantiles[50])
            style = {"color": f"C{index // 2}", "linestyle": "--" if index % 2 == 0 else "-"}
            axes.plot(quantiles, shares, label=f"{row['scheme']}, {row['reach_m']:g} m", **style)
        axes.set(xlabel="error (m)", ylabel="share of estimates", xlim=(0, 25))
        axes.set_title("Error at 11 % GPS on-time (simulated)")
        axes.legend()
    bench.table("cdf", "Error distribution at a fix every 18 min", rows)


def _messages(bench: Bench) -> None:
    cases: list[Case] = [({"scheme": "cf", "rounds": None, "loss": None}, bench.herd("cf"))]
    for scheme in DECENTRALISED:
        for links in (Links(rounds=3), Links(), Links(loss=0.3), Links(rounds=30)):
            labels = {"scheme": scheme, "rounds": links.rounds, "loss": links.loss}
            cases.append(
                (labels, bench.herd(scheme) | {"links": None if links == Links() else links})
            )
    rows = bench.rows(cases, ("error", *TRAFFIC))
    bench.table("messages", "Messages for each estimate", rows)
    with figure(bench.folder / "messages.png") as axes:
        lossless = [row for row in rows if not row["loss"] and TRAFFIC[0] in row]
        draw_lines(axes, lossless, TRAFFIC[0], "error", "scheme", ylabel=ERROR, xscale="log")
        axes.set(title="3, 10 and 30 rounds of consensus (simulated)", ylim=(0, None))
        axes.set_xlabel("messages for each estimate")


def _walk(bench: Bench) -> None:
    cases: list[Case] = [
        (
            {"scheme": scheme, "laws": "each anchor's" if own else "joint"},
            {"scheme": scheme, "herd": None, "own_laws": own},
        )
        for scheme in (*DECENTRALISED, "herd", SMOOTH)
        for own in (True, False)
    ]
    rows = bench.rows(cases, ("error", "mean_square", "inside_95"))
    paper = {"scheme": "ukf, published (real)", "laws": "each anchor's"}
    rows.append(paper | {"error": 0.668, "mean_square": 0.812})
    bench.table("walk", "A walk among six anchors", rows)


EXPERIMENTS: dict[str, Callable[[Bench], None]] = {
    "gps": _gps,
    "duty": _duty,
    "interval": _interval,
    "reach": _reach,
    "grid": _grid,
    "cdf": _cdf,
    "messages": _messages,
    "walk": _walk,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bench_arguments(parser, list(EXPERIMENTS), runs=3)
    parser.add_argument(
        "--duration", type=positive, default=600.0, metavar="S", help="of a run (default: 600)"
    )
    parser.add_argument(
        "--drift", type=positive, default=1 / 3, metavar="X", help="m/min per axis (default: 1/3)"
    )
    parser.add_argument(
        "--fix-time",
        type=positive,
        default=120.0,
        metavar="S",
        help="for which the GPS is on for each fix (default: 120, a cold start)",
    )


def run(args: argparse.Namespace) -> int:
    return run_bench(args, Bench, EXPERIMENTS)
