"""`tracking bench NETWORK`: rerun a paper's experiments."""

import argparse

from tracking.commands._networks import add_networks, run

__all__ = ["add_arguments", "run"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_networks(parser, "bench")
