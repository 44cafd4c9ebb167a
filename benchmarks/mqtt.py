"""Real BLE walks, as ESPresense 3 and 4 would have sent them. See docs/mqtt.md.

By default each goes through the MQTT node's own reading and then a replay. With `--live WALK`, that
walk is sent in real time through mosquitto to `tracking launch`.
"""

import argparse
import csv
import json
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import receivers
from support import SHARED
from tracking_core.records import Estimate, Rssi
from tracking_core.scoring import score_track
from tracking_core.validation import Validator
from tracking_io.log import Log, open_log
from tracking_io.plots import markdown_table
from tracking_io.site import write_site
from tracking_mqtt.inputs import Inputs
from tracking_mqtt.names import Tags
from wcn_runs import run

WALKS = SHARED / "data/logs/ble"
FIRMWARE = {
    "v3, skip_ms 0": partial(receivers.v3, skip=0),
    "v3": receivers.v3,
    "v4": receivers.v4,
}


def open_walk(path: Path) -> Log:
    log = open_log(path)
    log.site = replace(log.site, nodes=tuple(replace(n, mains=True) for n in log.site.nodes))
    return log


def figures(log: Log, rows: list[Estimate], shift: float = 0.0) -> str:
    truth = [point._replace(time=point.time + shift) for point in log.truth()]
    score = score_track([row for row in rows if row.status != "lost"], truth)
    return f"{score['error']:.2f} ({score['inside_95']:.2f})"


def read(log: Log, messages: list[receivers.Message]) -> list[Rssi]:
    tags = Tags({reading.target for reading in log.measurements()}, log.site)
    inputs = Inputs(log.site, tags, Validator(log.site).check)
    return list(filter(None, (inputs.take(*message) for message in messages)))


def offline(path: Path) -> dict[str, str]:
    log = open_walk(path)
    packets = list(log.measurements())
    readings = {"the log": packets}
    readings |= {name: read(log, list(send(packets))) for name, send in FIRMWARE.items()}
    readings["v4 at face value"] = list(map(receivers.at_face_value, receivers.v4(packets)))
    scores = {name: figures(log, run(log.site, each).rows) for name, each in readings.items()}
    return {"walk": path.name, **scores}


def in_real_time(log: Log, firmware: str, folder: Path) -> dict[str, object]:
    from brokers import Mosquitto
    from live import Live

    messages = list(FIRMWARE[firmware](log.measurements()))
    tag, site, out = next(log.measurements()).target, folder / "site.yaml", folder / "out"
    write_site(log.site, site)
    with Mosquitto(folder) as broker, Live(folder) as live:
        client = broker.client("tracking/#")
        child = live.launch("wcn", source="live", site=site, mqtt=broker.url, tags=tag, out=out)
        live.ready("head", "member", "mqtt", "results")
        live.until(lambda: client.last("tracking/status") == "online")
        shift = time.time() - log.start
        for message in messages:
            time.sleep(max(message.time + shift - time.time(), 0))
            client.publish(message.topic, message.payload)
        child.stop()
        back = [json.loads(text) for text in client.on(f"tracking/{tag}/position")]
    with open(out / "track.csv", newline="") as file:
        cells = ([row[field] for field in Estimate._fields] for row in csv.DictReader(file))
        rows = [Estimate(float(c[0]), c[1], *map(float, c[2:-1]), c[-1]) for c in cells]
    return {
        "firmware": firmware,
        "live": figures(log, rows, shift),
        "replay of the same messages": figures(log, run(log.site, read(log, messages)).rows),
        "replay of the log": figures(log, run(log.site, log.measurements()).rows),
        "rows": len(rows),
        "positions back": len(back),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--live", metavar="WALK", help="such as straight_03")
    args = parser.parse_args()
    rows: list[dict] = [] if args.live else list(map(offline, sorted(WALKS.iterdir())))
    for firmware in FIRMWARE if args.live else ():
        with tempfile.TemporaryDirectory() as folder:
            rows.append(in_real_time(open_walk(WALKS / args.live), firmware, Path(folder)))
    print("Mean error in metres, and the share inside the 95 % ellipse.\n")
    print(markdown_table(rows))


if __name__ == "__main__":
    main()
