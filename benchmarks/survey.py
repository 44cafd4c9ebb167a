"""How well `tracking survey` mends a site, and how soon the tracker names a bumped camera.

The generators and the scorers share no code with the product. They and the public data are read
from the `shared` folder beside the checkout. See docs/survey.md.
"""

import json
import math
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import yaml
from cases import print_cases
from reference_rooms import python, replay

from tracking.experiments import Row
from tracking_core.records import Detection, Measurement, Modes
from tracking_core.wcn.network import Network
from tracking_core.wcn.settings import Settings
from tracking_io.log import Log, open_log

SEEDS = range(5)
SPOILT_PLACE, SPOILT_RPY = 0.3, (0.02, 0.02, 0.05)  # sds: m along x and y, and rad
# m by which one node is misplaced in those logs
MISPLACED = {"ble/zigzagging_with_rotation": 8.0, "ble/*": 8.0, "flat": 4.0, "uwb/maze": 1.0}
BUMP = 0.15  # rad by which a camera pans
ONSET = 30.0  # s into the log
Document = dict[str, Any]


def read(site: Path) -> Document:
    return dict(yaml.safe_load(site.read_text()))


def written(site: Document, path: Path) -> Path:
    path.write_text(yaml.safe_dump(site))
    return path


def without_truth(log: Path, scratch: Path) -> Path:
    left_out = shutil.ignore_patterns("truth.csv", "answers")
    return Path(shutil.copytree(log, scratch / "blind", ignore=left_out))


def surveyed(logs: list[Path], site: Path, out: Path) -> dict[str, Document]:
    """Each sensor's finding. The new site is written to `out`."""
    said = python("-m", "tracking", "survey", *logs, "--site", site, "--out", out, "--json")
    return {each["node"]: each for each in json.loads(said)["sensors"]}


def on_floor(shared: Path, site: Path, named: Path) -> dict[str, float]:
    """The `median` metres by which a site misplaces named detections, and the `worst` camera's."""
    return dict(json.loads(python(shared / "tools/score_site.py", site, named)))


def office(shared: Path, scratch: Path, seed: int) -> list[Row]:
    """Poses guessed by eye, and unnamed walkers. The true site is surveyed too, and should stay."""
    log, named = scratch / "log", scratch / "named"
    python(shared / "tools/make_office.py", log, "--seed", seed, "--rough")
    python(shared / "tools/make_office.py", named, "--seed", seed, "--named")
    blind = without_truth(log, scratch)
    sites = {"guessed": log / "site.yaml", "surveyed": scratch / "surveyed.yaml"}
    sites |= {"true": named / "site.yaml", "true, surveyed": scratch / "again.yaml"}
    started = time.perf_counter()
    surveyed([blind], sites["guessed"], sites["surveyed"])
    row: Row = {"seed": seed, "seconds for 10 min": time.perf_counter() - started}
    surveyed([blind], sites["true"], sites["true, surveyed"])
    for name, site in sites.items():
        row[f"median: {name}"] = on_floor(shared, site, named)["median"]
        row[f"tracking: {name}"] = replay(shared, log, "--site", site)["error"]
    return [row | {"surveyed / true": row["tracking: surveyed"] / row["tracking: true"]}]


def pets(shared: Path, scratch: Path, draw: int | None) -> list[Row]:
    """Real cameras and unnamed people, from spoilt poses, or with no draw the published ones."""
    blind = without_truth(shared / "data/logs/pets2009_unnamed", scratch)
    site = read(blind / "site.yaml")
    if draw is not None:
        rng = np.random.default_rng(draw)
        shifts = rng.normal(0, SPOILT_PLACE, (len(site["nodes"]), 2))
        for node, shift in zip(site["nodes"], shifts, strict=True):
            node["position"] = np.add(node["position"], [*shift, 0]).tolist()
            node["camera"]["rpy"] = rng.normal(node["camera"]["rpy"], SPOILT_RPY).tolist()
    given, out = written(site, scratch / "given.yaml"), scratch / "surveyed.yaml"
    surveyed([blind], given, out)
    row: Row = {"draw": "published" if draw is None else draw}
    for name, path in (("given", given), ("surveyed", out)):
        scores = on_floor(shared, path, shared / "data/logs/pets2009")
        row |= {f"{key}: {name}": value for key, value in scores.items()}
    return [row]


def room(shared: Path, scratch: Path, seed: int) -> list[Row]:
    """Cameras with no pose are found from one drive with truth, and track another."""
    drive, log, rows = scratch / "drive", scratch / "log", []
    python(shared / "tools/make_room.py", drive, "--seed", seed, "--walk", 1)
    python(shared / "tools/make_room.py", log, "--seed", seed)
    true, usual = read(log / "site.yaml")["nodes"], replay(shared, log)["error"]
    for unknown in (("rpy",), ("rpy", "fx", "fy", "cx", "cy")):
        site, out = read(log / "site.yaml"), scratch / f"surveyed{len(unknown)}.yaml"
        for node in site["nodes"]:
            del node["position"]
            node["camera"] = {k: v for k, v in node["camera"].items() if k not in unknown}
        surveyed([drive], written(site, scratch / "given.yaml"), out)
        pairs = zip(read(out)["nodes"], true, strict=True)
        found = [(new, old) for new, old in pairs if "rpy" in new["camera"]]
        misses = [math.dist(new["position"], old["position"]) for new, old in found]
        zooms = [abs(new["camera"]["fx"] / old["camera"]["fx"] - 1) for new, old in found]
        error = replay(shared, log, "--site", out)["error"]
        row: Row = {"seed": seed, "focal length": "none" if "fx" in unknown else "given"}
        row |= {"found": f"{len(found)} of {len(true)}", "median place (m)": np.median(misses)}
        row |= {"median focal (%)": 100 * np.median(zooms), "tracking: true": usual}
        rows.append(row | {"tracking: surveyed": error, "surveyed / true": error / usual})
    return rows


def radios(shared: Path, scratch: Path, name: str) -> list[Row]:
    """Each node of real walks with truth is in turn misplaced, in a random direction."""
    logs, rng, rows = sorted((shared / "data/logs").glob(name)), np.random.default_rng(0), []
    true = {node["id"]: node["position"] for node in read(logs[0] / "site.yaml")["nodes"]}
    for number, wrong in enumerate([None, *true]):
        site, out = read(logs[0] / "site.yaml"), scratch / f"surveyed{number}.yaml"
        angle = rng.uniform(0, 2 * math.pi)
        shift = MISPLACED[name] * np.array([math.cos(angle), math.sin(angle), 0])
        for node in site["nodes"]:
            node["position"] = (node["position"] + shift * (node["id"] == wrong)).tolist()
        findings = surveyed(logs, written(site, scratch / "given.yaml"), out)
        off = {n["id"]: math.dist(n["position"], true[n["id"]]) for n in read(out)["nodes"]}
        row: Row = {"log": name, "misplaced": wrong or "none"}
        row["verdict"] = findings[wrong]["verdict"] if wrong else ""
        row["left (m)"] = off.pop(wrong, 0.0)
        moved = [metres for metres in off.values() if metres > 0]
        rows.append(row | {"others moved": len(moved), "by up to (m)": max(moved, default=0.0)})
    return rows


def bumps(shared: Path, scratch: Path, seed: int | None) -> list[Row]:
    """Each camera of an office in turn, or with no seed each real one, and first none at all."""
    path = shared / "data/logs/pets2009_unnamed" if seed is None else scratch / "log"
    if seed is not None:
        python(shared / "tools/make_office.py", path, "--seed", seed, "--minutes", 4)
    log, rows = open_log(path), []
    for bumped in [None, *(node.id for node in log.site.nodes if node.camera)]:
        measurements = list(panned(log, bumped))
        onset, named = measurements[0].time + ONSET, dict[str, float]()
        network = Network(log.site, Settings(people=seed is None))
        for output in network.run(measurements):
            if isinstance(output, Modes):
                named = dict.fromkeys(network.summary()["faulty"], output.time) | named
        at = named.pop(f"{bumped} camera", math.inf)
        seen = (m.time for m in measurements if isinstance(m, Detection) and m.node == bumped)
        row: Row = {
            "site": "PETS" if seed is None else f"office {seed}",
            "bumped": bumped or "none",
        }
        row["named after (s)"] = at - onset
        row["s with someone in view"] = len({int(when) for when in seen if onset <= when < at})
        others = [sensor for sensor in named if sensor.endswith(" camera")]
        rows.append(row | {"other cameras named": ", ".join(others)})
    return rows


def panned(log: Log, id: str | None) -> Iterator[Measurement]:
    """The measurements, had that camera turned at the onset. What leaves its image is lost."""
    camera, onset = log.site.by_id[id].camera if id else None, math.inf
    for each in log.measurements():
        onset = min(onset, each.time + ONSET)
        if not (camera and isinstance(each, Detection) and each.node == id and each.time >= onset):
            yield each
            continue
        matrix = np.array([[camera.fx, 0, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1.0]])
        lens, turn = np.array(camera.distortion or [0.0] * 5), np.array([0, BUMP, 0])
        flat = cv2.undistortPoints(np.array([[[each.u, each.v]]]), matrix, lens)
        ray = np.append(flat, 1.0)[None]
        u, v = cv2.projectPoints(ray, turn, np.zeros(3), matrix, lens)[0].ravel().tolist()
        if 0 <= u < camera.size[0] and 0 <= v < camera.size[1]:
            yield each._replace(u=u, v=v)


CASES: dict[Callable[..., list[Row]], list[object]] = {
    office: [*SEEDS],
    pets: [None, *SEEDS],
    room: [*SEEDS],
    radios: [*MISPLACED],
    bumps: [None, 0, 1, 2],
}


if __name__ == "__main__":
    print_cases(__doc__, CASES, lambda parts: [row for part in parts for row in part])
