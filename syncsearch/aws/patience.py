"""Decides how long a request that keeps failing is tried again.

A line that drops out for some seconds, as on a train, should cost no more than the wait. A line that is simply not
there should be reported at once. So the requests to one server share a clock, which starts at the first failure and
stops at the next answer. While it is young they keep trying; once it is old, or if no connection has ever been made,
each gives up after a few quick attempts.
"""

import threading
import time
from contextvars import ContextVar

ATTEMPTS = 10  # the waits between them add up to 8 to 16 seconds
QUICK_ATTEMPTS = 3
OUTAGE_SECONDS = 12

abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
"""A caller that may stop waiting for a request puts an event here, and sets it when it does. Retries then end."""


class Patience:
    """The clock of one server's outage. Threads may share it."""

    def __init__(self, attempts: int = 0) -> None:
        """A number of `attempts` other than 0 is the user's own choice, and takes the place of all rules."""
        self._chosen_attempts = attempts
        self._has_answered = False
        self._failing_since: float | None = None

    def note_answer(self) -> None:
        self._has_answered, self._failing_since = True, None

    def allows_retry(self, failures: int, *, has_connected: bool = True) -> bool:
        """Notes that a request has now failed so many times, and returns whether to send it again."""
        if self._chosen_attempts:
            return failures < self._chosen_attempts
        now = time.monotonic()
        since = self._failing_since = self._failing_since or now
        may_pass = (has_connected or self._has_answered) and now - since < OUTAGE_SECONDS
        return failures < (ATTEMPTS if may_pass else QUICK_ATTEMPTS)
