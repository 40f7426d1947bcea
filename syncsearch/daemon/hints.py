"""Paths that may have changed, held until they have been quiet for a moment."""

import threading
from collections.abc import Iterable

QUIET_SECONDS = 0.4
# A file that is written without pause is tried anyway, now and then.
LONGEST_WAIT = 30.0
# A burst of changes is taken as one batch, unless it goes on for this long.
LONGEST_BURST = 1.2


class Hints:
    """The clock is passed in."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._times: dict[str, tuple[float, float]] = {}  # first and last event
        self._latest = 0.0

    def add(self, changed: Iterable[str], now: float) -> None:
        with self._lock:
            for path in changed:
                self._times[path] = self._times.get(path, (now, now))[0], now
            self._latest = now

    def waiting(self) -> list[str]:
        with self._lock:
            return list(self._times)

    def take_settled(self, now: float) -> tuple[set[str], set[str]]:
        """The paths that are ready, and those that are still being written."""
        with self._lock:
            ready = {
                path: last
                for path, (first, last) in self._times.items()
                if now - last >= QUIET_SECONDS or now - first >= LONGEST_WAIT
            }
            in_burst = now - self._latest < QUIET_SECONDS and now - min(ready.values(), default=now) < LONGEST_BURST
            if in_burst and all(now - self._times[path][0] < LONGEST_WAIT for path in ready):
                ready = {}
            for path in ready:
                del self._times[path]
            return set(ready), self._times.keys() - {""}
