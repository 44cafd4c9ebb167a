"""Which ROS 2 a pip install gets: a scikit-build-core metadata plugin, also run by CMake.

TRACKING_ROS is `kilted`, `jazzy` or `none`. The default is `kilted` where those wheels exist, and
`none` elsewhere, so that the offline commands install anywhere.
"""

import os
import platform
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

MARKER = "sys_platform == 'linux' and platform_machine == 'x86_64' and python_version < '3.14'"
INTERFACES = ("diagnostic", "geometry", "nav", "sensor", "std", "visualization")

# The generated messages link against these libraries, so building and running must use one set.
RUN = {
    "kilted": {"rclpy[fastrtps]": "9.1.2", "rosgraph-msgs": "2.3.0"}
    | {f"{name}-msgs": "5.5.1" for name in INTERFACES},
    "jazzy": {"rclpy[fastrtps]": "7.1.6", "rosgraph-msgs": "2.0.3"}
    | {f"{name}-msgs": "5.3.6" for name in INTERFACES},
}
BUILD = {
    "kilted": {
        "ament-package": "0.17.2",
        "ament-cmake": "2.7.3",
        "ament-cmake-include-directories": "2.7.3",
        "ament-cmake-ros-core": "0.14.5",
        "rosidl-core-generators": "0.3.1",
        "rosidl-default-generators": "1.7.1",
        "geometry-msgs": RUN["kilted"]["geometry-msgs"],
    },
    "jazzy": {
        "ament-package": "0.16.4",
        "ament-cmake": "2.5.4",
        "ament-cmake-include-directories": "2.5.4",
        "ament-cmake-ros": "0.12.0",
        "ament-cmake-gmock": "2.5.4",
        "ament-cmake-gtest": "2.5.4",
        "ament-cmake-pytest": "2.5.4",
        "fastrtps-cmake-module": "3.6.2",
        "python-cmake-module": "0.11.1",
        "rosidl-core-generators": "0.2.0",
        "rosidl-default-generators": "1.6.0",
        "geometry-msgs": RUN["jazzy"]["geometry-msgs"],
    },
}


def distribution() -> str:
    """`kilted`, `jazzy` or `none`."""
    libc, version = platform.libc_ver()
    glibc = libc == "glibc" and tuple(map(int, version.split(".")[:2])) >= (2, 28)
    available = glibc and platform.machine() == "x86_64" and sys.version_info < (3, 14)
    chosen = os.environ.get("TRACKING_ROS") or ("kilted" if available else "none")
    if chosen != "none" and chosen not in RUN:
        raise SystemExit(f"TRACKING_ROS is '{chosen}'; use {', '.join(RUN)} or none")
    if chosen != "none" and not available:
        raise SystemExit(
            "the ROS wheels need Linux on x86_64, glibc 2.28 and Python 3.10 to 3.13; "
            "unset TRACKING_ROS for the offline commands, or build with colcon"
        )
    return chosen


def _pins(table: Mapping[str, Mapping[str, str]]) -> list[str]:
    ros = distribution()
    return [f"ros-{ros}-{name}=={pin}; {MARKER}" for name, pin in table.get(ros, {}).items()]


def dynamic_metadata(settings: Mapping[str, Any], project: Mapping[str, Any]) -> dict[str, Any]:
    """What a wheel needs to run: the libraries of requirements.txt, and ROS."""
    lines = Path("requirements.txt").read_text(encoding="utf-8").splitlines()
    libraries = [line for line in lines if line and not line.startswith("#")]
    return {"dependencies": [*libraries, *_pins(RUN)]}


def get_requires_for_dynamic_metadata(settings: Mapping[str, Any]) -> list[str]:
    """What generating the messages needs."""
    pins = _pins(BUILD)
    return [*pins, "catkin-pkg", "setuptools"] if pins else []


def dynamic_wheel(settings: Mapping[str, Any]) -> dict[str, bool]:
    """One source archive gives wheels with different dependencies."""
    return {"dependencies": True}


if __name__ == "__main__":
    if sys.argv[1:] == ["--requirements"]:  # for a colcon build on the wheels
        print(*_pins(RUN), *get_requires_for_dynamic_metadata({}), sep="\n")
    else:
        print(distribution(), end="")
