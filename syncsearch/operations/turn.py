"""Taking turns between threads, where work in the background gives way to what a user has asked for."""

import contextlib
import threading
from collections.abc import Iterator


class Turn:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._is_taken = False
        self._foreground_waiters = 0

    @property
    def is_wanted(self) -> bool:
        """Whether anyone but background work is waiting."""
        return self._foreground_waiters > 0

    @contextlib.contextmanager
    def take(self, *, background: bool = False) -> Iterator[bool]:
        """Waits for the turn, and yields whether it had to. Background work gets it only when nobody else waits."""
        with self._changed:
            had_to_wait = self._is_taken
            if background:
                self._changed.wait_for(lambda: not self._is_taken and not self.is_wanted)
            else:
                self._wait_in_foreground()
            self._is_taken = True
        try:
            yield had_to_wait
        finally:
            with self._changed:
                self._is_taken = False
                self._changed.notify_all()

    def _wait_in_foreground(self) -> None:
        self._foreground_waiters += 1
        try:
            self._changed.wait_for(lambda: not self._is_taken)
        finally:
            self._foreground_waiters -= 1
            self._changed.notify_all()  # if this wait was interrupted, background work may go ahead
