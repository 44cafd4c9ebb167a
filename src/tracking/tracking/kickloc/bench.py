"""Rerun the KickLoc paper's experiments in simulation, and write tables and plots."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tracking.experiments import Row, Runner, add_bench_arguments, interval, run_bench
from tracking.kickloc import trials
from tracking.kickloc.trials import BOUND, Outcome
from tracking.progress import progress
from tracking_core.kickloc.settings import BASELINES, KICKS, METHODS
from tracking_io.plots import INTERVAL, draw_lines, figure, write_table
from tracking_sim.motes import MoteSettings

STANDARD = MoteSettings()
CASES = {
    "dense": replace(STANDARD, nodes=200, reach=30.0),
    "sparse": replace(STANDARD, nodes=30),
    "standard": STANDARD,
}
SWEEPS: dict[str, tuple[str, tuple[Any, ...]]] = {  # Table 1
    "nodes": ("nodes", (20, 40, 70, 100, 150, 200)),
    "side": ("side of the field (m)", (20.0, 60.0, 100.0, 150.0, 200.0)),
    "reach": ("reach (m)", (10.0, 15.0, 20.0, 30.0, 50.0)),
    "beacons": ("share of beacons", (0.05, 0.1, 0.2, 0.3, 0.5)),
    "noise": ("range sd / distance", (0.05, 0.1, 0.2, 0.35, 0.5)),
}
PUBLISHED = {  # section 4.3: the mean and sd of the error over the reach
    "ki": (0.4557, 0.4613),
    "kk": (0.4777, 0.4648),
    "dv-distance": (0.6179, 0.3674),
    "n-hop": (0.5094, 0.4053),
    "iwlse": (0.5015, 0.4513),
    BOUND: (None, 0.2337),
}
COSTS = ("rounds", "operations", "messages", "bytes", "memory")
ERROR = "mean error / reach"


class Bench(Runner):
    """Runs each deployment once for all methods, so that they meet the same readings."""

    @property
    def methods(self) -> tuple[str, ...]:
        """Those that were asked for."""
        return tuple(dict.fromkeys(self.args.methods))

    def map(self, trial: Callable[..., Any], arguments: list[tuple[Any, ...]]) -> list[Any]:
        """`trial` for each of `arguments`, in parallel."""
        from joblib import Parallel, delayed

        shown = progress(arguments, "Simulating", len(arguments))
        return list(Parallel(self.args.jobs)(delayed(trial)(*each) for each in shown))

    def repeat(self, trial: Callable[..., Any], field: MoteSettings, *more: Any) -> dict[Any, Any]:
        """Each method's results, over the seeds."""
        results = self.map(trial, [(replace(field, seed=s), *more) for s in range(self.args.runs)])
        return {method: [result[method] for result in results] for method in results[0]}


def _figures(outcomes: list[Outcome], scale: float, beacons: int = 3) -> Row:
    """Over all motes with an estimate and so many `beacons`. Errors are divided by `scale`."""
    error, inside, count = (np.concatenate([o[k] for o in outcomes]) for k in range(3))
    counted = np.isfinite(error) & (count >= beacons)
    error, inside = error[counted] / scale, inside[counted]
    if not len(error):
        return {"coverage": 0.0}
    median, p90 = np.percentile(error, (50, 90))
    row = {"error": error.mean(), "error" + INTERVAL: _interval(outcomes, beacons) / scale}
    row |= {"sd": error.std(), "median": median, "p90": p90}
    return row | {"inside_95": inside.mean(), "coverage": counted.mean()}


def _interval(outcomes: list[Outcome], beacons: int) -> float:
    """Of the mean error. The motes of one field err together, so each field is one sample."""
    counted = [o.error[np.isfinite(o.error) & (o.beacons >= beacons)] for o in outcomes]
    return interval([float(errors.mean()) for errors in counted if len(errors)])


def _rows(results: dict[str, list[Outcome]], scale: float, **labels: Any) -> list[Row]:
    rows = []
    for method, outcomes in results.items():
        row = _figures(outcomes, scale)
        if method == BOUND and "error" in row:  # The paper sets equation 38 beside the sds.
            rms = np.hypot(row.pop("error"), row["sd"])
            row["sd"] = rms
            del row["error" + INTERVAL]
        rows.append({**labels, "method": method, **row})
    return rows


def _costs(outcomes: list[Outcome]) -> Row:
    costs = [outcome.cost for outcome in outcomes if outcome.cost]
    return {key: np.mean([getattr(c, key) for c in costs]) for key in COSTS} if costs else {}


def _standard(bench: Bench) -> None:
    results = bench.repeat(trials.one_round, STANDARD, (*bench.methods, BOUND))
    rows = _rows(results, STANDARD.reach)
    for row in rows:
        row["paper_error"], row["paper_sd"] = PUBLISHED.get(row["method"], (None, None))
    bench.table("standard", "The standard case, error / reach", rows)
    costs = [{"method": m, **_costs(o)} for m, o in results.items() if _costs(o)]
    bench.table("standard_cost", "Its cost; memory is bytes on one mote", costs)


def _readings(bench: Bench) -> None:
    rows = []
    for (method, reading), outcomes in bench.repeat(trials.readings, STANDARD).items():
        figures = _figures(outcomes, STANDARD.reach)
        row = {"method": method, **reading._asdict()}
        row |= {key: figures[key] for key in ("error", "error" + INTERVAL, "sd")}
        rows.append(row | {"rounds": _costs(outcomes)["rounds"]})
    bench.table("readings", "The standard case by each reading of the paper, error / reach", rows)


def _criteria(bench: Bench) -> None:
    methods = [m for m in bench.methods if m not in BASELINES] or ["ki"]
    rows, curves, errors = [], [], {}
    for case, field in CASES.items():
        for method, outcomes in bench.repeat(trials.one_round, field, methods, 0.0).items():
            errors[case, method] = np.concatenate([o.error for o in outcomes]) / field.reach
            connectivity = np.mean([o.connectivity for o in outcomes])
            for least in range(4):
                labels = {"case": case, "method": method, "beacons": least}
                figures = _figures(outcomes, field.reach, least)
                rows.append(labels | figures | {"connectivity": connectivity})
                if method in ("ki", "kk"):
                    history = np.hstack([o.history[:, o.beacons >= least] for o in outcomes])
                    means = history.mean(axis=1) / field.reach if history.size else []
                    curves += [labels | {"round": k + 1, "error": e} for k, e in enumerate(means)]
    bench.table("criteria", "By the least number of connected beacons, error / reach", rows)
    write_table(bench.folder, "convergence", curves)
    with figure(bench.folder / "criteria.png", 2, len(CASES)) as axes:
        for (above, below), case in zip(axes.T, CASES, strict=True):
            for method in methods:
                error = np.sort(errors[case, method][np.isfinite(errors[case, method])])
                above.plot(error, np.linspace(0, 1, len(error)), label=method)
            title = f"{case} (simulated)"
            above.set(title=title, xlabel="error / reach", ylabel="share of motes", xlim=(0, None))
            above.legend()
            lines = [
                row | {"line": f"{row['method']}, {row['beacons']}+ beacons"}
                for row in curves
                if row["case"] == case and (case == "sparse" or row["beacons"] == 3)
            ]
            if lines:
                draw_lines(below, lines, "round", "error", "line", ylabel=ERROR, ylim=(0, None))
                below.legend(ncol=2, loc="lower center")


def _sweeps(bench: Bench) -> None:
    with figure(bench.folder / "sweeps.png", len(SWEEPS), 3) as axes:
        for panels, (name, (label, values)) in zip(axes, SWEEPS.items(), strict=True):
            rows = []
            for value in values:
                field = replace(STANDARD, **{name: value})
                results = bench.repeat(trials.one_round, field, (*bench.methods, BOUND))
                rows += _rows(results, field.reach, **{name: value})
            bench.table(f"sweep_{name}", f"Error / reach by {label}", rows)
            columns = {"error": ERROR, "sd": "sd of error / reach", "coverage": "coverage"}
            for panel, (column, text) in zip(panels, columns.items(), strict=True):
                shown = [row for row in rows if column == "sd" or row["method"] != BOUND]
                draw_lines(panel, shown, name, column, "method", xlabel=label, ylabel=text)
                if column != "coverage":
                    panel.set(yscale="log")
                panel.get_legend().remove()
        axes[0, 2].legend(*axes[0, 1].get_legend_handles_labels(), ncol=2)
        axes[0, 0].set(title="The sweeps of Table 1 (simulated)")


def _cost(bench: Bench) -> None:
    methods, rows = [m for m in bench.methods if m != "central"] or ["ki"], []
    for nodes in SWEEPS["nodes"][1]:
        results = bench.repeat(trials.one_round, replace(STANDARD, nodes=nodes), methods)
        rows += [{"nodes": nodes, "method": m, **_costs(o)} for m, o in results.items()]
    bench.table("cost", "Cost by nodes; memory is bytes on one mote", rows)
    with figure(bench.folder / "cost.png", 2, 3) as axes:
        for panel, key in zip(axes.flat, COSTS, strict=False):
            scale = "linear" if key == "rounds" else "log"
            draw_lines(
                panel, rows, "nodes", key, "method", yscale=scale, title=f"{key} (simulated)"
            )
            panel.get_legend().remove()
        axes[1, 2].axis("off")
        axes[1, 2].legend(*axes[0, 0].get_legend_handles_labels(), loc="center")


def _rssi(bench: Bench) -> None:
    field = MoteSettings(nodes=15, side=10.0, beacons=1 / 3, reach=15.0, sensor="rssi")
    rows = []
    for ranging in "law", "table":
        results = bench.repeat(trials.experiment, field, bench.methods, ranging, 100)
        rows += _rows(results, 1.0, ranging=ranging)
    bench.table("rssi", "15 radios in 10 m by 10 m, error in m", rows)


def _acoustic(bench: Bench) -> None:
    field = MoteSettings(nodes=6, side=5.0, beacons=4 / 6, reach=7.1, sensor="acoustic")
    rows = []
    for delay, ranging in ("fitted", "acoustic"), ("ignored", "site"):
        results = bench.repeat(trials.experiment, field, bench.methods, ranging, 20)
        rows += _rows(results, 1.0, delay=delay)
    bench.table("acoustic", "6 acoustic motes in 5 m by 5 m, error in m", rows)


def _space(bench: Bench) -> None:
    field = replace(STANDARD, side=50.0, height=50.0)
    results = bench.repeat(trials.one_round, field, (*bench.methods, BOUND))
    bench.table("3d", "100 motes in a cube of 50 m, error / reach", _rows(results, field.reach))


def _moving(bench: Bench) -> None:
    rows = []
    for speed in 0.2, 1.0:
        field = replace(STANDARD, speed=speed, lasting=0.5)
        for method, scores in bench.repeat(trials.moving, field, bench.methods, 40).items():
            error, inside = (np.mean([s[key] for s in scores]) for key in ("error", "inside_95"))
            figures = {"error": error / field.reach, "inside_95": inside}
            rows.append({"speed": speed, "method": method, **figures})
    bench.table("moving", "Motes that wander for 40 s, error / reach", rows)


def _room(bench: Bench) -> None:
    located = [m for m in bench.methods if m not in (*KICKS, *BASELINES)]
    cases = [("rssi", "surveyed"), ("rssi", "unused")]
    cases += [(ranging, method) for ranging in ("rssi", "acoustic") for method in located]
    rows = []
    for ranging, method in cases:
        results = bench.map(
            trials.room, [(s, ranging, method, 300.0) for s in range(bench.args.runs)]
        )
        means = {key: np.mean([result[key] for result in results]) for key in results[0]}
        if "node_error" in means:
            means["node_error" + INTERVAL] = interval([each["node_error"] for each in results])
        rows.append({"radios": method, "ranging": ranging if method in located else None, **means})
    bench.table("room", "A tag among 7 surveyed cameras and 14 radios, error in m", rows)


EXPERIMENTS: dict[str, Callable[[Bench], None]] = {
    "standard": _standard,
    "readings": _readings,
    "criteria": _criteria,
    "sweeps": _sweeps,
    "cost": _cost,
    "rssi": _rssi,
    "acoustic": _acoustic,
    "3d": _space,
    "moving": _moving,
    "room": _room,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bench_arguments(parser, list(EXPERIMENTS), runs=10)
    parser.add_argument(
        "--methods",
        nargs="+",
        choices=METHODS,
        default=METHODS,
        metavar="M",
        help="of: %(choices)s (default: all)",
    )


def run(args: argparse.Namespace) -> int:
    return run_bench(args, Bench, EXPERIMENTS)
