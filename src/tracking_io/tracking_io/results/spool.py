"""Rows of numbers kept on disk while a run lasts, so that its memory stays flat."""

import tempfile
from array import array
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tracking_core.records import Array

BUFFER = 16_384  # numbers


class Spool:
    """Rows of `width` numbers, each filed under an id. The first number is a time."""

    def __init__(self, folder: Path, width: int) -> None:
        self._width = width
        self._ids: dict[str, int] = {}
        self._buffer = array("d")
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - `close` does it

    def add(self, name: str, row: Iterable[float]) -> None:
        """Append one row."""
        self._buffer.append(self._ids.setdefault(name, len(self._ids)))
        self._buffer.extend(row)
        if len(self._buffer) >= BUFFER:
            self._flush()

    def read(self) -> dict[str, Array]:
        """Each id's rows (n, width) by time, the ids in sorted order."""
        self._flush()
        self._file.seek(0)
        rows = np.frombuffer(self._file.read()).reshape(-1, self._width + 1)
        rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
        edges = np.searchsorted(rows[:, 0], np.arange(len(self._ids) + 1))
        return {name: rows[edges[i] : edges[i + 1], 1:] for name, i in sorted(self._ids.items())}

    def close(self) -> None:
        """Give the disk space back."""
        self._file.close()

    def _flush(self) -> None:
        self._file.write(self._buffer.tobytes())
        del self._buffer[:]
