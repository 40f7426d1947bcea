"""Reading a file as it was at one moment, although programs may write to it meanwhile.

No system offers that for every disk, so a reading is checked instead. The file's stamp is compared after each chunk,
and a change ends the reading at once with ChangedError. Two kinds of file could never be read like that:

- A file that only grows, such as a log. What it had at the start is read twice, and counts if both readings agree.
- An SQLite database in use. It is read from a copy, which `database_copy` makes.
"""

import contextlib
import errno
import os
import shutil
import stat
import tempfile
import time
from collections.abc import Callable, Iterator
from io import BufferedRandom, FileIO
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

from syncsearch.keys.master import MasterKey
from syncsearch.keys.sealing import Role
from syncsearch.sync.disk import databases
from syncsearch.sync.disk.database_copy import DatabaseCopier
from syncsearch.sync.disk.faults import ELSEWHERE, ChangedError, InUseError
from syncsearch.sync.disk.platforms import Stamp, is_placeholder, open_for_reading, stamp_of
from syncsearch.sync.disk.write_ahead_log import Log
from syncsearch.system.renaming import TEMPORARY_PREFIX
from syncsearch.vault.records import CHUNK_SIZE

# A database that was written this lately is expected to be written again while it is read.
_BUSY_DATABASE_NS = 120 * 10**9


class Chunk(NamedTuple):
    data: bytes
    digest: bytes


class Reading(NamedTuple):
    """A file's stamp, and the chunks that it had with that stamp."""

    stamp: Stamp
    chunks: Iterator[Chunk]


def chunks_of(file: BinaryIO, size: int, key: MasterKey, log: Log | None = None) -> Iterator[Chunk]:
    """Yields the first `size` bytes of an open file, with a database's log laid over them if one is given."""
    for offset in range(0, size, CHUNK_SIZE):
        data, wanted = b"", min(CHUNK_SIZE, size - offset)
        file.seek(offset)
        while len(data) < wanted and (piece := file.read(wanted - len(data))):
            data += piece
        if log and log.database_size:
            data = log.lay_over(data, offset, wanted)
        elif len(data) < wanted:
            raise ChangedError
        yield Chunk(data, key.digest(Role.CHUNK, data))


class FileReader:
    """Reads one file, once."""

    def __init__(self, native: str, key: MasterKey, scratch: Path, tick: Callable[[], None]) -> None:
        """`scratch` is a directory for copies. `tick` is called during long work, and may raise to cancel."""
        self._native = native
        self._key = key
        self._scratch = scratch
        self._tick = tick

    @contextlib.contextmanager
    def reading(self, is_recent: Callable[[Stamp], bool], *, as_plain_file: bool) -> Iterator[Reading]:
        """Gives the file's chunks. They may be of two versions until the block has ended without a ChangedError.

        `is_recent` tells whether a stamp is so new that another write might not change it. With `as_plain_file`
        a database is read as its own file has it, whatever its journals say.
        """
        with open(open_for_reading(self._native), "rb", buffering=0) as file, contextlib.ExitStack() as stack:
            status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode):
                raise ChangedError
            if is_placeholder(status):
                raise OSError(errno.ENOTSUP, ELSEWHERE.rstrip("."))
            stamp = stamp_of(status)
            if as_plain_file or not databases.is_database(self._native):
                yield from self._read_in_place(file, stamp, stamp, None, may_grow=True, reads_twice=is_recent(stamp))
            elif self._is_busy(stamp) and (directory := self._directory_for_copy(status)):
                yield self._read_copy(file, directory, stack)
            elif databases.is_mid_transaction(self._native, file):
                raise InUseError(databases.MID_TRANSACTION)
            else:
                log, joined = self._open_log(stamp, stack)
                yield from self._read_in_place(file, stamp, joined, log, may_grow=False, reads_twice=is_recent(stamp))

    def _read_in_place(
        self, file: BinaryIO, before: Stamp, joined: Stamp, log: Log | None, *, may_grow: bool, reads_twice: bool
    ) -> Iterator[Reading]:
        """Yields one reading, and checks it when it is resumed. `joined` is the stamp `before` with the log's."""
        digests: list[bytes] = []

        def has_grown() -> bool:
            """Raises ChangedError for any other change."""
            now = stamp_of(os.fstat(file.fileno()))
            if now != before and not (may_grow and now.size > before.size):
                raise ChangedError
            return now != before

        def checked_chunks() -> Iterator[Chunk]:
            for chunk in chunks_of(file, joined.size, self._key, log):
                has_grown()
                digests.append(chunk.digest)
                yield chunk

        yield Reading(joined, checked_chunks())
        if has_grown() or reads_twice:
            # The caller may have stopped early, so there may be fewer digests than chunks.
            for digest, again in zip(digests, chunks_of(file, joined.size, self._key, log), strict=False):
                if again.digest != digest:
                    raise ChangedError
                self._tick()
            has_grown()

    def _open_log(self, stamp: Stamp, stack: contextlib.ExitStack) -> tuple[Log | None, Stamp]:
        """Returns the database's log if it has one, and the stamp of the two together."""
        if not databases.has_log(self._native):
            return None, stamp
        file = stack.enter_context(open(open_for_reading(self._native + "-wal"), "rb", buffering=0))  # noqa: SIM115
        log_stamp = stamp_of(os.fstat(file.fileno()))
        log = Log(file)
        return log, databases.joined_stamp(stamp, log_stamp, log.database_size)

    def _is_busy(self, stamp: Stamp) -> bool:
        return time.time_ns() - stamp.ctime_ns < _BUSY_DATABASE_NS or databases.has_log(self._native)

    def _directory_for_copy(self, status: os.stat_result) -> Path | None:
        """Returns where a copy of the database can go, or None if there is no room for it.

        The copy is not sealed, so it stays on the disk that has the database.
        """
        for directory in self._scratch, Path(self._native).parent:
            with contextlib.suppress(OSError):
                if directory.stat().st_dev == status.st_dev and os.access(directory, os.W_OK):
                    return directory if shutil.disk_usage(directory).free > 2 * status.st_size else None
        return None

    def _read_copy(self, file: FileIO, directory: Path, stack: contextlib.ExitStack) -> Reading:
        copy, log_copy = _nameless_file(directory, stack), _nameless_file(directory, stack)
        stamp, log_stamp = DatabaseCopier(self._native, file, self._tick).copy_to(copy, log_copy)
        log = None
        if log_stamp:
            log = Log(log_copy)
            stamp = databases.joined_stamp(stamp, log_stamp, log.database_size)
        return Reading(stamp, chunks_of(copy, stamp.size, self._key, log))


def _nameless_file(directory: Path, stack: contextlib.ExitStack) -> BufferedRandom:
    """Returns a private file that goes when the stack is closed, or when the process dies."""
    file: object = stack.enter_context(tempfile.TemporaryFile(dir=directory, prefix=TEMPORARY_PREFIX))  # noqa: SIM115
    return cast(BufferedRandom, file)  # on Windows it is a wrapper with the same methods
