"""Every scheme and method on fixed logs, through the real commands.

`figures.json` holds what the last release gave. To pin a release, run this file with that release
installed: `python tests/release/figures.py > tests/release/figures.json`.

A row changes between releases only where a result was wrong. Those of `rssi`, `cameras-selected`,
`joint` and `paper` are from after their gate, lines and choice of cameras were corrected.
"""

import contextlib
import json
import sys
import tempfile
from pathlib import Path

from tracking.cli import main

ROOT = Path(__file__).resolve().parents[2]
REAL = ROOT.parent / "shared/data/logs"
PINNED = ("error", "p95", "power_mw")

SIMULATED = {
    "room": ("wcn", "--seed", 3, "--duration", 300),
    "herd": ("collars", "--seed", 3, "--duration", 120),
    "motes": ("kickloc", "--seed", 3),
}
CAMERA_SCHEMES = ("rssi", "cameras", "cameras-selected", "joint", "paper", "adaptive")
COLLAR_SCHEMES = ("cf", "kf", "ukf", "dtgn", "herd")
METHODS = ("ki", "kk", "ki-imp", "kk-imp", "dv-distance", "n-hop", "iwlse", "kick-plus", "central")
OURS = ("adaptive", "herd", "kick-plus", "central")

CASES = [
    *((log, scheme) for log in ("room", "bags/room") for scheme in CAMERA_SCHEMES),
    *((log, scheme) for log in ("herd", "bags/herd") for scheme in COLLAR_SCHEMES),
    *((log, method) for log in ("motes", "bags/motes") for method in METHODS),
    *(("real/ble/straight_01", scheme) for scheme in ("rssi", "paper", "adaptive")),
    *(("real/iotlab_strasbourg", method) for method in ("ki", "kk", "kick-plus", "central")),
    ("real/pets2009", "cameras"),
]


def tracking(*words):
    with contextlib.redirect_stdout(sys.stderr):
        assert main(list(map(str, words))) == 0


def figures(log, name, scratch):
    """The pinned figures of one scheme or method on one log."""
    if log in SIMULATED:
        path = scratch / log
        if not path.exists():
            tracking("simulate", *SIMULATED[log], "--out", path)
    else:
        path = REAL / log.removeprefix("real/") if log.startswith("real/") else ROOT / log
    command = ("locate", "--method") if name in METHODS else ("replay", "--scheme")
    tracking(command[0], path, command[1], name, "--out", scratch / "out", "--overwrite")
    summary = json.loads((scratch / "out/summary.json").read_text())
    return {key: round(summary[key], 4) for key in PINNED if summary.get(key) is not None}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            f'  "{log} {name}": {json.dumps(figures(log, name, Path(folder)))}'
            for log, name in CASES
        ]
    print("{\n" + ",\n".join(rows) + "\n}")
