"""Simulate a herd whose GPS collars hear kinetic tags, or move one along real fixes."""

import argparse
from pathlib import Path

from tracking.commands._settings import add_settings, given_settings
from tracking.commands._shared import add_out_arguments, positive
from tracking.progress import progress
from tracking_core.collars.fixes import poses_in
from tracking_core.errors import InputError
from tracking_io.atomic import refuse_existing
from tracking_io.bags import write_bag
from tracking_io.log import open_log, write_log
from tracking_io.site import read_site
from tracking_sim.herd import HerdSettings, Pasture
from tracking_sim.herd.movement import Trails


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_out_arguments(parser)
    parser.add_argument("--to", choices=("log", "bag"), default="log", help="(default: log)")
    parser.add_argument(
        "--duration", type=positive, default=1200.0, metavar="S", help="(default: 1200)"
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--site", type=Path, metavar="FILE", help="simulate this site")
    source.add_argument(
        "--follow", type=Path, metavar="LOG", help="move the collars along this log's fixes"
    )
    add_settings(parser.add_argument_group("the herd"), HerdSettings)


def run(args: argparse.Namespace) -> int:
    refuse_existing(args.out, args.overwrite)
    given = given_settings(args, HerdSettings)
    if args.site and "collars" in given:
        raise InputError(f"{args.site} already lists the collars; leave out --collars")
    if args.follow and "travel" in given:
        raise InputError("the fixes of --follow already say how the herd moves; leave out --travel")
    site, trails = read_site(args.site) if args.site else None, None
    if args.follow:
        log = open_log(args.follow)
        site, trails = log.site, Trails(poses_in(log.site, log.measurements()))
    pasture = Pasture(HerdSettings(**given), site, trails)
    write = write_bag if args.to == "bag" else write_log
    records = progress(pasture.records(args.duration), "Simulating")
    write(args.out, pasture.site, records, overwrite=args.overwrite)
    print(
        f"{args.out}: {args.duration:g} simulated seconds of {len(pasture.site.nodes)} collars "
        f"and {len(pasture.tags)} tag{'s' * (len(pasture.tags) > 1)}"
    )
    return 0
