"""`tracking edit`: write an offline web page in which to draw a site, and save its file."""

import argparse
from pathlib import Path

from tracking.commands._shared import add_out_arguments
from tracking_core.errors import InputError
from tracking_core.site import Site
from tracking_io.atomic import staged_file
from tracking_io.editor import write_editor
from tracking_io.site import read_site

CYCLE = 0.5  # s, of a new site: about a walker's stride
PICTURES = (".png", ".jpg", ".jpeg", ".svg", ".bmp", ".gif", ".webp")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "site",
        type=Path,
        nargs="?",
        metavar="SITE",
        help="a site file, or its log's folder (default: begin with an empty site)",
    )
    add_out_arguments(parser, "the page to write (.html)", "PAGE")


def run(args: argparse.Namespace) -> int:
    if args.out.suffix.lower() in (".yaml", ".yml"):
        raise InputError(
            f"--out is the web page, which then saves the site. Name it {args.out.stem}.html."
        )
    if args.site and args.site.suffix.lower() in PICTURES:
        raise InputError(f"SITE is a site file. Leave it out, and load {args.site} in the page.")
    site = Site((), cycle=CYCLE)
    if args.site:
        site = read_site(args.site / "site.yaml" if args.site.is_dir() else args.site)
    with staged_file(args.out, args.overwrite) as staged:
        write_editor(site, staged)
    print(f"Open {args.out} in a browser. It needs no network, and saves site.yaml as a download.")
    return 0
