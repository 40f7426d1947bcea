"""When to upload a file that a program is still writing.

A file that is open for writing may be half saved, so it waits until it is closed. But many programs keep a file open
all day. So the wait also ends when the file has been still for a while, or at the latest after a fixed time. Both
are longer for a file that has become shorter, which is what half a save looks like. Two kinds of file never wait,
because they can be read whole while they are open: a log that is only appended to, and an SQLite database.

A file that changes while it is read gives no version. The daemon then waits twice as long after each failure.
"""

import contextlib
import time
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from syncsearch.sync.disk import databases
from syncsearch.sync.disk.faults import ChangedError, InUseError
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.in_use import Use, use_of
from syncsearch.sync.disk.platforms import Stamp
from syncsearch.system import paths
from syncsearch.vault.vault import Vault


class Wait(NamedTuple):
    """How long a file that is open for writing waits, in seconds."""

    still: float  # since it was last written
    longest: float  # since it was first seen open


USUAL_WAIT = Wait(still=15, longest=60)
SHRUNKEN_WAIT = Wait(still=60, longest=600)
# A command has no later pass to leave a file to, and a new file replaces no good copy.
NEW_FILE_WAIT_OF_A_COMMAND = Wait(still=2, longest=60)

FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 5.0, 600.0
# A file that was last written this long ago is expected to stay as it is while it is uploaded.
_AT_REST_SECONDS = 600.0

_BEING_WRITTEN = "A program is still writing it. It is stored once it is closed, or after some minutes at most."
_NEVER_STILL = (
    "It changed each of the last {} times that it was read, so its newest state is not stored."
    " It is tried less and less often, and again as soon as its program has closed it."
)
_SETTING = "busy files"


class _Record(NamedTuple):
    open_since: float = 0.0  # 0 if it has not been seen open
    has_shrunk: bool = False  # it has been shorter than its stored version since then
    failures: int = 0  # readings in a row during which it changed
    failed_at: float = 0.0
    reason: str = ""  # of the last failure


def _last_written(stamp: Stamp) -> float:
    """Returns the earlier of the two times, since a rename moves the ctime and an mtime can lie in the future."""
    return min(stamp.mtime_ns, stamp.ctime_ns) / 10**9


class BusyFiles:
    """Its records are saved with the device's state, so that a wait also ends for `sync` commands run by a timer."""

    def __init__(self, vault: Vault, has_daemon: Callable[[], bool], is_uploading: Callable[[str], bool]) -> None:
        self.clock = time.time
        self._vault = vault
        self._has_daemon = has_daemon
        self._is_uploading = is_uploading
        self._saved = vault.database.setting(_SETTING, dict[bytes, _Record], {})
        self._records = {paths.from_bytes(path): record for path, record in self._saved.items()}
        self._waiting_until: dict[str, float] = {}

    def require_ready(self, folder: Folder, path: str, stamp: Stamp) -> None:
        """Raises InUseError, with the reason, if a file that has changed should not be read yet."""
        self._waiting_until.pop(path, None)
        if self._is_uploading(path):
            return
        native = folder.native(path)
        self._wait_until(path, self._end_of_writing(native, path, stamp), _BEING_WRITTEN)
        if record := self._records.get(path):
            self._wait_until(path, self._next_try(native, record, stamp), record.reason)

    def identify(self, folder: Folder, path: str, tick: Callable[[], None] = lambda: None) -> tuple[Stamp, bytes]:
        """Does what `Folder.identify` does, and counts a failure."""
        with self.counting_failure(path):
            return folder.identify(path, tick)

    @contextlib.contextmanager
    def counting_failure(self, path: str) -> Iterator[None]:
        """Surrounds a reading of the file, and notes if that fails because of the file's program."""
        try:
            yield
        except (ChangedError, InUseError) as error:
            record = self._records.get(path, _Record())
            failures = record.failures + 1
            reason = str(error.strerror) if isinstance(error, InUseError) else _NEVER_STILL.format(failures)
            self._records[path] = record._replace(failures=failures, failed_at=self.clock(), reason=reason)
            if failures > 1:
                raise InUseError(reason) from None
            raise

    def is_likely_to_change(self, folder: Folder, path: str, stamp: Stamp) -> bool:
        """Returns whether the file can be expected to be written in place before an upload of it has ended."""
        if self.clock() - _last_written(stamp) > _AT_REST_SECONDS:
            return False
        if self._records.get(path, _Record()).failures:
            return True
        native = folder.native(path)
        return use_of(native) is Use.WRITING and not databases.is_database(native)  # which is read from a copy

    def note_read(self, path: str) -> None:
        """Notes that a whole version has been read, so that the next change starts a new wait."""
        self._records.pop(path, None)

    def seconds_to_next_try(self) -> float | None:
        """Returns the time until the first wait ends, or None if no file waits."""
        now = self.clock()
        return min((until - now for until in self._waiting_until.values() if until > now), default=None)

    def save(self, unfinished: Collection[str]) -> None:
        """Saves the records of these files, and forgets all others."""
        kept = set(unfinished)
        self._records = {path: record for path, record in self._records.items() if path in kept}
        self._waiting_until = {path: until for path, until in self._waiting_until.items() if path in kept}
        records = {paths.to_bytes(path): record for path, record in self._records.items()}
        if records != self._saved:
            self._vault.database.set_setting(_SETTING, records)
            self._saved = records

    def _wait_until(self, path: str, moment: float, reason: str) -> None:
        if self.clock() < moment:
            self._waiting_until[path] = moment
            raise InUseError(reason)

    def _end_of_writing(self, native: str, path: str, stamp: Stamp) -> float:
        """Returns the time until which the file waits for its writer, or 0 if it has none to wait for."""
        now, written = self.clock(), _last_written(stamp)
        if now - written > SHRUNKEN_WAIT.still:  # this spares most files the question
            return 0
        use = use_of(native)
        if use is Use.NONE or (databases.is_database(native) and not databases.is_cut_short(native)):
            return 0
        stored = self._vault.catalog.current(paths.to_bytes(path))
        record = self._records.get(path, _Record())
        has_shrunk = record.has_shrunk or (stored is not None and stamp.size < stored.content.size)
        if has_shrunk:
            wait = SHRUNKEN_WAIT
        elif use is Use.APPENDING:
            return 0
        else:
            wait = USUAL_WAIT if stored or self._has_daemon() else NEW_FILE_WAIT_OF_A_COMMAND
        if not 0 < record.open_since <= now:  # it lies in the future if the clock was set back
            record = record._replace(open_since=now)
        self._records[path] = record._replace(has_shrunk=has_shrunk)
        return min(written + wait.still, record.open_since + wait.longest)

    def _next_try(self, native: str, record: _Record, stamp: Stamp) -> float:
        """Returns the time until which the file waits because of its failures. The first is retried at once."""
        if record.failures < 2 or not self._has_daemon() or record.failed_at > self.clock():
            return 0
        doublings = min(record.failures - 2, 10)
        next_try = record.failed_at + min(FIRST_RETRY_SECONDS * (1 << doublings), LAST_RETRY_SECONDS)
        if use_of(native) is Use.NONE:  # its program may have finished
            return min(next_try, _last_written(stamp) + FIRST_RETRY_SECONDS)
        return next_try
