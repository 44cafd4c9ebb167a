"""The default scheme in offices, among people, and on real recordings, by the real commands.

The office's generator and the scorers share no code with the product. They and the public data are
read from the `shared` folder beside the checkout.
"""

import json
import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np
from cases import print_cases
from reference_rooms import Scores, means, python, replay
from scipy.spatial import KDTree

from tracking_core.records import Record, Rssi
from tracking_io.log import Log, open_log, write_log

SEEDS = range(5)
OFFICES = range(10)  # more, since the README quotes their mean
WORN = -7.0  # dB that a body takes from a tag's levels in the flat
UNHEARD = -90.0  # dBm, taken for a receiver that is missing from a fingerprint


def office(shared: Path, scratch: Path, seed: int) -> Scores:
    log, generator = scratch / "log", (shared / "tools/make_office.py", "--seed", seed)
    python(*generator, log)
    python(*generator, scratch / "radios", "--no-cameras")
    return {
        "office": replay(shared, log),
        "office, --accuracy 1.3": replay(shared, log, "--accuracy", 1.3),
        "office, no cameras": replay(shared, scratch / "radios"),
    }


def people(shared: Path, scratch: Path, seed: int | None) -> Scores:
    """Our own crowd, or with no seed the real one."""
    log = shared / "data/logs/pets2009_unnamed" if seed is None else scratch / "log"
    if seed is not None:
        python(
            "-m", "tracking", "simulate", "crowd", "--seed", seed, "--duration", 200, "--out", log
        )
    python("-m", "tracking", "replay", log, "--people", "--out", scratch / "out")
    figures = json.loads(python(shared / "tools/score_people.py", log, scratch / "out"))
    return {"PETS" if seed is None else "crowd": figures}


def anchors(shared: Path, scratch: Path, seed: int) -> Scores:
    """One room of our own simulator, with its four anchors' ranges and without."""
    log = scratch / "log"
    python("-m", "tracking", "simulate", "wcn", "--seed", seed, "--anchors", 4, "--out", log)
    scores = {"room, with ranges": replay(shared, log)}
    (log / "ranges.csv").unlink()
    return scores | {"room, without": replay(shared, log)}


def uwb(shared: Path, _: Path, walk: str) -> Scores:
    return {f"UWB {walk}": replay(shared, shared / "data/logs/uwb" / walk)}


def ble(shared: Path, scratch: Path, _: None) -> Scores:
    """Each real walk, with a map that simulated cameras taught on the others, with no truth."""
    walks, scores = sorted((shared / "data/logs/ble").iterdir()), {}
    for walk in walks:
        python(shared / "tools/add_cameras.py", walk, scratch / walk.name)
        (scratch / walk.name / "truth.csv").unlink()
    for walk in walks:
        taught = calibrated(*(scratch / other.name for other in walks if other != walk))
        scores[f"BLE {walk.name}"] = replay(shared, walk, "--radio-map", taught)
    return scores


def finches(shared: Path, scratch: Path, cycle: int | None) -> Scores:
    log = Path(
        shutil.copytree(
            shared / "data/logs/finches", scratch / "log", copy_function=shutil.copyfile
        )
    )
    with (log / "site.yaml").open("a") as site:
        site.write(f"cycle: {cycle}\n" if cycle else "")
    return {f"finches, cycle {cycle}": replay(shared, log)}


def flat(shared: Path, scratch: Path, split: str) -> Scores:
    """A map from one part of the drive, judged on the rest."""
    log = open_log(shared / "data/logs/flat")
    if split == "none":
        return {"flat, no map": replay(shared, log.path)}
    end = np.quantile([truth.time for truth in log.truth()], 0.7)

    def judged(time: float) -> bool:
        return bool(time > end if split == "last 30 %" else time // 40 % 4 == 0)

    def part(name: str, wanted: bool, decibels: float = 0.0) -> Path:
        records: list[Record] = [
            each._replace(rssi=each.rssi + decibels) if isinstance(each, Rssi) else each
            for each in log.records()
            if judged(each.time) == wanted
        ]
        write_log(scratch / name, log.site, records)
        return scratch / name

    survey, rest, worn = part("survey", False), part("rest", True), part("worn", True, WORN)
    given = "--radio-map", calibrated(survey)
    return {
        f"flat, {split}": replay(shared, rest, *given),
        f"flat, {split}, 7 dB lower": replay(shared, worn, *given),
        f"flat, {split}, nearest neighbours": neighbours(open_log(survey), open_log(rest)),
    }


def calibrated(*logs: Path) -> Path:
    out = logs[0].parent / "map.npz"
    python("-m", "tracking", "calibrate", *logs, "--out", out, "--overwrite")
    return out


def neighbours(survey: Log, rest: Log, count: int = 5) -> dict[str, float]:
    """The error of the mean place of the `count` nearest fingerprints."""
    (known, prints), (places, asked) = fingerprints(survey), fingerprints(rest)
    found = known[KDTree(prints).query(asked, count)[1]].mean(axis=1)
    return {"error": float(np.linalg.norm(found - places, axis=1).mean())}


def fingerprints(log: Log) -> tuple[np.ndarray, np.ndarray]:
    """The true places (n, 2), and each receiver's level (n, nodes) at them."""
    truth = np.array([(each.time, each.x, each.y) for each in log.truth()])
    columns = {node.id: column for column, node in enumerate(log.site.nodes)}
    levels = np.full((len(truth), len(columns)), UNHEARD)
    for reading in log.of_kind("rssi"):
        levels[np.abs(truth[:, 0] - reading.time).argmin(), columns[reading.node]] = reading.rssi
    return truth[:, 1:], levels


CASES: dict[Callable[..., Scores], list[object]] = {
    office: [*OFFICES],
    people: [None, *SEEDS],
    anchors: [0, 1, 2],
    uwb: ["far", "near", "maze"],
    ble: [None],
    flat: ["none", "last 30 %", "40 s in every 160"],
    finches: [None, 5],
}


if __name__ == "__main__":
    print_cases(__doc__, CASES, means)
