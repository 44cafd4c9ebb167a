"""Run by an installed Python: is all of the checkout there, where ROS tools look for it?"""

import importlib.util
import os
import re
import sys
from pathlib import Path

from ament_index_python import get_package_prefix, get_package_share_directory

from tracking_io.share import message_folder, share_path


def files(folder: Path) -> set[Path]:
    found = {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}
    return {path for path in found if "__pycache__" not in path.parts}


def missing(root: Path) -> list[str]:
    share = Path(get_package_share_directory("tracking"))
    assert share.samefile(share_path(".")), f"ROS finds {share}, and we find {share_path('.')}"
    pairs = [(root / name, share / name) for name in ("launch", "config", "rviz", "bags")]
    pairs.append((root / "src/tracking_msgs/msg", message_folder()))
    lacking = []
    for source in (path.parent for path in root.glob("src/*/*/__init__.py")):
        spec = importlib.util.find_spec(source.name)
        assert spec, f"{source.name} is not installed"
        pairs.append((source, Path(str(spec.origin)).parent))
        setup = source.parent / "setup.py"
        for name in re.findall(
            r'"(\w+) = [\w.]+:main"', setup.read_text() if setup.exists() else ""
        ):
            executable = Path(get_package_prefix(source.name), "lib", source.name, name)
            if not os.access(executable, os.X_OK):
                lacking.append(str(executable))
    for source, installed in pairs:
        assert root not in installed.parents, f"{installed} is in the checkout"
        lacking += [str(installed / path) for path in files(source) - files(installed)]
    return lacking


if __name__ == "__main__":
    os.environ.setdefault("AMENT_PREFIX_PATH", sys.prefix)
    if lacking := missing(Path(sys.argv[1])):
        sys.exit("not installed:\n" + "\n".join(sorted(lacking)))
