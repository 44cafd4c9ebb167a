"""Where the installed data are: in a checkout, a pip install or a colcon workspace."""

import os
import sys
from pathlib import Path

from tracking_core.errors import TrackingError

_HERE = Path(__file__).resolve()


def share_path(relative: str) -> Path:
    """A file or folder under launch/, config/, rviz/ or bags/, such as "config/wcn.yaml"."""
    return _find("tracking", ".") / relative


def message_folder() -> Path:
    """The folder of our .msg files. They are installed even where ROS is not."""
    return _find("tracking_msgs", "src/tracking_msgs") / "msg"


def _find(package: str, in_checkout: str) -> Path:
    if (_HERE.parents[1] / "package.xml").is_file() and _HERE.parents[2].name == "src":
        return _HERE.parents[3] / in_checkout  # an editable or symlink install
    ament = [Path(p) for p in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if p]
    # Our own prefix comes first, so that another sourced workspace cannot lend its version.
    for prefix in (*_HERE.parents[1:6], *ament, Path(sys.prefix)):
        if (prefix / "share" / package / "package.xml").is_file():
            return prefix / "share" / package
    raise TrackingError(
        f"the data of the package '{package}' are not installed; source your workspace's "
        "install/setup.bash, or install with pip again"
    )
