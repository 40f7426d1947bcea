"""One process owns a home at a time. The system frees the lock when that process ends, however it ends."""

import contextlib
from collections.abc import Iterator

import filelock

from syncsearch.config.home import Home
from syncsearch.errors import BusyError, SyncError


@contextlib.contextmanager
def own(home: Home) -> Iterator[None]:
    """Holds the home's lock for the block. Raises BusyError at once if another process has it."""
    lock = filelock.FileLock(home.lock, mode=0o600, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise BusyError(
            "Another SyncSearch command is using this vault.",
            "Wait for it to end. While `syncsearch watch` runs, any number of commands can work at once.",
        ) from None
    except OSError as error:
        raise SyncError(f"Cannot lock {home.directory}: {error.strerror}.", "Check its disk.") from None
    try:
        yield
    finally:
        lock.release()
