"""When the daemon next asks the store for news, scans the folder and tries again. The clock is passed in."""

import math

from syncsearch.vault.locations import is_directory

POLL_SECONDS = {"directory": 2.0, "cloud": 10.0}
# A vault at rest is asked up to this much less often. Each look wakes the processor, and one at a bucket is billed.
IDLE_POLL_FACTOR = {"directory": 2, "cloud": 6}
FULL_SCAN_SECONDS = 900.0
_SCAN_SECONDS_PER_FILE = 0.072  # so that scanning a large folder that is watched takes 0.03 % of a core
_RAREST_SCAN_SECONDS = 7200.0
UNWATCHED_SCAN_SECONDS = 10.0
_REST_PER_SECOND_SCANNED = 10
FIRST_RETRY_SECONDS = 2.0
LAST_RETRY_SECONDS = 120.0


def poll_interval(store: str, idle_seconds: float) -> float:
    """Returns the seconds between two looks at the store, which grow with the time since anything changed."""
    kind = "directory" if is_directory(store) else "cloud"
    return min(max(POLL_SECONDS[kind], idle_seconds / 10), IDLE_POLL_FACTOR[kind] * POLL_SECONDS[kind])


def scan_interval(files: int) -> float:
    """Returns the seconds between two scans of a watched folder, which only catch what no event told of."""
    return max(FULL_SCAN_SECONDS, min(files * _SCAN_SECONDS_PER_FILE, _RAREST_SCAN_SECONDS))


class Schedule:
    """The time from which each of the daemon's recurring tasks is due. At first all are, except a retry."""

    def __init__(self, now: float) -> None:
        self.poll_at = now
        self.full_scan_at = now
        self.blind_scan_at = now  # of the directories that the watcher cannot see
        self.retry_at = math.inf
        self._retry_delay = FIRST_RETRY_SECONDS
        self._changed_at = now

    def polled(self, store: str, now: float) -> None:
        self.poll_at = now + poll_interval(store, now - self._changed_at)

    def changed(self, store: str, now: float) -> None:
        """Notes that a pass has changed something, after which the store is asked at the shortest interval again."""
        self._changed_at = now
        self.poll_at = min(self.poll_at, now + poll_interval(store, 0))

    def scanned_everything(self, files: int, now: float) -> None:
        self.full_scan_at = now + scan_interval(files)

    def scanned_blind_spots(self, started: float, now: float) -> None:
        """Sets their next scan, the later the longer this one took, so that a slow share is not scanned nonstop."""
        rest = min(_REST_PER_SECOND_SCANNED * (now - started), FULL_SCAN_SECONDS)
        self.blind_scan_at = now + max(UNWATCHED_SCAN_SECONDS, rest)

    def failed(self, now: float) -> None:
        """Sets a retry, which comes twice as late after each failure in a row."""
        self.retry_at = now + self._retry_delay
        self._retry_delay = min(2 * self._retry_delay, LAST_RETRY_SECONDS)

    def succeeded(self) -> None:
        self._retry_delay = FIRST_RETRY_SECONDS

    def retry_by(self, moment: float) -> None:
        self.retry_at = min(self.retry_at, moment)

    def clear_retry(self) -> None:
        self.retry_at = math.inf
