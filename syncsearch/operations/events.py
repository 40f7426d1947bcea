"""Telling subscribers what happens, without letting a slow one hold up the work."""

import contextlib
import queue
import time
from collections.abc import Iterator

from syncsearch.models import Event, EventKind, Progress

_BACKLOG = 1000
_PROGRESS_INTERVAL = 0.1


class Throttle:
    """Lets through ten reports a second, and any that begins or ends an activity or carries a notice."""

    def __init__(self) -> None:
        self._activity = ""
        self._last = 0.0

    def admits(self, progress: Progress) -> bool:
        now = time.monotonic()
        is_news = progress.notice or progress.activity != self._activity or 0 < progress.total == progress.done
        if not is_news and now - self._last < _PROGRESS_INTERVAL:
            return False
        self._activity, self._last = progress.activity, now
        return True


class Events:
    """Hands each event to the queue of every subscriber."""

    def __init__(self) -> None:
        self._queues: set[queue.Queue[Event]] = set()

    def emit(self, event: Event) -> None:
        for subscriber in self._queues.copy():
            # Events only say "look again", so a subscriber that is far behind loses nothing by missing some.
            if subscriber.qsize() < _BACKLOG or event.kind == EventKind.STOPPED:
                subscriber.put(event)

    @contextlib.contextmanager
    def subscription(self) -> Iterator[queue.Queue[Event]]:
        """Gives a queue that gets every event until the block ends."""
        subscriber: queue.Queue[Event] = queue.Queue()
        self._queues.add(subscriber)
        try:
            yield subscriber
        finally:
            self._queues.discard(subscriber)
