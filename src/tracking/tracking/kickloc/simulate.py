"""Simulate motes that range each other. The defaults are the KickLoc paper's standard case."""

import argparse
from itertools import chain, islice
from pathlib import Path

from tracking.commands._settings import add_settings, flag, given_settings
from tracking.commands._shared import add_out_arguments
from tracking.progress import progress
from tracking_core.errors import InputError
from tracking_io.bags import write_bag
from tracking_io.log import write_log
from tracking_io.site import read_site
from tracking_sim.motes import LAYOUT, Field, MoteSettings

MAX_ROUNDS = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_out_arguments(parser)
    parser.add_argument("--to", choices=("log", "bag"), default="log", help="(default: log)")
    parser.add_argument("--site", type=Path, metavar="FILE", help="simulate this site")
    parser.add_argument(
        "--rounds", type=int, default=1, metavar="N", help="broadcasts by each mote (default: 1)"
    )
    add_settings(parser.add_argument_group("the field"), MoteSettings)


def run(args: argparse.Namespace) -> int:
    given = given_settings(args, MoteSettings)
    if args.site and (clash := [name for name in LAYOUT if name in given]):
        raise InputError(f"{args.site} already fixes the layout; leave out {flag(clash[0])}")
    if not 1 <= args.rounds <= MAX_ROUNDS:
        raise InputError(f"--rounds is {args.rounds}; give 1 to {MAX_ROUNDS:,}")
    site = read_site(args.site) if args.site else None
    if site and site.bounds is None:
        raise InputError(f"{args.site}: add `bounds`, where the motes are to be put down")
    field = Field(MoteSettings(**given), site)
    rounds = progress(islice(field.rounds(), args.rounds), "Simulating", args.rounds)
    write = write_bag if args.to == "bag" else write_log
    write(args.out, field.site, chain.from_iterable(rounds), overwrite=args.overwrite)
    print(f"{args.out}: {len(field.site.nodes)} simulated nodes, rounds: {args.rounds}")
    return 0
