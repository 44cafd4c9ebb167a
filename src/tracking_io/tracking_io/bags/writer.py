"""Writes standard rosbag2 folders, which `ros2 bag` reads from Humble on."""

import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tracking_core.errors import InputError
from tracking_core.records import Record
from tracking_core.site import Site
from tracking_io.atomic import remove_outdated, staged_folder
from tracking_io.bags.encode import encode, nanoseconds
from tracking_io.bags.storage import library
from tracking_io.bags.types import Types
from tracking_io.bundle import bundle_site
from tracking_io.kinds import KIND_OF

STORAGES = ("sqlite3", "mcap")
METADATA_VERSION = 8  # Humble cannot open version 9


class BagWriter:
    """Streams serialised messages into a new bag. Use it in a `with` block.

    It writes in place, so a crash keeps all that was flushed. The bag is closed properly however
    the block ends.
    """

    def __init__(
        self, out: Path | str, site: Site, storage: str = "sqlite3", overwrite: bool = False
    ) -> None:
        if storage not in STORAGES:
            raise InputError(f"'{storage}' is not a bag storage. Use {' or '.join(STORAGES)}.")
        self.out, self.types = Path(out), Types()
        self._site, self._storage, self._overwrite = site, storage, overwrite
        self._connections: dict[tuple[str, str], Any] = {}

    def __enter__(self) -> "BagWriter":
        with staged_folder(self.out, self._overwrite) as folder:
            bundle_site(self._site, folder)
        remove_outdated(self.out, ["metadata.yaml"])
        self._writer = _open_in(self.out.resolve(), self._storage)
        return self

    def __exit__(self, *exception: Any) -> None:
        self._writer.close()

    def write(self, topic: str, type_: str, stamp: int, data: bytes) -> None:
        """Add one message of a type such as `tracking_msgs/msg/Rssi`, at `stamp` nanoseconds."""
        if (topic, type_) not in self._connections:
            self.types.require(type_)
            connection = self._writer.add_connection(topic, type_, typestore=self.types.store)
            self._connections[topic, type_] = connection
        self._writer.write(self._connections[topic, type_], max(stamp, 0), data)

    def flush(self) -> None:
        """Hand all that was written to the operating system."""
        storage = self._writer.storage
        if self._storage == "sqlite3":
            storage.conn.commit()
        elif storage.chunk.msgs:
            storage.close_chunk()
            storage.bio.flush()


def write_bag(
    out: Path | str,
    site: Site,
    records: Iterable[Record],
    storage: str = "sqlite3",
    overwrite: bool = False,
) -> None:
    """Write a bag of records, all or nothing. Each message is filed under its header's stamp."""
    out = Path(out)
    with staged_folder(out, overwrite) as folder:
        named = folder / out.resolve().name  # the storage file takes its folder's name
        try:
            with BagWriter(named, site, storage) as bag:
                for record in records:
                    kind, stamp = KIND_OF[type(record)], nanoseconds(record.time)
                    bag.write(kind.topic, kind.message, stamp, encode(bag.types, record))
        except sqlite3.OperationalError as error:
            raise InputError(f"cannot write {out}: {error}. Choose another place.") from error
        for file in list(named.iterdir()):
            file.rename(folder / file.name)
        named.rmdir()


def _open_in(folder: Path, storage: str) -> Any:
    """An open `rosbags` writer, in a folder that exists, which its own `open` refuses."""
    rosbag2 = library("rosbags.rosbag2")
    plugin = rosbag2.StoragePlugin[storage.upper()]
    stem = f"{folder.name}_0"  # `ros2 bag reindex` takes only files that have a split number
    writer = rosbag2.Writer(folder / ".new", version=METADATA_VERSION, storage_plugin=plugin)
    writer.path, writer.metapath = folder, folder / "metadata.yaml"
    kind = writer.STORAGE_PLUGINS[plugin]
    if storage == "mcap":
        writer.storage = kind(folder, writer.compression_mode)
        writer.storage.path = writer.storage.path.rename(folder / f"{stem}.mcap")
        return writer
    # The plugin's constructor takes the path for a URI, and so misplaces one with `#`, `?` or `%`.
    writer.storage = store = kind.__new__(kind)
    store.path = folder / f"{stem}.db3"
    store.conn = sqlite3.connect(store.path, check_same_thread=False)
    store.conn.executescript(f"PRAGMA synchronous=OFF; {kind.SQLITE_SCHEMA}")
    store.cursor = store.conn.cursor()
    return writer
