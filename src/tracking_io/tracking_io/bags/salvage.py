"""Finds the messages in a damaged SQLite file, page by page.

SQLite reaches rows through a tree, whose upper pages may lie in the part that is lost. The rows
themselves are in the leaf pages, laid out as https://www.sqlite.org/fileformat2.html says.
"""

import mmap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type


def salvage_messages(path: Path) -> Iterator[tuple[int, int, int, bytes]]:
    """(id, topic_id, timestamp, data) of every whole row that has the `messages` table's shape."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        size = int.from_bytes(data[16:18], "big")
        size = size if size >= 512 else 65536
        for start in range(size, len(data) - size + 1, size):
            page = data[start : start + size]
            if page[0] != _TABLE_LEAF:
                continue
            cells = min(int.from_bytes(page[3:5], "big"), size // 4)
            for pointer in range(8, 8 + 2 * cells, 2):
                with suppress(IndexError, KeyError, ValueError):
                    yield _row(data, page, int.from_bytes(page[pointer : pointer + 2], "big"))


def _row(file: Any, page: bytes, at: int) -> tuple[int, int, int, bytes]:
    length, at = _varint(page, at)
    row, at = _varint(page, at)
    payload = _payload(file, page, at, length)
    body, at = _varint(payload, 0)
    types: list[int] = []
    while at < body and len(types) < 5:
        serial, at = _varint(payload, at)
        types.append(serial)
    key, *integers, blob = types
    values = []
    for serial in integers:
        start, body = body, body + _INTEGER_BYTES[serial]
        values.append(int.from_bytes(payload[start:body], "big", signed=True) + (serial == 9))
    topic, time = values
    if key != 0 or row >= 2**63 or blob != 12 + 2 * (length - body):
        raise ValueError("a row of another table")
    return row, topic, time, payload[body:]


def _payload(file: Any, page: bytes, at: int, length: int) -> bytes:
    """A row's bytes. A long row goes on in a chain of overflow pages."""
    size = len(page)
    local = length
    if length > len(file):
        raise ValueError("longer than the file")
    if length > size - 35:
        least = (size - 12) * 32 // 255 - 23
        local = least + (length - least) % (size - 4)
        local = local if local <= size - 35 else least
    payload = bytearray(page[at : at + local])
    link = page[at + local : at + local + 4]
    while len(payload) < length:
        start = (int.from_bytes(link, "big") - 1) * size
        if not 0 < start <= len(file) - size:
            raise ValueError("the rest is lost")
        link = file[start : start + 4]
        payload += file[start + 4 : start + size]
    return bytes(payload[:length])


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index in range(at, at + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[at + 8], at + 9
