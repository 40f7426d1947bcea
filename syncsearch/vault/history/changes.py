"""Tells the packages above at which paths the catalog has changed, so that they need not read all of it again."""

import threading
from collections.abc import Callable, Set
from weakref import WeakSet


class Touched:
    """One subscriber's inbox: the paths that have changed since it last asked. None stands for any path."""

    def __init__(self, with_own: bool) -> None:
        self.with_own = with_own
        self._lock = threading.Lock()
        self._paths: set[bytes] | None = None  # a new subscriber knows nothing yet

    def __bool__(self) -> bool:
        return self._paths != set()

    def add(self, changed: Set[bytes] | None) -> None:
        with self._lock:
            if changed is None:
                self._paths = None
            elif self._paths is not None:
                self._paths |= changed

    def take(self) -> set[bytes] | None:
        """Returns the changed paths, or None if any may have changed, and empties the inbox."""
        with self._lock:
            changed, self._paths = self._paths, set()
            return changed


class Changes:
    """Passes each commit's paths on to the subscribers. Thread-safe."""

    def __init__(self) -> None:
        self.on_change: Callable[[], None] = lambda: None
        self._lock = threading.Lock()
        self._inboxes: WeakSet[Touched] = WeakSet()

    def follow(self, *, with_own: bool) -> Touched:
        """Returns an inbox that is filled for as long as the caller keeps it. `with_own` includes our own commits."""
        touched = Touched(with_own)
        with self._lock:
            self._inboxes.add(touched)
        return touched

    def announce(self, changed: Set[bytes] | None, *, own: bool = False) -> None:
        """Reports changed paths, or with None that any may have changed. `own` is for this device's commits."""
        with self._lock:
            for inbox in self._inboxes:
                if inbox.with_own or not own:
                    inbox.add(changed)
        if changed != set():
            self.on_change()
