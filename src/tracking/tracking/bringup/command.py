"""The command line of one process."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def parameter_arguments(parameters: Mapping[str, Any]) -> list[str]:
    """`-p name:=value` for each value that is not None. Text is quoted, so `010` stays `010`."""
    arguments = []
    for name, value in parameters.items():
        if value is not None:
            arguments += ["-p", f"{name}:={_yaml(value)}"]
    return arguments


def command(module: str, parameters: Mapping[str, Any]) -> list[str]:
    """Run a node's module with this Python."""
    return [sys.executable, "-m", module, "--ros-args", *parameter_arguments(parameters)]


def _yaml(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_yaml, value))}]" if value else '""'  # ROS has no empty list
    return json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)
