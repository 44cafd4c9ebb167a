"""Files that last as long as the launch."""

import atexit
import shutil
import tempfile
from pathlib import Path


def scratch_folder() -> Path:
    """A new folder, which is removed when this process ends."""
    folder = tempfile.mkdtemp(prefix="tracking-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
