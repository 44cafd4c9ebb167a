"""Where the camera paper's gains appear: five conditions of a room, and where real logs lie."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tracking.experiments import Row
from tracking.wcn.trials import TRUTH_LINES, score_run, without_cameras
from tracking_core.errors import InputError
from tracking_core.estimation.paths import paths_of
from tracking_core.records import Rssi, Truth
from tracking_core.wcn import calibration
from tracking_core.wcn.network import Network
from tracking_core.wcn.settings import Settings
from tracking_io.log.reader import open_log
from tracking_io.plots import draw_lines, figure

SWEEPS: dict[str, tuple[str, tuple[float, ...]]] = {
    "fading_sd": ("fading (dB)", (0.3, 1.9, 4.0, 6.0)),
    "shadow_sd": ("shadowing (dB)", (0.3, 1.0, 2.0, 4.4)),
    "shadow_length": ("shadowing length (m)", (1.0, 4.0, 16.0, 64.0)),
    "speed": ("speed (m/s)", (0.1, 0.35, 0.7, 1.4)),
    "packets": ("packets in a cycle", (1, 2, 4)),
}
DEFAULTS = {"fading_sd": 1.9, "shadow_sd": 4.4, "shadow_length": 4.0, "speed": 0.35, "packets": 1}
STEADY = {"fading_sd": 0.3, "shadow_length": 64.0}  # the best case for lines, at usual shadowing
OFFSET_SHARE = 0.45  # a receiver's offset over the shadowing, as in the default room
LAW, LINES = "RSSI, default law", "RSSI, lines taught by truth"
RIVALS = ("cameras-selected", "paper")
# A map's Matérn correlation falls to 1/e at this many of its lengths; the simulator's does at one.
MATERN_TO_1_OVER_E = 1.24


def rooms() -> list[tuple[Row, Row]]:
    """Each room's labels, and how it differs from the default one."""
    found: list[tuple[Row, Row]] = []
    for name, (_, values) in SWEEPS.items():
        for value in values:
            changes = {} if value == DEFAULTS[name] else {name: value}
            if "shadow_sd" in changes:
                changes["offset_sd"] = OFFSET_SHARE * value
            found.append(({"condition": name, "value": value}, changes))
    return [*found, ({"condition": "steady", "value": None}, STEADY)]


def measure(path: Path) -> Row:
    """A log's five conditions, and its error by RSSI alone, without and with trained lines."""
    log = open_log(path)
    site = without_cameras(log.site)
    records = [record for record in log.records() if isinstance(record, Rssi | Truth)]
    levels = [record for record in records if isinstance(record, Rssi)]
    truth = [record for record in records if isinstance(record, Truth)]
    if not (levels and truth):
        raise InputError(f"{path} needs both RSSI and truth to have its conditions measured")
    taught, _ = calibration.calibrate(site, [calibration.by_truth(site, levels, truth)])
    cycle, field = site.cycle or 1.0, taught.shadowing
    heard = {(level.node, level.target, level.time // cycle) for level in levels}
    return {
        "log": Path(path).resolve().name,
        "fading_sd": float(np.sqrt(np.mean([each.fading for each in taught.surveys.values()]))),
        "shadow_sd": field and math.sqrt(field.variance + field.roughness),
        "shadow_length": field and MATERN_TO_1_OVER_E * field.length,
        "speed": _speed(truth),
        "packets": len(levels) / len(heard),
        LAW: score_run(site, Network(site, Settings("rssi")), levels, truth)["error"],
        LINES: score_run(site, Network(site, TRUTH_LINES), records, truth)["error"],
    }


def _speed(truth: list[Truth]) -> float:
    """m/s: the median over the seconds that have truth, so that its jitter does not count."""
    seconds: dict[str, set[int]] = {}
    for each in truth:
        seconds.setdefault(each.target, set()).add(round(each.time))
    speeds = []
    for target, path in paths_of(truth).items():
        times = np.array(sorted(seconds[target]), dtype=float)
        speeds.append(np.hypot(*(path.positions(times + 0.5) - path.positions(times - 0.5)).T))
    return float(np.nanmedian(np.concatenate(speeds)))


def draw(path: Path, rows: Sequence[Row], logs: Sequence[Row]) -> None:
    """A column for each condition: RSSI alone above, and the paper's scheme below."""
    with figure(path, 2, len(SWEEPS), size=(2.8, 3.3)) as axes:
        for (above, below), (name, (label, values)) in zip(axes.T, SWEEPS.items(), strict=True):
            swept = [row for row in rows if row["condition"] == name]
            for panel, schemes in (above, (LAW, LINES)), (below, RIVALS):
                shown = [row for row in swept if row["scheme"] in schemes]
                draw_lines(panel, shown, "value", "error", "scheme", xlabel=label, ylabel="")
                panel.set(xscale="log", ylim=(0, None))
                panel.set_xticks(values, [f"{value:g}" for value in values])
                panel.minorticks_off()
                panel.get_legend().remove()
            above.axhline(0.55, color="k", linestyle=":", linewidth=1, label="the paper's lines")
            _mark(above, below, [log for log in logs if log[name]], name)
        for panels, title in zip(axes, ("RSSI alone", "With cameras"), strict=True):
            top = max(panel.get_ylim()[1] for panel in panels)
            for panel in panels:
                panel.set_ylim(0, 1.35 * top)  # with room for the legend
            panels[0].set(title=f"{title} (curves simulated)", ylabel="mean error (m)")
            panels[0].legend(loc="upper left", fontsize=8)


def _mark(above: Any, below: Any, logs: Sequence[Row], name: str) -> None:
    if not logs:
        return
    places = [log[name] for log in logs]
    for column, colour in (LAW, "C0"), (LINES, "C1"):
        errors = [log[column] for log in logs]
        label = f"logs: {column.removeprefix('RSSI, ')}"
        above.scatter(
            places, errors, 90, colour, marker="*", edgecolors="k", lw=0.5, zorder=3, label=label
        )
    below.plot(places, [0] * len(logs), "k*", clip_on=False, label="where the logs lie")
