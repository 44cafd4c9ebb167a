"""A simulator's settings as command-line options."""

import argparse
from dataclasses import fields
from typing import Any


def add_settings(group: Any, settings: Any) -> None:
    """An option for each field of the class `settings` that has help."""
    for setting in fields(settings):
        if not setting.metadata:
            continue
        kind, text = setting.metadata["type"], setting.metadata["help"]
        if kind is bool:
            group.add_argument(flag(setting.name), action="store_true", default=None, help=text)
        else:
            text += "" if setting.default is None else f" (default: {setting.default})"
            metavar = {int: "N", float: "X", str: "NAME"}[kind]
            group.add_argument(flag(setting.name), type=kind, metavar=metavar, help=text)


def given_settings(args: argparse.Namespace, settings: Any) -> dict[str, Any]:
    """The settings that the user gave."""
    names = [setting.name for setting in fields(settings) if setting.metadata]
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def flag(name: str) -> str:
    """The option for a setting."""
    return "--" + name.replace("_", "-")
