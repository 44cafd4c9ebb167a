"""Reading lines from a serial port, socket, pipe or file that may come and go."""

import errno
import os
import re
import select
import stat
import termios
import threading
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import serial

from tracking_core.errors import InputError

RETRY = 0.5  # wall s between attempts to open
WAIT = 0.05  # wall s for which one read blocks
MID_LINE = 0.03  # wall s after opening within which bytes may be the tail of a line
BACKLOG = 10_000  # lines held for the node; beyond that the reader waits
MAX_LINE = 512  # bytes

_BREAK = re.compile(rb"[\r\n]")


class Splitter:
    """Cuts a byte stream into lines, in bounded memory. LF, CR and CRLF all end one."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The lines that `data` completes. An overlong one is cut, but stays overlong."""
        *lines, rest = _BREAK.split(self._rest + data)
        self._rest = rest[: MAX_LINE + 1]
        return [line[: MAX_LINE + 1] for line in lines if line]


class Port:
    """Keeps one source open in a thread, and queues its lines with their wall time of arrival.

    `place` is a serial device, a pyserial URL such as `socket://host:port`, a named pipe, a file
    (which is followed as it grows), or `-` for standard input. `trouble` says what is wrong now.
    """

    def __init__(self, place: str, baud: int) -> None:
        self.place, self._baud = place, baud
        if "://" in place:
            try:
                serial.serial_for_url(place, do_not_open=True)
            except (ValueError, OSError) as error:
                raise InputError(
                    f"cannot use the port {place} ({error}); try socket://HOST:PORT"
                ) from None
        self.lines: deque[tuple[float, bytes]] = deque()
        self.trouble: str | None = None
        self.openings = 0
        self._keys: deque[int] = deque(maxlen=MAX_LINE)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def type(self, keys: bytes) -> None:
        """Send bytes to a serial port or socket, one with each read, as a slow shell needs them."""
        self._keys.extend(keys)

    def close(self) -> None:
        """Stop reading, and release the source."""
        self._stop.set()
        self._thread.join(1.0)

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                self._read()
            except (OSError, ValueError, termios.error) as error:  # pyserial raises all three
                code = getattr(error, "errno", None)
                self.trouble = f"{os.strerror(code) if code else error}; trying again"
                if code == errno.EACCES:
                    self.trouble += " (is this user in the group dialout?)"
            if self.place == "-":
                self.trouble = "standard input has ended"
                return
            self._stop.wait(RETRY)

    def _read(self) -> None:
        """One opening. A line that it leaves unfinished is lost with its splitter."""
        path = Path(self.place).expanduser()
        # `stat` raises for what is missing, or a device plugged in just now would open as a file.
        is_serial = self.place != "-" and ("://" in self.place or stat.S_ISCHR(path.stat().st_mode))
        chunks = self._serial(path) if is_serial else self._stream(path)
        next(chunks)
        self.trouble, self.openings = None, self.openings + 1
        splitter, opened = Splitter(), time.monotonic()
        torn: bool | None = None if is_serial and "://" not in self.place else False
        for chunk in chunks:
            if chunk and torn is None:  # "g -61" would be a reading of a target called g
                torn = time.monotonic() < opened + MID_LINE
            for line in splitter.feed(chunk):
                if not torn:
                    self.lines.append((time.time(), line))
                torn = False
            while len(self.lines) > BACKLOG and not self._stop.wait(WAIT):
                pass

    def _serial(self, path: Path) -> Iterator[bytes]:
        """Nothing once it is open, then whatever arrives."""
        url = self.place if "://" in self.place else str(path)
        with serial.serial_for_url(url, self._baud, timeout=WAIT, exclusive=True) as port:
            self._keys.clear()
            yield b""
            while not self._stop.is_set():
                if self._keys and not port.in_waiting:
                    port.write(bytes([self._keys.popleft()]))
                yield port.read(port.in_waiting or 1)

    def _stream(self, path: Path) -> Iterator[bytes]:
        """As `_serial`. It ends when a file is replaced or cut, or standard input closes."""
        source = os.dup(0) if self.place == "-" else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            yield b""
            opened = os.fstat(source)
            while not self._stop.is_set():
                if not select.select([source], [], [], WAIT)[0]:
                    continue
                if chunk := os.read(source, 65536):
                    yield chunk
                elif self.place == "-":
                    yield b"\n"
                    return
                elif stat.S_ISFIFO(opened.st_mode):  # the writer has left; another may come
                    yield b"\n"
                    self._stop.wait(WAIT)
                else:
                    now = path.stat()
                    if now.st_ino != opened.st_ino or now.st_size < os.lseek(
                        source, 0, os.SEEK_CUR
                    ):
                        return
                    self._stop.wait(WAIT)
        finally:
            os.close(source)
