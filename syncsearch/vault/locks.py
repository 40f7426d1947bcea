"""The vault's two locks.

The *writers' turn* is held by whoever catches up or commits, for as long as the store takes. While a thread has it, no
other moves the catalog. Readers never wait for it: they use a snapshot of the database.

The *state lock* is held to apply a commit that has been fetched, and to step or search the index. With a private index,
a sync never holds it while it waits for the store, so a search waits for local work alone. A search itself may keep it
while it fetches texts to check a phrase, but only from a store that has just answered.

The order is the turn, the state lock, and then a database transaction.
"""

import contextlib
import threading
from collections.abc import Iterator

from syncsearch.vault.waiting import Waiter


class StateLock(threading.local):
    """A reentrant lock that its holder can let go of for a while, however deeply it holds it."""

    def __init__(self, shared: "threading.Lock") -> None:
        self._shared = shared
        self._depth = 0  # of this thread

    def __enter__(self) -> None:
        if not self._depth:
            self._shared.acquire()
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        if self._depth == 1:
            self._shared.release()
        self._depth = max(self._depth - 1, 0)  # it is 0 already if Ctrl-C kept `released` from taking the lock back

    @contextlib.contextmanager
    def released(self) -> Iterator[None]:
        """Lets go of the lock, if this thread holds it, during a wait. The catalog and Σ may move meanwhile."""
        depth, self._depth = self._depth, 0
        if depth:
            self._shared.release()
        try:
            yield
        finally:
            if depth:
                self._shared.acquire()
            self._depth = depth


class WritersTurn:
    """A reentrant lock for which a thread waits no longer than its patience lasts."""

    def __init__(self, state_lock: StateLock, waiter: Waiter) -> None:
        self._lock = threading.RLock()
        self._state_lock = state_lock
        self._waiter = waiter

    def __enter__(self) -> None:
        if not self._lock.acquire(blocking=False):
            # The thread that has the turn may need the state lock to finish.
            with self._state_lock.released():
                self._waiter.until(self._acquire_within, "This device is busy with the store.")

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    @contextlib.contextmanager
    def if_free(self) -> Iterator[bool]:
        """Takes the turn unless another thread has it, and yields whether it did."""
        is_taken = self._lock.acquire(blocking=False)
        try:
            yield is_taken
        finally:
            if is_taken:
                self._lock.release()

    @contextlib.contextmanager
    def without_limit(self) -> Iterator[None]:
        """Takes the turn with no limit on the wait, even after a stop."""
        with self._lock:
            yield

    def _acquire_within(self, seconds: float) -> bool:
        return self._lock.acquire(timeout=seconds)
