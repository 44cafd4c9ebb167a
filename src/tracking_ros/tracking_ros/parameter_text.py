"""Parameters as they were typed. Nothing here imports ROS.

ROS guesses a type for every value: `nodes:=010` becomes 8, `no` becomes false, and `[1, 2.5]`
is refused. So values are handed to it as text, and each node reads them by its own types.
"""

import json
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from tracking_io.yamltree import Entry, load_yaml

OF_RCLPY = ("use_sim_time", "start_type_description_service")  # it reads these itself, as booleans
OF_ONE_RUN = ("peers", "restarts", "required")  # the launcher's, which suit no other run

Sections = dict[str, dict[str, Any]]  # node pattern -> parameter -> text, or a list of texts


def read_parameter_file(path: Path) -> Sections:
    """A ROS parameter file, with nested names joined by dots and namespaces by slashes.

    Of the output of `ros2 param dump`, what described the dumped run's processes is left out.
    """
    sections: Sections = {}

    def nodes(entry: Entry, pattern: str) -> None:
        for key, child in entry.mapping().items():
            if key == "ros__parameters" and pattern:
                sections.setdefault(pattern, {}).update(values(child, ""))
            elif isinstance(child.value, dict):
                nodes(child, f"{pattern}/{key.strip('/')}")
            else:
                raise child.error(
                    "a parameter belongs under a node's name and `ros__parameters:`, as in "
                    "`head: {ros__parameters: {deadline: 0.1}}`."
                )

    def values(entry: Entry, prefix: str) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, child in entry.mapping().items():
            if isinstance(child.value, dict):
                found |= values(child, f"{prefix}{key}.")
            elif isinstance(child.value, list):
                found[prefix + key] = [item.text() for item in child.value]
            else:
                found[prefix + key] = child.text()
        return found

    nodes(load_yaml(path), "")
    for section in sections.values():
        if "restarts" in section:  # which every dump has, and no person writes
            for name in OF_ONE_RUN:
                section.pop(name, None)
    return sections


def matches(pattern: str, name: str, namespace: str = "") -> bool:
    """Whether a section's pattern, with ROS's `*` and `**`, covers a node.

    A bare name covers the node in any namespace, so one file serves them all.
    """
    expression = re.escape(pattern).replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+")
    return any(re.fullmatch(expression, f"{above}/{name}") for above in ("", namespace))


def parameter_arguments(parameters: Mapping[str, Any]) -> list[str]:
    """`-p name:=value` for each value that is not None."""
    arguments = []
    for name, value in parameters.items():
        if value is not None:
            arguments += ["-p", f"{name}:={_yaml(name, value)}"]
    return arguments


def as_text(arguments: Sequence[str], folder: Path) -> list[str]:
    """A command line with every parameter quoted. Parameter files are copied into `folder`."""
    words = list(arguments)
    for index, (flag, word) in enumerate(pairwise(arguments), start=1):
        if flag in ("-p", "--param") and ":=" in word:
            name, value = word.split(":=", 1)
            if value[:1] not in ("'", '"') and not _quoted_list(value):
                words[index] = f"{name}:={_yaml(name, value)}"
        elif flag == "--params-file":
            lines = []
            for pattern, values in read_parameter_file(Path(word)).items():
                pairs = ", ".join(f"{name}: {_yaml(name, value)}" for name, value in values.items())
                lines.append(f"{json.dumps(pattern)}: {{ros__parameters: {{{pairs}}}}}\n")
            copy = folder / f"{index}.yaml"
            copy.write_text("".join(lines), encoding="utf-8")
            words[index] = str(copy)
    return words


def _quoted_list(value: str) -> bool:
    return re.fullmatch(r'\[\s*("(\\.|[^"\\])*"\s*,?\s*)+\]', value) is not None


def _yaml(name: str, value: Any) -> str:
    if name.rpartition(":")[2] in OF_RCLPY:
        return "true" if str(value).lower() in ("true", "yes", "on", "1") else "false"
    if isinstance(value, list | tuple):  # ROS has no empty list
        return json.dumps(list(map(str, value)), ensure_ascii=False) if value else '""'
    return json.dumps(str(value), ensure_ascii=False)
