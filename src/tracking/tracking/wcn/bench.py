"""Rerun the camera paper's experiments in simulation, and write tables and plots."""

import argparse
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from tracking.commands._shared import positive
from tracking.experiments import Row, Runner, add_bench_arguments, run_bench
from tracking.wcn import conditions
from tracking.wcn.trials import TRUTH_LINES, Trial
from tracking_core.wcn.settings import Settings
from tracking_io.plots import draw_lines, figure, write_table
from tracking_sim.room import RoomSettings

TAUGHT = "adaptive, taught"
FIGURES = ("error", "p95", "inside_95", "covered", "power_mw")
SENSORS = ("cameras_on", "cameras", "radios")
TRAFFIC = (*SENSORS, "power_awake_mw", "peak_mw", "multiplications", "packets")
PUBLISHED = {  # the paper's Table 2: m, mW
    "rssi": (2.056, 39.28),
    "cameras": (0.2859, 428.61),
    "cameras-selected": (0.325, 162.76),
    "joint": (0.3295, 112.57),
    "paper": (0.3284, 96.38),
}
ALPHAS = (0.002, 0.005, 0.01, 0.025)
RIVALS = ("cameras-selected", "paper", "adaptive")
ERROR, POWER = "mean error (m)", "power_mw"
SETTINGS = {field.name for field in fields(Settings)}

Case = tuple[Row, list[Trial]]


class Bench(Runner):
    """The experiments' vocabulary."""

    def case(self, labels: Row, scheme: str, **changes: Any) -> Case:
        """A scheme in every room. `changes` are fields of Settings, RoomSettings or Trial."""
        if scheme == TAUGHT:
            scheme, changes = "adaptive", {"model": "map", **changes}
        own = {key: changes.pop(key) for key in ("model", "cameras", "packets") if key in changes}
        settings = Settings(scheme, **{key: changes.pop(key) for key in SETTINGS & set(changes)})
        rooms = [RoomSettings(seed=seed, **changes) for seed in range(self.args.runs)]
        return labels, [Trial(room, settings, self.args.duration, **own) for room in rooms]

    def show(self, name: str, title: str, cases: list[Case], more: Sequence[str] = ()) -> list[Row]:
        """Run the cases, and write their table."""
        rows = self.means(cases, (*FIGURES, *more))
        self.table(name, title, rows)
        return rows

    def trade_off(self, name: str, title: str, cases: list[Case], more: Sequence[str] = ()) -> None:
        """A table, and the plot of error against power with a line for each scheme."""
        rows = self.show(name, title, cases, more)
        with figure(self.folder / f"{name}.png", size=(6.4, 4.4)) as axes:
            draw_lines(axes, rows, POWER, "error", "scheme", xscale="log", yscale="log")
            axes.set(title=f"{title} (simulated)", xlabel="mW a node", ylabel=ERROR)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter(lambda x, _: f"{x:g}" * (f"{x:e}"[0] in "23456"))

    def sweep(self, name: str, title: str, x: str, values: dict[float, Row]) -> None:
        """The rival schemes' error and power, as one condition of the room changes."""
        cases = [
            self.case({"scheme": scheme, x: value}, scheme, **changes)
            for scheme in RIVALS
            for value, changes in values.items()
        ]
        rows = self.show(name, title, cases)
        with figure(self.folder / f"{name}.png", columns=2) as (left, right):
            draw_lines(left, rows, x, "error", "scheme", ylabel=ERROR, ylim=(0, None))
            draw_lines(right, rows, x, POWER, "scheme", ylabel="mW a node", ylim=(0, None))
            left.set_title(f"{title} (simulated)")


def _table2(bench: Bench) -> None:
    cases = [bench.case({"scheme": s}, s) for s in (*PUBLISHED, "adaptive", TAUGHT)]
    rows = bench.means(cases, (*FIGURES, *TRAFFIC))
    for row in rows:
        row["paper_error"], row["paper_mw"] = PUBLISHED.get(row["scheme"], (None, None))
    bench.table("table2", "Table 2", rows)


def _models(bench: Bench) -> None:
    cases = [
        bench.case({"model": "default law"}, "rssi"),
        bench.case({"model": "law from neighbours"}, "rssi", model="neighbours"),
        bench.case({"model": "trained lines"}, "rssi", model="lines"),
        bench.case({"model": "trained lines, current pair too"}, "rssi", model="lines now"),
        bench.case({"model": "radio map"}, TAUGHT, cameras=False, accuracy=0.1),
    ]
    rows, shares = bench.means(cases, FIGURES[:4]), np.linspace(0, 1, 101)
    with figure(bench.folder / "models.png") as axes:
        for row in rows:
            row["p80"] = float(np.quantile(row["errors"], 0.8))
            axes.plot(np.quantile(row["errors"], shares), shares, label=row["model"])
        axes.set(xlabel="error (m)", ylabel="share of estimates", xlim=(0, 6), ylim=(0, 1))
        axes.set_title("RSSI alone, by model (simulated)")
        axes.legend()
    bench.table("models", "RSSI alone, by model", rows)


def _pairs(bench: Bench) -> None:
    cases = [
        bench.case({"model": name, "M": pairs}, "rssi", model=model, pairs=pairs)
        for name, model in (("earlier pairs", "lines"), ("current pair too", "lines now"))
        for pairs in (2, 3, 5, 7, 10, 15, 20)
    ]
    rows = bench.show("pairs", "RSSI alone, by pairs in training", cases)
    with figure(bench.folder / "pairs.png") as axes:
        draw_lines(axes, rows, "M", "error", "model", ylabel=ERROR, ylim=(0, None))
        axes.set(title="RSSI alone, by pairs in training (simulated)", xticks=range(2, 21, 2))


def _conditions(bench: Bench) -> None:
    logs = [conditions.measure(path) for path in bench.args.logs]
    if logs:
        print(f"## The logs' conditions\n\n{write_table(bench.folder, 'conditions_logs', logs)}")
    schemes = {
        conditions.LAW: {"scheme": "rssi"},
        conditions.LINES: {**asdict(TRUTH_LINES), "cameras": False},
        **{scheme: {"scheme": scheme} for scheme in conditions.RIVALS},
    }
    cases = [
        bench.case({**labels, "scheme": name}, **changes, **settings)
        for labels, changes in conditions.rooms()
        for name, settings in schemes.items()
    ]
    rows = bench.show("conditions", "The paper's gains, by condition", cases)
    conditions.draw(bench.folder / "conditions.png", rows, logs)


def _by_alpha(bench: Bench, scheme: str) -> list[Case]:
    return [bench.case({"scheme": scheme, "alpha": a}, scheme, alpha=a) for a in ALPHAS]


def _independent(bench: Bench) -> None:
    cases = _by_alpha(bench, "joint") + _by_alpha(bench, "paper")
    bench.trade_off("independent", "Joint against independent activation", cases)


def _metric(bench: Bench) -> None:
    cases = [
        bench.case({"scheme": metric, "alpha": alpha}, "paper", metric=metric, alpha=alpha)
        for metric, alphas in (("trace", ALPHAS), ("entropy", (3e-5, 1e-4, 2e-4, 4e-4)))
        for alpha in alphas
    ]
    bench.trade_off("metric", "Trace against entropy", cases, ("multiplications",))


def _exhaustive(bench: Bench) -> None:
    kinds = {"paper, trace": {}, "paper, entropy": {"metric": "entropy"}, "adaptive": {}}
    cases = [
        bench.case({"scheme": k, "search": s}, k.split(",")[0], nodes=7, search=s, **changes)
        for k, changes in kinds.items()
        for s in ("greedy", "exhaustive")
    ]
    bench.show("exhaustive", "Greedy against exhaustive, 7 nodes", cases, ("multiplications",))


def _exchanges(bench: Bench) -> None:
    cases = [bench.case({"scheme": "paper", "exchanges": n}, "paper", exchanges=n) for n in (2, 1)]
    bench.show("exchanges", "Two exchanges against one", cases, ("packets",))


def _failure(bench: Bench) -> None:
    values = {chance: {"camera_failure": chance} for chance in (0.0, 0.25, 0.5)}
    bench.sweep("failure", "Camera failure", "chance", values)


def _noise(bench: Bench) -> None:
    values = {sd: {"extra_pixel_sd": math.sqrt(sd**2 - 18**2)} for sd in (18.0, 28.0, 38.0)}
    bench.sweep("noise", "Pixel noise", "sd_px", values)


def _orientation(bench: Bench) -> None:
    values = {sd: {"orientation_sd": sd} for sd in (0.015, 0.05, 0.1, 0.2)}
    bench.sweep("orientation", "Orientation error", "sd_rad", values)


def _walls(bench: Bench) -> None:
    values = {float(count): {"walls": count, "hide_walls": count > 0} for count in (0, 2, 6)}
    bench.sweep("walls", "Walls that the site file does not tell", "walls", values)


def _power(bench: Bench) -> None:
    cases = [bench.case({"scheme": scheme}, scheme) for scheme in ("rssi", "cameras")]
    cases += [case for s in ("cameras-selected", "joint", "paper") for case in _by_alpha(bench, s)]
    cases += [
        bench.case({"scheme": scheme, "accuracy": accuracy}, scheme, accuracy=accuracy)
        for scheme in ("adaptive", TAUGHT)
        for accuracy in (0.2, 0.3, 0.5, 1.0)
    ]
    bench.trade_off("power", "Error against power", cases)


EXPERIMENTS: dict[str, Callable[[Bench], None]] = {
    "table2": _table2,
    "models": _models,
    "pairs": _pairs,
    "conditions": _conditions,
    "independent": _independent,
    "metric": _metric,
    "exhaustive": _exhaustive,
    "exchanges": _exchanges,
    "failure": _failure,
    "noise": _noise,
    "orientation": _orientation,
    "walls": _walls,
    "power": _power,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bench_arguments(parser, list(EXPERIMENTS), runs=3)
    parser.add_argument(
        "--duration", type=positive, default=600.0, metavar="S", help="of a run (default: 600)"
    )
    parser.add_argument(
        "--logs",
        nargs="+",
        type=Path,
        default=(),
        metavar="LOG",
        help="recordings with RSSI and truth, to mark on the plot of `conditions`",
    )


def run(args: argparse.Namespace) -> int:
    return run_bench(args, Bench, EXPERIMENTS)
