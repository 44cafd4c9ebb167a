"""What it costs to survey only a third of a room's nodes, in the live graph.

The simulated room of config/kickloc_room_site.yaml has 7 surveyed cameras and 14 radios. The same
walk is tracked with the radios surveyed too, found live by KickLoc, and left out.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from tracking_io.share import share_path
from tracking_io.site import read_site, write_site
from tracking_sim.room import Room, RoomSettings

KEYS = ("error", "p95", "inside_95", "covered", "power_mw")


def track(folder: Path, case: str, scheme: str, seed: int, seconds: float) -> dict[str, float]:
    site = read_site(share_path("config/kickloc_room_site.yaml"))
    if case == "surveyed":
        places = Room(RoomSettings(seed), site).positions.tolist()
        nodes = (replace(n, position=tuple(p)) for n, p in zip(site.nodes, places, strict=True))
        site = replace(site, nodes=tuple(nodes))
    folder.mkdir()
    write_site(site, folder / "site.yaml")
    (folder / "params.yaml").write_text(f"sim: {{ros__parameters: {{seed: {seed}}}}}\n")
    given = {"site": folder / "site.yaml", "params": folder / "params.yaml", "out": folder / "out"}
    given |= {"scheme": scheme, "duration": seconds, "rate": 50, "frames": "false", "rviz": "false"}
    given["locate"] = "false" if case in ("surveyed", "unused") else case
    words = [f"{name}:={value}" for name, value in given.items()]
    launch = [sys.executable, "-m", "tracking", "launch", "wcn", *words]
    subprocess.run(launch, check=True, stdout=subprocess.DEVNULL)
    summary = json.loads((folder / "out/summary.json").read_text())
    return {key: summary[key] for key in KEYS}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=["surveyed", "kick-plus", "unused"])
    parser.add_argument("--schemes", nargs="+", default=["rssi", "adaptive"])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--duration", type=float, default=180.0, help="s")
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for scheme, case in ((s, c) for s in args.schemes for c in args.cases):
            runs = [
                track(Path(scratch, f"{scheme}-{case}-{seed}"), case, scheme, seed, args.duration)
                for seed in range(args.seeds)
            ]
            means = {key: round(sum(run[key] for run in runs) / len(runs), 3) for key in KEYS}
            rows.append({"scheme": scheme, "radios": case, **means})
            if not args.json:
                print(*(f"{key} {value}" for key, value in rows[-1].items()), sep="  ", flush=True)
    if args.json:
        print(json.dumps(rows, indent=2))


if __name__ == "__main__":
    main()
