"""Error against power for the camera paper's schemes in the reference rooms, as alpha changes.

It shows what each part of the paper's method is worth: the radios, their teacher, and the metric.
The rooms' generator is read from the `shared` folder beside the checkout.
"""

import argparse
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from tracking.experiments import Row, Runner
from tracking.wcn.bench import PUBLISHED
from tracking.wcn.trials import score_run
from tracking_core.wcn.network import Network
from tracking_core.wcn.settings import Settings
from tracking_io.log.reader import open_log
from tracking_io.plots import draw_lines, figure

ALPHAS = {"trace": (0.005, 0.01, 0.025), "entropy": (6e-5, 1.5e-4, 4e-4)}
CURVES = {  # scheme, metric and teacher
    "paper": ("paper", "trace", "cameras"),
    "paper, lines taught by truth": ("paper", "trace", "truth"),
    "paper, entropy": ("paper", "entropy", "cameras"),
    "cameras-selected": ("cameras-selected", "trace", "cameras"),
    "cameras-selected, entropy": ("cameras-selected", "entropy", "cameras"),
}
FIGURES = ("error", "inside_95", "power_mw", "cameras_on", "cameras", "radios")


@dataclass(frozen=True)
class Replay:
    """One scheme in one room."""

    log: Path
    settings: Settings

    def run(self) -> Row:
        log = open_log(self.log)
        network = Network(log.site, self.settings)
        return score_run(log.site, network, log.records(), list(log.truth()))


def draw(path: Path, rows: list[Row]) -> None:
    with figure(path, size=(6.4, 4.4)) as axes:
        draw_lines(axes, rows, "power_mw", "error", "scheme")
        for scheme, name in ("paper", "its proposal"), ("cameras-selected", "its Scheme 3"):
            error, power = PUBLISHED[scheme]
            axes.plot(power, error, "k*", markersize=11)
            axes.annotate(
                f"published: {name}", (power, error), (6, -12), textcoords="offset points"
            )
        axes.set(xlabel="mW a node", ylabel="mean error (m)", ylim=(0.27, 0.55))
        axes.legend(loc="upper right")
        axes.set_title("The reference rooms (simulated)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the folder for a table and a plot")
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10))
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    runner = Runner(args, args.out)
    with tempfile.TemporaryDirectory() as scratch:
        logs = [Path(scratch, str(seed)) for seed in args.seeds]
        for log in logs:
            generator = args.shared / "tools/make_room.py"
            command = [sys.executable, str(generator), str(log), "--seed", log.name]
            subprocess.run(command, check=True, capture_output=True)
        cases = []
        for name, (scheme, metric, teacher) in CURVES.items():
            for alpha in ALPHAS[metric]:
                settings = Settings(scheme, alpha=alpha, metric=metric, teacher=teacher)
                replays = [Replay(log, settings) for log in logs]
                cases.append(({"scheme": name, "alpha": alpha}, replays))
        rows = runner.means(cases, FIGURES)
    runner.table("frontier", "Error against power in the reference rooms", rows)
    draw(args.out / "frontier.png", rows)


if __name__ == "__main__":
    main()
