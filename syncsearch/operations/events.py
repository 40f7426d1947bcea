"""Telling subscribers what happens, without letting a slow one hold up the work."""

import contextlib
import queue
import time
from collections import deque
from collections.abc import Iterator

from msgspec.structs import replace

from syncsearch.models import Event, EventKind, Progress

_BACKLOG = 1000
_PROGRESS_INTERVAL = 0.1
_RATE_WINDOW_SECONDS = 20
_SAMPLE_SECONDS = 1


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


class Speedometer:
    """Adds the rate and the time left to reports of progress, going by each activity's last twenty seconds."""

    def __init__(self) -> None:
        self._samples: dict[str, deque[tuple[float, int]]] = {}  # by activity: the time, and how much was done by then

    def measure(self, progress: Progress) -> Progress:
        now, samples = time.monotonic(), self._samples.setdefault(progress.activity, deque())
        if progress.notice:
            return progress
        if samples and progress.done < samples[-1][1]:
            samples.clear()  # the activity has begun again
        if not samples or now - samples[-1][0] >= _SAMPLE_SECONDS:
            samples.append((now, progress.done))
        while len(samples) > 2 and now - samples[1][0] >= _RATE_WINDOW_SECONDS:
            samples.popleft()
        then, done_then = samples[0]
        if now - then < _SAMPLE_SECONDS or progress.done == done_then:
            return progress
        rate = (progress.done - done_then) / (now - then)
        return replace(
            progress, rate=rate, seconds_left=(progress.total - progress.done) / rate if progress.total else None
        )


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
