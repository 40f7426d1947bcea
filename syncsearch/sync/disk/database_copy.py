"""Copying an SQLite database that is in use, between two of its transactions, without taking a lock.

A lock would make the program's writes wait, and fail if it does not wait for locks. So the file is copied while the
program goes on, and then compared with the copy, which is mended where it differs. That is repeated until the database
has stood still for one whole comparison. A comparison runs at the speed of memory, and one that is overtaken is given
up at once, so that the next starts right after a commit. A database that is compared in 0.1 s is therefore copied as
soon as its program pauses for 0.1 s.

With a write-ahead log no pause is needed. The database's own file then changes only by taking pages from the log, and
the log keeps them until it starts over. So a log that is copied afterwards covers every page that changed meanwhile.
"""

import contextlib
import os
import shutil
import time
from collections.abc import Callable
from io import BufferedRandom, FileIO
from typing import NamedTuple

from syncsearch.sync.disk import databases
from syncsearch.sync.disk.faults import ChangedError, InUseError
from syncsearch.sync.disk.platforms import Stamp, open_for_reading, stamp_of

_BLOCK_SIZE = 256 * 1024  # two of them fit in the processor's cache
_BLOCKS_BETWEEN_LOOKS = 16
# How long to look for a pause: this long, and longer for a large database, whose every comparison takes longer.
PATIENCE_SECONDS, _PATIENCE_SECONDS_PER_BYTE = 2.0, 20 / 10**9
LONGEST_TRANSACTION_SECONDS = 1.0
_POLL_SECONDS = 0.0005


class CopiedStamps(NamedTuple):
    """The stamps that the originals had when they were copied."""

    database: Stamp
    log: Stamp | None


class _State(NamedTuple):
    """What must stay the same during a comparison: the log's header, or without a log the file's header and stamp."""

    header: bytes
    stamp: Stamp | None


class DatabaseCopier:
    def __init__(self, native: str, file: FileIO, tick: Callable[[], None]) -> None:
        """`file` is the open database. `tick` is called often, and may raise to cancel."""
        self._native = native
        self._file = file
        self._tick = tick
        self._block, self._copied_block = bytearray(), bytearray()  # reused, which is several times faster

    def copy_to(self, copy: BufferedRandom, log_copy: BufferedRandom) -> CopiedStamps:
        """Fills the two files with the database and its log as they were at one moment between transactions.

        Raises InUseError if a transaction does not end, and ChangedError if the program never pauses long enough.
        """
        self._wait_for_transaction()
        self._file.seek(0)
        while block := self._file.read(_BLOCK_SIZE):
            copy.write(block)
            self._tick()
        deadline = time.monotonic() + PATIENCE_SECONDS + _PATIENCE_SECONDS_PER_BYTE * copy.tell()
        while True:
            with contextlib.suppress(ChangedError, FileNotFoundError):  # the log goes when its program closes it
                return self._bring_up_to_date(copy, log_copy)
            if time.monotonic() > deadline:
                raise ChangedError

    def _bring_up_to_date(self, copy: BufferedRandom, log_copy: BufferedRandom) -> CopiedStamps:
        """Makes one attempt, and raises ChangedError as soon as a transaction has overtaken it."""
        state = self._wait_for_transaction()
        stamp, log_stamp = self._stamp(), None
        for number, offset in enumerate(range(0, stamp.size, _BLOCK_SIZE), start=1):
            self._mend_block(copy, offset, min(_BLOCK_SIZE, stamp.size - offset))
            if number % _BLOCKS_BETWEEN_LOOKS == 0:
                self._require_state(state)
        if state.stamp is None:
            log_stamp = self._copy_log(log_copy)
        self._require_state(state)
        copy.truncate(stamp.size)
        return CopiedStamps(stamp, log_stamp)

    def _mend_block(self, copy: BufferedRandom, offset: int, size: int) -> None:
        if len(self._block) != size:
            self._block, self._copied_block = bytearray(size), bytearray(size)
        self._file.seek(offset)
        if self._file.readinto(self._block) != size:
            raise ChangedError
        copy.seek(offset)
        if copy.readinto(self._copied_block) != size or self._copied_block != self._block:
            copy.seek(offset)
            copy.write(self._block)

    def _copy_log(self, log_copy: BufferedRandom) -> Stamp:
        with open(open_for_reading(self._native + "-wal"), "rb") as log:
            stamp = stamp_of(os.fstat(log.fileno()))
            log_copy.seek(0)
            shutil.copyfileobj(log, log_copy, _BLOCK_SIZE)
        log_copy.truncate()
        return stamp

    def _wait_for_transaction(self) -> _State:
        """Waits until no transaction is half written, and returns the state at that moment."""
        deadline = time.monotonic() + LONGEST_TRANSACTION_SECONDS
        while True:
            self._tick()
            # The state is read first. If it is the same later, it was also the same when no transaction was open.
            state = self._state()
            if not databases.is_mid_transaction(self._native, self._file):
                return state
            if time.monotonic() > deadline:
                raise InUseError(databases.MID_TRANSACTION)
            time.sleep(_POLL_SECONDS)

    def _require_state(self, expected: _State) -> None:
        self._tick()
        if self._state() != expected or databases.is_mid_transaction(self._native, self._file):
            raise ChangedError

    def _state(self) -> _State:
        if log_header := databases.log_header(self._native):
            return _State(log_header, stamp=None)
        return _State(databases.read_header(self._file), self._stamp())

    def _stamp(self) -> Stamp:
        return stamp_of(os.fstat(self._file.fileno()))
