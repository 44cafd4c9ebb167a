"""What the readers of the two storage formats share."""

import importlib
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from tracking_core.errors import TrackingError

MAX_RECORD_BYTES = 1 << 30  # of one message or chunk, unpacked
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


@dataclass
class Topic:
    """One topic, as the storage files have it. Times are the recorder's, in nanoseconds."""

    name: str
    type: str
    encoding: str = "cdr"
    definition: str = ""  # in .msg syntax; empty in bags from Humble and older
    count: int = 0
    start: int = sys.maxsize
    end: int = -sys.maxsize


class Storage(Protocol):
    """One open storage file."""

    topics: dict[int, Topic]  # by the file's own number for each
    damaged: bool  # whether only a part of the file could be read

    def messages(self, numbers: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        """(topic number, time in ns, data) of those topics, in the order of recording."""

    def close(self) -> None:
        """Release the file."""


def library(name: str) -> Any:
    """Import `rosbags`, or a library that comes with it. rosdep does not supply them."""
    if name == "zstd":
        name = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise TrackingError(
            f"bags need the rosbags library ({error}). Run: pip install 'rosbags>=0.11.9,<0.12'"
        ) from error


def unpack(compression: str, data: bytes) -> bytes:
    """Decompress as much as is there. Raises ValueError if the data are damaged."""
    if not compression:
        return data
    if compression == "zstd":
        zstd = library("zstd")
        decompressor, failure = zstd.ZstdDecompressor(), zstd.ZstdError
    elif compression == "lz4":
        decompressor, failure = library("lz4.frame").LZ4FrameDecompressor(), RuntimeError
    else:
        raise ValueError(f"unknown compression {compression!r}")
    parts: list[bytes] = []
    size = 0
    try:
        while not parts or not (decompressor.eof or decompressor.needs_input):
            parts.append(decompressor.decompress(b"" if parts else data, 1 << 22))
            if (size := size + len(parts[-1])) > MAX_RECORD_BYTES:
                raise ValueError("a record is over the size limit")
    except failure as error:
        raise ValueError(str(error)) from error
    return b"".join(parts)
