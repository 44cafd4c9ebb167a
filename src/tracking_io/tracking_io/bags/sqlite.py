"""Reads a rosbag2 SQLite file of any schema version, and never changes it.

`rosbags` opens a file as immutable, and so misses what a crashed recorder left in its journal.
"""

import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from tracking_io.bags.salvage import salvage_messages
from tracking_io.bags.storage import Topic

MAGIC = b"SQLite format 3\0"
_TALLY = "SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages NOT INDEXED"


class SqliteStorage:
    """Raises sqlite3.Error on opening if not even the list of topics can be read."""

    def __init__(self, path: Path) -> None:
        self.damaged = False
        with ExitStack() as stack:
            self._stack = stack
            path = self._recovered(path)
            self._db = self._connect(f"{path.resolve().as_uri()}?immutable=1")
            self._db.execute("PRAGMA writable_schema=ON")  # lets a file that is cut short open
            self.topics = self._read_topics()
            try:
                self._count(whole=path.stat().st_size)
            except sqlite3.DatabaseError:
                self.damaged = True
                self._db = self._connect("")  # a temporary database
                self._db.execute(
                    "CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data)"
                )
                self._db.executemany(
                    "INSERT OR IGNORE INTO messages VALUES(?, ?, ?, ?)", salvage_messages(path)
                )
                self._count()
            self._stack = stack.pop_all()

    def messages(self, numbers: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        wanted = ",".join(str(int(number)) for number in numbers)
        try:
            yield from self._db.execute(
                "SELECT topic_id, CAST(timestamp AS INTEGER), CAST(data AS BLOB) FROM messages "
                f"WHERE topic_id IN ({wanted}) AND data NOT NULL AND timestamp NOT NULL ORDER BY id"
            )
        except sqlite3.DatabaseError:
            self.damaged = True

    def close(self) -> None:
        self._stack.close()

    def _connect(self, uri: str) -> sqlite3.Connection:
        db = sqlite3.connect(uri, uri=True, check_same_thread=False)
        db.text_factory = lambda text: text.decode(errors="replace")
        return self._stack.enter_context(closing(db))

    def _recovered(self, path: Path) -> Path:
        """The file itself, or a copy with its journal worked in."""
        journals = [path.with_name(path.name + ending) for ending in ("-wal", "-journal")]
        journals = [file for file in journals if file.is_file() and file.stat().st_size]
        if not journals:
            return path
        folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        for file in (path, *journals):
            shutil.copyfile(file, folder / file.name)
        with closing(sqlite3.connect(folder / path.name)) as db, suppress(sqlite3.DatabaseError):
            db.execute("PRAGMA journal_mode=DELETE")
        return folder / path.name

    def _read_topics(self) -> dict[int, Topic]:
        definitions = {}
        with suppress(sqlite3.DatabaseError):  # Humble and older have none
            definitions = dict(
                self._db.execute(
                    "SELECT topic_type, CAST(encoded_message_definition AS TEXT) "
                    "FROM message_definitions WHERE encoding = 'ros2msg'"
                )
            )
        rows = self._db.execute("SELECT id, name, type, serialization_format FROM topics")
        return {
            number: Topic(str(name), str(type_), str(encoding), definitions.get(type_) or "")
            for number, name, type_, encoding in rows
            if isinstance(number, int)
        }

    def _count(self, whole: int = 0) -> None:
        if whole % self._db.execute("PRAGMA page_size").fetchone()[0]:
            raise sqlite3.DatabaseError("the last page is cut short")  # SQLite would pad it
        query = f"{_TALLY} WHERE typeof(timestamp) = 'integer' GROUP BY topic_id"
        for number, *tally in self._db.execute(query).fetchall():
            if topic := self.topics.get(number):
                topic.count, topic.start, topic.end = tally
