"""`adaptive` from cold at 21, 210 and 2,100 nodes of equal density: CPU time and memory.

Time is per cycle, and per node in range: one that hears the tag. Memory is what the tracker holds
at the end, less the site's own nodes, and is set against the cells that its maps have learned.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import argparse
import time
import tracemalloc

from tracking_core.records import Estimate, Rssi
from tracking_core.scoring import score_track
from tracking_core.wcn.network import Network
from tracking_io.plots import markdown_table, to_json
from tracking_sim.room import Room, RoomSettings


def measure(nodes: int, cycles: int) -> dict[str, float]:
    """Time and memory are taken in separate runs, since tracing is slow."""
    room = Room(RoomSettings(nodes=nodes))
    measurements = list(room.measurements(cycles))
    in_range = sum(isinstance(m, Rssi) for m in measurements) / cycles
    network = Network(room.site)
    started = time.process_time()
    rows = [output for output in network.run(measurements) if isinstance(output, Estimate)]
    milliseconds = 1e3 * (time.process_time() - started) / cycles
    tracemalloc.start()
    network = Network(room.site)
    empty = tracemalloc.get_traced_memory()[0]
    for _ in network.run(measurements):
        pass
    grown = tracemalloc.get_traced_memory()[0] - empty
    tracemalloc.stop()
    cells = sum(len(survey.cells) for survey in network.trainer.radio_map().surveys.values())
    return {
        "nodes": nodes,
        "in_range": in_range,
        "error": score_track(rows, room.truth(cycles))["error"],
        "ms_per_cycle": milliseconds,
        "ms_per_node_in_range": milliseconds / in_range,
        "kib_per_idle_node": empty / nodes / 1024,
        "map_cells": cells,
        "grown_mib": grown / 2**20,
        "kib_per_cell": grown / cells / 1024,
    }


def main() -> None:
    """Print the table, or JSON with the largest site's costs over the smallest's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=300)
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    rows = [measure(nodes, args.cycles) for nodes in (21, 210, 2100)]
    ratios = {key: rows[-1][key] / rows[0][key] for key in ("ms_per_node_in_range", "kib_per_cell")}
    print(to_json({"ratios": ratios, "runs": rows}) if args.json else markdown_table(rows))


if __name__ == "__main__":
    main()
