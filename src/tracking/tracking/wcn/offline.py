"""The camera network under `tracking replay`."""

import argparse

from tracking_core.errors import InputError
from tracking_core.tracker import Tracker
from tracking_core.wcn.settings import CHOICES, SCHEMES, Settings
from tracking_io.log import Log
from tracking_io.radiomap import read_radio_map

__all__ = ["SCHEMES", "add_arguments", "make_tracker"]

OPTIONS = ("scheme", "accuracy", "alpha", "metric", "pairs", "exchanges")


def add_arguments(group: argparse._ArgumentGroup) -> None:
    """The options that only camera schemes have."""
    group.add_argument(
        "--alpha", type=float, help="the paper's weight of a milliwatt against the reward"
    )
    group.add_argument(
        "--metric", choices=CHOICES["metric"], help="the paper's reward (default: trace)"
    )
    group.add_argument(
        "--pairs", type=int, metavar="M", help="pairs in the paper's RSSI training (default: 5)"
    )
    group.add_argument(
        "--exchanges",
        type=int,
        choices=CHOICES["exchanges"],
        help="per cycle; 1 saves packets by predicting two steps ahead (default: 2)",
    )


def make_tracker(log: Log, args: argparse.Namespace) -> Tracker:
    """The network for a log, or an error if the scheme can use nothing in it."""
    from tracking_core.wcn.network import Network

    settings = Settings(**{k: v for k in OPTIONS if (v := getattr(args, k, None)) is not None})
    usable = [
        kind for kind, used in (("detections", settings.cameras), ("rssi", settings.radios)) if used
    ]
    if not log.kinds.intersection(usable):
        raise InputError(
            f"{log.path} has no {' or '.join(usable)}, which scheme {settings.scheme} needs. "
            "Choose another --scheme, or leave it out."
        )
    if "poses" not in log.kinds and not any(node.position for node in log.site.nodes):
        raise InputError(
            f"no node of {log.path}'s site has a position, which scheme {settings.scheme} needs. "
            "Add them to the site file, or find them with `tracking locate`."
        )
    radio_map = read_radio_map(args.radio_map) if args.radio_map else None
    if radio_map and not radio_map.laws.keys() & log.site.by_id.keys():
        raise InputError(
            f"{args.radio_map} maps none of this site's nodes. Calibrate on a log of this site."
        )
    return Network(log.site, settings, radio_map, smooth=args.smooth)
