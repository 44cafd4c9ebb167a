"""`tracking convert`: between log folders and bags, and from other products' files."""

import argparse
from pathlib import Path

from tracking.commands._inputs import add_input_arguments, describe_readings, read_inputs
from tracking.commands._shared import add_out_arguments, describe_counts
from tracking.progress import progress, warn
from tracking_core.errors import InputError
from tracking_io.atomic import refuse_existing, staged_file
from tracking_io.bags import STORAGES, write_bag
from tracking_io.companion import read_companion
from tracking_io.log import is_bag, write_log
from tracking_io.log.notes import Notes
from tracking_io.site import write_site

YAML = (".yaml", ".yml")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        type=Path,
        nargs="+",
        metavar="IN",
        help="log folders, bags, GPS files (CSV exports, NMEA, GPX) or a CTT station's files or "
        "folder, of which several are joined; or one ESPresense-companion config.yaml",
    )
    add_out_arguments(parser, "the new log folder or bag", "OUT")
    parser.add_argument("--to", choices=("log", "bag"), help="what to write (default: log)")
    parser.add_argument("--storage", choices=STORAGES, help="of a bag (default: sqlite3)")
    parser.add_argument("--floor", metavar="ID", help="of an ESPresense-companion configuration")
    add_input_arguments(parser)
    parser.set_defaults(keep_strays=True)  # a conversion loses nothing


def run(args: argparse.Namespace) -> int:
    if args.storage and args.to != "bag":
        raise InputError("--storage is for bags. Add --to bag.")
    if any(path.suffix.lower() in YAML and not is_bag(path) for path in args.inputs):
        return _convert_companion(args)
    if args.floor:
        raise InputError("--floor is for an ESPresense-companion config.yaml. Drop it.")
    for path in args.inputs:
        folder = path if path.is_dir() else path.parent
        if path.exists() and args.out.resolve() == folder.resolve():
            raise InputError(f"--out {args.out} holds the input {path}. Choose another folder.")
    refuse_existing(args.out, args.overwrite)
    log = read_inputs(args, args.inputs)
    warn(log.warnings)
    total = sum(log.counts.values())
    if not total:
        cause = (
            f"All were dropped ({describe_counts(log.dropped)})."
            if log.dropped
            else "For a bag, `tracking info` lists the topics, and --topic maps them onto ours."
        )
        raise InputError(f"{log.path} holds no records to convert. {cause}")
    records = progress(log.records(), "Writing", total)
    if args.to == "bag":
        write_bag(args.out, log.site, records, args.storage or STORAGES[0], args.overwrite)
    else:
        write_log(args.out, log.site, records, args.overwrite)
    for line in describe_readings(log.readings):
        print(line)
    print(f"Wrote {args.out} ({describe_counts(log.counts)})")
    if log.dropped:
        print(f"Dropped: {describe_counts(log.dropped)}")
    if log.skipped:
        print(f"Skipped topics: {describe_counts(log.skipped)}")
    if not log.site.nodes:
        warn([f"The input names no node, so {args.out} has no site.yaml. Add one."])
    elif "fixes" not in log.kinds and not any(node.position for node in log.site.nodes):
        warn([f"{args.out / 'site.yaml'} only lists the nodes. Add their positions and cameras."])
    return 0


def _convert_companion(args: argparse.Namespace) -> int:
    """`--out` is the site file if it ends as one does, and else a folder for it."""
    path, *others = args.inputs
    if others or args.to or args.site or args.tags:
        raise InputError(
            "a YAML input is an ESPresense-companion configuration, which becomes a site file. "
            "Name it alone, with no --to, --site or --tags. A site file of ours goes with --site."
        )
    notes = Notes()
    site = read_companion(path, args.floor, args.encoding, notes)
    out = args.out if args.out.suffix.lower() in YAML else args.out / "site.yaml"
    if out.resolve() == path.resolve():
        raise InputError(f"--out {args.out} would replace the input. Choose another name.")
    with staged_file(out, args.overwrite) as staged:
        write_site(site, staged)
    warn(notes.warnings)
    print(*describe_readings(notes.readings), sep="\n")
    print(f"Wrote {out} (nodes: {len(site.nodes)}, zones: {len(site.zones)})")
    return 0
