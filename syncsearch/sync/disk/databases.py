"""An SQLite database and its journal files are one thing (https://sqlite.org/fileformat2.html).

Only the database is stored, with the pages that its write-ahead log has committed laid over it. Those are the bytes
that the file itself has after a checkpoint. Reading opens no connection, so it takes no lock and writes nothing.
"""

import contextlib
import functools
import os
import struct
import sys
from typing import BinaryIO

from syncsearch.sync.disk import in_use, write_ahead_log
from syncsearch.sync.disk.faults import OPEN_ELSEWHERE, InUseError
from syncsearch.sync.disk.platforms import Stamp, open_for_reading, stamp_of

SUFFIXES = ("-wal", "-shm", "-journal")

LOG_IN_THE_WAY = "The -wal file of another database of this name is in the way. Close its program, or remove it."
MID_TRANSACTION = (
    "This database is in the middle of a transaction, and is stored after it."
    " If its program has crashed, open the database in it again."
)

_DATABASE_MAGIC = b"SQLite format 3\0"
_JOURNAL_MAGIC = bytes.fromhex("d9d505f920a163d7")
# The page size, the change counter, the number of pages, and the change for which that number is right.
_DATABASE_HEADER = struct.Struct(">16xH6xII60xI")
# SQLite locks this byte before it writes to the database's own file, and until the transaction has ended.
_PENDING_BYTE = 0x40000000


def owner_of(path: str) -> str:
    """Returns the path of the database that a journal file of this name would belong to, or ""."""
    owner = path.rpartition("-")[0] if path.endswith(SUFFIXES) else ""
    return "" if owner.endswith("/") else owner


def _start_of(native: str, size: int) -> bytes:
    """Returns the first bytes of a regular file, or none if there is no such file."""
    # Most files have no journal, and `access` is the quickest way to learn that.
    if not os.access(native, os.F_OK) or not os.path.isfile(native) or os.path.islink(native):
        return b""
    try:
        with open(open_for_reading(native), "rb", buffering=0) as file:
            return file.read(size)
    except FileNotFoundError:  # a journal goes with each commit
        return b""


def log_header(native: str) -> bytes:
    """Returns the header of the database's write-ahead log, or b"" if it has none."""
    start = _start_of(native + "-wal", write_ahead_log.HEADER_SIZE)
    return start if write_ahead_log.is_log_header(start) else b""


def has_log(native: str) -> bool:
    return bool(log_header(native))


def has_journals(native: str) -> bool:
    return any(os.path.lexists(native + suffix) for suffix in SUFFIXES)


def _has_hot_journal(native: str) -> bool:
    """Returns whether a rollback journal is needed to undo half a transaction in the database's own file."""
    return _start_of(native + "-journal", len(_JOURNAL_MAGIC)) == _JOURNAL_MAGIC


def is_database(native: str) -> bool:
    """Returns whether the file is an SQLite database. An encrypted one is known only while it has a journal."""
    if _start_of(native, len(_DATABASE_MAGIC)) == _DATABASE_MAGIC:
        return True
    return (has_log(native) or _has_hot_journal(native)) and os.path.isfile(native)


def is_cut_short(native: str) -> bool:
    """Returns whether a database is shorter than its header says, as it is while a program copies it into place."""
    header = _start_of(native, _DATABASE_HEADER.size)
    if len(header) < _DATABASE_HEADER.size or has_journals(native):
        return False
    page_size, change, pages, pages_counted_at = _DATABASE_HEADER.unpack(header)
    if page_size == 1:
        page_size = 65536
    return bool(change == pages_counted_at and os.lstat(native).st_size < pages * page_size)


def read_header(file: BinaryIO) -> bytes:
    """Returns the start of an open database. Unless there is a write-ahead log, each commit changes it."""
    file.seek(0)
    return file.read(_DATABASE_HEADER.size)


def is_mid_transaction(native: str, file: BinaryIO) -> bool:
    """Returns whether the database's own file may hold part of a transaction.

    A journal on the disk tells. In the journal modes MEMORY and OFF there is none, and only the writer's lock does.
    The lock is not asked about otherwise, because a program in exclusive mode also keeps it between transactions.
    """
    if has_journals(native):
        return _has_hot_journal(native)
    return _is_locked_for_writing(file)


def _is_locked_for_writing(file: BinaryIO) -> bool:
    """Tests SQLite's lock without taking one."""
    file.seek(_PENDING_BYTE)
    try:
        if sys.platform == "win32":
            file.read(1)  # Windows refuses to read a byte that is locked
        else:
            os.lockf(file.fileno(), os.F_TEST, 1)
    except OSError as error:  # any other error means that this disk has no locks
        return isinstance(error, PermissionError | BlockingIOError)
    return False


def joined_stamp(database: Stamp, log: Stamp, committed_size: int) -> Stamp:
    """Returns the stamp of a database with its log laid over it. `committed_size` is 0 if the log has no commit."""
    if not committed_size:
        return database
    return database._replace(
        size=committed_size,
        mtime_ns=max(database.mtime_ns, log.mtime_ns),
        ctime_ns=max(database.ctime_ns, log.ctime_ns),
    )


def stamp_with_log(native: str, stamp: Stamp) -> Stamp:
    """Returns a file's stamp in the form that also changes with each commit to its log, if it has one."""
    with contextlib.suppress(FileNotFoundError):
        if has_log(native):
            log_stamp = stamp_of(os.lstat(native + "-wal"))
            return joined_stamp(stamp, log_stamp, _committed_size(native + "-wal", log_stamp))
    return stamp


@functools.lru_cache(maxsize=256)
def _committed_size(native_log: str, log_stamp: Stamp) -> int:
    """Returns the database's size after its log's last commit. The stamp only serves as the cache's key."""
    with open(open_for_reading(native_log), "rb") as file:
        return write_ahead_log.Log(file).database_size


def release(native: str) -> None:
    """Makes a file ready to be moved, replaced or deleted, or raises InUseError.

    No program may have it open for writing. If it is a database, its journals are folded into it and removed.
    """
    in_use.require_closed(native)
    if not (has_journals(native) and is_database(native)):
        return
    import sqlite3

    try:
        with contextlib.closing(sqlite3.connect(native, timeout=0, isolation_level=None)) as connection:
            # The lock is refused while another connection uses the log. Taking it undoes what a crash left half done.
            connection.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
            was_blocked, *_ = connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
            if was_blocked:
                raise InUseError(OPEN_ELSEWHERE)
            for suffix in SUFFIXES:
                with contextlib.suppress(OSError):
                    os.unlink(native + suffix)
    except sqlite3.Error:
        raise InUseError(OPEN_ELSEWHERE) from None
