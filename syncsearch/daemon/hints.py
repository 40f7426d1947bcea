"""Paths that may have changed, held back until they have been quiet for a moment.

A file that is stored often is throttled, so that a log does not get a version every second. Each stored version adds
one to the file's heat, which falls by one every two minutes. Above a heat of 2.5, each further point doubles both the
quiet that the file needs and the longest that it waits. A file that is saved three times in a row is still stored at
once, and one that changes all day is stored every few minutes.
"""

import threading
from collections.abc import Iterable
from typing import NamedTuple

QUIET_SECONDS = 0.4
# A file that is written without pause is tried anyway, now and then.
LONGEST_WAIT = 30.0
# A burst of changes is taken as one batch, unless it goes on for this long.
LONGEST_BURST = 1.2
COOLING_SECONDS = 120.0
_FREE_HEAT = 2.5
_MOST_DOUBLINGS = 10
_SHORTEST_THROTTLED_QUIET = 2.0
_LONGEST_THROTTLED_QUIET = 30.0
_LONGEST_THROTTLED_WAIT = 600.0


class _EventTimes(NamedTuple):
    first: float
    last: float


class Hints:
    """The changed paths that no pass has been given yet. Any thread may call, and passes the time in."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._times: dict[str, _EventTimes] = {}
        self._latest_event = 0.0
        self._cold_at: dict[str, float] = {}  # when each file's heat will have fallen to nothing

    def add(self, changed: Iterable[str], now: float) -> None:
        with self._lock:
            for path in changed:
                self._times[path] = _EventTimes(self._times[path].first if path in self._times else now, now)
            self._latest_event = now

    def note_stored(self, stored: Iterable[str], now: float) -> None:
        """Adds one to the heat of each of these files."""
        with self._lock:
            self._cold_at = {path: moment for path, moment in self._cold_at.items() if moment > now}
            for path in stored:
                self._cold_at[path] = self._cold_at.get(path, now) + COOLING_SECONDS

    def throttled(self, now: float) -> list[str]:
        """Returns the paths that wait longer because they have been stored often."""
        with self._lock:
            return [path for path in self._times if self._excess_heat(path, now) > 0]

    def stop_throttling(self, path: str) -> None:
        with self._lock:
            self._cold_at.pop(path, None)

    def waiting(self) -> list[str]:
        with self._lock:
            return list(self._times)

    def settled(self, now: float) -> set[str]:
        """Returns the paths that are ready for a pass, and keeps them."""
        with self._lock:
            return self._settled(now)

    def take_settled(self, now: float) -> tuple[set[str], set[str]]:
        """Removes and returns the paths that are ready for a pass. Also returns those that are still being written."""
        with self._lock:
            settled = self._settled(now)
            for path in settled:
                del self._times[path]
            return settled, self._times.keys() - {""}

    def _settled(self, now: float) -> set[str]:
        """Returns the paths that have waited long enough, or none while a burst goes on that they may belong to."""
        ready = {path: times for path, times in self._times.items() if self._has_waited_enough(path, now)}
        is_burst_going_on = now - self._latest_event < QUIET_SECONDS
        if is_burst_going_on and all(
            now - times.last < LONGEST_BURST and now - times.first < LONGEST_WAIT for times in ready.values()
        ):
            return set()
        return set(ready)

    def _has_waited_enough(self, path: str, now: float) -> bool:
        quiet, longest_wait = QUIET_SECONDS, LONGEST_WAIT
        if (excess := self._excess_heat(path, now)) > 0:
            factor = 2 ** min(excess, _MOST_DOUBLINGS)
            quiet = min(_SHORTEST_THROTTLED_QUIET * factor, _LONGEST_THROTTLED_QUIET)
            longest_wait = min(LONGEST_WAIT * factor, _LONGEST_THROTTLED_WAIT)
        times = self._times[path]
        return now - times.last >= quiet or now - times.first >= longest_wait

    def _excess_heat(self, path: str, now: float) -> float:
        heat = (self._cold_at.get(path, now) - now) / COOLING_SECONDS
        return heat - _FREE_HEAT
