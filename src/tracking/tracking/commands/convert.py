"""`tracking convert`: between log folders and bags, and from GPS files."""

import argparse
from collections import Counter
from pathlib import Path

from tracking.collars import convert as gps
from tracking.commands._shared import (
    add_log_arguments,
    add_out_arguments,
    describe_counts,
    log_from,
)
from tracking.progress import progress, warn
from tracking_core.errors import InputError
from tracking_io.atomic import refuse_existing
from tracking_io.bags import STORAGES, write_bag
from tracking_io.log import Log, is_bag, write_log
from tracking_io.log.join import join_logs
from tracking_io.log.notes import Notes
from tracking_io.log.reader import assemble
from tracking_io.site import read_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        type=Path,
        nargs="+",
        metavar="IN",
        help="log folders, bags or GPS files (CSV exports, NMEA, GPX); several are joined",
    )
    add_out_arguments(parser, "the new log folder or bag", "OUT")
    parser.add_argument("--to", choices=("log", "bag"), help="what to write (default: log)")
    parser.add_argument("--storage", choices=STORAGES, help="of a bag (default: sqlite3)")
    add_log_arguments(parser)
    gps.add_arguments(parser.add_argument_group("GPS files"))


def run(args: argparse.Namespace) -> int:
    if args.storage and args.to != "bag":
        raise InputError("--storage is for bags. Add --to bag.")
    for path in args.inputs:
        if not path.exists():
            raise InputError(f"{path} does not exist. Name a log folder, a bag or a GPS file.")
        if args.out.resolve() == (path if path.is_dir() else path.parent).resolve():
            raise InputError(f"--out {args.out} holds the input {path}. Choose another folder.")
    refuse_existing(args.out, args.overwrite)
    log = _read(args)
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


def _read(args: argparse.Namespace) -> Log:
    files = [path for path in args.inputs if not (path.is_dir() or is_bag(path))]
    logs = [log_from(args, path, require_site=False) for path in args.inputs if path not in files]
    if files:
        site, fixes, dropped = gps.read(files, args)
        site = read_site(args.site, args.encoding) if args.site else site
        logs.append(assemble(files[0], site, {"fixes": fixes}, Notes(dropped=Counter(dropped))))
    return logs[0] if len(logs) == 1 else join_logs(logs)
