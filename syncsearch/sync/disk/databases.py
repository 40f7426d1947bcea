"""An SQLite database and its journal files are one thing (https://sqlite.org/fileformat2.html).

Only the database is stored, with the pages that its write-ahead log has committed laid over it. Those are the bytes
that the file itself has after a checkpoint. Reading opens no connection, so it takes no lock and writes nothing.
"""

import contextlib
import functools
import os
import struct
import sys
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from syncsearch.sync.disk.faults import ChangedError, InUseError
from syncsearch.sync.disk.platforms import Stamp, open_for_reading, stamp_of

SUFFIXES = ("-wal", "-shm", "-journal")

_DATABASE = b"SQLite format 3\0"
_JOURNAL = bytes.fromhex("d9d505f920a163d7")
_LOG_BYTE_ORDERS = {bytes.fromhex("377f0682"): "<", bytes.fromhex("377f0683"): ">"}
_LOG_HEADER, _FRAME_HEADER = 32, 24

LOG_IN_THE_WAY = "The -wal file of another database of this name is in the way. Close its program, or remove it."
_OPEN = "A program has this database open. It is brought up to date when that program closes it."
_MID_TRANSACTION = (
    "This database is in the middle of a transaction, and is stored after it."
    " If its program has crashed, open the database in it again."
)


def owner_of(path: str) -> str:
    """The database that a file of this name would belong to, or nothing."""
    owner = path.rpartition("-")[0] if path.endswith(SUFFIXES) else ""
    return "" if owner.endswith("/") else owner


def _start_of(native: str, size: int) -> bytes:
    # Most files have no journal, and this is the quickest way to learn that.
    if not os.access(native, os.F_OK) or not os.path.isfile(native) or os.path.islink(native):
        return b""
    with open(open_for_reading(native), "rb", buffering=0) as file:
        return file.read(size)


def has_log(native: str) -> bool:
    return _start_of(native + "-wal", 4) in _LOG_BYTE_ORDERS


def is_database(native: str) -> bool:
    """An encrypted one is known only by its log."""
    return _start_of(native, len(_DATABASE)) == _DATABASE or (os.path.isfile(native) and has_log(native))


class _Frames(NamedTuple):
    header: bytes = b""
    page_size: int = 0
    size: int = 0  # of the database after the last commit; 0 if the log has none
    offsets: dict[int, int] = {}  # of each page: in the database, and in the log  # noqa: RUF012


def _checksum(data: bytes, order: str, sums: tuple[int, int]) -> tuple[int, int]:
    first, second = sums
    for one, other in struct.iter_unpack(order + "II", data):
        first = (first + one + second) & 0xFFFFFFFF
        second = (second + other + first) & 0xFFFFFFFF
    return first, second


def _committed_frames(log: BinaryIO) -> _Frames:
    end, header = os.fstat(log.fileno()).st_size, log.read(_LOG_HEADER)
    order = _LOG_BYTE_ORDERS.get(header[:4])
    if not order or len(header) < _LOG_HEADER:
        return _Frames()
    sums = _checksum(header[:24], order, (0, 0))
    page_size, size = int.from_bytes(header[8:12]), 0
    if sums != struct.unpack(">II", header[24:]) or page_size % 512 or not 0 < page_size <= 65536:
        return _Frames()
    committed: dict[int, int] = {}
    pending: dict[int, int] = {}
    length = _FRAME_HEADER + page_size
    for offset in range(_LOG_HEADER, end - length + 1, length):
        frame = log.read(length)
        if len(frame) < length or frame[8:16] != header[16:24]:
            break
        sums = _checksum(frame[:8] + frame[_FRAME_HEADER:], order, sums)
        if sums != struct.unpack(">II", frame[16:24]):
            break
        page, pages_after_commit = struct.unpack(">II", frame[:8])
        pending[(page - 1) * page_size] = offset + _FRAME_HEADER
        if pages_after_commit:
            committed |= pending
            pending, size = {}, pages_after_commit * page_size
    return _Frames(header, page_size, size, committed)


def _joined(database: Stamp, log: Stamp, size: int) -> Stamp:
    if not size:
        return database
    return database._replace(
        size=size, mtime_ns=max(database.mtime_ns, log.mtime_ns), ctime_ns=max(database.ctime_ns, log.ctime_ns)
    )


@functools.lru_cache(maxsize=256)
def _committed_size(native_log: str, _: Stamp) -> int:
    with open(open_for_reading(native_log), "rb") as log:
        return _committed_frames(log).size


def stamp_with_log(native: str, stamp: Stamp) -> Stamp:
    """A stamp that also changes with each commit to the log."""
    with contextlib.suppress(FileNotFoundError):
        if has_log(native):
            log = stamp_of(os.lstat(native + "-wal"))
            return _joined(stamp, log, _committed_size(native + "-wal", log))
    return stamp


class Log:
    """What a database's log had committed at one moment."""

    def __init__(self, file: BinaryIO, database: Stamp) -> None:
        self._file = file
        own = stamp_of(os.fstat(file.fileno()))
        self._frames = _committed_frames(file)
        self.stamp = _joined(database, own, self._frames.size)

    def lay_over(self, chunk: bytes, start: int, size: int) -> bytes:
        """A page can lie beyond the end of the database's own file."""
        frames, pages = self._frames, bytearray(chunk.ljust(size, b"\0"))
        for place in range(0, size, frames.page_size) if frames.size else ():
            if offset := frames.offsets.get(start + place):
                pages[place : place + frames.page_size] = self._read(offset, frames.page_size)
        # Committed frames stay as they are until the log starts over, with another header.
        if frames.size and self._read(0, _LOG_HEADER) != frames.header:
            raise ChangedError
        return bytes(pages)

    def _read(self, offset: int, size: int) -> bytes:
        os.lseek(self._file.fileno(), offset, os.SEEK_SET)
        if len(data := os.read(self._file.fileno(), size)) < size:
            raise ChangedError
        return data


@contextlib.contextmanager
def committed_log(native: str, stamp: Stamp) -> Iterator[Log | None]:
    """For a file that has this stamp, and still has it after it was read."""
    if _start_of(native + "-journal", len(_JOURNAL)) == _JOURNAL:
        raise InUseError(_MID_TRANSACTION)
    if not has_log(native):
        yield None
        return
    with open(open_for_reading(native + "-wal"), "rb") as file:
        yield Log(file, stamp)


def has_journals(native: str) -> bool:
    return any(os.path.lexists(native + suffix) for suffix in SUFFIXES)


def release(native: str) -> None:
    """Before a file is moved, replaced or deleted. A database must be closed, and is left with no journal files."""
    if not is_database(native):
        return
    if _is_open(native):
        raise InUseError(_OPEN)
    if not has_journals(native):
        return
    import sqlite3

    try:
        with contextlib.closing(sqlite3.connect(native, timeout=0, isolation_level=None)) as connection:
            # The lock is refused while another connection uses the log. Taking it undoes what a crash left half done.
            connection.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
            if connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
                raise InUseError(_OPEN)
            for suffix in SUFFIXES:
                with contextlib.suppress(OSError):
                    os.unlink(native + suffix)
    except sqlite3.Error:
        raise InUseError(_OPEN) from None


def _is_open(native: str) -> bool:
    """Between transactions, a connection with no log holds no lock. Windows refuses to rename its file anyway."""
    if sys.platform == "linux":
        import glob

        real = os.path.realpath(native)
        for descriptor in glob.iglob("/proc/[0-9]*/fd/*"):
            with contextlib.suppress(OSError):
                if os.readlink(descriptor) == real:
                    return True
    return False
